"""Exact quantities, once the on/off choices are fixed."""

from typing import NamedTuple

import numpy as np

from gridhall.columns import Bools, Floats
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.book import Book
from gridhall.market.setup import Round
from gridhall.market.whole_round import WholeRound
from gridhall.pool.conditions.limits import Limits, rise_mw, rise_terms
from gridhall.pool.conditions.rows import cross_around
from gridhall.pool.conditions.search import Choice

_NOISE_MW = 1e-7


class Dispatch(NamedTuple):
    accepted_mw: Floats
    pinned: Bools  # per row: whether its own conditions hold it there
    duals: Floats | None  # per session, if a store is in the book


def dispatch(
    rnd: Round, book: Book, limits: Limits, stores: StoreLimits, choice: Choice
) -> Dispatch | None:
    """The accepted MW, or None if the stores cannot do what the choice needs of them.

    Stores follow the optimum of the whole round. The other movable rows cross as in any round, so
    equal prices share pro rata. Wherever that breaks a condition, the unit is pinned to its optimal
    output and the rest cross again. Each crossing can still reach the optimum, so the first that
    breaks nothing is optimal.
    """
    unit = limits.column(book)
    # A breach that the search could not avoid stands, but may not grow.
    found_mw = rise_mw(limits.sold_mw(book, choice.accepted_mw))
    window = np.minimum(limits.least_rise_mw, found_mw), np.maximum(limits.most_rise_mw, found_mw)
    optimal_mw, duals, is_store = choice.accepted_mw, None, stores.column(book) >= 0
    if len(stores):
        whole = _whole_round(rnd, book, limits, stores, choice, window)
        if (best_mw := whole.optimum()) is None or (duals := whole.duals()) is None:
            return None
        optimal_mw, duals = whole.shared(best_mw, 0 * book.asset), duals[: limits.shape[0]]
    cells = np.zeros(limits.shape, dtype=bool)
    pinned = np.zeros(len(book), dtype=bool)
    while True:
        free = choice.movable & ~pinned & ~is_store
        accepted_mw = cross_around(book, free, optimal_mw)
        sold_mw = limits.sold_mw(book, accepted_mw)
        change_mw = rise_mw(sold_mw)
        steep = (change_mw < window[0] - _NOISE_MW) | (change_mw > window[1] + _NOISE_MW)
        broken = steep | (sold_mw < choice.least_mw - _NOISE_MW)
        broken[:-1] |= steep[1:]
        if not (broken & ~cells).any():
            return Dispatch(accepted_mw, pinned, duals)
        if not cells.any() and not len(stores) and book.slope[choice.movable].any():
            best_mw = _whole_round(rnd, book, limits, stores, choice, window).optimum()
            optimal_mw = optimal_mw if best_mw is None else best_mw
        cells |= broken
        pinned = (unit >= 0) & cells[book.session, unit]


def _whole_round(
    rnd: Round,
    book: Book,
    limits: Limits,
    stores: StoreLimits,
    choice: Choice,
    window: tuple[Floats, Floats],
) -> WholeRound:
    """The exact programme, of which the search solved a piecewise-linear copy."""
    fixed_mw = np.where(choice.movable, 0.0, choice.accepted_mw)
    bounds_mw = fixed_mw, np.where(choice.movable, book.mw, fixed_mw)
    whole = WholeRound(rnd, book, stores, bounds_mw, book.session, np.zeros(limits.shape[0]))
    column = np.flatnonzero(limits.column(book) >= 0)
    session, unit = book.session[column], limits.column(book)[column]
    ramped = np.isfinite(window[0]) | np.isfinite(window[1])
    terms = rise_terms(ramped, session, unit, column, np.ones(len(column)))
    whole.programme.rows(
        int(ramped.sum()), *terms, lower=window[0][ramped], upper=window[1][ramped]
    )
    running_mw = np.where(choice.least_mw > 0, choice.least_mw, -np.inf)
    cell = session * limits.shape[1] + unit
    whole.programme.rows(running_mw.size, (cell, column, 1), lower=running_mw.ravel())
    return whole
