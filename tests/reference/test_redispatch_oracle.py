"""Redispatch, cost allocation and nodal prices against brute force and PYPOWER."""

import numpy as np
import pytest

from gridhall.security import allocation, commitment, moves
from support.grids import pypower, random_ppc
from support.redispatch import CAP, Trade, random_trade, step


def assert_sound(trade):
    """What must hold in every secure session, checked with a dense power flow of the test's own."""
    book, mw, found = trade.book, trade.final_mw, trade.session
    rules, limit_mw = trade.scenario.rules, trade.market.grid.limit_mw
    assert found.secure
    assert trade.sign @ mw == pytest.approx(trade.replaced_mw.sum(), abs=1e-6)
    assert np.all((trade.replaced_mw >= 0) & (trade.replaced_mw <= trade.curtailed_mw + 1e-9))
    assert np.all((mw >= 0) & (mw <= book.mw))
    assert np.all((trade.curtailed_mw >= 0) & (trade.curtailed_mw <= trade.deals.mw))
    for row in np.flatnonzero(book.indivisible):
        assert mw[row] == book.mw[row] or not mw[book.asset == book.asset[row]].any()
    injection_mw = trade.injection_mw(mw, trade.curtailed_mw)
    assert found.final_flow_mw == pytest.approx(trade.ptdf() @ injection_mw, abs=1e-7)
    lost = range(len(limit_mw)) if rules.n_minus_1 == "enforce" else []
    for ptdf in map(trade.ptdf, [None, *lost]):
        assert ptdf is None or np.all(np.abs(ptdf @ injection_mw) <= limit_mw + 1e-6)

    shares = trade.secured.deals.security_cost.sum() + found.pool_cost + found.uniform_cost
    assert trade.secured.steps.payment.sum() == pytest.approx(found.security_cost)
    assert shares == pytest.approx(found.security_cost, abs=1e-7)
    if not found.uniform_cost:
        assert trade.lines.security_cost.sum() == pytest.approx(found.security_cost, abs=1e-7)
    if rules.congestion == "redispatch":
        assert np.all(mw[~book.sell] <= trade.accepted_mw[~book.sell])


def assert_cheapest(trade):
    if np.array_equal(trade.final_mw, trade.accepted_mw) and not trade.curtailed_mw.any():
        return
    curtailed_mw, cut_mw, cost, _ = trade.brute_force()
    cut = (trade.accepted_mw - trade.final_mw)[trade.at_cap].sum()
    if not trade.replaced_mw.any():
        assert (trade.curtailed_mw.sum(), cut) == pytest.approx((curtailed_mw, cut_mw), abs=1e-5)
        assert trade.cost(trade.final_mw) <= cost + 0.005
    # Serving curtailed load from the pool never leaves anybody with less.
    assert (trade.curtailed_mw - trade.replaced_mw).sum() <= curtailed_mw + 1e-5
    assert cut <= cut_mw + 1e-5
    if not curtailed_mw:
        fewest_cut, replaced_mw, cost, _ = trade.brute_force(replacing=True)
        assert (cut, trade.replaced_mw.sum()) == pytest.approx((fewest_cut, replaced_mw), abs=1e-5)
        assert trade.cost(trade.final_mw) <= cost + 0.005


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize(
    "rules",
    [{"counterflow": "credit"}, {"congestion": "nodal"}, {"n_minus_1": "enforce"}],
    ids=["redispatch", "nodal", "n-1"],
)
def test_secure_and_as_cheap_as_brute_force(seed, rules):
    trade = random_trade(seed, **rules)
    assert_sound(trade)
    assert_cheapest(trade)


def test_the_random_sessions_reach_every_remedy():
    trades = [random_trade(seed) for seed in range(16)]
    switched = [(t.final_mw != t.accepted_mw)[t.book.indivisible].any() for t in trades]
    assert sum(switched) >= 4
    assert sum(t.curtailed_mw.any() for t in trades) >= 1
    assert sum(t.replaced_mw.any() for t in trades) >= 1
    assert sum("price cap was cut" in t.session.note for t in trades) >= 2
    assert sum(np.count_nonzero(t.lines.security_cost) >= 2 for t in trades) >= 3


@pytest.mark.parametrize("seed", range(10))
def test_the_methods_for_large_grids_are_secure_and_own_up_to_any_loss(seed, monkeypatch):
    exact = random_trade(seed, indivisible=6)
    monkeypatch.setattr(commitment, "_MOST_CHOICES_SEARCHED", 0)
    monkeypatch.setattr(moves, "_LOADS_ALWAYS_IN", 0)
    monkeypatch.setattr(allocation, "_MOST_SLOPES_WEIGHED", 0)
    rounded = random_trade(seed, indivisible=6)
    assert_sound(rounded)
    if "rounded" not in rounded.session.note:
        assert rounded.cost(rounded.final_mw) == pytest.approx(exact.cost(exact.final_mw), abs=0.01)


def test_line_weights_follow_from_independent_solves():
    most_lines = 0
    for seed in range(12):
        trade = distinct_prices(seed)
        lines, book = trade.lines.branch.tolist(), trade.book

        def money(secured, trade=trade, book=book):
            change_mw = trade.brute_force(secured)[3] - trade.accepted_mw
            return np.where(book.sell, book.price, -trade.price) @ change_mw

        total = money(lines)
        marginal = np.array([money([line]) for line in lines])
        incremental = np.array([total - money([x for x in lines if x != line]) for line in lines])
        weight = np.maximum(marginal + incremental, 0)
        assert trade.session.security_cost == pytest.approx(total, abs=1e-4)
        assert trade.lines.marginal_cost == pytest.approx(marginal, abs=1e-4)
        assert trade.lines.incremental_cost == pytest.approx(incremental, abs=1e-4)
        assert trade.lines.security_cost == pytest.approx(total * weight / weight.sum(), abs=1e-4)
        most_lines = max(most_lines, len(lines))
    assert most_lines >= 3


def distinct_prices(seed, costs="linear", **rules):
    return trade_of(random_ppc(seed, costs, plain=True), **rules)


def trade_of(ppc, **rules):
    branches = [
        {"from_bus": int(row[0]), "to_bus": int(row[1]), "limit_mw": row[5]}
        | {"reactance_pu": row[3] * (row[8] or 1)}
        for row in ppc["branch"].tolist()
    ]
    sellers = [
        (int(unit[0]), [step(unit[8], cost[5], slope=2 * cost[4])])
        for unit, cost in zip(ppc["gen"], ppc["gencost"], strict=True)
    ]
    buyers = [(int(bus[0]), [step(bus[2], CAP)]) for bus in ppc["bus"]]
    buses = ppc["bus"][:, 0].astype(int).tolist()
    grid = {"buses": buses, "reference_buses": [int(ppc["gen"][0, 0])]}
    return Trade(branches, sellers, buyers, grid=grid, **rules)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("costs", ["linear", "quadratic", "mixed"])
def test_nodal_prices_equal_pypower(seed, costs):
    ppc = random_ppc(seed, costs, plain=True)
    trade, solved = trade_of(ppc, congestion="nodal"), pypower("rundcopf", ppc)
    assert solved["success"]
    assert trade.session.bus_price == pytest.approx(solved["bus"][:, 13], abs=1e-4)
    assert trade.final_mw[trade.book.sell] == pytest.approx(solved["gen"][:, 1], abs=1e-4)
    assert trade.session.energy_price == pytest.approx(
        solved["bus"][ppc["bus"][:, 1] == 3, 13][0], abs=1e-4
    )


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("n_minus_1", ["off", "enforce"])
def test_nodal_prices_support_the_dispatch_and_give_the_rent(seed, n_minus_1):
    trade = random_trade(seed, congestion="nodal", n_minus_1=n_minus_1)
    book, mw, price = trade.book, trade.final_mw, trade.session.bus_price
    assert np.array_equal(trade.secured.steps.market_mw, mw)
    assert np.array_equal(trade.session.market_flow_mw, trade.session.final_flow_mw)
    assert not trade.secured.steps.payment.any()

    if price.min() <= -500 or price.max() >= CAP:
        return
    rent = -price @ trade.injection_mw(mw, trade.curtailed_mw)
    limit_mw = trade.market.grid.limit_mw[trade.lines.branch]
    assert rent == pytest.approx(trade.lines.shadow_price @ limit_mw, abs=0.005)

    if len(trade.lines):
        gain = trade.sign * (price[trade.market.bus_row[book.asset]] - book.price - book.slope * mw)
        off = np.isin(book.asset, book.asset[book.indivisible & (mw == 0)])
        free = ~book.indivisible & ~off
        assert np.all(gain[free & (mw > 1e-3)] > -1e-4)
        assert np.all(gain[free & (mw < book.mw - 1e-3)] < 1e-4)
