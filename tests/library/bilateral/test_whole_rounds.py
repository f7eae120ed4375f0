"""The auction and then conditions, under every mix of rules: a round must always end."""

import itertools

import numpy as np
import pytest

from gridhall import simulate
from support.auction import random_auction

RULES = [
    {"pricing": "last_offer"},
    {"pricing": "intersection", "n_minus_1": "enforce"},
    {"pricing": "pay_as_bid", "n_minus_1": "report"},
    {"congestion": "nodal"},
]
MIXES = list(itertools.product(RULES, [0, 0.6, 1], [15, 60]))


def busy_scenario(seed):
    """Contracts, shocks, sometimes an island or no grid, and every kind of condition."""
    rules, share, minutes = MIXES[seed % len(MIXES)]
    rules = rules | {"auction_share": share, "conditions": True, "penalty_iterations": 3}
    scenario = random_auction(seed // 2, rules, sessions=3) | {"session_minutes": minutes}
    units = scenario["units"]
    units[0] |= {"min_up_hours": 2, "min_mw": 5}
    units[1] |= {"ramp_up_mw": 5, "ramp_down_mw": 3}
    units[2] |= {"min_income": 300, "min_income_per_mwh": 10}
    units[3]["blocks"] = [{"first_session": 1, "last_session": 3, "mw": 8, "price": 15}]
    if seed % 5 == 0:
        scenario |= {"grid": {}, "shocks": []}
    scenario["contracts"] = [{"id": "T", "seller": "G1", "buyer": "L0", "mw": 12, "price": 20}]
    scenario["shocks"] += [
        {"kind": "unit_out", "asset": f"G{seed % 4}", "first_round": 2, "sessions": [1]},
        {"kind": "demand", "factor": seed % 3, "sessions": [2]},
        {"kind": "fuel_cost", "factor": 3, "first_round": 2},
    ]
    return scenario


@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_every_session_ends_secure_and_balanced(seed):
    results = simulate(busy_scenario(seed), rounds=2)
    sessions = results.table("sessions")
    assert [(row["secure"], row["overloads_after"]) for row in sessions] == [(True, 0)] * 6
    final_mw = np.array([row["final_mw"] for row in results.table("dispatch")]).reshape(6, -1)
    assert abs(final_mw.sum(axis=1)).max() < 1e-5
    assert sum(round(100 * row["amount"]) for row in results.table("ledger")) == 0


def test_the_pool_serves_what_the_auctions_share_leaves():
    scenario = random_auction(0, {"auction_share": 0.25}) | {"grid": {}}
    scenario["units"][0]["max_mw"] = 500
    demand_mw = np.sum([load["mw"] for load in scenario["loads"]], axis=0)
    sessions = simulate(scenario).table("sessions")
    assert [row["bilateral_mw"] for row in sessions] == pytest.approx(0.25 * demand_mw)
    assert [row["pool_mw"] for row in sessions] == pytest.approx(0.75 * demand_mw)
