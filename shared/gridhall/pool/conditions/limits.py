"""Ramp limits and minimum up times, as limits on what units sell in the pool."""

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, Ints, sum_by_cell
from gridhall.market.assets.units.model import UnitState
from gridhall.market.book import Book, Conditions
from gridhall.solver import Terms

# A unit with a minimum up time and no indivisible step sells at least this while it is on.
RUNNING_MW = 0.1


class Limits:
    """The units whose conditions tie one session to the next. Matrices are [session, unit].

    Conditions refer to total output, so contracts and the last round's end are folded in here.
    """

    def __init__(
        self, conditions: Conditions, contracted_mw: Floats, state: UnitState, hours: float
    ) -> None:
        ramps = ~np.isnan(conditions.ramp_up_mw) | ~np.isnan(conditions.ramp_down_mw)
        self.conditions = tied = conditions.take(ramps | (conditions.min_up_hours > 0))
        self.asset = tied.asset
        self.contracted_mw = contracted_mw[:, self.asset]
        self.contracted: Bools = self.contracted_mw > DUST_MW
        self.shape = self.contracted_mw.shape
        self._column = np.full(contracted_mw.shape[1], -1)
        self._column[self.asset] = np.arange(len(self.asset))

        before_mw = state.output_mw[self.asset]
        self.contract_rise_mw = np.diff(self.contracted_mw, axis=0, prepend=before_mw[None])
        # Bounds on the rise in pool sales since the session before; infinite for no limit.
        self.most_rise_mw = _or(tied.ramp_up_mw - self.contract_rise_mw, np.inf)
        self.least_rise_mw = _or(-tied.ramp_down_mw - self.contract_rise_mw, -np.inf)

        self.was_on = state.on[self.asset]
        self.up_sessions = _sessions(tied.min_up_hours, hours)
        still_owed = _sessions(tied.min_up_hours - state.hours[self.asset], hours) * self.was_on
        self.owed: Bools = np.arange(self.shape[0])[:, None] < still_owed
        self.has_up_time: Bools = (self.up_sessions > 1) | self.owed.any(axis=0)

    def column(self, book: Book) -> Ints:
        """Each row's unit among these, or -1."""
        return self._column[book.asset]

    def sold_mw(self, book: Book, mw: Floats) -> Floats:
        column = self.column(book)
        rows = column >= 0
        return sum_by_cell(book.session[rows], column[rows], mw[rows], self.shape)

    def per_row(self, book: Book, values: Floats, otherwise: float) -> Floats:
        """Each row's entry of a [session, unit] matrix. Other units' rows get `otherwise`."""
        padded = np.column_stack([values, np.full(len(values), otherwise)])
        return np.asarray(padded[book.session, self.column(book)])

    def too_steep(self, sold_mw: Floats) -> Bools:
        """Where the change from the session before breaks a ramp limit."""
        change_mw = rise_mw(sold_mw)
        return (change_mw > self.most_rise_mw + DUST_MW) | (
            change_mw < self.least_rise_mw - DUST_MW
        )

    def too_short(self, sold_mw: Floats) -> Bools:
        """Where a unit stops before its minimum up time is over."""
        on = sold_mw + self.contracted_mw > DUST_MW
        was_on = np.vstack([self.was_on, on[:-1]])
        session = np.arange(len(on))[:, None]
        due = np.maximum.accumulate(np.where(on & ~was_on, session + self.up_sessions, 0), axis=0)
        stops: Bools = was_on & ~on & (self.owed | (session < due))
        return stops

    def forced_mw(self, sold_mw: Floats) -> Floats:
        """What each unit could not shed in one session alone. To stay on, it keeps a trace."""
        least_mw = np.vstack([np.zeros_like(sold_mw[:1]), sold_mw[:-1]]) + self.least_rise_mw
        least_mw[:-1] = np.maximum(least_mw[:-1], sold_mw[1:] - self.most_rise_mw[1:])
        short = self.too_short(sold_mw)
        for session in range(len(sold_mw)) if self.has_up_time.any() else ():
            without_mw = sold_mw.copy()
            without_mw[session] = 0
            stays_on = (self.too_short(without_mw) & ~short).any(axis=0)
            least_mw[session] = np.maximum(least_mw[session], RUNNING_MW * stays_on)
        return np.asarray(np.clip(least_mw, 0, sold_mw))

    def committed(self) -> Bools:
        """The units that would break a condition by selling nothing."""
        nothing = np.zeros(self.shape)
        return np.asarray((self.too_steep(nothing) | self.too_short(nothing)).any(axis=0))


def rise_mw(sold_mw: Floats) -> Floats:
    """The change in pool sales. The last round's sales are already part of the bounds."""
    return np.diff(sold_mw, axis=0, prepend=0.0)


def rise_terms(ramped: Bools, session: Ints, unit: Ints, column: Ints, mw: Floats) -> list[Terms]:
    """A programme's row for each `ramped` cell: the rise in what these columns deliver."""
    row = np.full((len(ramped) + 1, ramped.shape[1]), -1)
    row[:-1][ramped] = np.arange(ramped.sum())
    terms: list[Terms] = []
    for at, sign in ((row[session, unit], 1), (row[session + 1, unit], -1)):
        terms.append((at[at >= 0], column[at >= 0], sign * mw[at >= 0]))
    return terms


def _sessions(hours: Floats, session_hours: float) -> Ints:
    return np.ceil(np.maximum(hours, 0) / session_hours - 1e-9).astype(np.int64)


def _or(values: Floats, for_nan: float) -> Floats:
    return np.where(np.isnan(values), for_nan, values)
