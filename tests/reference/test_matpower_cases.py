"""The MATPOWER reader against PYPOWER's own copies of cases and column numbers."""

import importlib

import numpy as np
import pytest

from gridhall.formats.grids.matpower.functions import INDEX_FUNCTIONS
from gridhall.formats.grids.reader import case_from_bytes, load_case
from support.command import public_data


def bundled(name):
    return getattr(importlib.import_module(f"pypower.{name}"), name)()


def assert_same(case, peer):
    grid, units = case.grid, case.generators
    found = {
        "bus": {0: grid.bus, 2: case.load_mw, 4: case.shunt_mw},
        "gen": {0: grid.bus[units.bus_row], 8: units.max_mw, 9: units.min_mw},
        "branch": {0: grid.bus[grid.from_row], 1: grid.bus[grid.to_row], 3: grid.reactance_pu},
    }
    for table, columns in found.items():
        for column, values in columns.items():
            np.testing.assert_array_equal(values, peer[table][:, column], f"{table} {column}")


@pytest.mark.parametrize("name", ["case9", "case14", "case30", "case300"])
def test_published_files_hold_what_pypower_holds(name):
    case, peer = load_case(public_data(f"matpower/{name}.m")), bundled(name)
    if name == "case300":
        # PYPOWER's copy rounds this one capacity, which MATPOWER's file writes as 2399.005.
        assert peer["gen"][55, 8] == 2399.01
        peer["gen"][55, 8] = 2399.005
    assert_same(case, peer)
    np.testing.assert_allclose(case.generators.quadratic, peer["gencost"][:, 4], rtol=1e-5)


@pytest.mark.parametrize("name", ["case9Q", "case24_ieee_rts", "case30pwl", "case57", "case118"])
def test_pypower_cases_written_as_text(name):
    from pypower.totcost import totcost

    peer = bundled(name)
    text = f"mpc.baseMVA = {peer['baseMVA']};\n"
    for table in ("bus", "gen", "branch", "gencost"):
        rows = ";\n".join(" ".join(map(repr, row)) for row in peer[table].tolist())
        text += f"mpc.{table} = [\n{rows}\n];\n"
    case = case_from_bytes(text.encode(), name)
    assert_same(case, peer)
    units = case.generators
    mw = np.full(len(units.max_mw), 25.0)
    cost = units.fixed + units.linear * mw + units.quadratic * mw**2
    for row, points in units.points.items():
        cost[row] = np.interp(mw[row], *points.T)
    np.testing.assert_allclose(cost, totcost(peer["gencost"][: len(mw)], mw))


@pytest.mark.parametrize("function", INDEX_FUNCTIONS)
def test_column_numbers(function):
    peer = importlib.import_module(f"pypower.{function}")
    codes = ("PQ", "PV", "REF", "NONE", "PW_LINEAR", "POLYNOMIAL")
    for name, number in INDEX_FUNCTIONS[function].items():
        assert number == getattr(peer, name) + (name not in codes), name


def test_case33bw_is_in_megawatts_and_per_unit():
    """Baran and Wu's feeder: 3,715 kW at 12.66 kV, and 0.047 ohm on its first line."""
    case = load_case(public_data("matpower/case33bw.m"))
    assert case.load_mw.sum() == pytest.approx(3.715)
    assert case.grid.reactance_pu[0] == pytest.approx(0.047 / (12.66**2 / 10))
