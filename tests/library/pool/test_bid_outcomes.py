"""Each outcome and reason in the bids table."""

import numpy as np
import pytest

from gridhall import clear_bids
from gridhall.market.book import Book
from gridhall.market.results import Refusal
from gridhall.pool.outcomes import explain
from support.pool import column, line, play, steps, two_buses, unit


def told(results, asset):
    rows = [row for row in results.table("bids") if row["asset"] == asset]
    return [f"{row['outcome']}: {row['reason']}" for row in rows]


def test_outcomes_by_price():
    bids = {"A": steps((40, 10), (0, 15), (40, 20), (40, 30)), "L": steps((50, 90), (9, 5))}
    results = play(bids, 100)
    assert told(results, "A") == [
        "accepted: Accepted in full at a market price of 20.",
        "no volume: It has no volume.",
        "partly accepted: 10 of 40 MW accepted at a market price of 20: "
        "demand ran out at this step's price.",
        "priced out: Its price of 30 is above a market price of 20.",
    ]
    assert told(results, "L")[1] == "priced out: Its price of 5 is below a market price of 20."


def test_buyers_left_without_supply():
    results = play({"A": steps((40, 10)), "L": steps((50, 90), (9, 80))}, 100)
    assert told(results, "L") == [
        "partly accepted: 40 of 50 MW accepted at a market price of 10: "
        "supply ran out at this step's price.",
        "priced out: No supply was left for it at a market price of 10.",
    ]


def test_a_line_and_a_session_without_trade():
    assert told(play({"A": line(10, 0.5, 100)}, [30, 0]), "A") == [
        "partly accepted: 30 of 100 MW accepted at a market price of 25: "
        "the rest of its line is dearer.",
        "priced out: Nothing traded in this session: no demand met its price.",
    ]


def test_a_seller_paid_as_bid_is_not_told_the_average():
    results = play({"A": steps((40, 10), (40, 40))}, 60, rules={"pricing": "pay_as_bid"})
    first, second = told(results, "A")
    assert first == "accepted: Accepted in full at its own price."
    assert "20 of 40 MW accepted at its own price" in second
    assert told(results, "L") == ["accepted: Accepted in full at a market price of 20."]


def test_a_rejected_bid_is_shown_its_own_sessions_price():
    bids = {"A": steps((10, 11), (10, 12), (10, 13)), "B": steps((10, 99))}
    results = play(bids, [25, 5, 0, 15])
    assert column(results, "bids", "market_price", asset="B") == [13, 11, None, 12]
    assert [text[-3:] for text in told(results, "B")] == ["13.", "11.", "ce.", "12."]


def test_skipped_and_backed_down_steps():
    bids = {
        "A": steps((50, 10), (30, 15)),
        "B": steps((150, 20), (10, 21), whole=True),
        "C": steps((60, 30), whole=True),
    }
    results = play(bids, 100)
    assert told(results, "B") == [
        "skipped as indivisible: It is all or nothing, and only part of it was needed.",
        "skipped as indivisible: The indivisible step before it was skipped.",
    ]
    why = "It was backed down to make room for an indivisible step that kept demand served."
    assert told(results, "A") == [f"partly accepted: {why}", f"priced out: {why}"]


def test_trimmed_steps():
    contract = {"id": "T", "seller": "A", "buyer": "L", "mw": 30, "price": 1}
    bids = {"A": steps((80, 10), (20, 20)), "B": steps((500, 40))}
    results = play(bids, [200, 40], units=[unit("A"), unit("B", 500)], contracts=[contract])
    fit = "MW to fit the capacity that contracts and shocks left."
    assert told(results, "A")[:3] == [
        f"trimmed: Trimmed from 80 to 70 {fit} Accepted in full at a market price of 40.",
        f"trimmed: Trimmed from 20 to 0 {fit}",
        f"partly accepted: Trimmed from 80 to 70 {fit} 10 of 70 MW accepted at a market price "
        "of 10: demand ran out at this step's price.",
    ]


def behind_a_line(bids, **rules):
    units, loads = (
        [unit("A"), unit("B", bus=2), unit("C", bus=2)],
        [{"id": "L", "bus": 2, "mw": 80}],
    )
    bids = {"A": steps((100, 10)), "C": None} | bids
    return play(bids, 80, units=units, loads=loads, grid=two_buses(50), rules=rules)


def test_steps_moved_by_the_iso():
    results = behind_a_line({"B": steps((20, 40))})
    assert column(results, "bids", "outcome") == ["moved by the ISO"] * 3
    assert [
        text.partition("The ISO moved it ")[2] for text in column(results, "bids", "reason")
    ] == [
        "from 80 to 50 MW to secure the grid. It pays back its bid for the difference.",
        "from 0 to 20 MW to secure the grid. The difference is paid at its bid.",
        "from 80 to 70 MW to secure the grid. The price paid for the difference is refunded.",
    ]


def test_nodal_clearing_gives_its_own_reasons():
    # The pool would take 70 MW of A and skip B. The line leaves room for B's first step.
    bids = {"A": steps((70, 10)), "B": steps((20, 20), (40, 21), whole=True), "C": steps((50, 60))}
    first, second = told(behind_a_line(bids, congestion="nodal"), "B")
    assert first == "accepted: Accepted in full at a market price of 21."
    assert second.startswith("partly accepted: 10 of 40 MW accepted at a market price of 21")
    # The pool would not reach B. Behind the line it is in the money, but too large.
    bids = {"B": steps((90, 20), (10, 21), whole=True), "C": steps((50, 60))}
    outcomes = column(behind_a_line(bids, congestion="nodal"), "bids", "outcome", asset="B")
    assert outcomes == ["skipped as indivisible"] * 2


@pytest.mark.parametrize(
    ("refusal", "words"),
    [
        (Refusal.CONDITION, "held it back"),
        (Refusal.LOSS, "would not have covered"),
        (Refusal.PARADOX, "would have gained"),
    ],
)
def test_steps_held_by_a_condition(refusal, words):
    book, none = Book.from_rows([(0, 0, 0, True, 10, 5, 0, False, -1)]), np.zeros(1)
    [outcome], [reason] = explain(
        book, book.mw, none, none, np.array([refusal]), none + 20, np.zeros(0)
    )
    assert outcome == "held by a condition"
    assert words in reason


def test_a_table_cleared_pay_as_bid_does_not_promise_the_market_price():
    bids = {"session": [1, 1, 1], "participant": ["A", "B", "L"], "side": ["sell", "sell", "buy"]}
    bids |= {"mw": [40, 40, 50], "price": [10, 20, None]}
    reasons = clear_bids(bids, "pay_as_bid").outcomes()["reason"]
    assert reasons[0] == "Accepted in full at its own price."
