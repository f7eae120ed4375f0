"""A short run of the search for a play that breaks the market. `make bench` has the long one."""

from types import SimpleNamespace

import pytest

from support.hunt import hunt, play
from support.invariants import violations
from support.rule_sets import RULE_SETS


@pytest.mark.parametrize("seed", range(len(RULE_SETS)))
def test_no_trick_breaks_a_promise(seed):
    assert [trial for trial in hunt(seed, RULE_SETS[seed]) if trial.violations] == []


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("ledger", "amount", 0.01, "sum to zero"),
        ("ledger", "account", "transmission", "transmission account pays"),
        ("sessions", "price", 3000.01, "out of range"),
        ("bids", "final_mw", 0, "could serve them"),
        ("profits", "profit", -1, "bids its cost and loses"),
    ],
)
def test_a_doctored_result_is_caught(table, column, value, words):
    scenario, results = play(0, RULE_SETS[0], None)

    def doctored(name):
        rows = results.table(name)
        if column == "account":  # only the payments go to the transmission account
            rows = [row for row in rows if row.get("amount", 0) <= 0]
        return [row | {column: value} for row in rows] if name == table else rows

    assert any(words in text for text in violations(scenario, SimpleNamespace(table=doctored)))
