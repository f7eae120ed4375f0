"""What ten times the bids, the rounds or the participants cost, in time and in memory."""

from functools import partial

from apart import by_gridhall, in_turns
from inputs import order_book, sellers
from rows import growth


def _bids(per_session):
    return by_gridhall("clear", book=order_book(per_session), memory=True)


def _rounds(count):
    return by_gridhall("cost_of_play", scenario="ieee14", rounds=count)


def _at_cost(count):
    return by_gridhall("cost_of_play", scenario=sellers(count, 3))


def _with_markups(count):
    return by_gridhall("cost_of_play", scenario=sellers(count, 3, "markup"))


CASES = [
    ("orders a session", _bids, 3000),
    ("rounds of `ieee14`", _rounds, 10),
    ("sellers at cost", _at_cost, 1000),
    ("sellers with markups", _with_markups, 100),
]


def run() -> list[dict]:
    rows = []
    for things, measure, size in CASES:
        small, large = in_turns(partial(measure, size), partial(measure, 10 * size))
        work = f"{size:,} to {10 * size:,} {things}"
        rows.append(growth(f"{work}: time", small["seconds"], large["seconds"], "s", at_most=12))
        rows.append(growth(f"{work}: memory", small["peak_mb"], large["peak_mb"], "MB", at_most=10))
    return rows
