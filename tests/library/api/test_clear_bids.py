"""`gridhall clear` and `clear_bids`. Expected values are worked out from the rules by hand."""

import csv

import numpy as np
import pytest

from gridhall import clear_bids
from support.command import gridhall, gridhall_json
from support.tables import refusal, saved

HEADER = "session,participant,side,mw,price,indivisible\n"
BOOK = "1,A,sell,50,10 1,B,sell,50,20 1,Town,buy,60, 1,Mill,buy,80,30"


def table(rows):
    return HEADER + rows.replace(" ", "\n")


@pytest.fixture
def clear(tmp_path):
    return lambda rows, *options: clear_bids(saved(tmp_path, table(rows)), *options)


@pytest.mark.parametrize(
    ("rows", "price", "accepted_mw"),
    [
        ("1,A,sell,0.1,10 1,B,sell,0.2,20 1,C,sell,5,999 1,T,buy,0.3,", 20, [0.1, 0.2, 0, 0.3]),
        ("1,A,sell,0.3,10 1,C,sell,5,999 1,T,buy,0.1, 1,U,buy,0.2,", 10, [0.3, 0, 0.1, 0.2]),
        ("1,A,sell,30,20 1,B,sell,10,20 1,T,buy,20,", 20, [15, 5, 20]),
        ("1,T,buy,20,", None, [0]),
        ("1,A,sell,20,5", None, [0]),
        ("1,A,sell,20,50 1,T,buy,20,49", None, [0, 0]),
        ("1,A,sell,20,5 1,B,sell,0,90 1,T,buy,20, 1,U,buy,0,", 5, [20, 0, 20, 0]),
        ("1,A,sell,10,5 1,A,sell,10,5 1,T,buy,15,", 5, [7.5, 7.5, 15]),
        ("1,A,sell,10,5 1,A,buy,4,9", 5, [4, 4]),
        ("1,A,sell,10,-900.123 1,T,buy,5,", -900.123, [5, 5]),
        ("1,A,sell,10,5 1,T,buy,15,", 3000, [10, 10]),
        ("1,A,sell,10,9000 1,T,buy,5,", 9000, [5, 5]),
        ("1,A,sell,5,12 1,A,sell,50,10,yes 1,B,sell,40,30 1,T,buy,30,", 30, [0, 0, 30, 30]),
        ("1,G10,sell,20,10,yes 1,G2,sell,20,10,yes 1,T,buy,20,", 10, [0, 20, 20]),
        ("1,A,sell,0,1 1,A,sell,20,10,yes 1,T,buy,20,", 10, [0, 20, 20]),
    ],
    ids=[
        "dust in supply",
        "dust in demand",
        "tie at the margin",
        "no sellers",
        "no buyers",
        "curves do not meet",
        "steps of no size",
        "repeated rows",
        "both sides",
        "below the floor and off the tick",
        "shortage",
        "above the cap",
        "indivisible step and its follower",
        "tied indivisible steps",
        "empty step before an indivisible one",
    ],
)
def test_one_session(clear, rows, price, accepted_mw):
    cleared = clear(rows)
    assert cleared.sessions[0].price == price
    assert cleared.accepted_mw == pytest.approx(accepted_mw, abs=1e-12)
    assert cleared.sessions[0].volume_mw == pytest.approx(sum(accepted_mw) / 2, abs=1e-12)


@pytest.mark.parametrize(
    ("pricing", "price"), [("last_offer", 20), ("intersection", 30), ("pay_as_bid", 15)]
)
def test_pricing_rules(clear, pricing, price):
    assert clear(BOOK, pricing).sessions[0][:3] == (1, price, 100)


def test_each_bid_is_shown_its_own_sessions_price(clear):
    cleared = clear(
        "70,A,sell,9,40 0,B,sell,9,99 70,B,sell,9,99 5,B,sell,9,99 0,A,sell,9,10 0,T,buy,5, "
        "70,T,buy,5,"
    )
    assert [each[:3] for each in cleared.sessions] == [(0, 10, 5), (5, None, 0), (70, 40, 5)]
    outcomes = cleared.outcomes()
    np.testing.assert_equal(outcomes["session_price"], [40, 10, 40, np.nan, 10, 10, 40])
    assert list(outcomes["outcome"][:4]) == ["partly accepted", *["priced out"] * 3]


@pytest.mark.parametrize("word", ["NaN", "inf", "-Infinity", "1e999", "#N/A"])
@pytest.mark.parametrize("row", ["?,T,buy,5,9", "1,T,buy,?,9", "1,T,buy,5,?", "1,A,sell,5,?"])
def test_nan_and_infinity_are_refused(clear, row, word):
    assert "line 3" in refusal(clear, f"1,A,sell,5,1 {row.replace('?', word)}")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,A,sell,5,", "needs a price"),
        ("1,A,sell,-5,1", "out of range"),
        ("1,,sell,5,1", "'participant': is empty"),
        ("1,T,buy,5,1,true", "only a seller's step"),
        ("1,A,sell,5,2,true 1,A,sell,5,1", "line 2: only a seller's cheapest step"),
    ],
)
def test_bad_bids(clear, rows, cause):
    assert cause in refusal(clear, rows)


COLUMNS = {
    "session": [1, 1, 1],
    "participant": ["A", "A", "T"],
    "side": ["sell", "sell", "buy"],
    "mw": [10, 10, 20],
    "price": [5, 6, None],
}


def test_optional_columns():
    units = {"asset": ["G1", "G2", "L"], "indivisible": [True, True, False]}
    assert list(clear_bids(COLUMNS | units).accepted_mw) == [10, 10, 20]
    assert "'x' is used twice" in refusal(clear_bids, COLUMNS | {"id": ["x", "x", "y"]})
    assert "one round at a time" in refusal(clear_bids, COLUMNS | {"round": [1, 2, 1]})
    assert "'colour'" in clear_bids(COLUMNS | {"colour": ["r", "g", "b"]}).notes[0]


def test_bad_columns_and_arguments():
    assert "row 2, column 'mw'" in refusal(clear_bids, COLUMNS | {"mw": [1, np.inf, 1]})
    assert "row 2, column 'mw'" in refusal(clear_bids, COLUMNS | {"mw": [1, np.nan, 1]})
    assert "differ in length" in refusal(clear_bids, COLUMNS | {"mw": [1]})
    assert "is not a list" in refusal(clear_bids, COLUMNS | {"session": 1})
    assert "flat list" in refusal(clear_bids, COLUMNS | {"mw": np.ones((3, 2))})
    assert "Did you mean 'pay_as_bid'" in refusal(clear_bids, COLUMNS, "pay-as-bid")
    assert "OMIE" in refusal(clear_bids, COLUMNS, curves="matched")


def test_row_order_changes_no_bit():
    random = np.random.default_rng(3)
    columns = {
        "session": random.integers(1, 4, 600),
        "participant": np.array([f"P{n}" for n in random.integers(0, 30, 600)]),
        "side": random.choice(["sell", "buy"], 600),
        "mw": random.uniform(0, 50, 600),
        "price": random.integers(0, 8, 600),
    }
    first = clear_bids(columns, "pay_as_bid")
    order = random.permutation(600)
    second = clear_bids({name: column[order] for name, column in columns.items()}, "pay_as_bid")
    assert first.sessions == second.sessions
    assert np.array_equal(first.accepted_mw[order], second.accepted_mw)


def test_the_command_gives_json_and_an_export_that_reads_back(tmp_path):
    path = saved(tmp_path, table(BOOK.replace("A", "=A1") + " 2,B,sell,5,1"))
    out = tmp_path / "new" / "outcomes.csv"
    assert gridhall_json("clear", path, "--pricing", "intersection", "--out", out) == {
        "sessions": [
            {"session": 1, "price": 30, "volume_mw": 100},
            {"session": 2, "price": None, "volume_mw": 0},
        ],
        "accepted_mw": [50, 50, 60, 40, 0],
    }
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert rows[0]["participant"] == "'=A1"
    assert [row["outcome"] for row in rows[2:]] == ["accepted", "partly accepted", "priced out"]
    assert clear_bids(out).outcomes()["participant"][0] == "=A1"


def test_the_command_prints_tables_and_faults(tmp_path):
    path = saved(tmp_path, "session;participant;side;mw;price\n1;[b]A;sell;1,250;7\n1;T;buy;1;\n")
    refused = gridhall("clear", path, status=2)
    assert refused.stdout == ""
    assert f"{path}: line 2, column 'mw'" in refused.stderr
    shown = gridhall("clear", path, "--decimal", ",").stdout
    assert all(part in shown for part in ("7.00", "[b]A", "1.25", "partly accepted"))
    assert "overwrite" in gridhall("clear", path, "--out", path, status=2).stderr


def test_arrays_of_many_names_keep_each_rows_own():
    names = np.array([f"Ünit {n * n % 4001}" for n in range(6000)])[::-1]
    columns = {"session": [1] * 6000, "participant": names, "side": np.full(6000, "sell")}
    cleared = clear_bids(columns | {"mw": np.ones(6000), "price": np.ones(6000)})
    assert cleared.outcomes()["participant"].tolist() == names.tolist()
