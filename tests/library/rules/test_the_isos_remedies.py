"""Ramps in redispatch, curtailed load, bus prices and counterflow. Worked by hand."""

import pytest

from support.pool import column, unit
from support.rule_sets import contract, gets, grid, load, run, under


def final_mw(results, asset):
    return column(results, "dispatch", "final_mw", asset=asset)


def overridden(results):
    return column(results, "notices", "asset", kind="condition_overridden")


def behind_a_line(demand_mw, diesel_mw=60, **conditions):
    units = [unit("Remote", 250, 16, bus=1), unit("Local", 60, 38, bus=2, **conditions)]
    return {
        "sessions": len(demand_mw),
        "grid": grid((1, 2, 100)),
        "units": [*units, unit("Diesel", diesel_mw, 900, bus=2)],
        "loads": [load("Town", demand_mw, 2)],
    }


@pytest.mark.parametrize(
    ("demand_mw", "conditions", "local_mw"),
    [
        ([110, 140], {"ramp_up_mw": 60, "ramp_down_mw": 60}, [10, 40]),
        ([160, 100, 160], {"ramp_up_mw": 60, "ramp_down_mw": 60}, [60, 0, 60]),
        # Idle in the pool, it cannot move down, so each session has all of the ramp.
        ([110, 140], {"ramp_up_mw": 20}, [10, 20]),
        ([140, 110], {"ramp_down_mw": 20}, [20, 10]),
        ([110, 140], {"min_up_hours": 2}, [0, 0]),
        ([110, 140], {"min_income": 1}, [0, 0]),
    ],
)
@under(conditions=True)
def test_the_iso_uses_the_room_that_conditions_leave(rules, demand_mw, conditions, local_mw):
    results = run(behind_a_line(demand_mw, **conditions), rules)
    diesel_mw = [mw - 100 - own for mw, own in zip(demand_mw, local_mw, strict=True)]
    assert (final_mw(results, "Local"), final_mw(results, "Diesel")) == (local_mw, diesel_mw)
    cost = sum(local_mw) * (38 - 16) + sum(diesel_mw) * (900 - 16)
    assert gets(results, "Town", kind="security_cost") == -cost * (rules["congestion"] != "nodal")
    assert overridden(results) == []


@under(conditions=True, congestion="nodal")
def test_a_unit_at_its_ramp_does_not_set_its_bus_price(rules):
    # Local has room left in session 1. In session 2 it stops at 20 MW, and Diesel gives 20.
    results = run(behind_a_line([110, 140], ramp_up_mw=20), rules)
    assert column(results, "bus_prices", "price", bus=2) == [38, 900]
    assert column(results, "sessions", "uplift") == [0, 0]
    assert gets(results, "Local") == 10 * 38 + 20 * 900


@under(conditions=True)
def test_neighbouring_sessions_share_a_ramp(rules):
    # The pool gives Local 30 MW twice. The ISO wants it down, and then up, by 30 MW.
    market = {
        "sessions": 2,
        "grid": grid((1, 2, 100)),
        "units": [
            unit("Remote", 200, 16, bus=1),
            unit("Reserve", 100, 900, bus=1),
            unit("Wind", 100, 0, bus=2),
            unit("Local", 60, 38, bus=2, ramp_up_mw=20),
            unit("Diesel", 60, 900, bus=2),
        ],
        "loads": [load("Mill", [330, 70], 1), load("Town", [0, 260], 2)],
    }
    results = run(market, rules)
    assert (final_mw(results, "Local"), overridden(results)) == ([20, 40], [])


@under(conditions=True)
def test_a_ramp_is_broken_before_demand_is_cut(rules):
    results = run(behind_a_line([100, 140], diesel_mw=5, ramp_up_mw=20), rules)
    assert (final_mw(results, "Local"), final_mw(results, "Town")) == ([0, 35], [-100, -140])
    assert overridden(results) == ["Local"]


@pytest.mark.parametrize(("ramp_mw", "told"), [(10, ["Remote"]), (30, [])])
@under(conditions=True)
def test_curtailment_that_breaks_a_ramp_is_reported(rules, ramp_mw, told):
    market = {
        "sessions": 2,
        "grid": grid((1, 2, 50), (1, 2, 50)),
        "units": [unit("Remote", 120, 16, bus=1, ramp_down_mw=ramp_mw)],
        "loads": [load("Town", 80, 2)],
        "contracts": [contract("Remote", "Town", 80, 22)],
        "shocks": [{"kind": "line_out", "branch": 1, "sessions": [2]}],
    }
    results = run(market, rules)
    assert (final_mw(results, "Remote"), overridden(results)) == ([80, 50], told)


def smelter(local_mw, *loads, **changes):
    return {
        "sessions": 1,
        "grid": grid((1, 2, 90)),
        "units": [unit("Remote", 120, 12, bus=1), unit("Local", local_mw, 55, bus=2)],
        "loads": [load("Smelter", 120, 2), *loads],
        "contracts": [contract("Remote", "Smelter", 120, 21)],
    } | changes


def deliveries(results):
    (row,) = results.table("contracts")
    return row["curtailed_mw"], row["replaced_mw"], *column(results, "sessions", "unserved_mw")


@under()
def test_curtailed_load_is_served_from_the_pool(rules):
    results = run(smelter(50), rules)
    assert deliveries(results) == (30, 30, 0)
    assert (gets(results, "Smelter"), gets(results, "Local")) == (-3540, 1650)
    assert column(results, "sessions", "security_cost") == [0]


@pytest.mark.parametrize(("town_mw", "price"), [(0, 55), (10, 40.666667)])
@under(congestion="nodal")
def test_replaced_load_counts_in_the_mean_of_bus_prices(rules, town_mw, price):
    # Local's sale to Town is counterflow, so 20 MW are replaced: (20 × 55 + 10 × 12) / 30.
    units = [unit("Remote", 200, 12, bus=1), unit("Local", 50, 55, bus=2)]
    market = smelter(0, load("Town", town_mw, 1), units=units)
    (row,) = run(market, rules).table("sessions")
    assert (row["price"], row["pool_mw"]) == (price, 30)


@pytest.mark.parametrize("cost", [12, -40, 70])
@pytest.mark.parametrize("local_mw", [30, 50])
@under(congestion="nodal", pricing="last_offer")
def test_demand_that_relieves_a_line_pays_for_its_next_mw(rules, local_mw, cost):
    # Local gives 30 MW. Remote sells nothing in the pool, but would serve one more MW at bus 1.
    units = [unit("Remote", 200, cost, bus=1), unit("Local", local_mw, 155, bus=2)]
    market = smelter(0, load("Town", 10, 1), units=[*units, unit("Diesel", 50, 900, bus=2)])
    results = run(market, rules)
    assert column(results, "bus_prices", "price") == [cost, 155]
    assert gets(results, "Smelter") == -100 * 21 - 100 * (155 - cost) - 20 * 155


@pytest.mark.parametrize("bid_price", [None, 60])
@pytest.mark.parametrize("sharing", ["flow", "uniform"])
@under()
def test_no_other_buyer_pays_for_it_or_loses_mw(rules, sharing, bid_price):
    town = load("Town", 20, 2, bid_price=bid_price)
    results = run(smelter(40, town, rules={"security_cost": sharing}), rules)
    assert deliveries(results) == (30, 20, 10)
    assert (final_mw(results, "Town"), gets(results, "Town")) == ([-20], -1100)
    assert gets(results, "Smelter", kind="replacement") == -1100


@under()
def test_the_load_of_a_contract_between_islands_is_served(rules):
    results = run(smelter(50, shocks=[{"kind": "line_out", "branch": 1}]), rules)
    assert deliveries(results) == (120, 50, 70)
    assert (gets(results, "Smelter"), gets(results, "Local")) == (-2750, 2750)


@pytest.mark.parametrize("gaps_mw", [[30], [20, 10]])
@under()
def test_no_other_buyer_pays_for_a_replacement_that_fills_a_gap(rules, gaps_mw):
    # Local's minimum exceeds the island's 30 MW, so Diesel serves them for half an hour at 900.
    units = [unit("Remote", 120, 10, bus=1), unit("Local", 200, 40, bus=2, min_mw=35)]
    market = {
        "sessions": 1,
        "session_minutes": 30,
        "grid": grid((1, 2, 0)),
        "units": [*units, unit("Diesel", 50, 900, bus=2)],
        "loads": [load("Town", 40, 1), *(load(f"Mill{mw}", mw, 2) for mw in gaps_mw)],
        "contracts": [contract("Remote", f"Mill{mw}", mw, 20, id=f"C{mw}") for mw in gaps_mw],
        "shocks": [{"kind": "line_out", "branch": 1}],
    }
    results = run(market, rules)
    assert (gets(results, "Town"), gets(results, "Diesel")) == (-200, 13_500)
    assert [gets(results, f"Mill{mw}") for mw in gaps_mw] == [-450 * mw for mw in gaps_mw]


@under(congestion="nodal", gap_fillers="paid_as_bid")
def test_pool_demand_pays_the_uplift_on_its_own_mw(rules):
    # Diesel's 30 MW lack 860 each. Smelter's load took 20 of them, and pool demand the other 10.
    units = [unit("Remote", 120, 10, bus=1), unit("Local", 200, 40, bus=2, min_mw=35)]
    market = smelter(
        0,
        units=[*units, unit("Diesel", 50, 900, bus=2)],
        loads=[load("Smelter", 20, 2), load("Town", 10, 2), load("Mill", 40, 1)],
        contracts=[contract("Remote", "Smelter", 20, 21)],
        shocks=[{"kind": "line_out", "branch": 1}],
    )
    results = run(market, rules)
    paid = [gets(results, name, kind="uplift") for name in ("Smelter", "Town", "Mill", "Diesel")]
    assert paid == [-20 * 860, -8600 / 5, -8600 * 4 / 5, 30 * 860]


@under()
def test_a_contract_is_replaced_before_demand_at_the_cap_is_cut(rules):
    # Line 1-2 carries 2/3 of Remote's 60 MW and 1/3 of Hydro's 45, which is 5 MW too much.
    market = {
        "sessions": 1,
        "grid": grid((1, 2, 50), (1, 3, 0), (3, 2, 0)),
        "units": [unit("Remote", 60, 12, bus=1), unit("Hydro", 200, 20, bus=3)],
        "loads": [load("Smelter", 60, 2), load("Town", 45, 2)],
        "contracts": [contract("Remote", "Smelter", 60, 21)],
    }
    results = run(market, rules)
    assert deliveries(results) == (15, 15, 0)
    assert (gets(results, "Smelter"), gets(results, "Town")) == (-45 * 21 - 15 * 20, -900)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("floor", "cap", "smelter_pays", "account"),
    [(-500, 3000, 161_000, 0), (-1000, 5000, 241_000, 80_000), (-4000, 9000, 481_000, 320_000)],
)
@under(congestion="nodal")
def test_bus_prices_keep_to_the_floor_and_the_cap(
    rules, floor, cap, smelter_pays, account, minutes
):
    units = [("Remote", 40, 8, 1), ("Hydro", 200, 20, 3), ("Oil", 200, 2020, 4)]
    market = {
        "sessions": 1,
        "session_minutes": minutes,
        "rules": {"price_floor": floor, "price_cap": cap},
        "grid": grid((1, 2, 20), (1, 3, 0), (3, 4, 0, 0.05), (4, 2, 0, 0.15)),
        "units": [unit(*fields, bus=bus) for *fields, bus in units],
        "loads": [load("Smelter", 40, 2), load("Town", 150, 3)],
        "contracts": [contract("Remote", "Smelter", 40, 25)],
    }
    results = run(market, rules)
    assert column(results, "bus_prices", "price") == [max(floor, -3980), min(cap, 8020), 20, 2020]
    per_hour = {"Smelter": -smelter_pays, "Town": -3000, "Oil": 80 * 2020, "transmission": account}
    assert {name: gets(results, name) * 60 / minutes for name in per_hour} == per_hour


@pytest.mark.parametrize(
    ("shop_owner", "mw", "contract_pays", "city_pays"),
    [
        ("Sharp", 200, 0, 1500),
        ("Other", 200, -1500, 3000),  # its share of −200 in 80 MW is held to the line's cost
        ("Other", 40, -750, 2250 * 280 / 440),
    ],
)
@under(congestion="redispatch")
def test_credits_for_counterflow(rules, shop_owner, mw, contract_pays, city_pays):
    own = unit("Own", 200, 5, bus=2, owner="Sharp")
    market = {
        "sessions": 1,
        "rules": {"counterflow": "credit"},
        "grid": grid((1, 2, 50)),
        "units": [unit("West", 600, 10, bus=1), own, unit("Peak", 100, 60, bus=2)],
        "loads": [load("Shop", 200, 1, owner=shop_owner), load("City", 280, 2)],
        "contracts": [contract("Own", "Shop", mw, 10)],
    }
    results = run(market, rules)
    assert column(results, "sessions", "security_cost") == [1500]
    assert column(results, "contracts", "security_cost") == [contract_pays]
    assert gets(results, "City", kind="security_cost") == -round(city_pays, 2)
