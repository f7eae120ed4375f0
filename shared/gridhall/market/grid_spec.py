"""The grid as a scenario describes it."""

import numpy as np
from pydantic import Field

from gridhall.columns import Ints
from gridhall.grid.case import DcModel, Grid, bus_array
from gridhall.market.fields import Bus, Model, Mw, Rate, natural_key


class Branch(Model):
    """A line or a transformer. Branches are numbered from 1 in the order given."""

    from_bus: Bus
    to_bus: Bus
    reactance_pu: float = Field(
        strict=True, ge=-1e6, le=1e6, description="Zero joins the two buses into one."
    )
    resistance_pu: float = Field(
        default=0, strict=True, ge=-1e6, le=1e6, description="For `series`."
    )
    tap: float = Field(
        default=1, strict=True, ge=0, le=100, description="Turns ratio; 0 or 1 for a line."
    )
    shift_deg: float = Field(default=0, strict=True, ge=-360, le=360, description="Phase shift.")
    limit_mw: Mw = Field(default=0, description="Rating; 0 means no limit.")
    in_service: bool = True
    congestion_price: Rate | None = Field(
        default=None, description="This line's own price for penalties."
    )


class Transfer(Model):
    """A DC line, which moves a fixed amount of power."""

    from_bus: Bus
    to_bus: Bus
    mw: Mw


class GridSpec(Model):
    """Buses and branches. Without branches, every asset is on one copper plate."""

    dc_model: DcModel = Field(
        default="matpower", description="How susceptance follows from impedance."
    )
    base_mva: float = Field(default=100, strict=True, gt=0, le=1e6)
    buses: list[Bus] = Field(
        default=[],
        max_length=100_000,
        description="Bus numbers or names. By default, those that branches name.",
    )
    reference_buses: list[Bus] = Field(
        default=[], max_length=100_000, description="By default, each island's first bus."
    )
    branches: list[Branch] = Field(default=[], max_length=150_000)
    transfers: list[Transfer] = Field(default=[], max_length=1000)

    def bus_numbers(self) -> list[Bus]:
        """The buses in the order of the grid's rows. By default, numbers come before names."""
        ends = {bus for branch in self.branches for bus in (branch.from_bus, branch.to_bus)}
        numbers = sorted(bus for bus in ends if isinstance(bus, int))
        names = sorted((bus for bus in ends if isinstance(bus, str)), key=natural_key)
        return self.buses or [*numbers, *names]

    def to_grid(self) -> Grid:
        buses: list[Bus] = self.bus_numbers() if self.branches else [1]
        row = {bus: index for index, bus in enumerate(buses)}
        transfer_mw = np.zeros(len(buses))
        for transfer in self.transfers if self.branches else []:
            transfer_mw[row[transfer.from_bus]] -= transfer.mw
            transfer_mw[row[transfer.to_bus]] += transfer.mw

        def rows(numbers: list[Bus]) -> Ints:
            return np.array([row[bus] for bus in numbers], dtype=np.int64)

        lines, references = self.branches, set(self.reference_buses)
        return Grid(
            base_mva=self.base_mva,
            bus=bus_array(buses),
            is_reference=np.array([bus in references for bus in buses]),
            transfer_mw=transfer_mw,
            from_row=rows([line.from_bus for line in lines]),
            to_row=rows([line.to_bus for line in lines]),
            resistance_pu=np.array([line.resistance_pu for line in lines], dtype=float),
            reactance_pu=np.array([line.reactance_pu for line in lines], dtype=float),
            tap=np.array([line.tap or 1 for line in lines], dtype=float),
            shift_deg=np.array([line.shift_deg for line in lines], dtype=float),
            limit_mw=np.array([line.limit_mw or np.inf for line in lines], dtype=float),
            in_service=np.array([line.in_service for line in lines], dtype=bool),
        )
