"""pandapower's generators with their costs, and all that draws power."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridhall.columns import Floats, Ints, Texts
from gridhall.formats.grids.costs import piecewise_row, polynomial_row
from gridhall.formats.grids.draft import Draft
from gridhall.formats.grids.pandapower.document import Net
from gridhall.formats.grids.sheet import Sheet
from gridhall.grid.topology import some

UNITS = ("ext_grid", "gen", "sgen")
LOADS = ("load", "storage", "motor", "ward", "xward", "shunt")
# The column `type` holds a technology, or else how the machine is built or connected.
_TECHNOLOGIES = {"wp": "wind", "wt": "wind", "pv": "solar"}
_TECHNOLOGIES |= dict.fromkeys(("wye", "delta", "sync", "async"), "")

Index = Mapping[Any, int]


def add_units(draft: Draft, net: Net, index: Index) -> None:
    """External grids, then generators, then static ones, which are fixed unless controllable."""
    unit_row: dict[tuple[str, float], int] = {}
    for kind in UNITS:
        sheet = net.sheet(kind)
        rows, on = sheet.rows(sheet.numbers("bus"), index), sheet.flags("in_service", True)
        scaling, is_grid = sheet.numbers("scaling", 1), kind == "ext_grid"
        output_mw = scaling * (0 if is_grid else sheet.numbers("p_mw"))
        is_fixed = ~sheet.flags("controllable", kind == "gen") & (not is_grid)
        min_mw = sheet.numbers("min_p_mw", -np.inf if is_grid else 0, unlimited=-np.inf)
        max_mw = sheet.numbers("max_p_mw", np.inf, unlimited=np.inf)
        added = draft.add(
            "unit",
            sheet,
            bus_row=rows,
            in_service=on,
            name=sheet.texts("name"),
            technology=_technologies(sheet),
            output_mw=output_mw,
            is_fixed=is_fixed,
            min_mw=np.where(is_fixed, output_mw, min_mw),
            max_mw=np.where(is_fixed, output_mw, max_mw),
            output_mvar=scaling * sheet.numbers("q_mvar", 0),
            min_mvar=sheet.numbers("min_q_mvar", -np.inf, unlimited=-np.inf),
            max_mvar=sheet.numbers("max_q_mvar", np.inf, unlimited=np.inf),
            setpoint_pu=sheet.numbers("vm_pu", np.nan),
        )
        unit_row |= {(kind, n): row for n, row in zip(sheet.numbers("index"), added, strict=True)}
        is_slack, buses = on & sheet.flags("slack", is_grid), draft.table("bus")
        buses["is_reference"][rows[is_slack]] = buses["in_service"][rows[is_slack]]
        if is_grid:
            buses["angle_deg"][rows[is_slack]] = sheet.numbers("va_degree", 0)[is_slack]
    _add_costs(draft, net, unit_row)


def _technologies(sheet: Sheet) -> Texts:
    return np.array([_TECHNOLOGIES.get(t.lower(), t) for t in sheet.texts("type")], dtype=object)


def _add_costs(draft: Draft, net: Net, unit_row: Mapping[tuple[str, float], int]) -> None:
    polynomial, piecewise = net.sheet("poly_cost"), net.sheet("pwl_cost")
    piecewise = piecewise.take(piecewise.texts("power_type", "p") == "p")
    terms = [polynomial.numbers(key, 0) for key in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
    tables = (
        (polynomial, [polynomial_row(*each) for each in zip(*terms, strict=True)]),
        (piecewise, [_piecewise(points) for points in piecewise.columns.get("points", ())]),
    )
    costs: dict[int, list[float]] = {}
    for sheet, rows in tables:
        owners = zip(sheet.texts("et", None), sheet.numbers("element"), strict=True)
        units = np.array([unit_row.get(owner, -1) for owner in owners], dtype=np.int64)
        draft.leave_out("costs of what is no generator", units < 0)
        for unit, row in zip(units.tolist(), rows, strict=False):
            costs[unit] = polynomial_row(np.nan, 0, 0) if unit in costs else row  # which of two?
    if costs.keys() - {-1}:
        draft.costs = [costs.get(row, polynomial_row(0, 0, 0)) for row in unit_row.values()]
        if free := [f"{kind} {n:g}" for (kind, n), row in unit_row.items() if row not in costs]:
            draft.notes.append(f"No cost is given for {some(free)}, so it is zero.")


def _piecewise(segments: Any) -> list[float]:
    """Segments are [from MW, to MW, price]. The first one's line passes through zero."""
    try:
        from_mw, to_mw, price = np.array(segments, dtype=float).T[:, :]
    except (TypeError, ValueError, IndexError, OverflowError):
        return polynomial_row(np.nan, 0, 0)
    if from_mw.ndim != 1 or (from_mw[1:] != to_mw[:-1]).any():
        return polynomial_row(np.nan, 0, 0)
    cost = np.cumsum([from_mw[0] * price[0], *((to_mw - from_mw) * price)])
    return piecewise_row(np.array([from_mw[0], *to_mw]), cost)


def add_loads(draft: Draft, net: Net, index: Index) -> None:
    for kind in LOADS:
        sheet = net.sheet(kind)
        rows, on = sheet.rows(sheet.numbers("bus"), index), sheet.flags("in_service", True)
        drawn = _drawn(kind, sheet, draft.table("bus")["base_kv"][rows])
        draft.add("load", sheet, bus_row=rows, in_service=on, **drawn)
        if kind == "storage":
            _add_stores(draft, sheet, rows, drawn["load_mw"])
        else:
            draft.leave_out(f"control of {kind} rows", on & sheet.flags("controllable", False))
        shares = [key for key in sheet.columns if key.startswith(("const_z_", "const_i_"))][:4]
        varies = sum((sheet.numbers(key, 0) for key in shares), np.zeros(len(sheet))) != 0
        draft.leave_out("voltage dependence of loads", on & varies)
        if kind == "xward":
            draft.leave_out("voltage sources of extended wards", on)


def _add_stores(draft: Draft, sheet: Sheet, rows: Ints, drawn_mw: Floats) -> None:
    """Its power is the lesser of its limits either way, or else its rating, or else its p_mw."""
    into_mw = sheet.numbers("max_p_mw", np.inf, unlimited=np.inf)
    out_mw = -sheet.numbers("min_p_mw", -np.inf, unlimited=-np.inf)
    limit_mw, on = np.minimum(into_mw, out_mw), sheet.flags("in_service", True)
    power_mw = np.where(limit_mw < np.inf, limit_mw, sheet.numbers("sn_mva", np.abs(drawn_mw)))
    least_mwh, most_mwh = (
        sheet.numbers("min_e_mwh", 0),
        sheet.numbers("max_e_mwh", 0, unlimited=np.inf),
    )
    initial_mwh = np.maximum(
        np.nan_to_num(most_mwh * sheet.numbers("soc_percent", 0) / 100) - least_mwh, 0
    )
    draft.add(
        "store",
        sheet,
        bus_row=rows,
        in_service=on,
        name=sheet.texts("name"),
        technology=_technologies(sheet),
        power_mw=power_mw,
        energy_mwh=most_mwh - least_mwh,
        initial_mwh=initial_mwh,
        final_mwh=initial_mwh,
        drawn_mw=drawn_mw,
    )
    if on.any():
        draft.notes.append(
            "Storage is a fixed load of its p_mw in a power flow. In a scenario it has no losses, "
            "and the lesser of its two limits as its power."
        )


def _drawn(kind: str, sheet: Sheet, base_kv: Any) -> dict[str, Any]:
    scaling = sheet.numbers("scaling", 1)
    if kind == "shunt":
        cure = "Put the values of its present step in its row, and turn this off."
        is_tabled = sheet.flags("step_dependency_table", False)
        sheet.check(is_tabled, f"step_dependency_table is not modelled. {cure}")
        scale = sheet.numbers("step", 1) * (base_kv / sheet.positive("vn_kv", base_kv)) ** 2
        mw, mvar = sheet.numbers("p_mw", 0), sheet.numbers("q_mvar", 0)
        return {"shunt_mw": scale * mw, "shunt_mvar": -scale * mvar}
    if kind.endswith("ward"):
        power = {"load_mw": sheet.numbers("ps_mw"), "load_mvar": sheet.numbers("qs_mvar", 0)}
        return power | {"shunt_mw": sheet.numbers("pz_mw"), "shunt_mvar": -sheet.numbers("qz_mvar")}
    if kind == "motor":
        mw = scaling * sheet.numbers("pn_mech_mw") * sheet.numbers("loading_percent", 100)
        mw /= sheet.positive("efficiency_percent", 100)
        return {"load_mw": mw, "load_mvar": mw * np.tan(np.arccos(sheet.numbers("cos_phi", 1)))}
    mw, mvar = sheet.numbers("p_mw"), sheet.numbers("q_mvar", 0)
    return {"load_mw": scaling * mw, "load_mvar": scaling * mvar}
