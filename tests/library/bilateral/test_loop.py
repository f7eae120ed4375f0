"""The penalty loop, the ISO's last resort, and the messages between them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridhall.bilateral.attribution import Congestion, attribute, line_flow_mw
from gridhall.bilateral.floor import trades_of
from gridhall.bilateral.loop import open_auction, respond, review
from gridhall.bilateral.messages import Trades
from gridhall.errors import InputError
from gridhall.formats.scenario.file import load_scenario
from gridhall.market.contracts import Deals
from support.auction import (
    contract,
    excess_mw,
    first_round,
    floor_of,
    random_auction,
    run_auction,
    through_json,
    two_buses,
    uncovered_mw,
)

seeds = st.integers(0, 10**6)


def sold(deals, session=0):
    deals = deals.take(deals.session == session)
    return pytest.approx(dict(zip(deals.contract, deals.mw, strict=True)))


def test_penalties_accumulate_until_the_load_turns_to_the_dear_unit():
    # 10 MW of overload adds 10 a time to G1's price of 10, which passes G2's 35 the third time.
    result = run_auction(first_round(two_buses()))
    assert sold(result.first) == {"G1>L2": 40}
    assert sold(result.final) == {"G2>L2": 40}
    assert result.trace.overload_mw == pytest.approx([10, 10, 10, 0])
    assert result.trace.cost == pytest.approx([400, 800, 1200, 1400])
    summary = result.sessions
    assert (summary.iterations[0], summary.last_resort[0], summary.moved_mw[0]) == (3, False, 0)
    assert (summary.cost_before[0], summary.cost_after[0]) == pytest.approx((400, 1400))


def test_a_lines_own_congestion_price_replaces_the_rule():
    scenario = two_buses()
    scenario["grid"]["branches"][0]["congestion_price"] = 2
    assert run_auction(first_round(scenario)).trace.cost == pytest.approx([400, 1200, 1400])


def test_counterflow_is_discounted_and_prices_stay_within_the_floor_and_cap():
    loads = [{"id": "L1", "bus": 1, "mw": 10}, {"id": "L2", "bus": 2, "mw": 50}]
    start = {"btm_mw": {"L1": {"G2": 10}, "L2": {"G1": 50}}}

    def penalties(**rules):
        rnd = first_round(two_buses(rules=rules, loads=loads, auction=start))
        _, proposal = respond(rnd, review(rnd, open_auction(rnd, Deals.empty(), [0])))
        return proposal.matrices[0].penalties.penalty

    assert penalties() == pytest.approx([-10 / 40 * 10, 50 / 40 * 10])
    # A discount stops at half the pair's price, and one pass at the mean price.
    assert penalties(congestion_price=1e4) == pytest.approx([-35 / 2, (10 + 35) / 2])
    assert penalties(congestion_price=1e4, price_floor=9, price_cap=30) == pytest.approx([-15, 20])


def test_contracts_use_up_capacity_and_load_and_are_the_base_flow():
    rnd = first_round(two_buses(rules={"auction_share": 0.5, "penalty_iterations": 0}))
    result = run_auction(rnd, contract(rnd, "G1", "L2", 28))
    assert sold(result.first) == {"G1>L2": 6}
    assert result.contributions.contribution_mw == pytest.approx([4])
    assert sold(result.final) == {"G1>L2": 2, "G2>L2": 4}


def test_a_base_flow_above_the_limit_divides_by_the_sum_of_sizes_and_is_not_made_worse():
    loads = [{"id": "L1", "bus": 1, "mw": 3}, {"id": "L2", "bus": 2, "mw": 55}]
    start = {"btm_mw": {"L1": {"G2": 3}, "L2": {"G1": 5}}}
    rnd = first_round(two_buses(rules={"penalty_iterations": 0}, loads=loads, auction=start))
    result = run_auction(rnd, contract(rnd, "G1", "L2", 50))
    assert result.contributions.contribution_mw == pytest.approx([22 * 5 / 8, -22 * 3 / 8])
    assert sold(result.final) == {"G2>L1": 3, "G2>L2": 5}


def test_an_overload_without_trades_is_left_to_redispatch_at_once():
    rnd = first_round(two_buses())
    result = run_auction(rnd, contract(rnd, "G1", "L2", 40))
    assert (len(result.final), result.trace.overloads.tolist()) == (0, [1])
    assert not result.sessions.last_resort[0]


def test_the_last_resort_keeps_old_penalties_and_adds_none():
    scenario = two_buses(rules={"penalty_iterations": 2})
    result = run_auction(first_round(scenario))
    assert sold(result.final) == {"G1>L2": 30, "G2>L2": 10}
    assert (result.final.price.tolist(), result.final.penalty.tolist()) == ([10, 35], [0, 0])
    assert (result.sessions.last_resort[0], result.sessions.iterations[0]) == (True, 2)
    assert result.sessions.moved_mw == pytest.approx([10])

    # With G2 too small to take over, the fourth matrix is the best, and G1 carries 30 in it.
    scenario["units"][1]["max_mw"], scenario["rules"]["penalty_iterations"] = 4, 5
    result = run_auction(first_round(scenario))
    assert sold(result.final) == {"G1>L2": 30, "G2>L2": 4}
    assert result.final.penalty == pytest.approx([30, 0])


def test_a_line_out_splits_the_market_in_its_sessions_only():
    outage = [{"kind": "line_out", "branch": 1, "sessions": [2]}]
    rnd = first_round(two_buses(limit_mw=0, sessions=2, shocks=outage))
    final = run_auction(rnd, contract(rnd, "G1", "L2", 15)).final
    assert sold(final, 0) == {"G1>L2": 25}
    assert sold(final, 1) == {"G2>L2": 25}


def test_without_a_grid_the_first_matrix_stands_even_in_a_shortage():
    result = run_auction(first_round(two_buses(grid={}, loads=[{"id": "L2", "mw": 250}])))
    assert sold(result.final) == {"G1>L2": 100, "G2>L2": 100}
    assert result.sessions.iterations.tolist() == [0]


def test_an_own_matrix_is_cut_or_topped_up_to_each_sessions_demand():
    loads = [{"id": "L2", "bus": 2, "mw": [40, 20, 50, 40]}]
    start = {"btm_mw": {"L2": {"G1": 10, "G2": 30}}}
    outage = [{"kind": "unit_out", "asset": "G2", "sessions": [4]}]
    scenario = two_buses(0, sessions=4, loads=loads, auction=start, shocks=outage)
    first = run_auction(first_round(scenario)).first
    assert [sold(first, session) for session in range(4)] == [
        {"G1>L2": 10, "G2>L2": 30},
        {"G1>L2": 5, "G2>L2": 15},
        {"G1>L2": 20, "G2>L2": 30},
        {"G1>L2": 40},
    ]


def test_an_own_matrix_that_can_never_fit_is_refused():
    with pytest.raises(InputError, match=r"(?s)btm_mw: G1 sells 120 MW.*100.*L2 buys 120 MW.*40"):
        load_scenario(two_buses(auction={"btm_mw": {"L2": {"G1": 120}}}))


def test_an_auction_too_large_to_hold_is_refused():
    units = [{"id": f"G{n}", "max_mw": 1} for n in range(710)]
    loads = [{"id": f"L{n}", "mw": 1} for n in range(710)]
    pool = {"sessions": 100, "units": units, "loads": loads}
    with pytest.raises(InputError, match="50,410,000"):
        load_scenario(pool, {"rules.design": "bilateral"})
    with pytest.raises(InputError, match="50,410,000"):
        run_auction(first_round(pool))


@pytest.mark.parametrize("seed", range(4))
def test_results_are_identical_through_json_and_in_any_slices(seed):
    def run(**how):
        rnd = first_round(random_auction(seed, {"penalty_iterations": 6}, sessions=4))
        return run_auction(rnd, contract(rnd, "G0", "L0", 0.01), **how)

    whole = run()
    assert whole.sessions.iterations.any()
    apart = run(slices=[[3], [2, 0], [1]], carry=through_json)
    assert apart.model_dump_json() == whole.model_dump_json()
    assert "null" not in whole.model_dump_json()


@given(st.lists(st.tuples(st.integers(0, 2**40), st.floats(allow_nan=False))))
def test_a_matrix_travels_bit_for_bit(rows):
    trades = Trades.from_rows([(pair, value, -value) for pair, value in rows])
    for (_, sent), (_, read) in zip(trades, through_json(trades), strict=True):
        assert (read.dtype, read.tobytes()) == (sent.dtype, sent.tobytes())


@given(seeds)
def test_every_session_ends_secure_and_within_capacity_and_demand(seed):
    rnd = first_round(random_auction(seed, {"penalty_iterations": 3}))
    result = run_auction(rnd)
    assert excess_mw(rnd, result.final).max() <= 1e-6
    traded_mw = rnd.contracted_mw(result.final)
    assert (traded_mw <= rnd.max_mw + 1e-8).all()
    for session, injection_mw in enumerate(rnd.injection_mw(traded_mw)):
        assert abs(rnd.network(session).imbalance_mw(injection_mw)).max() < 1e-8
    left_mw = uncovered_mw(rnd, result.final)
    assert ((left_mw < 1e-7) | (left_mw > 1e-4)).all()


@given(seeds)
def test_a_trades_flow_is_the_mean_of_alone_and_last_and_the_parts_add_up(seed):
    rnd = first_round(random_auction(2 * seed))
    floor = floor_of(rnd, contracts=contract(rnd, "G1", "L1", 5))
    trades = trades_of(floor.allocate(floor.price, "test"))
    every = np.arange(len(trades))

    def flow(rows):
        return line_flow_mw(floor, trades.take(rows))

    base_mw, total_mw = flow(every[:0]), flow(every)
    alone = np.array([flow(every == trade) - base_mw for trade in every])
    last = np.array([total_mw - flow(every != trade) for trade in every])
    mean = (alone + last) / 2
    expected = mean + (total_mw - base_mw - mean.sum(axis=0)) / len(trades)
    direction = np.sign(total_mw - base_mw)
    lines = Congestion(np.arange(6), direction, abs(total_mw - base_mw) / 3)
    flow_mw, contribution_mw = attribute(floor, trades, lines)
    assert flow_mw == pytest.approx((expected * direction).T, abs=1e-9)
    assert flow_mw.sum(axis=1) == pytest.approx(abs(total_mw - base_mw), abs=1e-9)
    assert contribution_mw.sum(axis=1) == pytest.approx(lines.overload_mw, abs=1e-9)


def test_the_last_resort_equals_a_programme_over_every_pair():
    stepped_in = short = 0
    for seed in range(0, 60, 2):
        rnd = first_round(random_auction(seed, {"penalty_iterations": 0}, sessions=1))
        result, network, bus = run_auction(rnd), rnd.network(0), rnd.market.bus_row
        first_mw = np.zeros((5, 4))
        first_mw[result.first.buyer - 4, result.first.seller] = result.first.mw
        ptdf = network.ptdf_rows(np.arange(6))
        flows = (ptdf[:, None, bus[:4]] - ptdf[:, bus[4:], None]).reshape(6, 20)
        rows = np.vstack([np.tile(np.eye(4), 5), np.eye(5).repeat(4, axis=1), flows, -flows])
        limits = np.concatenate([rnd.max_mw[0], network.limit_mw, network.limit_mw])
        served_mw = -linprog(-np.ones(20), rows, limits).fun
        # Columns: the part of each first trade that is kept, then new trade.
        bounds = [(0, mw) for mw in first_mw.ravel()] + [(0, None)] * 20
        kept = linprog(
            np.repeat([-1, 0], 20), np.tile(rows, 2), limits, np.ones((1, 40)), served_mw, bounds
        )
        assert result.final.mw.sum() == pytest.approx(served_mw, abs=1e-6)
        assert result.sessions.moved_mw[0] == pytest.approx(first_mw.sum() + kept.fun, abs=1e-5)
        stepped_in += result.sessions.last_resort[0]
        short += served_mw < first_mw.sum() - 1e-3
    assert stepped_in > short > 3
