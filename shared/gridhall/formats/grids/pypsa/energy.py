"""What a PyPSA network says of fuels, emissions and storage units."""

from typing import Any

import numpy as np

from gridhall.columns import Floats, Ints
from gridhall.formats.grids.draft import Draft
from gridhall.formats.grids.pypsa.branches import capacity
from gridhall.formats.grids.pypsa.folder import Folder
from gridhall.formats.grids.pypsa.snapshots import Snapshots
from gridhall.formats.grids.sheet import Sheet
from gridhall.grid.topology import some


def fuels(folder: Folder, units: Sheet, time: Snapshots) -> dict[str, Any]:
    """Each generator's technology and emissions. A carrier's are per MWh of fuel."""
    carriers, technology = folder.sheet("carriers"), units.texts("carrier")
    of_fuel = dict(zip(carriers.texts(""), carriers.numbers("co2_emissions", 0), strict=True))
    tonnes = np.array([of_fuel.get(name, 0.0) for name in technology])
    efficiency = time.first("generators", units, "efficiency", 1)
    is_bad = (tonnes != 0) & (efficiency <= 0)
    units.check(is_bad, "efficiency is {}. Give a number above zero.", efficiency)
    rate = tonnes / np.where(efficiency > 0, efficiency, 1)
    return {"technology": technology, "emissions_t_per_mwh": rate}


def add_storage_units(
    draft: Draft, folder: Folder, sheet: Sheet, rows: Ints, drawn_mw: Floats
) -> None:
    """Those that live on what they buy, at the same power both ways, can be a scenario's stores."""
    size_mw, names = capacity(draft, sheet, "p_nom"), sheet.texts("")
    most, initial_mwh = sheet.numbers("p_max_pu", 1), sheet.numbers("state_of_charge_initial", 0)
    is_cyclic = sheet.flags("cyclic_state_of_charge", False)
    fed = set(folder.sheet("storage_units-inflow", 1).columns) - {""}
    fits = (sheet.numbers("p_min_pu", -1) == -most) & (sheet.numbers("sign", 1) == 1)
    fits &= (sheet.numbers("inflow", 0) == 0) & np.array([n not in fed for n in names], dtype=bool)
    is_active = sheet.flags("active", True)
    draft.add(
        "store",
        sheet,
        bus_row=rows,
        in_service=is_active & fits,
        name=names,
        technology=sheet.texts("carrier"),
        power_mw=size_mw * most,
        energy_mwh=size_mw * sheet.numbers("max_hours", 1),
        charge_efficiency=sheet.numbers("efficiency_store", 1),
        discharge_efficiency=sheet.numbers("efficiency_dispatch", 1),
        initial_mwh=initial_mwh,
        final_mwh=initial_mwh * is_cyclic,
        drawn_mw=drawn_mw,
    )
    if len(others := names[is_active & ~fits]):
        draft.notes.append(
            "A storage unit with an inflow, or with another power for charging, gives its fixed "
            f"p_set and stores nothing: {some(others.tolist())}."
        )
