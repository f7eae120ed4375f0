"""The on/off choices of greatest welfare over a round: a mixed-integer programme."""

from dataclasses import dataclass

import numpy as np

from gridhall.columns import Bools, Floats, Ints
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.book import Book
from gridhall.market.setup import Round
from gridhall.market.whole_round import add_stores
from gridhall.pool.conditions.effort import Effort
from gridhall.pool.conditions.limits import RUNNING_MW, Limits, rise_terms
from gridhall.pool.conditions.rows import block_number, cross_around, leading_row
from gridhall.solver import Programme, Solution

# Sloped rows share about this many straight pieces, within these counts for each row.
_PIECES, _FEWEST_PIECES, _MOST_PIECES = 3000, 4, 64
# Per MWh. It settles ties in favour of whole steps and blocks, as the ordinary crossing does.
_TIE_BREAK = 1e-6


@dataclass(frozen=True)
class Choice:
    """The search's answer."""

    accepted_mw: Floats  # per row; rough for sloped rows, and arbitrary among equal prices
    movable: Bools  # per row: divisible, and not switched off
    least_mw: Floats  # [session, limited unit]: what it must sell to count as on
    gap: float


def choose(rnd: Round, book: Book, limits: Limits, stores: StoreLimits, effort: Effort) -> Choice:
    """Maximise the area between the accepted bids and offers, as far as `effort` lasts.

    If the conditions cannot all hold, they are broken by as little as possible.
    """
    if not len(limits.asset) and not book.indivisible.any():
        return _unconditional(book, limits, stores, 0.0)
    model = _Model(rnd, book, limits, stores)
    programme = model.programme
    solution = effort.search(programme) or _search_bending(model, effort)
    if solution is None:
        # Should the solver find nothing at all, the round still clears.
        return _unconditional(book, limits, stores, 1.0)
    values = np.where(programme.whole, solution.values.round(), solution.values)
    missed = solution.cost - solution.bound
    welfare = abs(model.settled_cost + solution.cost)
    return Choice(
        accepted_mw=model.accepted_mw(values),
        movable=~book.indivisible & (np.append(values, 1)[model.switch] > 0),
        least_mw=model.least_mw(values),
        gap=min(missed / max(welfare, 1.0), 1.0) if missed > 1e-4 else 0.0,
    )


def _unconditional(book: Book, limits: Limits, stores: StoreLimits, gap: float) -> Choice:
    """The choice of the rows that hang on no switch and have no limits."""
    free = (leading_row(book) < 0) & (limits.column(book) < 0)
    accepted_mw = cross_around(book, free & (stores.column(book) < 0), 0 * book.mw)
    return Choice(accepted_mw, free, np.zeros(limits.shape), gap)


def _search_bending(model: "_Model", effort: Effort) -> Solution | None:
    """Find the least breach of the conditions, then the greatest welfare with no more than that."""
    programme, breach = model.programme, np.concatenate(model.breach)
    weight, cost = np.concatenate(model.breach_weight), programme.cost
    programme.upper[breach] = np.inf
    programme.cost = np.zeros(len(cost))
    programme.cost[breach] = weight

    upper = programme.upper
    programme.upper = np.where(programme.whole, programme.lower, upper)
    all_off = programme.solve(relaxed=True)
    if all_off is None:
        return None
    programme.upper = upper
    least = effort.search(programme, all_off.values) or all_off

    programme.cost = cost
    programme.rows(1, (0, breach, weight), upper=least.cost)
    fallback = Solution(least.values, float((cost * least.values).sum()), -np.inf)
    return effort.search(programme, least.values) or fallback


class _Model:
    """The programme, and how its columns map to the book.

    A row's MW are its settled part, plus its pieces: columns that each deliver `piece_mw` per
    unit. An indivisible row has one piece, its switch. Other rows may hang on a switch too.
    """

    def __init__(self, rnd: Round, book: Book, limits: Limits, stores: StoreLimits) -> None:
        self.book, self.limits, self._rules = book, limits, rnd.rules
        self._is_store = stores.column(book) >= 0
        self.programme = Programme()
        self.breach = [np.zeros(0, dtype=np.int64)]
        self.breach_weight = [np.zeros(0)]
        self.unit = limits.column(book)
        self.sign = np.where(book.sell, 1.0, -1.0)
        self._add_switches()
        self._add_pieces()
        self._add_up_times()
        hanging = np.flatnonzero((self.switch >= 0)[self.piece_row] & ~self.piece_is_whole)
        column, at = self.piece_column[hanging], np.arange(len(hanging))
        switch, size_mw = self.switch[self.piece_row[hanging]], self.programme.upper[column]
        self.programme.rows(len(at), (at, column, 1), (at, switch, -size_mw), upper=0)
        self._add_ramps()
        if len(stores):
            pieces = np.flatnonzero(self._is_store[self.piece_row])
            rows = book.take(self.piece_row[pieces])
            add_stores(self.programme, rnd, stores, rows, self.piece_column[pieces])

    def accepted_mw(self, values: Floats) -> Floats:
        delivered_mw = values[self.piece_column] * self.piece_mw
        return self.settled_mw + np.bincount(self.piece_row, delivered_mw, len(self.book))

    def least_mw(self, values: Floats) -> Floats:
        on = np.append(values, 0)[self.on] > 0
        whole_mw = self.limits.sold_mw(self.book, self.accepted_mw(values) * self.book.indivisible)
        return np.where(on & ~self.limits.contracted & (whole_mw == 0), self.running_mw, 0.0)

    def _weighed(self, price: Floats, sell: Bools) -> Floats:
        return np.where(sell, self._rules.weighed(price), price)

    def _add_switches(self) -> None:
        """One switch for each indivisible step and each block. Later steps hang on the first's."""
        book = self.book
        whole = np.flatnonzero(book.indivisible)
        block = block_number(book)[whole]
        keys, choice = np.unique(np.where(block >= 0, -1 - block, whole), return_inverse=True)
        cost = np.bincount(
            choice,
            ((self._weighed(book.price, book.sell) - _TIE_BREAK) * book.mw)[whole],
            len(keys),
        )
        own = np.full(len(book) + 1, -1)
        own[whole] = self.programme.columns(np.ones(len(keys)), cost, whole=True)[choice]
        self.switch: Ints = own[leading_row(book)]

    def _add_pieces(self) -> None:
        """Columns for the MW in doubt, and each session's balance.

        Rows without conditions are settled outside the range between two ordinary crossings: one
        that has to take all the other bids, and one that has to take all the other offers.
        """
        book, sessions = self.book, self.limits.shape[0]
        free = (self.switch < 0) & (self.unit < 0) & ~self._is_store
        ends = [cross_around(book, free, book.mw * side) for side in (~book.sell, book.sell)]
        self.settled_mw: Floats = np.minimum(*ends)
        self.settled_cost = float((self.sign * book.area(self.settled_mw)).sum())
        doubt_mw = np.maximum(*ends) - self.settled_mw

        count = ((doubt_mw > 0) & ~book.indivisible).astype(np.int64)
        sloped = (count > 0) & (book.slope > 0)
        count[sloped] = np.clip(_PIECES // max(sloped.sum(), 1), _FEWEST_PIECES, _MOST_PIECES)
        row = np.repeat(np.arange(len(book)), count)
        size_mw = doubt_mw[row] / count[row]
        place = np.arange(len(row)) - (np.cumsum(count) - count)[row]
        price = book.price[row] + book.slope[row] * (self.settled_mw[row] + size_mw * (place + 0.5))
        column = self.programme.columns(
            size_mw, self.sign[row] * self._weighed(price, book.sell[row])
        )

        whole = np.flatnonzero(book.indivisible)
        self.piece_row = np.concatenate([row, whole])
        self.piece_column = np.concatenate([column, self.switch[whole]])
        self.piece_mw = np.concatenate([np.ones(len(row)), book.mw[whole]])
        self.piece_is_whole = book.indivisible[self.piece_row]
        short_mw = -np.bincount(book.session, self.sign * self.settled_mw, sessions)
        signed_mw = self.sign[self.piece_row] * self.piece_mw
        terms = (book.session[self.piece_row], self.piece_column, signed_mw)
        self.programme.rows(sessions, terms, lower=short_mw, upper=short_mw)

    def _add_up_times(self) -> None:
        """Σ starts in the last U sessions ≤ on, where start ≥ on − on before."""
        book, limits, programme = self.book, self.limits, self.programme
        session = np.arange(limits.shape[0])
        self.on = np.full(limits.shape, -1)
        offered_mw = limits.sold_mw(book, book.mw)
        loose = self.switch < 0
        self.running_mw = np.minimum(limits.sold_mw(book, book.mw * loose), RUNNING_MW)
        for unit in np.flatnonzero(limits.has_up_time).tolist():
            contracted, ones = limits.contracted[:, unit], np.ones(len(session))
            on = self.on[:, unit] = programme.columns(ones, lower=contracted, whole=True)
            start = programme.columns(ones)
            short = self._breach(len(session), max(offered_mw[:, unit].max(), 1.0))
            terms = (session, start, 1), (session, on, -1), (session[1:], on[:-1], 1)
            programme.rows(len(session), *terms, lower=-1.0 * (session == 0) * limits.was_on[unit])
            age = session[:, None] - session
            now, then = np.nonzero((age >= 0) & (age < limits.up_sessions[unit]))
            terms = (session, on, 1), (session, short, 1), (now, start[then], -1)
            programme.rows(len(session), *terms, lower=limits.owed[:, unit])
            self._tie_to_output(unit, on, loose)

    def _tie_to_output(self, unit: int, on: Ints, loose: Bools) -> None:
        """The unit sells only while it is on, and is on only while it sells or has a contract."""
        book, programme = self.book, self.programme
        rows = (self.unit == unit) & loose
        self.switch[rows] = on[book.session[rows]]
        whole = np.flatnonzero((self.unit == unit) & book.indivisible)
        at = np.arange(len(whole))
        programme.rows(
            len(at), (at, self.switch[whole], 1), (at, on[book.session[whole]], -1), upper=0
        )
        pieces = np.flatnonzero(rows[self.piece_row])
        session = book.session[self.piece_row[pieces]]
        programme.rows(
            len(on),
            (book.session[whole], self.switch[whole], 1),
            (session, self.piece_column[pieces], 1 / self.running_mw[session, unit]),
            (np.arange(len(on)), on, -1),
            lower=-1.0 * self.limits.contracted[:, unit],
        )

    def _add_ramps(self) -> None:
        limits = self.limits
        ramped = np.isfinite(limits.most_rise_mw) | np.isfinite(limits.least_rise_mw)
        at = np.arange(ramped.sum())
        pieces = np.flatnonzero(self.unit[self.piece_row] >= 0)
        cell = self.book.session[self.piece_row[pieces]], self.unit[self.piece_row[pieces]]
        self.programme.rows(
            len(at),
            *rise_terms(ramped, *cell, self.piece_column[pieces], self.piece_mw[pieces]),
            (at, self._breach(len(at), 1.0), 1),
            (at, self._breach(len(at), 1.0), -1),
            lower=limits.least_rise_mw[ramped],
            upper=limits.most_rise_mw[ramped],
        )

    def _breach(self, count: int, weight: float) -> Ints:
        """Columns that measure how far a condition is broken. They start out held at zero."""
        self.breach.append(self.programme.columns(np.zeros(count)))
        self.breach_weight.append(np.full(count, weight))
        return self.breach[-1]
