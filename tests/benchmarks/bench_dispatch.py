"""A day of secure dispatch on four PGLib cases, beside PyPSA."""

from apart import by_gridhall, by_peer, disagreement
from inputs import LOAD_FACTORS
from rows import speed

from gridhall.formats.grids.reader import load_case

TARGETS = {"case118_ieee": 50, "case300_ieee": 50, "case1354_pegase": 200, "case2869_pegase": 200}


def _columns(name):
    """The case for PyPSA. `x` gives the `series` model, and units of no size are left out."""
    case = load_case(name)
    grid, units = case.grid, case.generators
    lines, sized = grid.in_service, units.in_service & (units.max_mw > 0)
    x = (grid.resistance_pu**2 + grid.reactance_pu**2) / grid.reactance_pu
    columns = {"load_mw": case.load_mw, "shunt_mw": case.shunt_mw, "x": x[lines]}
    columns |= {key: getattr(grid, key)[lines] for key in ("from_row", "to_row", "limit_mw")}
    for key in ("bus_row", "min_mw", "max_mw", "linear"):
        columns[key] = getattr(units, key)[sized]
    return {key: column.tolist() for key, column in columns.items()}


def run() -> list[dict]:
    rows, small = [], _columns("pglib:case5_pjm")
    for name, target in TARGETS.items():
        case = _columns(f"pglib:{name}")
        theirs = by_peer("pypsa", "dispatch", case=case, load_factors=LOAD_FACTORS, warm_up=small)
        ours = by_gridhall("dispatch", name=f"pglib:{name}", load_factors=LOAD_FACTORS)
        work = f"24 hours, {len(case['load_mw']):,} buses"
        times = theirs["seconds"], ours["seconds"]
        fault = disagreement(ours, theirs, cost=0.01)
        rows.append(speed(work, theirs["peer"], *times, at_least=target, fault=fault))
    return rows
