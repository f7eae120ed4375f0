"""The ledgers of the security-cost paper's two cases."""

import json
from pathlib import Path

import pytest

from gridhall import simulate
from support.pool import column, money

FIGURES = json.loads((Path(__file__).parent / "figures" / "security_cost.json").read_text())


@pytest.mark.parametrize(
    ("name", "case"), [("ieee14-security", "case_1"), ("ieee14-security-2", "case_2")]
)
def test_the_papers_cases(name, case):
    results, figures = simulate(name), FIGURES["computed"][case]
    [session] = results.table("sessions")
    assert (session["price"], session["security_cost"]) == (figures["pool_price"], 614.98)
    assert (session["overloads_before"], session["overloads_after"]) == (1, 0)
    [flow] = [row for row in results.table("flows") if (row["from_bus"], row["to_bus"]) == (5, 6)]
    assert (round(flow["market_mw"], 3), flow["final_mw"]) == (figures["flow_5_6_mw"], 100)
    units = results.table("dispatch")[:5]
    for stage, key in (("market_mw", "market_dispatch_mw"), ("final_mw", "secure_dispatch_mw")):
        assert [round(row[stage] - row["bilateral_mw"], 3) for row in units] == figures[key]
    shares = column(results, "contracts", "security_cost")
    assert [round(share, 3) for share in shares] == figures["cost_to_contract"]

    paid = money(results, "security_cost")
    owed = {f"L{bus}": -cost for bus, cost in figures["cost_to_load"].items()}
    assert paid == pytest.approx(owed, abs=0.01)
    assert round(sum(paid.values()), 2) == -614.98
    assert set(column(results, "security_shares", "uniform")) == {55.90, 55.91}
    prices = FIGURES["setup"]["bid_price_by_bus"].items()
    moves = zip(prices, figures["market_dispatch_mw"], figures["secure_dispatch_mw"], strict=True)
    moved = {f"G{bus}": price * (new - old) for (bus, price), old, new in moves if new != old}
    # The figures give MW to three decimals, which is 2.3 cents at 45 per MWh.
    assert money(results, "redispatch") == pytest.approx(moved, abs=0.033)
    sold = {"G1": 4900, "G2": 4900, "G3": 1750}
    assert money(results, "pool_energy") == sold | dict.fromkeys(owed, -1050)
