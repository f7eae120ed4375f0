"""A store's most profitable schedule, by dynamic programming over what it holds."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhall.advisor.residual import Stretch
from gridhall.columns import Floats
from gridhall.market.assets import StoreView

# How many pairs of a level and a move the first pass weighs in each session.
_PAIRS = 400_000
# Each later pass looks this many steps either side of the last, on a grid a third as wide.
_NEAR_STEPS, _FINEST_MWH = 12, 1e-8
# The price is read this far beyond a trade, so that the pool's duals cannot fall the other way.
_MARGIN_MW = 1e-4
# Per MWh. A trade that gains less is left out.
_WEAR = 1e-5
# Per MWh that it ends short of its level, which outweighs any trade.
_SHORTFALL = 1e9


class PriceCurve:
    """One session's price against a store's net sale, which is negative while it charges."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        wide = [s for s in reversed(stretches) if s.most_mw > s.least_mw]
        self._ends_mw = np.array([s.most_mw for s in wide])
        self._low, self._fall = np.array([(s.low_price, s.fall) for s in wide]).reshape(-1, 2).T
        # It can buy no more than the others offer, and sell no more than they buy.
        self.least_mw = min(wide[0].least_mw + 2 * _MARGIN_MW, 0) if wide else 0.0
        self.most_mw = max(wide[-1].most_mw - 2 * _MARGIN_MW, 0) if wide else 0.0

    def income(self, mw: Floats) -> Floats:
        """Per hour."""
        if not len(self._ends_mw):
            return np.zeros(len(mw))
        at = np.searchsorted(self._ends_mw[:-1], mw + np.sign(mw) * _MARGIN_MW)
        return np.asarray(mw * (self._low[at] + self._fall[at] * (self._ends_mw[at] - mw)))


def best_schedule(store: StoreView, curves: Sequence[PriceCurve], hours: float) -> Floats:
    """The net MW that maximise Σ q_t·price_t(q_t), within the store's limits and end level.

    Income is not concave where prices move in steps. So the first pass weighs every level on a
    grid, and later ones close in on its path.
    """
    start_mwh, count = store.stored_mwh, len(curves)
    fill_mwh = max(store.available_mw) * hours * store.charge_efficiency
    drain_mwh = max(store.available_mw) * hours / store.discharge_efficiency
    below = min(start_mwh, count * drain_mwh)
    above = min(store.energy_mwh - start_mwh, count * fill_mwh)
    move_mwh = min(max(fill_mwh, drain_mwh), below + above)
    if move_mwh < _FINEST_MWH:
        return np.zeros(count)
    step_mwh = math.sqrt((below + above) * 2 * move_mwh / _PAIRS)
    offsets = np.arange(-int(below / step_mwh), int(above / step_mwh) + 1)
    path, reach = np.full(count + 1, start_mwh), int(move_mwh / step_mwh)
    path = _best_near(path, offsets, reach, step_mwh, store, curves, hours)
    # Rounding in the first pass adds up over the sessions, so the second looks further.
    near = max(_NEAR_STEPS, 2 * count)
    while (step_mwh := step_mwh / 3) > _FINEST_MWH:
        offsets = np.arange(-near, near + 1)
        path = _best_near(path, offsets, _NEAR_STEPS, step_mwh, store, curves, hours)
    return _sale_mw(np.diff(path), store, hours)


def _sale_mw(gain_mwh: Floats, store: StoreView, hours: float) -> Floats:
    ways = 1 / store.charge_efficiency, store.discharge_efficiency
    return np.asarray(-gain_mwh * np.where(gain_mwh > 0, *ways) / hours)


def _best_near(
    path: Floats,
    offsets: np.ndarray,
    reach: int,
    step_mwh: float,
    store: StoreView,
    curves: Sequence[PriceCurve],
    hours: float,
) -> Floats:
    """The best levels that lie `offsets` steps from a path's, and change by `reach` at most."""
    levels = path[:, None] + offsets * step_mwh
    moves, rows = np.arange(-reach, reach + 1), np.arange(len(offsets))
    worth = -_SHORTFALL * np.maximum(store.target_mwh - levels[-1], 0)
    padded, chosen = np.full(len(offsets) + 2 * reach, -np.inf), []
    for at in reversed(range(len(curves))):
        curve, power_mw = curves[at], store.available_mw[at]
        mw = _sale_mw(path[at + 1] - path[at] + moves * step_mwh, store, hours)
        can = (mw > max(-power_mw, curve.least_mw) - 1e-9) & (
            mw < min(power_mw, curve.most_mw) + 1e-9
        )
        gain = np.where(can, (curve.income(mw) - _WEAR * abs(mw)) * hours, -np.inf)
        fits = (levels[at + 1] > -1e-10) & (levels[at + 1] < store.energy_mwh + 1e-10)
        padded[reach : reach + len(offsets)] = np.where(fits, worth, -np.inf)
        options = sliding_window_view(padded, len(moves)) + gain
        chosen.append(options.argmax(axis=1))
        worth = options[rows, chosen[-1]]
    places = [-offsets[0]]
    for best in reversed(chosen):
        places.append(places[-1] + moves[best[places[-1]]])
    return np.asarray(levels[np.arange(len(path)), places])
