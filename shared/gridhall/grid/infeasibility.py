"""Saying why a case has no dispatch."""

import numpy as np

from gridhall.columns import DUST_MW, sum_by
from gridhall.grid.case import Case
from gridhall.grid.dispatch import Dispatcher

_SHOWN = 5


def why_infeasible(case: Case, load_factor: float, dispatcher: Dispatcher) -> str:
    """The islands whose units cannot match their load or, if there are none, the lines at fault."""
    network, units = dispatcher.network, case.generators
    load_mw = -network.imbalance_mw(-case.load_mw * load_factor - case.shunt_mw)
    island = network.island[units.bus_row[units.in_service]]
    least_mw = sum_by(island, units.min_mw[units.in_service], network.island_count)
    most_mw = sum_by(island, units.max_mw[units.in_service], network.island_count)
    net = ", net of DC lines," if case.grid.transfer_mw.any() else ""
    reasons = []
    for at in np.flatnonzero((load_mw > most_mw + DUST_MW) | (load_mw < least_mw - DUST_MW)):
        where = f"in {network.island_name(at)}, " if network.island_count > 1 else ""
        load = f"{where}the load{net} of {load_mw[at]:,.2f} MW is"
        reasons.append(
            f"{load} above the capacity in service, {most_mw[at]:,.2f} MW"
            if load_mw[at] > most_mw[at]
            else f"{load} below the units' minimums, which add up to {least_mw[at]:,.2f} MW"
        )
    if reasons:
        return f"{_some(reasons)}. Change the load, or the units in service."

    dispatcher.least_overload()
    over = dispatcher.limits.overloads(dispatcher.flow_mw)
    lines = [
        f"{case.grid.branch_name(row)} with {abs(dispatcher.flow_mw[row]):,.2f} MW "
        f"against {network.limit_mw[row]:,.2f}"
        for row in over.branch[np.argsort(-over.excess_mw, kind="stable")].tolist()
    ]
    if not lines:
        return "the line limits leave no room at all. Raise them slightly, or lower the load."
    return (
        "the lines cannot carry the load. The dispatch that overloads them least leaves "
        f"{_some(lines)}. Raise those ratings, or change the load."
    )


def _some(items: list[str]) -> str:
    more = f"; and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return "; ".join(items[:_SHOWN]) + more
