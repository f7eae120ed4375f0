"""Choosing which indivisible steps run. A bid's later steps run only with its indivisible one."""

from typing import Any, NamedTuple

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, sum_by
from gridhall.grid.dispatch import Dispatcher
from gridhall.grid.steps import InSteps
from gridhall.security.moves import Moves

# Past either size the choice is rounded from the relaxation, and not searched for.
_MOST_CHOICES_SEARCHED = 100
_MOST_ENTRIES_SEARCHED = 30_000
# HiGHS's heuristics solve programmes of their own, which takes far longer than a search this small.
_SEARCH_OPTIONS: dict[str, Any] = {
    "mip_max_nodes": 500,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_SEARCH_PASSES = 12
_HALF_A_CENT = 0.005


class Choice(NamedTuple):
    """A secure outcome, and the bounds that fix its on/off choices."""

    outcome_mw: Floats
    least_mw: Floats
    most_mw: Floats
    cost: float
    gap: float = 0.0  # how much cheaper another choice might be


class Commitment:
    """The on/off choices that some bounds on the outcome leave open."""

    def __init__(
        self, moves: Moves, dispatcher: Dispatcher, least_mw: Floats, most_mw: Floats
    ) -> None:
        self.moves, self.dispatcher = moves, dispatcher
        self.least_mw, self.most_mw = least_mw, most_mw
        book, rows = moves.session.book, moves.rows
        self._first = np.flatnonzero(book.indivisible & (most_mw[:rows] > least_mw[:rows]))
        self._size_mw = most_mw[self._first]
        bid = book.bid_number()
        choice_of_bid = np.full(rows, -1)
        choice_of_bid[bid[self._first]] = np.arange(len(self._first))
        self._members = np.flatnonzero(choice_of_bid[bid] >= 0)
        self._choice = choice_of_bid[bid[self._members]]

    def choose(self) -> Choice | None:
        """The cheapest secure outcome that was found, or None."""
        neither = np.zeros(len(self._first), dtype=bool)
        relaxed = self._solve(neither, neither)
        if relaxed is None or not len(self._first):
            return relaxed
        if not self._split(relaxed).any() and (whole := self.like(relaxed.outcome_mw)):
            return whole
        best, bound = None, relaxed.cost
        is_small = self.dispatcher.size <= _MOST_ENTRIES_SEARCHED
        if is_small and len(self._first) <= _MOST_CHOICES_SEARCHED:
            best, bound = self._search(relaxed)
        best = best or self._round(relaxed)
        if best is None or best.cost - bound < _HALF_A_CENT:
            return best
        return best._replace(gap=best.cost - bound)

    def like(self, outcome_mw: Floats) -> Choice | None:
        """The cheapest secure outcome in which the same bids run as in this one."""
        on = self._total_mw(outcome_mw) > np.minimum(self._size_mw / 2, DUST_MW)
        return self._solve(on, ~on)

    def _solve(self, on: Bools, off: Bools, stand_in: InSteps | None = None) -> Choice | None:
        least_mw, most_mw = self.least_mw.copy(), self.most_mw.copy()
        least_mw[self._first[on]] = self._size_mw[on]
        stopped = self._members[off[self._choice]]
        most_mw[stopped] = least_mw[stopped]
        solver = stand_in or self.dispatcher
        solver.set_bounds(*self.moves.lever_bounds(least_mw, most_mw))
        if (mw := solver.solve()) is None:
            return None
        return Choice(self.moves.outcome(mw), least_mw, most_mw, self.dispatcher.cost(mw))

    def _total_mw(self, outcome_mw: Floats) -> Floats:
        return sum_by(self._choice, outcome_mw[self._members], len(self._first))

    def _split(self, choice: Choice) -> Bools:
        total_mw = self._total_mw(choice.outcome_mw)
        return (total_mw > DUST_MW) & (total_mw < self._size_mw - DUST_MW)

    def _round(self, relaxed: Choice) -> Choice | None:
        """Take the split steps one by one, largest first, and keep the cheaper of on and off.

        If neither fits, the step stays off and the steps switched on so far are open again.
        """
        on = off = neither = np.zeros(len(self._first), dtype=bool)
        current, stand_in = relaxed, None
        if self.dispatcher.levers.slope.any():
            stand_in = InSteps(self.dispatcher, self.moves.settings(relaxed.outcome_mw))
        while (split := self._split(current) & ~on & ~off).any():
            this = np.arange(len(on)) == np.argmax(self._size_mw * split)
            for trials in ([(on | this, off), (on, off | this)], [(neither, off | this)]):
                if solved := [
                    (x, trial) for trial in trials if (x := self._solve(*trial, stand_in))
                ]:
                    break
            else:
                return None
            current, (on, off) = min(solved, key=lambda pair: pair[0].cost)
        return self.like(current.outcome_mw)

    def _search(self, relaxed: Choice) -> tuple[Choice | None, float]:
        """The best choice by branch and bound, and a bound on the cost of any choice.

        The mixed-integer copy knows only the limits listed so far, and sees a sloped row through
        tangents. Solving each of its choices in full adds to both, until it has no better one.
        """
        best, bound = None, relaxed.cost
        lower_mw, upper_mw = self.moves.lever_bounds(self.least_mw, self.most_mw)
        touching = [*np.linspace(lower_mw, upper_mw, 7), self.moves.settings(relaxed.outcome_mw)]
        tried: set[bytes] = set()
        for _ in range(_SEARCH_PASSES):
            self.dispatcher.set_bounds(lower_mw, upper_mw)
            on, new_bound = self._solve_copy(touching)
            bound = max(bound, new_bound)
            if on is None or on.tobytes() in tried:
                break
            tried.add(on.tobytes())
            listed = len(self.dispatcher.limits)
            if found := self._solve(on, ~on):
                touching.append(self.moves.settings(found.outcome_mw))
                best = found if best is None or found.cost < best.cost else best
            learnt = len(self.dispatcher.limits) > listed or self.dispatcher.levers.slope.any()
            if not learnt or (best and best.cost - bound < DUST_MW):
                break
        return best, bound

    def _solve_copy(self, touching: list[Floats]) -> tuple[Bools | None, float]:
        moves, copy = self.moves, self.dispatcher.programme()
        on = copy.columns(np.ones(len(self._first)), whole=True)

        # Each step of a bid: MW − size × on is 0 for the indivisible one, and at most 0 for others.
        members, start_mw = self._members, moves.start_mw[self._members]
        levers = np.flatnonzero(np.isin(moves.owner, members))
        owner = moves.owner[levers]
        copy.rows(
            len(members),
            (np.searchsorted(members, owner), levers, moves.sign[owner]),
            (np.arange(len(members)), on[self._choice], -self.most_mw[members]),
            lower=np.where(np.isin(members, self._first), -start_mw, -np.inf),
            upper=-start_mw,
        )

        # The tangent at a: ½·slope·x² ≥ slope·a·x − ½·slope·a².
        sloped = np.flatnonzero(self.dispatcher.levers.slope > 0)
        slope, each = self.dispatcher.levers.slope[sloped], np.arange(len(sloped))
        curve = copy.columns(np.full(len(sloped), np.inf), cost=1.0)
        for at_mw in np.array(touching)[:, sloped]:
            terms = (each, sloped, slope * at_mw), (each, curve, -1.0)
            copy.rows(len(sloped), *terms, upper=slope * at_mw**2 / 2)

        found = copy.solve(**_SEARCH_OPTIONS)
        return (None, -np.inf) if found is None else (found.values[on] > 0.5, found.bound)
