"""A MATPOWER case as a scenario."""

from csv import DictReader

import numpy as np
import pytest

from gridhall.errors import InputError
from gridhall.formats.grids.reader import case_from_bytes
from gridhall.formats.scenario.file import scenario_from_text
from gridhall.market.setup import Market, Round
from support.case_text import CASE
from support.command import gridhall, gridhall_json
from support.grids import small_ppc, write_case


def scenario_of(statements=""):
    return scenario_from_text((CASE + statements).encode(), "three.m")


def test_units_and_a_daily_curve_that_peaks_at_the_cases_load():
    scenario = scenario_of()
    first = scenario.units[0]
    assert (first.id, first.bus, first.min_mw, first.max_mw) == ("G1", 10, 10, 200)
    assert (first.cost.fixed, first.cost.linear, first.cost.quadratic) == (100, 20, 0.01)
    assert [unit.initially_on for unit in scenario.units] == [True, False]
    market = Market(scenario)
    load_mw = Round(market, market.plan(1)).max_mw[:, market.load_rows].sum(axis=1)
    assert (len(load_mw), load_mw.max()) == (24, 150.5)
    assert load_mw.min() < 110


def test_shunts_are_flat_and_negative_loads_sell_for_nothing():
    scenario = scenario_of("mpc.bus(:, [3 5]) = [-5 2; 40 -1; 0 0];")
    assert {(a.id, a.mw, a.profile) for a in scenario.loads} == {
        ("L20", 40, "daily"),
        ("S10", 2, None),
    }
    assert {(a.id, a.max_mw, a.profile, a.cost.linear) for a in scenario.units[2:]} == {
        ("N10", 5, "daily", 0),
        ("S20", 1, None, 0),
    }


def test_odd_limits_are_replaced_and_noted():
    scenario = scenario_of("mpc.gen(1, 9:10) = [Inf -30]; mpc.gen(2, 8) = 0;")
    (unit,) = scenario.units
    assert (unit.min_mw, unit.max_mw) == (0, 301)
    assert "Negative minimums count as zero" in scenario.description
    assert "Unlimited capacity" in scenario.description


@pytest.mark.parametrize(
    ("limits", "cost", "bids"),
    [
        ("0 -30", "2 0 0 2 40 0", [(30, 40)]),
        ("-5 -30", "2 0 0 2 4000 0", [(5, None), (25, 4000)]),
        ("0 -30", "1 0 0 3 -40 -1400 -10 -500 0 0", [(10, 50), (20, 30)]),
        ("0 -50", "2 0 0 3 0.1 60 0", [(10, 59), (10, 57), (10, 55), (10, 53), (10, 51)]),
    ],
)
def test_a_generator_that_only_draws_is_a_load_that_bids_its_cost(limits, cost, bids):
    gen = f"mpc.gen(3, :) = [35 0 0 0 0 1 100 1 {limits}];"
    scenario = scenario_of(f"{gen} x = [{cost}]; mpc.gencost(3, 1:size(x, 2)) = x;")
    loads = [load for load in scenario.loads if load.participant == "D3"]
    assert [(load.mw, load.bid_price) for load in loads] == [pytest.approx(bid) for bid in bids]
    assert {(load.bus, load.profile) for load in loads} == {(35, None)}
    assert scenario.rules.price_cap > bids[-1][1]


def test_a_dispatchable_load_is_served_as_in_the_opf(tmp_path):
    units = [(1, 0, 100, 20), (1, 0, 100, 60), (2, -30, 0, 40), (2, -15, 0, 10)]
    path = write_case(small_ppc([0, 50], units, [(1, 2, 0)]), tmp_path / "grid.m")
    gridhall("run", path, "--in-process", "--out", tmp_path / "out")
    with (tmp_path / "out" / "dispatch.csv").open() as file:
        peak = {r["asset"]: float(r["final_mw"]) for r in DictReader(file) if r["session"] == "19"}
    assert peak == {"G1": 80, "G2": 0, "D3": -30, "D4": 0, "L2": -50}
    assert gridhall_json("opf", path)["periods"][0]["dispatch_mw"] == pytest.approx([80, 0, -30, 0])


def test_rules_are_wide_enough_for_the_costs():
    points = " ".join(f"{25 * n} {25_000 * n * n}" for n in range(9))
    rules = scenario_of(f"mpc.gencost = [1 0 0 9 {points}; 2 0 0 2 -900 zeros(1, 17)];").rules
    assert rules.price_cap > 15_000
    assert rules.price_floor < -900
    assert rules.max_steps == 9


def test_the_grid_is_the_cases():
    rest = "0 0 0 1 1 0 99 0 0 0 0 0 0"
    extra = f"mpc.dcline = [10 35 1 50 {rest}; 10 20 1 -20 {rest}]; mpc.branch(3, 11) = 0;"
    scenario = scenario_of(extra)
    grid = scenario.grid.to_grid()
    assert grid.transfer_mw.tolist() == [-30, -20, 50]
    for name, expected in vars(case_from_bytes((CASE + extra).encode(), "three.m").grid).items():
        np.testing.assert_array_equal(getattr(grid, name), expected, name)
    assert "fixed transfer of 50 MW" in scenario.description


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("mpc.gencost = [];", "has no costs"),
        ("mpc.gencost(1, 5) = -1;", "gen row 1: its quadratic cost is negative"),
        ("mpc.bus(:, 3) = 0;", "no loads"),
        ("mpc.gen(1, 10) = 900;", "G1: min_mw is above max_mw"),
    ],
)
def test_cases_that_make_no_market(statements, words):
    with pytest.raises(InputError, match=f"three.m: .*{words}"):
        scenario_of(statements)
