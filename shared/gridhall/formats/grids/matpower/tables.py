"""Check a case's tables, and turn them into a Case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridhall.columns import Bools, Floats, Ints
from gridhall.errors import Fault, InputError
from gridhall.formats.grids.matpower.costs import read_costs
from gridhall.formats.grids.matpower.functions import NotUnderstood
from gridhall.formats.grids.matpower.interpreter import numbers, refused
from gridhall.formats.grids.matpower.scanner import Table
from gridhall.grid.case import Case, Generators, Grid

_REFERENCE, _ISOLATED = 3, 4
_FAULTS_PER_CHECK = 20
_LARGEST = 1e15
# Above the largest published cases. A few statements can compute a far longer table.
_MOST_ROWS = {"bus": 100_000, "gen": 50_000, "gencost": 100_000, "branch": 150_000, "dcline": 1000}
# Fields that matter to other tools' solutions, and have no place in this model.
_LEFT_OUT = {
    "extra OPF constraints": ("A",),
    "extra OPF costs": ("N",),
    "interface limits": ("if",),
    "reserve zones": ("reserves",),
    "soft limits": ("softlims",),
    "storage": ("storage",),
    "switches": ("switch",),
    "DC grid and converters": ("dcbus", "busdc"),
    "three-phase network": ("bus3p",),
}


class _Sheet:
    """One table, which adds what is wrong with its rows to `faults`. Columns count from 1."""

    def __init__(self, fields: Mapping[str, Any], name: str, width: int, faults: list[Fault]):
        self.name, self.faults = name, faults
        value = fields.get(name, np.zeros((0, 0)))
        try:
            values = numbers(value).astype(float)
        except NotUnderstood as problem:
            if problem.line:
                raise refused(problem) from None
            raise InputError([Fault("this is not numeric. Write numbers there.", name)]) from None
        if len(values) > (most := _MOST_ROWS.get(name, len(values))):
            raise InputError([Fault(f"it has over the limit of {most:,} rows. Reduce it.", name)])
        self.lines = value.lines if isinstance(value, Table) else []
        self.values = values if values.size else np.zeros((0, width))
        if (found := self.values.shape[1]) < width:
            message = f"it has {found} columns, and needs {width} or more. Add the others."
            raise InputError([Fault(message, self._place(0))])

    def check(self, bad: Bools, message: str, shown: Floats) -> None:
        for row in np.flatnonzero(bad)[:_FAULTS_PER_CHECK].tolist():
            self.faults.append(Fault(message.format(f"{shown[row]:.15g}"), self._place(row)))

    def column(self, number: int, label: str, *, unlimited: float = np.nan) -> Floats:
        """A column of finite numbers, which may also hold the infinity `unlimited`."""
        values = self.values[:, number - 1].copy()
        bad = ~(np.abs(values) <= _LARGEST) & ~(values * np.sign(unlimited) > 0)
        self.check(bad, f"{label} is {{}}. Give a finite number of ordinary size.", values)
        values[bad] = 0
        return values

    def bus_rows(self, number: int, bus: Floats) -> Ints:
        wanted = self.values[:, number - 1]
        order = np.argsort(bus, kind="stable")
        rows: Ints = order[np.searchsorted(bus[order], wanted).clip(max=len(bus) - 1)]
        self.check(bus[rows] != wanted, "there is no bus {}. Add it to the bus table.", wanted)
        return rows

    def _place(self, row: int) -> str:
        place = f"{self.name} row {row + 1}"
        return f"line {self.lines[row]}, {place}" if self.lines else place


def build_case(fields: Mapping[str, Any], name: str) -> Case:
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]:
        keys = ", ".join(f"mpc.{key}" for key in missing)
        raise InputError(f"it does not set {keys}. Check that it is a whole MATPOWER case.")
    faults: list[Fault] = []
    base = _Sheet(fields, "baseMVA", 1, faults).values
    buses = _Sheet(fields, "bus", 5, faults)
    units = _Sheet(fields, "gen", 10, faults)
    branches = _Sheet(fields, "branch", 11, faults)
    links = _Sheet(fields, "dcline", 17, faults)
    costs = _Sheet(fields, "gencost", 4, faults).values
    if base.size != 1 or not 0 < base.item() <= _LARGEST:
        raise InputError([Fault("this must be one positive number, such as 100.", "baseMVA")])
    if not len(buses.values):
        raise InputError([Fault("the table is empty. Add the buses.", "bus")])

    bus, kind = _bus_numbers(buses), buses.values[:, 1]
    buses.check(~np.isin(kind, (1, 2, 3, 4)), "the bus type is {}. Use 1, 2, 3 or 4.", kind)
    live = kind != _ISOLATED
    transfer_mw, loss_mw, notes = _dc_lines(links, bus, live)
    from_row, to_row = branches.bus_rows(1, bus), branches.bus_rows(2, bus)
    rating_mw, tap = branches.column(6, "rateA", unlimited=np.inf), branches.column(9, "the ratio")
    branches.check(rating_mw < 0, "rateA is {}. Give a rating, or 0 for no limit.", rating_mw)
    grid = Grid(
        base_mva=base.item(),
        bus=bus.astype(np.int64),
        is_reference=kind == _REFERENCE,
        transfer_mw=transfer_mw,
        from_row=from_row,
        to_row=to_row,
        resistance_pu=branches.column(3, "r"),
        reactance_pu=branches.column(4, "x"),
        tap=np.where(tap == 0, 1.0, tap),
        shift_deg=branches.column(10, "the angle"),
        limit_mw=np.where(rating_mw == 0, np.inf, rating_mw),
        in_service=(branches.column(11, "the status") != 0) & live[from_row] & live[to_row],
    )
    bus_row = units.bus_rows(1, bus)
    in_service = (units.column(8, "the status") > 0) & live[bus_row]
    generators = Generators(
        bus_row=bus_row,
        output_mw=units.column(2, "Pg"),
        min_mw=units.column(10, "Pmin", unlimited=-np.inf),
        max_mw=units.column(9, "Pmax", unlimited=np.inf),
        in_service=in_service,
        **read_costs(costs, in_service)._asdict(),
    )
    load_mw, shunt_mw = buses.column(3, "Pd") * live, buses.column(5, "Gs") * live + loss_mw
    if faults:
        raise InputError(faults)
    if left_out := [what for what, keys in _LEFT_OUT.items() if any(key in fields for key in keys)]:
        notes.append(f"Left out, because they are not modelled: the case's {', '.join(left_out)}.")
    return Case(name, grid, load_mw, shunt_mw, generators, tuple(notes))


def _bus_numbers(buses: _Sheet) -> Floats:
    bus = buses.column(1, "the bus number")
    buses.check((bus < 0) | (bus % 1 != 0), "the bus number is {}. Use a whole number.", bus)
    repeated = np.ones(len(bus), dtype=bool)
    repeated[np.unique(bus, return_index=True)[1]] = False
    buses.check(repeated, "bus {} is listed twice. Give each bus its own number.", bus)
    return bus


def _dc_lines(links: _Sheet, bus: Floats, live: Bools) -> tuple[Floats, Floats, list[str]]:
    """Net injection and losses by bus. A line sends PF, and loses LOSS0 + LOSS1·PF of it."""
    sender, receiver = links.bus_rows(1, bus), links.bus_rows(2, bus)
    running = (links.column(3, "the status") > 0) & live[sender] & live[receiver]
    sent_mw = links.column(4, "Pf") * running
    lost_mw = (links.column(16, "loss0") + links.column(17, "loss1") * sent_mw) * running
    transfer_mw, loss_mw = np.zeros(len(bus)), np.zeros(len(bus))
    np.add.at(transfer_mw, receiver, sent_mw)
    np.subtract.at(transfer_mw, sender, sent_mw)
    np.add.at(loss_mw, receiver, lost_mw)
    notes = [
        f"The DC line from bus {bus[sender[row]]:.0f} to bus {bus[receiver[row]]:.0f} is a fixed "
        f"transfer of {sent_mw[row]:g} MW"
        + (f", and its loss of {lost_mw[row]:g} MW is load at its end." if lost_mw[row] else ".")
        for row in np.flatnonzero(running).tolist()
    ]
    return transfer_mw, loss_mw, notes
