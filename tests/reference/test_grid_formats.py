"""Grids in other formats against what their own programs compute. See fixtures/grids/write.py."""

import numpy as np
import pytest

import gridhall as public
from gridhall.formats.grids.reader import case_from_bytes, load_case
from gridhall.grid.flow import power_flow
from support.command import gridhall, gridhall_json
from support.grid_files import EXPECTED, FOLDER, content


@pytest.mark.parametrize("name", EXPECTED)
def test_dc_flows(name):
    expected = pytest.approx(EXPECTED[name]["flow_mw"], abs=1e-8)
    assert gridhall_json("flow", FOLDER / name)["flow_mw"] == expected
    assert power_flow(case_from_bytes(content(name), "no suffix")).flow_mw == expected
    assert "Reference bus" in gridhall("flow", FOLDER / name).stdout


@pytest.mark.parametrize("name", ["struct.mat", "pandapower.json", "pypsa", "windings.raw"])
def test_a_scenario_keeps_the_grid_and_plays(name, tmp_path):
    gridhall("init", tmp_path, "--from", FOLDER / name)
    scenario = public.load_scenario(tmp_path)
    assert scenario == public.load_scenario(FOLDER / name)
    for field, expected in vars(load_case(FOLDER / name).grid).items():
        np.testing.assert_array_equal(getattr(scenario.grid.to_grid(), field), expected, field)
    own = f'grid.case = "{(FOLDER / name).as_posix()}"\nsessions = 1'
    (tmp_path / "own.toml").write_text(own)
    assert public.load_scenario(tmp_path / "own.toml").units == scenario.units
    gridhall("run", tmp_path / "own.toml", "--in-process", "--out", tmp_path / "out")


def test_the_ac_data_balance_at_pandapowers_ac_solution():
    case, solved = load_case(FOLDER / "pandapower.json"), EXPECTED["pandapower.json"]
    grid, ac, units = case.grid, case.ac, case.generators
    v = np.array(solved["voltage_pu"]) * np.exp(1j * np.radians(solved["angle_deg"]))
    on = grid.in_service & ~grid.joins
    near = v[grid.from_row[on]] / (grid.tap * np.exp(1j * np.radians(grid.shift_deg)))[on]
    far = v[grid.to_row[on]]
    current = (near - far) / (grid.resistance_pu + 1j * grid.reactance_pu)[on]
    left = (case.load_mw + 1j * ac.load_mvar) - grid.transfer_mw
    left += (case.shunt_mw - 1j * ac.shunt_mvar) * abs(v) ** 2
    for rows, at, through, shunt in (
        (grid.from_row, near, current, ac.from_shunt_pu),
        (grid.to_row, far, -current, ac.to_shunt_pu),
    ):
        np.add.at(left, rows[on], grid.base_mva * at * np.conj(through + shunt[on] * at))
    np.subtract.at(left, units.bus_row, units.in_service * (units.output_mw + 1j * ac.output_mvar))
    # At the others a generator, a DC line or a switch takes what is left.
    plain = np.isin(grid.bus, [5, 10, 12, 13, 20, 21, 33, 34])
    assert abs(left[plain]).max() < 1e-4
    assert ac.setpoint_pu[:2].tolist() == [1.02, 1.01]
