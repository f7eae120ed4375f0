"""Columns of a bid table beyond the usual ones."""

import pytest

from gridhall import clear_bids, simulate
from support.tables import refusal, saved

BOOK = ["1,Hydro,sell,100,10", "1,Gas,sell,100,40", "1,Town,buy,150,"]


@pytest.fixture
def clear(tmp_path):
    """The book once under each value of a further column."""

    def run(header, *values, step=0):
        rows = [
            f"{value},{row.replace(',10', f',1{step * n}').replace(',40', f',4{step * n}')}"
            + "5" * (step * n if row.endswith(",") else 0)
            for n, value in enumerate(values)
            for row in BOOK
        ]
        text = "\n".join([f"{header},hour,participant,side,mw,price", *rows])
        return clear_bids(saved(tmp_path, text))

    return run


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Delivery Date", "2023-05-15", "2023-05-16"),
        ("Päivä", "15.5.2023", "16.5.2023"),
        ("TradingDay", 20230515, 20230516),
        ("Weekday", "Mon", "Tue"),
        ("Game round", 1, 2),
        ("auction_id", "a", "b"),
        ("Quarter", 1, 2),
        ("sub-period", 1, 2),
        ("minute", 0, 30),
        ("Time block", 1, 2),
        ("from", "00:00", "00:15"),
        ("product", "H1Q1", "H1Q2"),
        ("part", "Q1", "Q2"),
        ("Currency", "EUR", "GBP"),
    ],
)
def test_two_auctions_do_not_clear_as_one(clear, header, first, second):
    assert f"line 5, column '{header}'" in refusal(clear, header, first, second, step=1)
    assert clear(header, first).sessions[0][1:3] == (40, 150)


def test_a_book_that_stands_twice_is_noticed_under_any_header(clear):
    assert "column 'kierros'" in refusal(clear, "kierros", 1, 2)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("band", 1, 2),
        ("Submitted at", "2023-05-14 09:00", "2023-05-14 10:00"),
        ("timestamp", "2023-05-14 09:01:12", "2023-05-14 10:47:03"),
    ],
)
def test_what_is_only_about_the_bid_is_named(clear, header, first, second):
    cleared = clear(header, first, second)
    assert cleared.sessions[0][1:3] == (40, 300)
    assert repr(header) in cleared.notes[0]


@pytest.mark.parametrize("header", ["Quantity unit", "unit"])
def test_a_column_of_units_is_not_passed_over(clear, header):
    assert "Put it in the header" in refusal(clear, header, "kW")
    assert clear(header, "MW").sessions[0].price == 40


@pytest.mark.parametrize(
    ("header", "harmless", "binding"),
    [("Min acceptance ratio", 0, 0.5), ("Price 2", "", 50), ("Status", "active", "Cancelled")],
)
def test_terms_that_are_not_cleared_are_refused(clear, header, harmless, binding):
    assert clear(header, harmless).sessions[0].price == 40
    assert f"column '{header}'" in refusal(clear, header, binding)


def test_a_runs_own_bids_clear_as_in_the_run(tmp_path):
    coal = {"id": "coal", "max_mw": 200, "min_mw": 20, "cost": {"linear": 20, "quadratic": 0.025}}
    scenario = {"sessions": 1, "units": [coal], "loads": [{"id": "town", "mw": 95}]}
    rows = simulate(scenario).table("bids")
    assert clear_bids(rows).sessions[0].price == 21 + 0.05 * 75
    assert "column 'block': such terms" in refusal(clear_bids, [rows[0] | {"block": 1}, *rows[1:]])
    assert "only a seller's" in refusal(clear_bids, [row | {"slope": 1} for row in rows])
    trimmed = [rows[0], rows[1] | {"trimmed_mw": 130}, rows[2]]
    assert clear_bids(trimmed).sessions[0].volume_mw == 70


@pytest.mark.parametrize(
    ("last", "is_passed_over"), [("Source: our desk", True), ("1,Coal", False)]
)
def test_a_closing_line(tmp_path, last, is_passed_over):
    path = saved(tmp_path, "\n".join(["session,participant,side,mw,price", *BOOK, last]))
    said = clear_bids(path).notes[0] if is_passed_over else refusal(clear_bids, path)
    assert "line 5" in said


def book_with(header, values):
    return {
        "session": [1, 1, 1],
        "participant": ["Hydro", "Hydro", "Town"],
        "side": ["sell", "sell", "buy"],
        "mw": [50, 50, 70],
        "price": [10, 20, 40],
        header: values,
    }


@pytest.mark.parametrize(
    ("header", "usual", "other"),
    [
        ("Active", 1, 0),
        ("isValid", "Y", "N"),
        ("Cancelled", "no", "yes"),
        ("AON", 0, 1),
        ("Startup cost", 0, 100),
        ("Order type", "limit", "Block order"),
        ("Market", "DA", "ID"),
        ("Product", "energy", "reserve"),
        ("Version", 1, 2),
    ],
)
def test_a_column_is_refused_where_it_would_change_a_bid(header, usual, other):
    assert clear_bids(book_with(header, [usual] * 3)).sessions[0].price == 20
    message = refusal(clear_bids, book_with(header, [usual, other, usual]))
    assert f"row 2, column '{header}'" in message


def test_bidders_number_their_versions_apart():
    assert clear_bids(book_with("Version", [3, 3, 1])).sessions[0].price == 20
