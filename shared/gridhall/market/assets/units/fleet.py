"""Units' limits and costs as arrays, with one column per unit."""

from collections.abc import Sequence

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.market.assets.units.model import Unit
from gridhall.market.rules import Rules


class Fleet:
    """Arrays over some units. Outputs passed in have the units on their last axis."""

    def __init__(self, units: Sequence[Unit]) -> None:
        self.min_mw = np.array([unit.min_mw for unit in units], dtype=float)
        self.max_mw = np.array([unit.max_mw for unit in units], dtype=float)
        self.fixed = np.array([unit.cost.fixed for unit in units], dtype=float)
        self.linear = np.array([unit.cost.linear for unit in units], dtype=float)
        self.quadratic = np.array([unit.cost.quadratic for unit in units], dtype=float)
        self.start_up_cost = np.array([unit.start_up_cost for unit in units], dtype=float)
        self.shut_down_cost = np.array([unit.shut_down_cost for unit in units], dtype=float)
        self.min_up_hours = np.array([unit.min_up_hours for unit in units], dtype=float)
        self.min_down_hours = np.array([unit.min_down_hours for unit in units], dtype=float)
        self.emissions_t_per_mwh = np.array([u.emissions_t_per_mwh for u in units], dtype=float)
        self.subsidy_per_mwh = np.array([unit.subsidy_per_mwh for unit in units], dtype=float)
        self.follows_weather = np.array([unit.follows_weather for unit in units], dtype=bool)
        self.points = {
            column: np.array(unit.cost.points, dtype=float)
            for column, unit in enumerate(units)
            if unit.cost.points
        }

    def levy(self, rules: Rules) -> Floats:
        """Per MWh: carbon less subsidy. It goes through the ledger, so it is no running cost."""
        return np.asarray(rules.carbon_price * self.emissions_t_per_mwh - self.subsidy_per_mwh)

    def running_cost(self, output_mw: Floats) -> Floats:
        """Cost per hour, which is nothing for a unit that is off."""
        cost = self.fixed + (self.linear + self.quadratic * output_mw) * output_mw
        for column, points in self.points.items():
            mw = output_mw[..., column]
            piece, slope = _pieces(points, mw)
            cost[..., column] = points[piece, 1] + slope * (mw - points[piece, 0])
        return np.where(output_mw > DUST_MW, cost, 0.0)

    def marginal_cost(self, output_mw: Floats) -> Floats:
        """The cost per MWh of the next MW."""
        cost: Floats = self.linear + 2 * self.quadratic * output_mw
        for column, points in self.points.items():
            cost[..., column] = _pieces(points, output_mw[..., column] + DUST_MW)[1]
        return cost


def _pieces(points: Floats, mw: Floats) -> tuple[np.ndarray, Floats]:
    """The straight piece under each output, and its slope. The end pieces extend outwards."""
    piece = np.searchsorted(points[1:-1, 0], mw, side="right")
    return piece, (np.diff(points[:, 1]) / np.diff(points[:, 0]))[piece]
