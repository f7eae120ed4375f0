"""A book's supply and demand curves as points to draw."""

import numpy as np

from gridhall.columns import Floats, sum_by
from gridhall.market.book import Book
from gridhall.market.history import curves
from gridhall.market.results import PoolResult
from gridhall.market.setup import Round
from gridhall.market.view import Curve
from gridhall.pool.pricing.apply import price_book
from gridhall.report.models import CurvePoints, SessionCurves, rounded

MOST_POINTS = 400

# A line that rises by less than this from end to end is drawn as a step.
_LEAST_RISE = 1e-4


def session_curves(rnd: Round, pool: PoolResult, at_cost: Book | None) -> list[SessionCurves]:
    """Each session's curves, which name nobody. `at_cost` adds the benchmark's supply."""
    book, count, rules = pool.book, rnd.market.sessions, rnd.rules
    price = pool.clearing.price
    if len(pool.own_price(rules)):
        price = price_book(book, pool.clearing.accepted_mw, count, rules.with_one_price()).price
    supply, demand = curves(book, book.sell, count), curves(book, ~book.sell, count)
    costs = None if at_cost is None else curves(at_cost, at_cost.sell, count)
    volumes, prices = rounded(pool.clearing.volume_mw), rounded(price)
    return [
        SessionCurves(
            supply=curve_points(supply[at], 1, volumes[at]),
            demand=curve_points(demand[at], -1, volumes[at]),
            supply_at_cost=None if costs is None else curve_points(costs[at], 1, volumes[at]),
            crossing_mw=volumes[at],
            crossing_price=prices[at],
        )
        for at in range(count)
    ]


def curve_points(curve: Curve, direction: int, crossing_mw: float) -> CurvePoints:
    """Add steps and overlapping lines sideways. `direction` is 1 for supply and −1 for demand."""
    if not curve.mw:
        return CurvePoints(total_mw=[], price=[])
    mw, start = np.array(curve.mw), np.array(curve.price) * direction
    rise = np.array(curve.slope) * mw
    sloped = rise >= _LEAST_RISE
    levels, at = np.unique(np.concatenate([start, start + rise * sloped]), return_inverse=True)
    first, last = at[: len(mw)], at[len(mw) :]
    rate = np.divide(mw, rise, out=np.zeros_like(mw), where=sloped)
    mw_per_price = np.cumsum(sum_by(first, rate, len(levels)) - sum_by(last, rate, len(levels)))
    climbed = np.concatenate([[0], mw_per_price[:-1] * np.diff(levels)])
    flat = sum_by(first, mw * ~sloped, len(levels))
    total = np.cumsum(np.column_stack([climbed, flat]).ravel())
    distinct = np.column_stack([np.ones(len(levels), dtype=bool), flat > 0]).ravel()
    total, price = total[distinct], np.repeat(levels * direction, 2)[distinct]
    if len(total) > MOST_POINTS:
        total, price = _thinned(total, price, crossing_mw)
    return CurvePoints(total_mw=rounded(total), price=rounded(price))


def _thinned(total_mw: Floats, price: Floats, crossing_mw: float) -> tuple[Floats, Floats]:
    """Keep the corners near the crossing, and those at even steps of volume and of price."""
    marks = np.linspace(0, 1, MOST_POINTS // 5)
    travelled = np.abs(price - price[0])
    spread = [np.searchsorted(axis, marks * axis[-1]) for axis in (total_mw, travelled)]
    near = np.searchsorted(total_mw, crossing_mw) + np.arange(len(marks) - 1) - len(marks) // 2
    chosen = np.concatenate([*spread, *(rows - 1 for rows in spread), near, [len(price) - 1]])
    kept = np.unique(chosen.clip(0, len(price) - 1))
    return total_mw[kept], price[kept]
