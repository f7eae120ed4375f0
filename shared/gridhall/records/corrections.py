"""Which of a replay's differences come from rules that were corrected after the round settled.

A round shows that a corrected rule bore on it in its replay or, where only the old result has the
sign, in its differences. Those must then agree in two places, so that one edited number is none.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

from gridhall.columns import DUST_MW
from gridhall.formats.tables.cells import read_number
from gridhall.market.rules import Rules
from gridhall.records.differences import Difference
from gridhall.results.frame import Frame
from gridhall.results.notices import notices


class Rule(StrEnum):
    """The rules that edition 2 corrected."""

    PENALTIES = "penalties"
    CONDITIONS = "conditions"
    CURTAILMENT = "curtailment"
    CUT_DEMAND = "cut demand"
    BUS_PRICES = "bus prices"
    CREDITS = "counterflow credits"
    MINIMUM = "output below a minimum"


_CORRECTED_IN = 2
MEANINGS = {
    Rule.PENALTIES: "Penalties are bounded, and discounts are paid out of them.",
    Rule.CONDITIONS: "MW that a unit forces in set no price, and the ISO uses a ramp's room.",
    Rule.CURTAILMENT: "The pool's offers serve the load of a curtailed contract.",
    Rule.CUT_DEMAND: "Demand at the cap is cut only when no offer can serve it.",
    Rule.BUS_PRICES: "Bus prices stay within the floor and the cap.",
    Rule.CREDITS: "Credits are at most a line's cost, and one owner's own contract earns none.",
    Rule.MINIMUM: "A unit that sells below its minimum bears the cost of its minimum.",
}


class Correction(NamedTuple):
    difference: Difference
    rules: list[Rule]  # those that bore on its round, or else on the latest round before it


class Corrections:
    """Call `add` with each replayed round, `learn` with all differences, and then `explain`."""

    def __init__(self) -> None:
        self._found: dict[int, set[Rule]] = defaultdict(set)
        self._congested: dict[int, Rules] = {}

    def add(self, frame: Frame, edition: int) -> None:
        if edition < _CORRECTED_IN:
            number, secured = frame.round.number, frame.result.secured
            self._found[number].update(_in_replay(frame))
            if len(secured.lines) or any(secured.sessions.note):
                self._congested[number] = frame.round.rules

    def learn(self, differences: Iterable[Difference]) -> None:
        by_round = defaultdict(list)
        for difference in differences:
            by_round[difference.row.get("round")].append(difference)
        for number, rules in self._congested.items():
            shown = set(_in_record(by_round[number], rules))
            if Rule.CURTAILMENT in self._found[number]:
                shown.discard(Rule.CUT_DEMAND)  # curtailed load counted as unserved too
            self._found[number] |= shown

    def explain(self, difference: Difference) -> Correction | None:
        """A corrected round changes the state that all later rounds start from."""
        number = difference.row.get("round")
        if not isinstance(number, int):
            return None
        for earlier in range(min(number, max(self._found, default=0)), 0, -1):
            if found := self._found.get(earlier):
                return Correction(difference, [rule for rule in Rule if rule in found])
        return None

    def first_rounds(self) -> dict[Rule, int]:
        """The rules that bore on any round, each with the first."""
        first: dict[Rule, int] = {}
        for number, found in sorted(self._found.items()):
            first |= {rule: number for rule in Rule if rule in found and rule not in first}
        return first


def _in_replay(frame: Frame) -> Iterator[Rule]:
    result, rules = frame.result, frame.round.rules
    book, secured = result.pool.book, result.secured
    steps, deals = secured.steps, secured.deals
    at_cap = ~book.sell & (book.price >= rules.price_cap)
    signs = {
        Rule.PENALTIES: result.auction is not None and result.auction.sessions.iterations.any(),
        Rule.CONDITIONS: len(result.pool.conditions) or (book.block >= 0).any(),
        Rule.CURTAILMENT: (deals.curtailed_mw > DUST_MW).any(),
        Rule.CUT_DEMAND: (steps.final_mw < result.pool.clearing.accepted_mw - DUST_MW)[
            at_cap
        ].any(),
        Rule.BUS_PRICES: steps.spared.any() or deals.spared.any(),
        Rule.MINIMUM: "below_minimum" in notices(frame)["kind"],
    }
    return (rule for rule, is_shown in signs.items() if is_shown)


def _in_record(differences: list[Difference], rules: Rules) -> Iterator[Rule]:
    """`differences` are those of one round in which the ISO had to act."""

    def differs(
        table: str, column: str, test: Callable[[float, float], bool] = lambda old, new: True
    ) -> bool:
        cells = (one for one in differences if (one.table, one.column) == (table, column))
        return any(test(_number(one.recorded), _number(one.replayed)) for one in cells)

    def is_outside(old: float, new: float) -> bool:
        return old < rules.price_floor or old > rules.price_cap

    tables = {one.table for one in differences}
    if differs("sessions", "unserved_mw", lambda old, new: old > new) and "dispatch" in tables:
        yield Rule.CUT_DEMAND
    has_other_parts = differs("bus_prices", "energy") or differs("bus_prices", "congestion")
    if differs("bus_prices", "price", is_outside) and has_other_parts:
        yield Rule.BUS_PRICES
    has_other_shares = differs("contracts", "security_cost") and "security_shares" in tables
    if rules.counterflow == "credit" and has_other_shares:
        yield Rule.CREDITS


def _number(text: str | None) -> float:
    """NaN for an empty cell. A spreadsheet may have made the decimal mark a comma."""
    return read_number((text or "").replace(",", ".")).point
