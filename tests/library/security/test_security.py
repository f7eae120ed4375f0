"""The ISO's rules, on grids small enough to work out by hand."""

import subprocess
import sys

import numpy as np
import pytest

from gridhall.security import commitment
from gridhall.security.moves import Moves
from support.redispatch import CAP, Trade, step

LINE = [(1, 2, 60)]
CHEAP, DEAR = (1, [step(200, 10)]), (2, [step(200, 40)])
LOAD = (2, [step(100, CAP)])
TRIANGLE = [(1, 2, 0), (1, 3, 60), (2, 3, 0)]


def test_an_uncongested_session_is_untouched():
    trade = Trade([(1, 2, 100)], [CHEAP, DEAR], [LOAD])
    assert trade.final_mw.tolist() == [100, 0, 100]
    assert (trade.session.security_cost, trade.session.note, len(trade.lines)) == (0, "", 0)


def test_up_is_paid_its_bid_and_down_pays_its_bid_back():
    trade = Trade(LINE, [CHEAP, DEAR], [LOAD])
    assert trade.secured.steps.payment == pytest.approx([-400, 1600, 0])
    assert trade.session.pool_cost == pytest.approx(1200)
    assert trade.lines.shadow_price == pytest.approx([30])
    assert trade.lines.direction.tolist() == [1]


def test_a_sloped_row_is_paid_the_area_under_its_line():
    trade = Trade(LINE, [CHEAP, (2, [step(200, 40, slope=0.5)])], [LOAD])
    assert trade.secured.steps.payment == pytest.approx([-400, 40 * 40 + 0.25 * 40**2, 0])


def test_equal_bids_at_a_bus_share_the_move_pro_rata():
    sellers = [(1, [step(100, 10)]), (1, [step(300, 10)]), (2, [step(30, 40)]), (2, [step(90, 40)])]
    assert Trade(LINE, sellers, [LOAD]).final_mw == pytest.approx([15, 45, 10, 30, 100])


def test_equally_cheap_units_are_moved_no_more_than_needed():
    sellers = [(bus, [step(100, 10)]) for bus in (1, 2, 3)]
    trade = Trade([(1, 2, 0), (3, 2, 20)], sellers, [(2, [step(90, CAP)])])
    assert trade.final_mw[2] == pytest.approx(20)
    assert np.abs(trade.final_mw - trade.accepted_mw).sum() == pytest.approx(20)
    assert trade.session.security_cost == pytest.approx(0)


def test_cut_demand_is_ranked_by_its_bid_and_refunded_the_price():
    buyers = [(2, [step(70, CAP)]), (2, [step(30, 35)])]
    trade = Trade(LINE, [(1, [step(60, 10), step(140, 20)]), DEAR], buyers)
    assert trade.final_mw == pytest.approx([60, 0, 10, 70, 0])
    assert trade.secured.steps.payment == pytest.approx([0, -800, 400, 0, 30 * 20])


def test_overbidding_behind_a_constraint_earns_nothing():
    trade = Trade(LINE, [CHEAP], [(2, [step(75, CAP)]), (2, [step(25, CAP)])])
    assert trade.final_mw == pytest.approx([60, 45, 15])
    assert trade.secured.steps.payment == pytest.approx([-400, 300, 100])
    assert trade.session.note == "40.00 MW of demand at the price cap was cut."


def test_later_steps_run_only_with_the_indivisible_one():
    lumpy = (2, [step(70, 40, indivisible=True), step(50, 41)])
    trade = Trade(LINE, [CHEAP, lumpy, (2, [step(100, 90)])], [LOAD])
    assert trade.final_mw == pytest.approx([30, 70, 0, 0, 100])
    # No line binds afterwards, so the market's overload takes the cost.
    assert trade.lines.security_cost == pytest.approx([70 * 30])
    assert trade.session.pool_cost == pytest.approx(70 * 30)


def test_rounding_takes_back_a_start_that_leads_nowhere(monkeypatch):
    monkeypatch.setattr(commitment, "_MOST_CHOICES_SEARCHED", 0)
    # The unit at bus 1 fits line 1-2 only with some output at bus 2, where all 90 MW are too much.
    sellers = [
        (1, [step(100, 10, indivisible=True)]),
        (2, [step(90, 200, indivisible=True)]),
        (3, [step(200, 40)]),
    ]
    trade = Trade([(1, 2, 30), (1, 3, 0), (2, 3, 0)], sellers, [(3, [step(150, CAP)])])
    assert trade.session.secure
    assert trade.final_mw == pytest.approx([0, 0, 150, 150])


def test_contracts_are_curtailed_only_after_demand_is_cut_and_then_pro_rata():
    trade = Trade(LINE, [CHEAP], [(2, [step(10, CAP)])], [(1, 2, 60), (1, 2, 20), (2, 1, 4)])
    assert trade.final_mw == pytest.approx([0, 0])
    assert trade.curtailed_mw == pytest.approx([12, 4, 0])
    assert trade.session.secure


def test_the_fewest_contract_mw_are_curtailed():
    trade = Trade(TRIANGLE, [], [], [(1, 3, 75), (1, 2, 60)])
    assert trade.curtailed_mw == pytest.approx([15, 0])


@pytest.mark.parametrize(
    ("counterflow", "returning_mw", "shares"),
    [("zero", 20, [1 / 3, 0, 2 / 3]), ("credit", 20, [0.4, -0.2, 0.8])],
)
def test_counterflow(counterflow, returning_mw, shares):
    contracts = [(1, 2, 40), (2, 1, returning_mw)]
    trade = Trade(LINE, [CHEAP, DEAR], [(2, [step(80, CAP)])], contracts, counterflow=counterflow)
    costs = [*trade.secured.deals.security_cost, trade.session.pool_cost]
    assert costs == pytest.approx(np.array(shares) * 40 * 30)


def test_no_credit_on_a_line_that_the_market_loads_by_less_than_half():
    # Line 3-2 carries -10 in the market dispatch, and binds the other way only after redispatch.
    sellers = [CHEAP, (3, [step(200, 20)]), DEAR]
    trade = Trade([(1, 2, 50), (3, 2, 20)], sellers, [LOAD], [(2, 3, 10)], counterflow="credit")
    assert trade.final_mw == pytest.approx([50, 30, 20, 100])
    assert trade.lines.security_cost == pytest.approx([700, 200])
    assert trade.secured.deals.security_cost.tolist() == [0]
    assert trade.session.pool_cost == pytest.approx(900)


def test_parallel_lines_share_the_cost_equally():
    trade = Trade([(1, 2, 30), (2, 1, 30)], [CHEAP, DEAR], [LOAD])
    assert trade.lines.security_cost == pytest.approx([600, 600])
    assert trade.lines.direction.tolist() == [1, -1]


def test_the_uniform_rule_spreads_the_whole_cost():
    trade = Trade(LINE, [CHEAP, DEAR], [LOAD], [(1, 2, 10)], security_cost="uniform")
    assert (trade.session.uniform_cost, trade.session.pool_cost) == (pytest.approx(1500), 0)
    assert not trade.secured.deals.security_cost.any()


def test_islands_balance_alone_and_a_contract_between_them_is_curtailed():
    sellers, buyers = [CHEAP, (3, [step(100, 25)])], [LOAD, (4, [step(30, CAP)])]
    trade = Trade([(1, 2, 0), (3, 4, 0)], sellers, buyers, [(1, 4, 15), (1, 2, 5)])
    assert trade.final_mw == pytest.approx([100, 45, 100, 30])
    assert trade.curtailed_mw.tolist() == [15, 0]
    assert trade.session.final_flow_mw == pytest.approx([105, 45])
    assert trade.session.uniform_cost == pytest.approx(30 * 15)
    assert trade.session.note == (
        "15.00 MW of contracts between islands was curtailed. "
        "The pool's offers served 15.00 MW of the curtailed load."
    )
    assert trade.secured.deals.replacement.tolist() == [15 * 25, 0]


def test_a_dc_line_feeds_an_island_and_one_that_cannot_take_it_is_insecure():
    def fed_with(mw):
        grid = {"transfers": [{"from_bus": 2, "to_bus": 3, "mw": mw}]}
        sellers, buyers = [CHEAP, (3, [step(100, 25)])], [(4, [step(30, CAP)])]
        return Trade([(1, 2, 0), (3, 4, 0)], sellers, buyers, grid=grid)

    assert fed_with(20).final_mw == pytest.approx([20, 10, 30])
    assert not fed_with(50).session.secure
    assert "bus 3 (2 buses) is left 20.00 MW over" in fed_with(50).session.note


def test_a_solver_that_misses_a_limit_does_not_make_a_session_secure(monkeypatch):
    monkeypatch.setattr(Moves, "shared", lambda *_: np.array([60.001, 39.999, 100]))
    found = Trade(LINE, [CHEAP, DEAR], [LOAD]).session
    assert not found.secure
    assert found.note == "Insecure: the solver's rounding left an overload of 0.001 MW."


def test_an_overload_that_nothing_relieves_is_published_and_the_rest_is_secured():
    shifter = {"from_bus": 2, "to_bus": 3, "shift_deg": 10, "limit_mw": 20}
    trade = Trade([*LINE, shifter, (2, 3, 0)], [CHEAP, DEAR], [LOAD], [(1, 2, 5)])
    circling_mw = np.radians(10) / 0.2 * 100
    assert not trade.session.secure
    assert trade.session.note == "Insecure: no dispatch or curtailment relieves branch 2 (2-3)."
    assert trade.session.final_flow_mw == pytest.approx([60, -circling_mw, circling_mw])
    assert not trade.curtailed_mw.any()


@pytest.mark.parametrize(
    ("other_mw", "final_mw", "note"),
    [
        (100, [60, 0, 40], ""),
        (25, [60, 15, 25], "15.00 MW under blocks or conditions had to move."),
    ],
)
def test_a_held_row_moves_only_as_far_as_it_must_to_keep_demand_served(other_mw, final_mw, note):
    trade = Trade(LINE, [CHEAP, DEAR, (2, [step(other_mw, 90)])], [LOAD], held=[1])
    assert trade.final_mw == pytest.approx([*final_mw, 100])
    assert trade.session.note == note
    assert trade.lines.marginal_cost == pytest.approx([trade.session.security_cost])


def test_a_held_row_that_cannot_help_stays_although_demand_is_cut():
    sellers = [(1, [step(50, 10)]), (1, [step(50, 20)])]
    assert Trade(LINE, sellers, [LOAD], held=[1]).final_mw == pytest.approx([10, 50, 60])


def test_nodal_prices_in_a_triangle():
    sellers = [CHEAP, (2, [step(200, 40)])]
    trade = Trade(TRIANGLE, sellers, [(3, [step(120, CAP)])], congestion="nodal")
    assert trade.final_mw == pytest.approx([60, 60, 120])
    assert trade.session.bus_price == pytest.approx([10, 40, 70])
    assert trade.session.energy_price == pytest.approx([10, 10, 10])
    assert trade.lines.shadow_price == pytest.approx([90])


def test_nodal_clearing_takes_demand_that_the_pool_priced_out():
    sellers, buyers = [(1, [step(80, 10)]), DEAR], [LOAD, (1, [step(50, 15)])]
    trade = Trade(LINE, sellers, buyers, congestion="nodal")
    assert trade.final_mw == pytest.approx([80, 40, 100, 20])
    assert trade.session.bus_price == pytest.approx([15, 40])


@pytest.mark.parametrize("indivisible", [False, True])
def test_a_nodal_price_at_the_end_of_a_step_is_that_of_the_last_mw(indivisible):
    sellers = [CHEAP, (2, [step(40, 40, indivisible=indivisible)]), (2, [step(50, 90)])]
    trade = Trade(LINE, sellers, [LOAD], congestion="nodal")
    assert trade.session.bus_price == pytest.approx([10, 40])


def test_an_island_without_trade_has_no_nodal_price():
    sellers = [(1, [step(200, 50)]), (3, [step(200, 10)])]
    trade = Trade([(1, 2, 0), (3, 4, 0)], sellers, [LOAD], congestion="nodal")
    assert trade.session.bus_price == pytest.approx([50, 50, np.nan, np.nan], nan_ok=True)


def test_n_minus_1_is_reported_or_enforced():
    branches, buyers = [(1, 2, 70), (1, 2, 80), (2, 3, 0)], [(3, [step(100, CAP)])]
    reported = Trade(branches, [CHEAP, DEAR], buyers, n_minus_1="report").session
    assert reported.worst_flow_mw == pytest.approx([100, 100, 100])
    assert reported.worst_outage.tolist() == [1, 0, -1]
    assert reported.splits_grid.tolist() == [False, False, True]
    assert reported.security_cost == 0

    enforced = Trade(branches, [CHEAP, DEAR], buyers, [(1, 3, 25)], n_minus_1="enforce")
    assert enforced.session.worst_flow_mw == pytest.approx([70, 70, 125])
    assert (enforced.lines.branch.tolist(), enforced.lines.outage.tolist()) == ([0], [1])
    assert enforced.secured.deals.security_cost == pytest.approx([55 * 30 * 25 / 125])


def test_without_a_grid_the_pool_stands():
    trade = Trade([], [CHEAP, DEAR], [LOAD], congestion="nodal", n_minus_1="enforce")
    assert trade.final_mw.tolist() == [100, 0, 100]
    assert trade.secured.sessions.bus_price.tolist() == [[10]]
    assert trade.secured.sessions.final_flow_mw.shape == (1, 0)


def test_importing_the_stage_loads_no_solver():
    code = "import sys, gridhall.security.secure; print({'scipy', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
