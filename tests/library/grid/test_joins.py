"""Branches of zero reactance, and islands with several reference buses."""

from dataclasses import replace

import numpy as np
import pytest

import gridhall as public
from gridhall.grid.flow import power_flow
from gridhall.grid.network import Network
from gridhall.grid.opf import optimal_power_flow
from gridhall.grid.outages import Outages
from support.command import gridhall, gridhall_json
from support.grids import case_of, pypower, random_ppc, small_ppc, write_case


@pytest.mark.parametrize("seed", range(6))
def test_a_join_is_the_limit_of_a_small_reactance(seed):
    ppc, joins = random_ppc(seed), [0, 2, 3]
    ppc["branch"][joins, 3], ppc["branch"][joins, 5] = 1e-9, 0
    ppc["branch"][:, 5] *= 3
    others = np.delete(np.arange(len(ppc["branch"])), joins)
    near, expected = case_of(ppc), pypower("rundcpf", ppc)["branch"][others, 13]
    exact = np.where(near.grid.reactance_pu == 1e-9, 0, near.grid.reactance_pu)
    case = replace(near, grid=replace(near.grid, reactance_pu=exact))
    flow_mw = power_flow(case).flow_mw
    assert flow_mw[others] == pytest.approx(expected, abs=1e-3)
    assert not flow_mw[joins].any()
    network = Network(case.grid)
    np.testing.assert_allclose(
        network.ptdf_rows(others), Network(near.grid).ptdf_rows(others), atol=1e-5
    )
    assert not np.isin(Outages(network).worst(flow_mw[None])[1], joins).any()


def test_joined_buses_share_a_price_and_the_joins_rating_is_no_limit():
    ppc = small_ppc([0, 0, 100], [(1, 0, 200, 10), (2, 0, 50, 40)], [(1, 2, 60), (2, 3, 5)])
    ppc["branch"][1, 3] = 0
    result = optimal_power_flow(case_of(ppc))
    assert result.periods[0].price == pytest.approx([10, 40, 40])
    assert result.periods[0].flow_mw == pytest.approx([60, 0])
    assert "reactance is zero in branch 2 (2-3)" in result.notes[0]


def test_a_grid_of_joins_alone(tmp_path):
    ppc = small_ppc([0, 30], [(1, 0, 200, 10)], [(1, 2, 5)])
    ppc["branch"][0, 3] = 0
    path = write_case(ppc, tmp_path / "one.m")
    assert gridhall_json("flow", path) == {"flow_mw": [0]}
    for command in (["flow"], ["opf"], ["check"], ["run", "--in-process"]):
        assert "warning: The reactance is zero in branch 1 (1-2)" in gridhall(*command, path).stderr


def test_pglib_case1803_loads():
    result = public.power_flow("pglib:case1803_snem")
    assert "branch 2499 (101-10008)" in result.notes[0]
    assert result.flow_mw[2498] == 0
    assert len(public.load_scenario("pglib:case1803_snem").grid.branches) == len(result.flow_mw)


@pytest.mark.parametrize("connected", [True, False])
def test_two_references_in_one_island_are_named(tmp_path, connected):
    ppc = small_ppc([0, 90, 0], [(1, 0, 200, 20), (3, 0, 200, 30)], [(1, 2, 0), (2, 3, 0)])
    ppc["bus"][2, 1], ppc["gen"][:, 1], ppc["branch"][1, 10] = 3, 30, connected
    path = write_case(ppc, tmp_path / "two.m")
    assert public.power_flow(path).flow_mw == pytest.approx([60, -30] if connected else [90, 0])
    for command in ("flow", "check"):
        said = gridhall(command, path).stderr
        assert ("warning: Buses 1 and 3 are reference buses" in said) == connected
