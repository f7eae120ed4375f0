"""Negotiation, allocation and the transport benchmarks."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridhall.bilateral.allocation import allocate
from gridhall.bilateral.negotiation import concession, negotiate, negotiated_price
from gridhall.bilateral.study import session_studies
from gridhall.market.contracts import Deals
from gridhall.market.setup import Round
from support.auction import first_round, random_auction, two_buses

seeds = st.integers(0, 10**6)
sizes = st.lists(st.sampled_from([0, 1e-12, 0.1, 0.3, 1, 2, 7.7, 1e5]), min_size=1, max_size=7)


@given(sizes, sizes, st.integers(1, 4), seeds)
def test_allocation_ends_and_serves_all_it_can_with_ties_and_shortage(
    demand, capacity, levels, seed
):
    random = np.random.default_rng(seed)
    demand_mw, capacity_mw = np.array(demand, float), np.array(capacity, float)
    price = random.integers(0, levels, (len(demand), len(capacity))).astype(float)
    btm_mw = allocate(price, demand_mw, capacity_mw, random, demand_mw < 1)
    assert btm_mw.min() >= 0
    assert (btm_mw.sum(axis=0) <= capacity_mw + 1e-8).all()
    assert (btm_mw.sum(axis=1) <= demand_mw + 1e-8).all()
    assert btm_mw.sum() == pytest.approx(min(sum(demand), sum(capacity)), abs=1e-7, rel=0)


def by_the_papers_flow_chart(price, demand_mw, capacity_mw, random):
    wanted, left, btm_mw = demand_mw.copy(), capacity_mw.copy(), np.zeros(price.shape)
    while wanted.any() and left.any():
        unit = random.integers(len(left))
        for load in np.argsort(-price[:, unit]):
            if left[unit] and np.where(left > 0, price[load], np.inf).argmin() == unit:
                mw = min(wanted[load], left[unit])
                btm_mw[load, unit] += mw
                wanted[load] -= mw
                left[unit] -= mw
    return btm_mw


def test_allocation_draws_the_same_matrices_as_the_papers_flow_chart():
    price = np.array([[1.0, 9, 20], [5, 2, 21], [6, 7, 3], [22, 8, 4]])
    inputs = price, np.array([6.0, 5, 4, 3]), np.array([8.0, 6, 4])
    random = np.random.default_rng(0)
    ours, papers = (
        Counter(method(*inputs, random).tobytes() for _ in range(600))
        for method in (allocate, by_the_papers_flow_chart)
    )
    assert len(papers) > 1
    assert ours.keys() == papers.keys()
    assert all(abs(ours[matrix] - count) < 55 for matrix, count in papers.items())


def test_small_loads_are_served_last_whatever_they_pay():
    demand_mw, random = np.array([0.5, 10.0]), np.random.default_rng(0)
    btm_mw = allocate(np.array([[99.0], [1]]), demand_mw, np.array([10.2]), random, demand_mw < 1)
    assert btm_mw[:, 0] == pytest.approx([0.2, 10])


def test_tied_units_are_equally_likely_to_sell():
    random = np.random.default_rng(0)
    sold = sum(allocate(np.ones((1, 2)), np.ones(1), np.ones(2), random) for _ in range(200))
    assert 70 < sold[0, 0] < 130


@pytest.mark.parametrize("gap", [0.003, 0.08, 3.0])
def test_concessions_match_step_by_step_haggling(gap):
    random = np.random.default_rng(0)
    buyer, seller = random.uniform(0, 0.01, (2, 2000, 400)).cumsum(axis=2)
    expected = buyer[np.arange(2000), (buyer + seller >= gap).argmax(axis=1)]
    found = concession(np.full(2000, gap), random)
    assert found.mean() == pytest.approx(expected.mean(), abs=expected.std() / 8)
    assert found.std() == pytest.approx(expected.std(), rel=0.08)


def test_offers_open_at_the_last_price_plus_a_weight_times_the_change_in_demand():
    rnd = first_round(random_auction(4, sessions=12))
    quotes, demand_mw = list(negotiate(rnd)), rnd.max_mw[:, 4:]
    assert (quotes[0].price == rnd.market.fleet.linear).all()
    for session in range(1, 12):
        now, before = quotes[session], quotes[session - 1].price
        change_mw = (demand_mw[session] - demand_mw[session - 1])[:, None]
        by_load, by_unit = (
            (offer - before) / change_mw for offer in (now.buyer_opening, now.seller_opening)
        )
        assert np.ptp(by_load, axis=1).max() < 1e-9 < np.ptp(by_load)
        assert np.ptp(by_unit, axis=0).max() < 1e-9 < np.ptp(by_unit)
        assert all(0 <= weight.min() <= weight.max() <= 0.001 for weight in (by_load, by_unit))
        haggles = (now.seller_opening > now.buyer_opening) & (demand_mw[session, :, None] >= 1)
        assert ((now.price > now.buyer_opening) == haggles).all()
        assert (now.price < np.maximum(now.seller_opening, now.buyer_opening) + 0.01).all()


def test_each_round_starts_again_from_the_scenarios_prices_and_follows_fuel_costs():
    shock = {"kind": "fuel_cost", "factor": 2, "first_round": 2, "sessions": [2]}
    loads = [{"id": "L2", "bus": 2, "mw": [10, 1e7]}]
    prices = {"prices": {"L2": {"G1": 12}}}
    rules = {"price_cap": 1e6}
    first = first_round(two_buses(rules=rules, sessions=2, loads=loads, auction=prices))
    second = Round(first.market, first.market.plan(2))
    assert negotiated_price(first, 0).tolist() == negotiated_price(second, 0).tolist() == [[12, 35]]
    assert (negotiated_price(first, 1) != negotiated_price(second, 1)).all()

    fixed = two_buses(
        sessions=2, loads=loads, shocks=[shock], auction=prices | {"negotiate": False}
    )
    market = first_round(fixed).market
    assert negotiated_price(Round(market, market.plan(1)), 1).tolist() == [[12, 35]]
    assert negotiated_price(Round(market, market.plan(2)), 1).tolist() == [[12, 70]]


@given(seeds)
def test_no_sample_beats_a_benchmark_on_its_own_objective(seed):
    study = list(session_studies(first_round(random_auction(seed)), Deals.empty()))[-1]
    most, least = study.max_surplus(), study.min_cost()
    for draw in map(study.sample, range(5)):
        assert draw.surplus <= most.surplus + 1e-7
        assert draw.consumer_cost >= least.consumer_cost - 1e-7
        assert draw.trades.mw.sum() == pytest.approx(least.trades.mw.sum())


def test_the_benchmarks_equal_the_papers_programmes_as_scipy_solves_them():
    scenario = random_auction(2)
    scenario["units"][0]["max_mw"] = 300
    rnd = first_round(scenario)
    study, quotes = list(session_studies(rnd, Deals.empty()))[1], list(negotiate(rnd))[1]
    sums = np.tile(np.eye(4), 5), rnd.max_mw[1, :4], np.eye(5).repeat(4, axis=1), rnd.max_mw[1, 4:]
    buyer, seller = quotes.buyer_opening.ravel(), quotes.seller_opening.ravel()
    assert study.max_surplus().surplus == pytest.approx(-linprog(seller - buyer, *sums).fun)
    assert study.min_cost().consumer_cost == pytest.approx(linprog((buyer + seller) / 2, *sums).fun)
