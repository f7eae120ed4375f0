"""A seller uses its own ramp or up time to force dear MW in. Worked by hand."""

import pytest

from support.pool import column, sending, steps, unit
from support.rule_sets import as_bid, congested, contract, gets, load, run, under

MARKET = {
    "sessions": 4,
    "rounds": 2,
    "units": [unit("Stiff", 45, 18), unit("Gas", 150, 26)],
    "loads": [load("Town", 110)],
}
GRIDS = pytest.mark.parametrize("grid", [dict, congested], ids=["no grid", "congested"])
WAYS = {
    "ramp": (MARKET, {"ramp_down_mw": 0}),
    "up time": (MARKET, {"min_up_hours": 8}),
    "contract that ends": (
        MARKET | {"contracts": [contract("Stiff", "Town", 45, 20, last_round=1)]},
        {"ramp_down_mw": 0},
    ),
}


def stiff(prices, *, whole=True, **condition):
    bids = sending("Stiff", [steps((45, price), whole=whole) for price in prices])
    return lambda view: {"bids": bids(view), "conditions": [{"asset": "Stiff", **condition}]}


@GRIDS
@pytest.mark.parametrize("way", WAYS)
@under(conditions=True)
def test_forced_mw_get_the_rivals_price(rules, way, grid):
    market, condition = WAYS[way]
    bot = stiff([5] * 4 + [2400] * 4, whole=way == "up time", **condition)
    results = run(grid(market), rules, Stiff=bot)
    assert column(results, "dispatch", "final_mw", asset="Stiff", round=2) == [45] * 4
    assert (gets(results, "Stiff", round=2), gets(results, "Gas", round=2)) == (4680, 4 * 65 * 26)


@under(conditions=True)
def test_a_rival_that_is_off_still_bounds_the_price(rules):
    units = [MARKET["units"][0], unit("Gas", 150, 26, min_mw=60)]
    market = MARKET | {"units": units, "loads": [load("Town", 45)]}
    results = run(market, rules, Stiff=stiff([5] * 4 + [2400] * 4, ramp_down_mw=0))
    assert column(results, "sessions", "price", round=2) == [26] * 4
    assert gets(results, "Town", round=2) == -4680


@under(conditions=True)
def test_the_trace_that_an_up_time_keeps_sets_no_price(rules):
    results = run(MARKET, rules, Stiff=stiff([5] * 4 + [2400] * 4, whole=False, min_up_hours=8))
    assert (gets(results, "Stiff", round=2), gets(results, "Town", round=2)) == (10.4, -440 * 26)


@GRIDS
@under(conditions=True)
def test_cheap_sessions_buy_no_dear_one(rules, grid):
    # 5 + 5 + 5 + 80 is less than four times 26, so Stiff runs, and gets at least what it asked.
    results = run(grid(MARKET | {"rounds": 1}), rules, Stiff=stiff([5, 5, 5, 80], ramp_down_mw=0))
    assert gets(results, "Stiff") == (45 * 95 if as_bid(rules) else 4680)
    assert gets(results, "Gas") == 4 * 65 * 26


@under(conditions=True, pricing="last_offer")
def test_sessions_at_the_floor_buy_no_dear_one(rules):
    bot = stiff([-500, -500, -500, 1500], ramp_down_mw=0)
    results = run(MARKET | {"rounds": 1}, rules, Stiff=bot)
    assert (column(results, "sessions", "price"), gets(results, "Town")) == ([26] * 4, -440 * 26)
    assert gets(results, "Stiff") == (4680 if rules["gap_fillers"] == "set_price" else 0)


@under(conditions=True)
def test_a_unit_whose_ramp_does_not_bind_sets_the_price(rules):
    market = MARKET | {"rounds": 1, "loads": [load("Town", 160)]}
    results = run(market, rules, Stiff=stiff([2400] * 4, whole=False, ramp_down_mw=45))
    assert gets(results, "Stiff") == 4 * 10 * 2400
    assert gets(results, "Gas") == 4 * 150 * (26 if as_bid(rules) else 2400)


@GRIDS
@under(conditions=True)
def test_a_peaker_that_must_stay_on_runs_and_loses_nothing(rules, grid):
    units = [unit("Base", 100, 10), unit("Peaker", 50, 80, min_mw=20, min_up_hours=3)]
    market = {"sessions": 3, "units": units, "loads": [load("Town", [140, 60, 60])]}
    results = run(grid(market), rules)
    assert column(results, "dispatch", "final_mw", asset="Peaker") == [40, 20, 20]
    assert column(results, "profits", "profit", participant="Peaker") == [0, 0, 0]
    assert column(results, "sessions", "uplift") == [0, 20 * 70, 20 * 70]
    assert gets(results, "Base", session=2) == 400


@under(conditions=True, congestion="redispatch")
def test_the_iso_takes_forced_mw_back_at_what_they_got(rules):
    lines = {"branches": [{"from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "limit_mw": 30}] * 2}
    market = MARKET | {
        "grid": lines,
        "units": [unit("Stiff", 45, 18, bus=2), unit("Gas", 150, 26, bus=1)],
        "shocks": [{"kind": "line_out", "branch": 1, "first_round": 2}],
    }
    results = run(market, rules, Stiff=stiff([5] * 4 + [2400] * 4, whole=False, ramp_down_mw=0))
    assert gets(results, "Stiff", round=2) == 4 * 30 * 26
    assert column(results, "sessions", "security_cost", round=2) == [0] * 4
