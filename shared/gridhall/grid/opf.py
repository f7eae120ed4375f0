"""The DC optimal power flow of a case, over one or more periods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridhall.columns import Floats, Ints, sum_by
from gridhall.errors import Fault, InputError, NoSolutionError
from gridhall.grid.case import Buses, Case, DcModel, Generators
from gridhall.grid.dispatch import Dispatcher, Levers
from gridhall.grid.flow import case_warnings
from gridhall.grid.infeasibility import why_infeasible
from gridhall.grid.limits import Limits
from gridhall.grid.network import Network
from gridhall.plain import as_printed

_LARGEST_FACTOR = 1e6


@dataclass(frozen=True, eq=False)
class OpfPeriod:
    """The cheapest dispatch of one period. Arrays follow the rows of the case's tables."""

    cost: float  # per hour
    dispatch_mw: Floats  # per generator; 0 when out of service
    price: Floats  # per bus and MWh; NaN in an island where no unit can move
    flow_mw: Floats  # per branch
    shadow_price: Floats  # per branch and MWh: what a MW more of its limit would save


@dataclass(frozen=True, eq=False)
class OptimalPowerFlow:
    """A solved optimal power flow."""

    cost: float  # over all periods, each counted as an hour
    periods: tuple[OpfPeriod, ...]
    bus: Buses  # the bus numbers or names, in the order of each period's prices
    notes: tuple[str, ...]  # how the case was read, such as a DC line taken as a fixed transfer


def optimal_power_flow(
    case: Case,
    dc_model: DcModel = "matpower",
    load_factors: Sequence[float] | Floats = (1.0,),
    *,
    progress: Callable[[int], None] | None = None,
) -> OptimalPowerFlow:
    """Dispatch the case at least cost, once for each factor on its loads.

    Every unit in service runs at its minimum or more. `progress` is told how many periods are
    done. Raises NoSolutionError, with the reason, if a period has no dispatch.
    """
    factors = _checked_factors(load_factors)
    _check_units(case)
    units, network = case.generators, Network(case.grid, dc_model)
    start_mw = np.where(units.in_service, np.clip(0.0, units.min_mw, units.max_mw), 0.0)
    owner, levers = _levers(units, start_mw)
    limits = Limits(network)
    dispatcher = Dispatcher(limits, levers)
    fixed_mw = sum_by(units.bus_row, start_mw, len(case.load_mw)) - case.shunt_mw
    fixed_surplus_mw, fixed_flow_mw = network.imbalance_mw(fixed_mw), network.flow_mw(fixed_mw)
    island_load_mw = sum_by(network.island, case.load_mw, network.island_count)
    load_flow_mw = network.flow_change_mw(-case.load_mw)

    periods: list[OpfPeriod] = []
    for number, factor in enumerate(factors.tolist(), 1):
        surplus_mw = fixed_surplus_mw - factor * island_load_mw
        dispatcher.set_base(surplus_mw, fixed_flow_mw + factor * load_flow_mw)
        if (mw := dispatcher.solve()) is None:
            when = f" in period {number} (load factor {factor:g})" if len(factors) > 1 else ""
            why = why_infeasible(case, factor, dispatcher)
            raise NoSolutionError(f"{case.name} has no dispatch{when}: {why}")
        dispatch_mw = start_mw + sum_by(owner, mw, len(start_mw))
        prices = dispatcher.prices(mw)
        shadow = sum_by(limits.branch, np.abs(prices.shadow), len(load_flow_mw))
        cost = _cost(units, dispatch_mw)
        flow_mw, shadow = dispatcher.flow_mw[case.reported], shadow[case.reported]
        periods.append(OpfPeriod(cost, dispatch_mw, prices.bus, flow_mw, shadow))
        if progress:
            progress(number)
    cost = sum(period.cost for period in periods)
    notes = (*case.notes, *case_warnings(case))
    return OptimalPowerFlow(cost, tuple(periods), case.grid.bus, notes)


def _checked_factors(load_factors: Sequence[float] | Floats) -> Floats:
    try:
        factors = np.asarray(as_printed(np.asarray(load_factors)))
    except (TypeError, ValueError):
        factors = np.zeros(0)
    if factors.ndim != 1 or not len(factors):
        raise InputError("load_factors must be a list of numbers, one for each period.")
    if len(bad := np.flatnonzero(~((factors >= 0) & (factors <= _LARGEST_FACTOR)))):
        raise InputError(
            f"the load factor of period {bad[0] + 1} is {factors[bad[0]]:g}. "
            f"Give a number from 0 to {_LARGEST_FACTOR:,.0f}, where 1 is the case's own load."
        )
    return factors


def _check_units(case: Case) -> None:
    units = case.generators
    if not units.has_costs:
        cure = "Add them, in a gencost table or in pandapower's poly_cost."
        raise InputError(f"it has no generator costs. {cure}", case.name)
    causes = dict(units.unusable_costs)
    for row in np.flatnonzero(units.quadratic < 0).tolist():
        causes.setdefault(row, "its quadratic cost is negative. Make it zero or more.")
    for row in np.flatnonzero(units.min_mw > units.max_mw).tolist():
        causes[row] = "its minimum is above its maximum. Lower Pmin or raise Pmax."
    rows = [row for row in sorted(causes) if units.in_service[row]]
    if rows:
        raise InputError([Fault(causes[row], f"generator {row + 1}") for row in rows], case.name)


def _levers(units: Generators, start_mw: Floats) -> tuple[Ints, Levers]:
    """A lever for each polynomial cost and each piece of the others, and its generator's row."""
    moves = units.in_service & (units.max_mw > units.min_mw)
    piecewise = [row for row in units.points if moves[row]]
    moves[piecewise] = False
    rows = np.flatnonzero(moves)
    slope = 2 * units.quadratic[rows]
    price, whole = units.linear[rows] + slope * start_mw[rows], np.full(len(rows), np.inf)
    parts = [(rows, -whole, whole, price, slope)]
    for row in piecewise:
        mw, cost = units.points[row].T
        edges_mw, each = np.concatenate([[-np.inf], mw[1:-1], [np.inf]]), np.ones(len(mw) - 1)
        price = np.diff(cost) / np.diff(mw)
        parts.append((np.full(len(each), row), edges_mw[:-1], edges_mw[1:], price, 0 * each))
    owner, from_mw, to_mw, price, slope = map(np.concatenate, zip(*parts, strict=True))
    lower_mw, at_mw, upper_mw = (
        np.clip(mw[owner], from_mw, to_mw) for mw in (units.min_mw, start_mw, units.max_mw)
    )
    ends = units.bus_row[owner], np.full(len(owner), -1)
    return owner, Levers(*ends, lower_mw - at_mw, upper_mw - at_mw, price, slope)


def _cost(units: Generators, dispatch_mw: Floats) -> float:
    cost = units.fixed + (units.linear + units.quadratic * dispatch_mw) * dispatch_mw
    for row, points in units.points.items():
        piece = np.searchsorted(points[1:-1, 0], dispatch_mw[row])
        (from_mw, from_cost), (to_mw, to_cost) = points[piece : piece + 2].tolist()
        share = (dispatch_mw[row] - from_mw) / (to_mw - from_mw)
        cost[row] = from_cost + share * (to_cost - from_cost)
    return float(cost[units.in_service].sum())
