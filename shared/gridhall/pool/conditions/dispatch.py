"""Exact quantities, once the on/off choices are fixed."""

import numpy as np

from gridhall.columns import Bools, Floats, sum_by
from gridhall.market.book import Book
from gridhall.pool.conditions.limits import Limits, rise_mw, rise_terms
from gridhall.pool.conditions.rows import cross_around
from gridhall.pool.conditions.search import Choice
from gridhall.solver import Programme

_NOISE_MW = 1e-7


def dispatch(book: Book, limits: Limits, choice: Choice) -> tuple[Floats, Bools]:
    """Each row's accepted MW, and whether its own conditions pin it there.

    The movable rows cross as in any round, so equal prices share pro rata. Wherever that breaks a
    condition, the unit is pinned to its optimal output and the rest cross again. Each crossing
    can still reach the optimum, so the first that breaks nothing is optimal.
    """
    unit = limits.column(book)
    # A breach that the search could not avoid stands, but may not grow.
    found_mw = rise_mw(limits.sold_mw(book, choice.accepted_mw))
    window = np.minimum(limits.least_rise_mw, found_mw), np.maximum(limits.most_rise_mw, found_mw)
    optimal_mw = choice.accepted_mw
    cells = np.zeros(limits.shape, dtype=bool)
    pinned = np.zeros(len(book), dtype=bool)
    while True:
        free = choice.movable & ~pinned
        accepted_mw = cross_around(book, free, optimal_mw)
        sold_mw = limits.sold_mw(book, accepted_mw)
        change_mw = rise_mw(sold_mw)
        steep = (change_mw < window[0] - _NOISE_MW) | (change_mw > window[1] + _NOISE_MW)
        broken = steep | (sold_mw < choice.least_mw - _NOISE_MW)
        broken[:-1] |= steep[1:]
        if not (broken & ~cells).any():
            return accepted_mw, pinned
        if not cells.any() and book.slope[choice.movable].any():
            optimal_mw = _optimum_on_slopes(book, limits, choice, window)
        cells |= broken
        pinned = (unit >= 0) & cells[book.session, unit]


def _optimum_on_slopes(
    book: Book, limits: Limits, choice: Choice, window: tuple[Floats, Floats]
) -> Floats:
    """The quadratic programme, of which the search solved a piecewise-linear copy."""
    rows = book.take(choice.movable)
    sign, unit = np.where(rows.sell, 1.0, -1.0), limits.column(rows)
    fixed_mw = np.where(choice.movable, 0.0, choice.accepted_mw)
    programme = Programme()
    column = programme.columns(rows.mw, sign * rows.price)
    short_mw = -sum_by(book.session, fixed_mw, limits.shape[0])
    programme.rows(len(short_mw), (rows.session, column, sign), lower=short_mw, upper=short_mw)

    tied = unit >= 0
    session, unit, column = rows.session[tied], unit[tied], column[tied]
    ramped = np.isfinite(window[0]) | np.isfinite(window[1])
    fixed_rise_mw = rise_mw(limits.sold_mw(book, fixed_mw))
    least_mw, most_mw = ((bound - fixed_rise_mw)[ramped] for bound in window)
    terms = rise_terms(ramped, session, unit, column, np.ones(len(column)))
    programme.rows(len(least_mw), *terms, lower=least_mw, upper=most_mw)
    cell = session * limits.shape[1] + unit
    running_mw = np.where(choice.least_mw > 0, choice.least_mw, -np.inf)
    programme.rows(running_mw.size, (cell, column, 1), lower=running_mw.ravel())

    values = programme.solve_quadratic(rows.slope)
    if values is None:
        return choice.accepted_mw
    values = np.where(values > rows.mw - _NOISE_MW / 10, rows.mw, values)
    fixed_mw[choice.movable] = np.where(values < _NOISE_MW / 10, 0.0, values)
    return fixed_mw
