"""A grid, and a power system case on it, as arrays in file order."""

from dataclasses import dataclass
from typing import Literal

from gridhall.columns import Bools, Floats, Ints

DcModel = Literal["matpower", "reactance", "series"]


@dataclass(frozen=True, eq=False)
class Grid:
    """Buses and branches. `from_row` and `to_row` are positions in `bus`, not bus numbers."""

    base_mva: float
    bus: Ints
    is_reference: Bools  # the preferred reference buses; an island may have none or several
    transfer_mw: Floats  # per bus: net injection by DC lines, which are fixed transfers
    from_row: Ints
    to_row: Ints
    resistance_pu: Floats
    reactance_pu: Floats
    tap: Floats  # 1 for a line
    shift_deg: Floats
    limit_mw: Floats  # infinite where there is no limit
    in_service: Bools

    def branch_name(self, row: int) -> str:
        ends = f"{self.bus[self.from_row[row]]}-{self.bus[self.to_row[row]]}"
        return f"branch {row + 1} ({ends})"


@dataclass(frozen=True, eq=False)
class Generators:
    """A case's generators. Cost per hour is fixed + linear·P + quadratic·P², or piecewise."""

    bus_row: Ints
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats
    in_service: Bools
    has_costs: bool
    fixed: Floats
    linear: Floats
    quadratic: Floats
    points: dict[int, Floats]  # generator row -> rows of (MW, cost per hour), where piecewise
    start_up_cost: Floats
    shut_down_cost: Floats
    unusable_costs: dict[int, str]  # generator row -> why its cost cannot be optimised


@dataclass(frozen=True, eq=False)
class Case:
    """A MATPOWER case. An isolated bus has no load, and its branches and units are out."""

    name: str
    grid: Grid
    load_mw: Floats  # per bus; a load profile scales it
    shunt_mw: Floats  # per bus: shunt conductance at 1 p.u., which no profile scales
    generators: Generators
    notes: tuple[str, ...] = ()  # what the user should be told, such as a fixed DC line
