"""Power flow, OPF and outage flows against PYPOWER on seeded random grids."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from gridhall.grid import outages, solvers
from gridhall.grid.flow import power_flow
from gridhall.grid.network import Network
from gridhall.grid.opf import optimal_power_flow
from support.grids import case_of, pypower, random_ppc


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("dc_model", ["matpower", "reactance", "series"])
def test_flows(seed, dc_model):
    ppc = random_ppc(seed)
    ppc["gen"][:, 1] *= 0.8
    flow = power_flow(case_of(ppc), dc_model)

    peer = copy.deepcopy(ppc)
    if dc_model != "matpower":
        peer["branch"][:, 8:10] = 0
    if dc_model == "series":
        peer["branch"][:, 3] += peer["branch"][:, 2] ** 2 / peer["branch"][:, 3]
    solved = pypower("rundcpf", peer)
    assert flow.flow_mw == pytest.approx(solved["branch"][:, 13], abs=1e-8)
    added_mw = (solved["gen"][:, 1] - ppc["gen"][:, 1]) @ ppc["gen"][:, 7]
    assert flow.slack_mw == pytest.approx({ppc["gen"][0, 0]: added_mw})


@pytest.mark.parametrize(
    ("costs", "piqp_fails"),
    [
        ("linear", False),
        ("quadratic", False),
        ("mixed", False),
        ("piecewise", False),
        ("mixed", True),
    ],
)
def test_optimal_power_flow(costs, piqp_fails, monkeypatch):
    if piqp_fails:
        monkeypatch.setattr(solvers, "_interior_point", lambda lp, slope: None)
    congested = 0
    for seed in range(6):
        ppc, factors = random_ppc(seed, costs), [1.0, 0.9]
        result = optimal_power_flow(case_of(ppc), load_factors=factors)
        for factor, period in zip(factors, result.periods, strict=True):
            peer = copy.deepcopy(ppc)
            peer["bus"][:, 2] *= factor
            solved = pypower("rundcopf", peer)
            assert solved["success"]
            assert period.cost == pytest.approx(solved["f"], abs=1e-3)
            assert period.dispatch_mw == pytest.approx(solved["gen"][:, 1], abs=1e-4)
            assert period.flow_mw == pytest.approx(solved["branch"][:, 13], abs=1e-4)
            assert period.price == pytest.approx(solved["bus"][:, 13], abs=1e-4)
            shadow = solved["branch"][:, 17:19].sum(axis=1)
            assert period.shadow_price == pytest.approx(shadow, abs=1e-4)
            congested += period.shadow_price.any()
        assert result.cost == pytest.approx(sum(period.cost for period in result.periods))
    assert congested >= 6


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("in_chunks", [False, True])
def test_outage_flows_equal_those_without_the_line(seed, in_chunks, monkeypatch):
    if in_chunks:
        monkeypatch.setattr(outages, "_CHUNK_FACTORS", 70)
        monkeypatch.setattr(outages, "_KEPT_FACTORS", 0)
    ppc = random_ppc(seed)
    case = case_of(ppc)
    found = outages.Outages(Network(case.grid))
    intact_mw = power_flow(case).flow_mw
    (worst_mw,), (outage,) = found.worst(intact_mw[None])

    after_mw = {}
    for row in np.flatnonzero(case.grid.in_service).tolist():
        peer = copy.deepcopy(ppc)
        peer["branch"][row, 10] = 0
        splits = Network(replace(case.grid, in_service=peer["branch"][:, 10] > 0)).island_count > 1
        assert found.splits_grid[row] == splits
        if not splits:
            after_mw[row] = pypower("rundcpf", peer)["branch"][:, 13]
    assert np.abs(worst_mw) == pytest.approx(np.abs([*after_mw.values()]).max(axis=0), abs=1e-7)
    named_mw = [after_mw.get(lost, intact_mw)[row] for row, lost in enumerate(outage.tolist())]
    assert worst_mw == pytest.approx(named_mw, abs=1e-7)
