"""What must hold in any market, whatever the rules and the bids."""

from collections import defaultdict

import pytest

from gridhall import load_scenario, simulate
from gridhall.formats.tables.writer import csv_rows
from gridhall.market.results import RoundResult
from gridhall.market.setup import Market
from gridhall.players.experiment import play
from gridhall.results.frame import Frame
from gridhall.results.tables import TABLES
from support.random_play import DESIGNS, random_bot, random_bots, random_scenario

pytestmark = [
    pytest.mark.parametrize("design", DESIGNS),
    pytest.mark.filterwarnings("error"),
]
# Tables round each figure to a millionth.
NEAR = 2e-5


def total(rows, name, **where):
    return sum(r[name] for r in rows if all(r[key] == value for key, value in where.items()))


def by_session(results):
    sessions = defaultdict(lambda: defaultdict(list))
    for name in TABLES:
        for row in results.table(name):
            if row["session"]:
                sessions[row["round"], row["session"]][name].append(row)
    return sessions


def sizes_mw(scenario, number, session):
    """Each asset's capacity or forecast, worked out from the document."""
    at = (number - 1) * scenario["sessions"] + session - 1
    sizes = {unit["id"]: unit["max_mw"] for unit in scenario["units"]}
    loads = {load["id"]: load["mw"][at % len(load["mw"])] for load in scenario["loads"]}
    for shock in scenario["shocks"]:
        if number >= shock.get("first_round", 1) and session in shock.get("sessions", [session]):
            if shock["kind"] == "unit_out":
                sizes[shock["asset"]] = 0
            elif shock["kind"] == "demand":
                loads = {name: mw * shock["factor"] for name, mw in loads.items()}
    return sizes | loads


def check_power(tables, sizes):
    [session], dispatch = tables["sessions"], tables["dispatch"]
    for stage in ("bilateral_mw", "market_mw", "final_mw"):
        assert total(dispatch, stage) == pytest.approx(0, abs=NEAR)
    for row in dispatch:
        sign = 1 if row["asset"].startswith("G") else -1
        for stage in ("bilateral_mw", "market_mw", "final_mw"):
            assert -NEAR <= sign * row[stage] <= sizes[row["asset"]] + NEAR
        party = {"seller" if sign > 0 else "buyer": row["asset"]}
        delivered = total(tables["contracts"], "mw", **party)
        delivered -= total(tables["contracts"], "curtailed_mw", **party)
        delivered += total(tables["contracts"], "replaced_mw", buyer=row["asset"])
        in_pool = total(tables["bids"], "final_mw", asset=row["asset"])
        assert sign * row["final_mw"] == pytest.approx(delivered + in_pool, abs=NEAR)
    assert session["unserved_mw"] >= 0
    if session["secure"]:
        flows = tables["flows"]
        assert session["overloads_after"] == 0
        assert all(abs(row["final_mw"]) <= (row["limit_mw"] or 1e9) + NEAR for row in flows)
        for bus in {row[end] for row in flows for end in ("from_bus", "to_bus")}:
            leaving = total(flows, "final_mw", from_bus=bus) - total(flows, "final_mw", to_bus=bus)
            assert leaving == pytest.approx(total(dispatch, "final_mw", bus=bus), abs=NEAR)


def check_bids(tables, rules):
    for stage in ("accepted_mw", "final_mw"):
        off = set()
        for row in tables["bids"]:
            size = row["mw"] - row["trimmed_mw"]
            assert -NEAR <= row[stage] <= size + NEAR
            if row["asset"] in off and not row["block"]:
                assert row[stage] <= NEAR
            if row["indivisible"] and size > NEAR:
                assert min(row[stage], abs(size - row[stage])) <= NEAR
                off |= {row["asset"]} if row[stage] <= NEAR else set()
    if rules.get("conditions") or rules.get("congestion") == "nodal":
        return
    price = tables["sessions"][0]["price"]
    assert price is None or rules["price_floor"] <= price <= rules["price_cap"]
    for row in tables["bids"]:
        if row["accepted_mw"] > NEAR and row["side"] == "buy":
            assert price <= row["price"] + NEAR
        elif row["accepted_mw"] > NEAR and rules["pricing"] != "pay_as_bid":
            least_slope = row["slope"] - 5e-7  # before it was rounded
            assert price >= row["price"] + least_slope * row["accepted_mw"] - NEAR


def check_money(tables, rules, hours):
    [session], ledger = tables["sessions"], tables["ledger"]
    assert sum(round(row["amount"] * 100) for row in ledger) == 0
    cost = pytest.approx(session["security_cost"], abs=1e-6)
    assert -total(ledger, "amount", kind="security_cost") == cost
    assert total(tables["security_shares"], "paid") == cost
    assert total(tables["security_shares"], "uniform") == cost
    if on_lines := total(tables["binding_lines"], "security_cost"):
        assert on_lines == pytest.approx(session["security_cost"], abs=0.005 + NEAR)
    for row in tables["profits"]:
        name = row["participant"]
        received = total(ledger, "amount", account=name)
        profit = received - row["production_cost"] + row["energy_value"]
        assert (row["received"], row["profit"]) == pytest.approx((received, profit), abs=1e-6)
        if rules["pricing"] != "pay_as_bid":
            bids = [bid for bid in tables["bids"] if bid["participant"] == name]
            worth = sum(
                (bid["market_price"] or 0) * bid["accepted_mw"] * (1, -1)[bid["side"] == "buy"]
                for bid in bids
            )
            energy = total(ledger, "amount", account=name, kind="pool_energy")
            assert energy == pytest.approx(worth * hours, abs=0.03)  # a cent or so for each side


@pytest.mark.parametrize("seed", range(16))
def test_power_and_money_balance_and_limits_hold(design, seed):
    scenario = random_scenario(seed, design)
    sessions = by_session(simulate(scenario, bots=random_bots(scenario)))
    assert len(sessions) == 2 * scenario["sessions"]
    for key, tables in sessions.items():
        check_power(tables, sizes_mw(scenario, *key))
        check_bids(tables, scenario["rules"])
        check_money(tables, scenario["rules"], scenario["session_minutes"] / 60)


def files(market, rounds):
    frames = [Frame(market, result) for result in rounds]
    return {name: [csv_rows(build(frame)) for frame in frames] for name, build in TABLES.items()}


def backwards_bot(view):
    reply = random_bot(view)
    return {key: items[::-1] for key, items in reply.items()}


@pytest.mark.parametrize("seed", range(100, 106))
def test_neither_order_nor_json_changes_a_byte(design, seed):
    scenario = random_scenario(seed, design)
    bots, market = random_bots(scenario), Market(load_scenario(scenario))
    rounds = list(play(market, bots))
    expected = files(market, rounds)

    travelled = [RoundResult.model_validate_json(result.model_dump_json()) for result in rounds]
    assert files(market, travelled) == expected

    lists = {key: value[::-1] for key, value in scenario.items() if isinstance(value, list)}
    market = Market(load_scenario(scenario | lists))
    assert files(market, play(market, dict.fromkeys(reversed(bots), backwards_bot))) == expected
