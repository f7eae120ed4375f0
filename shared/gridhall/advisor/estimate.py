"""The rest of the market's supply curve, estimated from published prices.

Each past session gives one point: the pool demand that the participant did not serve, and the
price. One rising curve is fitted to them all, and then moved up or down to suit each session.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhall.columns import DUST_MW, Floats, sum_by
from gridhall.market.assets.kind import Asset
from gridhall.market.view import View

_BINS = 12
# Each round counts for this share of the one after it.
_DECAY = 0.7
# Until demand has varied, 1% more of it is taken to raise the price by this many percent.
_FIRST_ELASTICITY = 0.5


class Supply(NamedTuple):
    """Corners of a rising curve that starts at 0 MW and ends where the sellers run out."""

    mw: Floats
    price: Floats


def estimate_supply(view: View, most_mw: float) -> list[Supply] | None:
    """A curve up to `most_mw` for each session, or None if no price has been published."""
    if not view.history:
        return None
    # [round, session]
    price = np.array([past.price for past in view.history], dtype=float)
    own_mw, stored_mw = (_own_mw(view, assets) for assets in (view.units, view.storage))
    left_mw = np.maximum([past.pool_demand_mw for past in view.history] - own_mw - stored_mw, 0)
    sold_mw = np.maximum([past.pool_mw for past in view.history] - own_mw, 0)
    # A price at the cap says where the rivals ran out, and nothing about their prices.
    capped = price >= view.rules.price_cap - 2 * max(view.rules.price_tick, 1e-3)
    seen = ~np.isnan(price) & ~capped
    if not seen.any() and not capped.any():
        return None
    weight = seen * _DECAY ** np.arange(len(price))[::-1, None]
    if seen.any():
        curve = _fit(left_mw[seen], price[seen], weight[seen], most_mw)
    else:
        curve = Supply(np.array([0, most_mw]), np.full(2, np.nanmin(price)))
    miss = np.where(seen, price - np.interp(left_mw, *curve), 0)
    shift = (weight * miss).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-12)
    curves = []
    for session, rise in enumerate(shift):
        ran_out = np.flatnonzero(capped[:, session])
        end_mw = sold_mw[ran_out[-1] :, session].max() if len(ran_out) else most_mw
        mw = np.append(curve.mw[curve.mw < end_mw], end_mw)
        curves.append(Supply(mw, np.interp(mw, *curve) + rise))
    return curves


def _own_mw(view: View, assets: Sequence[Asset]) -> Floats:
    none = [0.0] * len(view.sessions)
    sold = [[none, *(past.own_pool_mw[one.id] for one in assets)] for past in view.history]
    return np.asarray(np.sum(sold, axis=1))


def _fit(mw: Floats, price: Floats, weight: Floats, most_mw: float) -> Supply:
    """Average the points in bins, make the averages rise, and extend both ends."""
    from scipy.optimize import isotonic_regression

    span_mw = float(np.ptp(mw))
    varied = span_mw > 1e-3 * mw.max() + DUST_MW
    bins = ((mw - mw.min()) * (_BINS - 0.5) / span_mw if varied else 0 * mw).astype(np.int64)
    total = sum_by(bins, weight, _BINS)
    used = total > 0
    at, level = (sum_by(bins, weight * x, _BINS)[used] / total[used] for x in (mw, price))
    level = isotonic_regression(level, weights=total[used]).x
    if varied:
        slope = (level[-1] - level[0]) / (at[-1] - at[0])
    else:
        slope = _FIRST_ELASTICITY * max(abs(level[0]), 1) / max(at[0], most_mw / 2, 1)
    end_mw = max(most_mw, at[-1])
    return Supply(
        np.array([0, *at, end_mw]),
        np.array([level[0] - slope * at[0], *level, level[-1] + slope * (end_mw - at[-1])]),
    )
