"""A MATPOWER case as a scenario: its units bid their costs against its load, on a daily curve."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridhall.errors import Fault, InputError
from gridhall.grid.case import Case, Generators, Grid
from gridhall.market.rules import Rules

Document = dict[str, Any]

DAILY = "daily"
# Our own curve, by hour: a night trough, a midday shoulder, and the case's load in hour 19.
_DAILY_CURVE = (
    *(0.72, 0.69, 0.67, 0.66, 0.67, 0.70, 0.77, 0.85, 0.90, 0.92, 0.93, 0.93),
    *(0.91, 0.90, 0.89, 0.90, 0.93, 0.97, 1.00, 0.99, 0.95, 0.89, 0.82, 0.76),
)
_MAX_DESCRIPTION = 2000
_MAX_PRICE = 1e6


def case_document(case: Case) -> Document:
    name = "".join(char for char in case.name if char.isprintable())[:64].strip() or "case"
    summary = f"The case {name}: its units bid their costs against its load, on a daily curve."
    return fill_from_case({"name": name, "description": summary}, case)


def fill_from_case(document: Mapping[str, Any], case: Case) -> Document:
    """`document` on the case's grid, with the case's units and loads where it has none."""
    whole, notes = dict(document), list(case.notes)
    whole["grid"] = _grid(case.grid) | dict(document.get("grid", {}))
    if "units" not in document:
        notes += _unit_notes(case.generators)
        whole["units"] = [*_units(case), *_at_buses(case, "max_mw", -1)]
        _add_defaults(whole, "rules", _wide_rules(whole["units"]))
    if "loads" not in document:
        whole["loads"] = list(_at_buses(case, "mw", 1))
    for key in ("units", "loads"):
        if key not in document and not whole[key]:
            cure = f"Add some, or name the case under [grid] in a scenario with its own {key}."
            raise InputError(f"the case has no {key} in service. {cure}")
    if "units" not in document or "loads" not in document:
        _add_defaults(whole, "profiles", {DAILY: {"values": list(_DAILY_CURVE), "minutes": 60}})
    own = whole.get("description", "")
    if isinstance(own, str) and len(own) < _MAX_DESCRIPTION:
        text = " ".join([own, *notes]).strip()
        fits = len(text) <= _MAX_DESCRIPTION
        whole["description"] = text if fits else f"{text[: _MAX_DESCRIPTION - 3]}..."
    return whole


def _add_defaults(document: Document, key: str, defaults: Document) -> None:
    if isinstance(given := document.get(key, {}), Mapping):
        document[key] = {**defaults, **given}


def _grid(grid: Grid) -> Document:
    if len(grid.bus) > 1 and not len(grid.from_row):
        raise InputError("the case has several buses and no branches. Add its branches.")
    columns = {
        "from_bus": grid.bus[grid.from_row],
        "to_bus": grid.bus[grid.to_row],
        "reactance_pu": grid.reactance_pu,
        "resistance_pu": grid.resistance_pu,
        "tap": grid.tap,
        "shift_deg": grid.shift_deg,
        "limit_mw": np.where(grid.limit_mw > 1e7, 0, grid.limit_mw),
        "in_service": grid.in_service & (grid.from_row != grid.to_row),
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return {
        "base_mva": grid.base_mva,
        "buses": grid.bus.tolist(),
        "reference_buses": grid.bus[grid.is_reference].tolist(),
        "branches": [dict(zip(columns, row, strict=True)) for row in rows],
        "transfers": list(_transfers(grid)),
    }


def _transfers(grid: Grid) -> Iterator[Document]:
    """Transfers that add up to the net injections of the case's DC lines."""
    left_mw = grid.transfer_mw.copy()
    for sender in np.flatnonzero(left_mw < 0):
        for receiver in np.flatnonzero(left_mw > 0):
            if (mw := float(min(-left_mw[sender], left_mw[receiver]))) <= 0:
                break
            left_mw[[sender, receiver]] += (mw, -mw)
            yield {"from_bus": int(grid.bus[sender]), "to_bus": int(grid.bus[receiver]), "mw": mw}


def _at_buses(case: Case, key: str, sign: int) -> Iterator[Document]:
    """Loads and shunts for sign 1. For sign -1, the negative ones, as units that cost nothing."""
    for row in np.flatnonzero(sign * case.load_mw > 0).tolist():
        bus, mw = int(case.grid.bus[row]), abs(float(case.load_mw[row]))
        yield {"id": f"{'L' if sign > 0 else 'N'}{bus}", "bus": bus, key: mw, "profile": DAILY}
    for row in np.flatnonzero(sign * case.shunt_mw > 0).tolist():
        bus = int(case.grid.bus[row])
        yield {"id": f"S{bus}", "bus": bus, key: abs(float(case.shunt_mw[row]))}


def _units(case: Case) -> Iterator[Document]:
    units = case.generators
    rows = np.flatnonzero(units.in_service & (units.max_mw > 0)).tolist()
    cure = "or name the case under [grid] in a scenario with its own units."
    if rows and not units.has_costs:
        raise InputError(f"the case has no costs for its units to bid. Add mpc.gencost, {cure}")
    if bad := [row for row in rows if row in units.unusable_costs]:
        causes = {row: f"{units.unusable_costs[row]}. Correct it, {cure}" for row in bad}
        raise InputError([Fault(cause, f"gen row {row + 1}") for row, cause in causes.items()])
    ample_mw = float(math.ceil(2 * (np.abs(case.load_mw).sum() + np.abs(case.shunt_mw).sum())))
    for row in rows:
        min_mw, max_mw = max(float(units.min_mw[row]), 0.0), float(units.max_mw[row])
        if row in units.points:
            cost: Document = {"points": units.points[row].tolist()}
        else:
            cost = {
                key: float(getattr(units, key)[row]) for key in ("fixed", "linear", "quadratic")
            }
        yield {
            "id": f"G{row + 1}",
            "bus": int(case.grid.bus[units.bus_row[row]]),
            "max_mw": max_mw if max_mw <= 1e7 else max(ample_mw, min_mw),
            "min_mw": min_mw,
            "cost": cost,
            "start_up_cost": float(units.start_up_cost[row]),
            "shut_down_cost": float(units.shut_down_cost[row]),
            "initially_on": bool(units.output_mw[row] > 0),
        }


def _unit_notes(units: Generators) -> Iterator[str]:
    if count := np.count_nonzero(units.in_service & (units.min_mw < 0)):
        yield f"Negative minimums count as zero (generators with one: {count})."
    if count := np.count_nonzero(units.in_service & (units.max_mw > 1e7)):
        yield f"Unlimited capacity counts as twice the load (generators with it: {count})."


def _wide_rules(units: list[Document]) -> Document:
    """The rules that must be wider than their defaults for every unit to bid its costs."""
    prices, steps = [0.0], 1
    for unit in units:
        cost = unit.get("cost", {})
        if "points" in cost:
            width_mw, rise = np.diff(cost["points"], axis=0).T
            prices += (rise / width_mw).tolist()
            steps = max(steps, len(width_mw) + (unit["min_mw"] > 0))
        elif cost:
            prices += [cost["linear"], cost["linear"] + 2 * cost["quadratic"] * unit["max_mw"]]
    usual, wider = Rules(), {}
    if max(prices) >= usual.price_cap:
        wider["price_cap"] = _round_above(max(prices))
    if min(prices) <= usual.price_floor:
        wider["price_floor"] = -_round_above(-min(prices))
    if steps > usual.max_steps:
        wider["max_steps"] = min(steps, 100)
    return wider


def _round_above(price: float) -> float:
    """Twice the price, in whole thousands, so that lost load is dearer than any unit."""
    return 1000 * math.ceil(min(2 * price, _MAX_PRICE) / 1000)
