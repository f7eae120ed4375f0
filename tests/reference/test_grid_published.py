"""Power flow and OPF against MATPOWER 8.1's results and PGLib's published DC baseline."""

import csv
from pathlib import Path

import numpy as np
import pytest

from gridhall.formats.grids.reader import load_case
from gridhall.grid.flow import power_flow
from gridhall.grid.opf import optimal_power_flow
from support.command import public_data

with (Path(__file__).parent / "figures" / "matpower_dc.csv").open() as file:
    MATPOWER = {row.pop("case"): row for row in csv.DictReader(file)}

PGLIB_BASELINE = {
    "case5_pjm": 17479.90,
    "case30_ieee": 7472.81,
    "case118_ieee": 93100.73,
    "case300_ieee": 517851.08,
    "case2869_pegase": 2386379.37,
}


@pytest.mark.parametrize("name", MATPOWER)
def test_matpower(name):
    expected = {key: float(value) for key, value in MATPOWER[name].items()}
    if name.startswith("pglib_opf_"):
        case = load_case(name.replace("pglib_opf_", "pglib:"))
    else:
        case = load_case(public_data(f"matpower/{name}.m"))
    flow_mw = np.abs(power_flow(case).flow_mw)
    assert (len(case.grid.bus), len(flow_mw)) == (expected["buses"], expected["branches"])
    assert flow_mw.sum() == pytest.approx(expected["sum_abs_flow_mw"], abs=1e-5)
    assert flow_mw.max() == pytest.approx(expected["max_abs_flow_mw"], abs=1e-6)

    (period,) = optimal_power_flow(case).periods
    assert period.cost == pytest.approx(expected["opf_cost"], abs=0.005)
    assert period.price.min() == pytest.approx(expected["min_nodal_price"], abs=1e-4)
    assert period.price.max() == pytest.approx(expected["max_nodal_price"], abs=1e-4)
    assert np.all(np.abs(period.flow_mw) <= case.grid.limit_mw + 1e-6)


@pytest.mark.parametrize("name", PGLIB_BASELINE)
def test_pglib_baseline(name):
    cost = optimal_power_flow(load_case(f"pglib:{name}"), "series").cost
    assert cost == pytest.approx(PGLIB_BASELINE[name], abs=0.005)
