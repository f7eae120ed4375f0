"""A case's generators, loads and storage as a scenario's assets."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, Texts, sum_by
from gridhall.errors import Fault, InputError
from gridhall.formats.grids.names import unique_names
from gridhall.grid.case import Case

Document = dict[str, Any]

DAILY = "daily"
_UNLIMITED_MW = 1e7
_STEPS_OF_A_CURVE = 5
_STORE_KEYS = ["power_mw", "energy_mwh", "initial_mwh", "final_mwh"]
_STORE_KEYS += ["charge_efficiency", "discharge_efficiency"]


class CaseAssets:
    """Making the assets also gathers the profiles that they follow, and notes for the user."""

    def __init__(self, case: Case) -> None:
        self.profiles: dict[str, Document] = {}
        self.notes: list[str] = []
        self._case, self._gens = case, case.generators
        self._load_mw = case.series.load_mw if case.series else case.load_mw[None]
        self._store_rows: list[int] = []
        if (stores := case.storage) is not None:
            sizes = np.array([stores.power_mw, stores.energy_mwh])
            runs = stores.in_service & ((sizes > 0) & (sizes <= _UNLIMITED_MW)).all(axis=0)
            self._store_rows = np.flatnonzero(runs).tolist()
            if count := np.count_nonzero(stores.in_service & ~runs):
                self.notes.append(f"Storage without a finite size is a fixed load (rows: {count}).")
            drawn_mw = sum_by(stores.bus_row, stores.drawn_mw * runs, len(case.load_mw))
            rest_mw = self._load_mw - drawn_mw
            self._load_mw = np.where((drawn_mw != 0) & (abs(rest_mw) < DUST_MW), 0, rest_mw)
        self._max_mw = case.series.max_mw if case.series else case.generators.max_mw[None]
        load_mw = np.abs(self._load_mw).sum(axis=1).max() + np.abs(case.shunt_mw).sum()
        self._ample_mw = float(math.ceil(2 * load_mw))
        self._sells = self._gens.in_service & (self._max_mw.max(axis=0) > 0)

    def units(self) -> list[Document]:
        gens, sells = self._gens, self._sells
        if sells.any() and not gens.has_costs:
            if self._case.needs_costs:
                raise InputError(
                    f"the case has no costs for its units to bid. {_cure('Add mpc.gencost')}"
                )
            self.notes.append(
                "The file has no costs, so every unit bids zero. To give them some, write it out "
                "with `gridhall init DIR --from FILE`."
            )
        self._count("Negative minimums count as zero", "with one", sells & (gens.min_mw < 0))
        unlimited = sells & (gens.max_mw > _UNLIMITED_MW)
        self._count("Unlimited capacity counts as twice the load", "with it", unlimited)
        if gens.emissions_t_per_mwh is not None:
            captures = sells & (gens.emissions_t_per_mwh < 0)
            self._count("Negative emissions count as zero", "with them", captures)
        return [*map(self._unit, self._rows(sells)), *self._at_buses("max_mw", -1)]

    def loads(self) -> list[Document]:
        gens = self._gens
        buys = gens.in_service & ~self._sells & (gens.min_mw < 0)
        self._count("What can only draw power is a load, which bids its cost", "like this", buys)
        bidders = [load for row in self._rows(buys) for load in self._dispatchable(row)]
        return [*self._at_buses("mw", 1), *bidders]

    def storage(self) -> list[Document]:
        if (stores := self._case.storage) is None:
            return []
        return [
            {
                "id": stores.name[row].strip() or f"B{row + 1}",
                "bus": self._case.grid.bus.item(stores.bus_row[row]),
                **_technology(stores.technology, row),
                **{key: getattr(stores, key).item(row) for key in _STORE_KEYS},
            }
            for row in self._store_rows
        ]

    def _count(self, note: str, which: str, chosen: Bools) -> None:
        if count := np.count_nonzero(chosen):
            self.notes.append(f"{note} (generators {which}: {count}).")

    def _rows(self, chosen: Bools) -> list[int]:
        rows, causes = np.flatnonzero(chosen).tolist(), self._gens.unusable_costs
        if bad := [row for row in rows if row in causes]:
            cure = _cure("Correct it")
            raise InputError([Fault(f"{causes[row]}. {cure}", f"gen row {row + 1}") for row in bad])
        return rows

    def _identity(self, row: int, letter: str) -> Document:
        name = "" if self._gens.name is None else self._gens.name[row].strip()
        bus = self._case.grid.bus.item(self._gens.bus_row[row])
        return {"id": name or f"{letter}{row + 1}", "bus": bus}

    def _sized(self, key: str, mw: Floats, profile: str) -> Document:
        """The largest of a size's values in time, with a profile if they differ."""
        peak_mw = float(mw.max())
        if self._case.series is None or (mw == peak_mw).all():
            return {key: peak_mw}
        values = (np.maximum(mw, 0) / peak_mw).tolist()
        self.profiles[profile] = {"values": values, "minutes": self._case.series.minutes}
        return {key: peak_mw, "profile": profile}

    def _at_buses(self, key: str, sign: int) -> Iterator[Document]:
        """Loads and shunts for sign 1. For sign -1, the negative ones, as units without cost."""
        case, letter = self._case, "L" if sign > 0 else "N"
        daily = {} if case.series else {"profile": DAILY}
        for row in np.flatnonzero((sign * self._load_mw > 0).any(axis=0)).tolist():
            size = self._sized(key, sign * self._load_mw[:, row], f"{letter}-{row + 1}")
            yield _at_bus(letter, case.grid.bus.item(row)) | size | daily
        for row in np.flatnonzero(sign * case.shunt_mw > 0).tolist():
            yield _at_bus("S", case.grid.bus.item(row)) | {key: abs(float(case.shunt_mw[row]))}

    def _unit(self, row: int) -> Document:
        gens = self._gens
        is_fixed = gens.is_fixed is not None and gens.is_fixed[row]
        min_mw = 0.0 if is_fixed else max(float(gens.min_mw[row]), 0.0)
        max_mw = self._max_mw[:, row]
        max_mw = np.where(max_mw <= _UNLIMITED_MW, max_mw, max(self._ample_mw, min_mw))
        if row in gens.points:
            cost: Document = {"points": gens.points[row].tolist()}
        else:
            cost = {key: float(getattr(gens, key)[row]) for key in ("fixed", "linear", "quadratic")}
        tonnes = 0.0 if gens.emissions_t_per_mwh is None else gens.emissions_t_per_mwh.item(row)
        return {
            **self._identity(row, "G"),
            **_technology(gens.technology, row),
            **({"emissions_t_per_mwh": tonnes} if tonnes > 0 else {}),
            **self._sized("max_mw", max_mw, f"G-{row + 1}"),
            "min_mw": min_mw,
            "cost": cost,
            "start_up_cost": float(gens.start_up_cost[row]),
            "shut_down_cost": float(gens.shut_down_cost[row]),
            "initially_on": bool(gens.output_mw[row] > 0),
        }

    def _dispatchable(self, row: int) -> Iterator[Document]:
        """A generator that can only draw power, as a load for each step of its falling bid.

        What it must draw, down to a negative maximum, is bought at any price.
        """
        gens, identity = self._gens, self._identity(row, "D")
        low_mw, high_mw = float(gens.min_mw[row]), float(gens.max_mw[row])
        low_mw = low_mw if low_mw >= -_UNLIMITED_MW else high_mw - self._ample_mw
        corners = np.linspace(low_mw, high_mw, _STEPS_OF_A_CURVE + 1 if gens.quadratic[row] else 2)
        if (points := gens.points.get(row)) is not None:
            corners = np.unique([*corners, *points[1:-1, 0].clip(low_mw, high_mw)])
        steps: list[Document] = [{"mw": -high_mw}] if high_mw < 0 else []
        for upper_mw, lower_mw in pairwise(corners[::-1].tolist()) if low_mw < high_mw else ():
            middle_mw = (upper_mw + lower_mw) / 2
            price = float(gens.linear[row] + 2 * gens.quadratic[row] * middle_mw)
            if points is not None:
                width_mw, rise = np.diff(points, axis=0)[
                    np.searchsorted(points[1:-1, 0], middle_mw)
                ]
                price = float(rise / width_mw)
            bid = {"bid_price": price, "value": price} if gens.has_costs else {}
            steps.append({"mw": upper_mw - lower_mw, **bid})
        for number, step in enumerate(steps, 1):
            name = identity["id"]
            part = {"id": f"{name}.{number}", "owner": f"D{row + 1}"} if len(steps) > 1 else {}
            yield identity | part | step


def _technology(names: Texts | None, row: int) -> Document:
    name = "" if names is None else names[row].strip()
    return {"technology": unique_names([name])[0]} if name else {}


def _at_bus(letter: str, bus: int | str) -> Document:
    return {"id": f"{letter}{bus}" if isinstance(bus, int) else f"{letter} {bus}", "bus": bus}


def _cure(first: str) -> str:
    return f"{first}, or name the case under [grid] in a scenario with its own units and loads."
