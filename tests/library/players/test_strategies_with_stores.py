"""What the built-in strategies do with stores, carbon and subsidies."""

import numpy as np
import pytest

import gridhall
from gridhall.market.strategy import StrategySpec
from gridhall.players.strategies import build_strategy
from support.advisor import first_views, profits
from support.storage import random_day


def by_round(scenario, owner, rounds):
    earned = profits(gridhall.simulate(scenario, rounds=rounds), owner)
    return np.reshape(earned, (rounds, -1)).sum(axis=1)


def test_a_markup_applies_to_cost_with_carbon_and_subsidy():
    units = [
        {"id": "Coal", "cost": {"linear": 20}, "emissions_t_per_mwh": 1},
        {"id": "Wind", "subsidy_per_mwh": 40},
    ]
    scenario = {
        "sessions": 1,
        "rules": {"carbon_price": 30},
        "units": [unit | {"owner": "A", "max_mw": 50} for unit in units],
        "loads": [{"id": "L", "mw": 60}],
    }
    bids = build_strategy(StrategySpec(name="markup", markup=0.1))(first_views(scenario).of("A"))
    assert [bid.steps[0].price for bid in bids.bids] == [55, -36]


@pytest.mark.parametrize(("markup", "share"), [(0.25, 0.25), (-0.5, 0)])
def test_a_stores_markup_is_a_share_of_the_last_mean_price(markup, share):
    seen = []
    gridhall.simulate(random_day(0), bots={"S1": seen.append}, rounds=2)
    first, second = (build_strategy(StrategySpec(name="markup", markup=markup))(v) for v in seen)
    ask = round(share * np.abs(seen[1].history[0].price).mean(), 2)
    assert {(bid.steps[0].price, bid.buy_steps[0].price) for bid in first.bids} == {(0, 0)}
    assert {(bid.steps[0].price, bid.buy_steps[0].price) for bid in second.bids} == {(ask, 0)}


@pytest.mark.parametrize("name", ["markup", "random", "learner", "advised"])
@pytest.mark.parametrize("rules", [{}, {"pricing": "pay_as_bid", "conditions": True}])
def test_a_store_earns_in_every_round(name, rules):
    day = random_day(0, subsidy=20, **rules)
    day["storage"][1]["owner"] = day["units"][1]["owner"] = "Both"
    day["participants"] = [{"id": owner, "strategy": name} for owner in ("S1", "Both")]
    assert by_round(day, "S1", 3).min() > 0


def test_an_advised_store_that_would_level_all_prices_learns_to_hold_back():
    scenario = {
        "sessions": 2,
        "units": [{"id": "G", "max_mw": 1000, "cost": {"linear": 10, "quadratic": 0.05}}],
        "loads": [{"id": "L", "mw": [100, 500]}],
        "storage": [{"id": "S", "power_mw": 300, "energy_mwh": 300}],
        "participants": [{"id": "S", "strategy": "advised"}],
    }
    earned = by_round(scenario, "S", 4)
    # The best possible is 2,000.
    assert earned[0] == pytest.approx(0, abs=0.011)
    assert earned[-1] > 1900
