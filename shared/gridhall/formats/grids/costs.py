"""Costs as MATPOWER's gencost rows. A faulty cost is only recorded, as a power flow needs none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhall.columns import Bools, Floats
from gridhall.market.assets.units.model import _CONVEXITY_SLACK

_PIECEWISE, _POLYNOMIAL = 1, 2
_MOST_TERMS = 20_000


class Costs(NamedTuple):
    """The cost fields of `Generators`."""

    has_costs: bool
    fixed: Floats
    linear: Floats
    quadratic: Floats
    start_up_cost: Floats
    shut_down_cost: Floats
    points: dict[int, Floats]
    unusable_costs: dict[int, str]


def polynomial_row(
    quadratic: float, linear: float, fixed: float, start_up: float = 0, shut_down: float = 0
) -> list[float]:
    return [_POLYNOMIAL, start_up, shut_down, 3, quadratic, linear, fixed]


def piecewise_row(mw: Floats, cost: Floats) -> list[float]:
    return [_PIECEWISE, 0, 0, len(mw), *np.column_stack([mw, cost]).ravel()]


def read_costs(table: Sequence[Sequence[float]] | Floats, in_service: Bools) -> Costs:
    """A second block of rows prices reactive power, and is passed over."""
    count = len(in_service)
    fixed, linear, quadratic, start_up, shut_down = np.zeros((5, count))
    costs = Costs(len(table) > 0, fixed, linear, quadratic, start_up, shut_down, {}, {})
    if not costs.has_costs:
        return costs
    for row in range(count):
        if len(table) in (count, 2 * count):
            cause = _read_row(np.asarray(table[row]), row, costs)
        else:
            cause = f"gencost has {len(table)} rows for {count} generators"
        if cause and in_service[row]:
            costs.unusable_costs[row] = cause
    return costs


def _read_row(values: Floats, row: int, costs: Costs) -> str:
    """Fill in one generator's costs, or say why that cannot be done."""
    model, start_up, shut_down, count = map(float, values[:4].tolist())
    rest = values[4:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        return f"its cost model is {model:g}, not 1 (piecewise) or 2 (polynomial)"
    needed = count * (2 if model == _PIECEWISE else 1)
    if not 0 <= needed <= len(rest) or count % 1:
        return f"its gencost row promises {needed:g} values and has {len(rest)}"
    if needed > _MOST_TERMS:
        return f"its cost has over the limit of {_MOST_TERMS:,} values"
    terms = rest[: int(needed)].astype(float).tolist()
    if not all(abs(number) < np.inf for number in (start_up, shut_down, *terms)):
        return "its cost is not finite"
    costs.start_up_cost[row], costs.shut_down_cost[row] = start_up, shut_down
    if model == _PIECEWISE:
        points = np.array(terms).reshape(-1, 2)
        width_mw, rise = np.diff(points, axis=0).T
        if len(points) < 2 or (width_mw <= 0).any():
            return "its piecewise cost needs two or more points, in rising MW"
        slope = rise / width_mw
        if (np.diff(slope) < -_CONVEXITY_SLACK * np.maximum(np.abs(slope[:-1]), 1)).any():
            return "its piecewise cost is not convex"
        costs.points[row] = points
        return ""
    quadratic, linear, fixed = [0.0, 0.0, 0.0, *terms][-3:]
    if any(terms[:-3]):
        return "its cost is a polynomial of degree 3 or more"
    if quadratic < 0:
        return "its quadratic cost is negative, so it is not convex"
    costs.quadratic[row], costs.linear[row], costs.fixed[row] = quadratic, linear, fixed
    return ""
