"""Days with stores against PyPSA's figures and an independent programme."""

import json
from pathlib import Path

import numpy as np
import pytest

from gridhall import simulate
from support.pool import column
from support.storage import cost_to_society, least_cost, random_day

DAYS = json.loads((Path(__file__).with_name("figures") / "storage.json").read_text())


@pytest.mark.parametrize("day", DAYS, ids=range(len(DAYS)))
def test_bids_at_cost_give_pypsas_least_cost(day):
    scenario, hours = day["scenario"], day["scenario"]["session_minutes"] / 60
    for key, stores in (("cost", scenario["storage"]), ("cost_without_storage", [])):
        results = simulate({**scenario, "storage": stores})
        assert cost_to_society(results, hours) == pytest.approx(day["pypsa"][key], rel=1e-4)


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("subsidy", [0, 30])
@pytest.mark.parametrize("grid", [False, True])
def test_the_day_costs_the_least_and_no_store_loses(seed, subsidy, grid):
    day = random_day(seed, grid=grid, subsidy=subsidy, congestion="nodal" if grid else "redispatch")
    results = simulate(day)
    # Each participant's fuel, carbon and subsidy are rounded to the cent in each session.
    cost = cost_to_society(results, day["session_minutes"] / 60)
    assert cost == pytest.approx(least_cost(day), abs=0.005 * 8 * day["sessions"])
    for store in ("S1", "S2"):
        assert (
            sum(column(results, "profits", "profit", participant=store)) >= -0.01 * day["sessions"]
        )


@pytest.mark.parametrize("seed", range(8))
def test_a_price_is_what_a_little_less_load_would_save(seed):
    day = random_day(seed)
    best, hours = least_cost(day), day["session_minutes"] / 60
    saved = [(best - least_cost(day, less_mw=0.01 * one)) / 0.01 / hours for one in np.eye(6)]
    assert column(simulate(day), "sessions", "price") == pytest.approx(saved, abs=1e-3)
