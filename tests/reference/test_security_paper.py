"""Whole runs against Abdullah, Hassan and Hussin's two cases, and days on published grids."""

import json
from pathlib import Path

import pytest

import gridhall
from support.command import public_data
from support.random_markets import by_session

FIGURES = json.loads((Path(__file__).parent / "figures" / "security_cost.json").read_text())


@pytest.mark.parametrize(
    ("scenario", "case"), [("ieee14-security", "case_1"), ("ieee14-security-2", "case_2")]
)
def test_the_papers_flow_cost_and_shares(scenario, case):
    results, expected = gridhall.simulate(scenario), FIGURES["computed"][case]
    (line,) = [row for row in results.table("flows") if (row["from_bus"], row["to_bus"]) == (5, 6)]
    assert (line["market_mw"], line["final_mw"]) == pytest.approx((136.22, 100), abs=0.005)
    (session,) = results.table("sessions")
    assert (session["price"], session["security_cost"]) == (expected["pool_price"], 614.98)

    dispatch = sorted(results.table("dispatch"), key=lambda row: row["bus"])
    pool_mw = [row["final_mw"] - row["bilateral_mw"] for row in dispatch if row["final_mw"] > 0]
    assert pool_mw == pytest.approx(expected["secure_dispatch_mw"], abs=0.0005)
    cost = {row["contract"]: row["security_cost"] for row in results.table("contracts")}
    costs = [cost[f"T{number}"] for number in range(1, 12)]
    assert costs == pytest.approx(expected["cost_to_contract"], abs=0.0005)
    bus = {row["participant"]: str(row["bus"]) for row in dispatch}
    paid = {bus[row["account"]]: row["paid"] for row in results.table("security_shares")}
    assert paid == pytest.approx(expected["cost_to_load"], abs=0.01)


@pytest.mark.parametrize("case", ["pglib:case300_ieee", "matpower/case_RTS_GMLC.m"])
def test_a_day_on_a_published_grid_ends_without_overloads(case):
    results = gridhall.simulate(case if case.startswith("pglib") else public_data(case))
    sessions = results.table("sessions")
    assert len(sessions) == 24
    assert any(row["overloads_before"] for row in sessions)
    assert all(row["secure"] and not row["unserved_mw"] for row in sessions)
    assert all(abs(row["final_mw"]) <= row["limit_mw"] + 1e-6 for row in results.table("flows"))


def test_a_large_grid_with_curved_costs_is_secured_to_within_rounding():
    sessions = gridhall.simulate("pglib:case2000_goc", settings={"sessions": 2}).table("sessions")
    assert all(row["overloads_before"] and not row["overloads_after"] for row in sessions)


def test_nodal_prices_on_a_published_grid_give_the_rent_and_leave_nothing_to_redispatch():
    settings = {"rules.congestion": "nodal", "session_minutes": 15}
    results = gridhall.simulate("pglib:case118_ieee", settings=settings)
    limit_mw = {row["branch"]: row["limit_mw"] for row in results.table("flows")}
    lines, ledger = by_session(results, "binding_lines"), by_session(results, "ledger")
    assert len(lines) == 24
    for session, rows in ledger.items():
        assert {row["kind"] for row in rows} <= {"pool_energy", "congestion_rent"}
        rent = sum(row["amount"] for row in rows if row["account"] == "transmission")
        hourly = sum(row["shadow_price"] * limit_mw[row["branch"]] for row in lines[session])
        assert rent == pytest.approx(hourly / 4, abs=0.011)
    assert all(row["market_mw"] == row["final_mw"] for row in results.table("dispatch"))
    assert not any(row["overloads_after"] for row in results.table("sessions"))
