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
