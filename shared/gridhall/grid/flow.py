"""The DC power flow of a case as its file dispatches it."""

from dataclasses import dataclass, replace

import numpy as np

from gridhall.columns import DUST_MW, Floats, sum_by
from gridhall.errors import NoSolutionError
from gridhall.grid.case import Case, DcModel
from gridhall.grid.network import Network


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved power flow."""

    flow_mw: Floats  # per branch row, from its first bus to its second; 0 when out of service
    slack_mw: dict[int, float]  # by reference bus: what it adds to balance its island
    notes: tuple[str, ...]  # how the case was read, such as a DC line taken as a fixed transfer


def power_flow(case: Case, dc_model: DcModel = "matpower") -> PowerFlow:
    """The flows that the case's own outputs and loads cause.

    Each island's reference bus makes up its imbalance. Where that bus has no unit in service, the
    island's first bus that has one stands in. Raises NoSolutionError for an island that needs
    power and has no unit.
    """
    grid, units = case.grid, case.generators
    buses, on = len(grid.bus), units.in_service
    has_unit = np.bincount(units.bus_row[on], minlength=buses) > 0
    network = Network(grid, dc_model)
    if not has_unit[network.reference].all():
        has_reference = np.isin(network.island, network.island[grid.is_reference & has_unit])
        is_reference = has_unit & (grid.is_reference | ~has_reference)
        network = Network(replace(grid, is_reference=is_reference), dc_model)

    injection_mw = sum_by(units.bus_row[on], units.output_mw[on], buses)
    injection_mw -= case.load_mw + case.shunt_mw
    slack_mw, powered = -network.imbalance_mw(injection_mw), has_unit[network.reference]
    if len(dark := np.flatnonzero(~powered & (np.abs(slack_mw) > DUST_MW))):
        raise NoSolutionError(
            f"{case.name}: {network.island_name(dark[0])} has {slack_mw[dark[0]]:,.2f} MW of load "
            "and no unit in service. Connect it, or mark its buses as isolated (type 4)."
        )
    references = grid.bus[network.reference[powered]].tolist()
    slack = dict(zip(references, slack_mw[powered].tolist(), strict=True))
    return PowerFlow(network.flow_mw(injection_mw), slack, case.notes)
