"""The Python API takes NumPy's and pandas' values as the numbers and tables that they print as."""

import numpy as np
import pandas as pd
import pytest

import gridhall
from support.tables import refusal

UNITS = [
    {"id": "Hydro", "max_mw": 100.1, "cost": {"linear": 10}},
    {"id": "Gas", "max_mw": 50, "min_mw": 20, "cost": {"linear": 20.37}},
]
SCENARIO = {"sessions": 2, "units": UNITS, "loads": [{"id": "Town", "mw": [120.2, 130]}]}
PRICE = np.float32(20.37)


def price_with(reply):
    results = gridhall.simulate(SCENARIO, bots={"Gas": lambda view: reply}, rounds=np.int64(1))
    return results.table("sessions")[0]["price"]


def bid(price):
    return {"asset": np.str_("Gas"), "session": np.int32(1), "steps": [{"mw": 50, "price": price}]}


@pytest.mark.parametrize(
    "reply",
    [
        lambda: [bid(PRICE)],
        lambda: [bid(np.array(PRICE))],
        lambda: [gridhall.Bid(**bid(PRICE))],
        lambda: [gridhall.Bid(asset="Gas", session=1, steps=[gridhall.Step(mw=50, price=PRICE)])],
        lambda: [bid(0) | {"steps": pd.DataFrame({"mw": [50], "price": [PRICE]})}],
        lambda: pd.DataFrame([bid(PRICE)]),
        lambda: pd.DataFrame(
            {"asset": "Gas", "session": 1, "mw": [5, 45], "price": np.float32([1, 20.37])}
        ),
    ],
    ids=range(7),
)
def test_a_bots_reply(reply):
    assert price_with(reply()) == 20.37


def test_a_price_off_the_tick_stays_off_it():
    assert "20.375" in refusal(price_with, [bid(np.float32(20.375))])
    assert "finite" in refusal(price_with, [bid(np.float32("nan"))])


@pytest.mark.parametrize("kind", [np.float32, lambda mw: pd.Series(mw, dtype="Float32")])
@pytest.mark.parametrize(
    "units",
    [
        pd.DataFrame(UNITS),
        pd.DataFrame(
            {
                "Pmax (kW)": [100_100, 50_000],
                "Pmin (p.u.)": [None, 0.4],
                "cost": np.float32([10, 20.37]),
            },
            index=pd.Index(["Hydro", "Gas"], name="Name"),
        ),
    ],
)
def test_a_scenario(units, kind):
    loads = [{"id": "Town", "mw": kind([120.2, 130])}]
    expected = gridhall.load_scenario(SCENARIO)
    assert (
        gridhall.load_scenario({"sessions": np.int8(2), "units": units, "loads": loads}) == expected
    )
    settings = {"units": units, "loads.Town.mw": kind([120.2, 130])}
    assert gridhall.load_scenario(expected, settings) == expected


FRAME = pd.DataFrame(
    {
        "session": 1,
        "participant": ["A", "T"],
        "side": ["sell", "buy"],
        "mw": [8, 5],
        "price": [20.37, None],
    }
)


@pytest.mark.parametrize(
    "bids",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype({"price": "float32", "side": "category"}),
        FRAME.astype({"price": "Float32"}),
        FRAME.set_index(["session", "participant"]),
        FRAME.assign(date=pd.Timestamp("2024-01-15")),
        FRAME.to_records(index=False),
        FRAME.to_dict("records"),
        FRAME.to_dict("list") | {"price": [PRICE, 99.0]},
        FRAME.to_dict("list") | {"price": [PRICE, pd.NA]},
    ],
    ids=range(10),
)
def test_a_table_of_bids(bids):
    assert gridhall.clear_bids(bids).sessions == ((1, 20.37, 5, None),)


def test_frames_that_are_refused():
    assert "same name" in refusal(gridhall.clear_bids, pd.concat([FRAME, FRAME["mw"]], axis=1))
    days = FRAME.assign(when=pd.to_datetime(["2024-01-15", "2024-01-16"]))
    assert "column 'when'" in refusal(gridhall.clear_bids, days)
    assert "data frame" in refusal(gridhall.clear_bids, 7)


def test_load_factors():
    costs = {
        gridhall.optimal_power_flow("pglib:case5_pjm", load_factors=factors).cost
        for factors in ([0.7, 0.9], np.float32([0.7, 0.9]), pd.Series([0.7, 0.9], ["day", "night"]))
    }
    assert len(costs) == 1


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_series_is_read_by_its_times(zone):
    times = pd.date_range("2024-01-15 22:00", periods=12, freq="15min", tz=zone)
    series = pd.Series(np.arange(12.0), times)
    hours = [1.5, 5.5, 9.5]

    def loaded(**keys):
        return gridhall.load_scenario(SCENARIO | keys)

    for profiles in ({"p": series[::-1]}, {"p": {"values": series}}, series.to_frame("p")):
        assert loaded(profiles=profiles).profiles["p"].values == hours
    changed = gridhall.load_scenario("ieee14", {"profiles.daily": series}).profiles["daily"]
    assert (changed.values, changed.minutes) == (hours, 60)
    own = loaded(profiles={"p": {"values": series, "minutes": 15}}).profiles["p"]
    assert (own.values, own.minutes) == (list(range(12)), 15)
    assert loaded(loads=[{"id": "Town", "mw": series}]).loads[0].mw == hours
    assert "23:15 should follow" in refusal(loaded, profiles={"p": series.drop(times[5])})


def test_bids_as_rows_masks_and_series():
    book = pd.DataFrame(
        {"session": 1, "participant": ["a", "b"], "side": ["sell", "buy"], "mw": 5, "price": [9, 1]}
    )
    any_price = np.ma.array([9, 1], mask=[False, True])
    assert gridhall.clear_bids(dict(book) | {"price": any_price}).sessions[0].volume_mw == 5
    book["price"] = [9, 10]
    for rows in (list(book.itertuples(index=False)), [row for _, row in book.iterrows()]):
        assert gridhall.clear_bids(rows).sessions[0].volume_mw == 5
    turned = dict(book) | {"price": book["price"][::-1]}
    assert "different orders" in refusal(gridhall.clear_bids, turned)
