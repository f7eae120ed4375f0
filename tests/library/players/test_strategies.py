"""The built-in strategies: always within the rules, seeded, and safe across a restart."""

import itertools
import json
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import gridhall
from gridhall.market.intake import as_bid_set
from gridhall.market.strategy import StrategySpec
from gridhall.players.learner import learned_choice
from gridhall.players.strategies import build_strategy
from support.advisor import first_views, profits, random_unit

NAMES = ["cost", "markup", "random", "learner", "advised"]
# The last three ranges cut into the units' costs, and two of them are off every tick.
RANGES = [(-500, 3000), (0, 14), (9.503, 25.777), (-30.004, -1.001)]
RULES = list(
    itertools.product(
        ["both", "steps", "lines"],
        ["allowed", "forbidden", "compulsory"],
        [1, 2, 5],
        [0, 0.01, 2.5],
        RANGES,
    )
)


def awkward_market(seed):
    """Each strategy owns two units. There are contracts, outages, and costs of every shape."""
    random = np.random.default_rng(seed)
    forms, whole, steps, tick, (floor, cap) = RULES[seed % len(RULES)]
    odd = [
        {"max_mw": 30, "min_mw": 30, "cost": {"linear": 12}},
        {"max_mw": 45.5, "cost": {"linear": -20}, "profile": "wind"},
        {"max_mw": 50, "min_mw": 10, "cost": {"linear": -8, "quadratic": 0.2}, "profile": "wind"},
        {
            "max_mw": 60,
            "min_mw": 20,
            "cost": {"points": [[20, -90], [33, -99], [40, 0], [60, 900]]},
        },
        {"max_mw": 0},
        {"max_mw": 25, "cost": {"linear": 5000, "quadratic": 90}},
    ]
    units = []
    for name in NAMES:
        times = {"min_up_hours": 0.5, "min_down_hours": 1, "start_up_cost": 40}
        units.append(random_unit(random, f"{name}1", 40.0) | times | {"owner": name})
        units.append(odd[random.integers(len(odd))] | {"id": f"{name}2", "owner": name})
    settings = {
        "markup": {"markup": random.choice([-1, 0.3, 100]), "slope_markup": random.choice([-1, 4])},
        "random": {"min_markup": -1, "max_markup": 3},
    }
    return {
        "seed": seed,
        "sessions": 3,
        "session_minutes": int(random.choice([15, 60])),
        "rounds": 2,
        "rules": {
            "bid_forms": forms,
            "indivisible": whole,
            "max_steps": steps,
            "price_tick": tick,
            "price_floor": floor,
            "price_cap": cap,
            "offer_every_session": True,
            "pricing": str(random.choice(["last_offer", "intersection", "pay_as_bid"])),
            "publish_bids": str(random.choice(["never", "curves"])),
        },
        "profiles": {"wind": [1, 0.1, 0, 1.2, 0.37]},
        "participants": [{"id": n, "strategy": {"name": n, **settings.get(n, {})}} for n in NAMES],
        "units": units,
        "loads": [
            {"id": "Town", "mw": random.uniform(0, 450, 6).tolist()},
            {"id": "Mill", "mw": 20, "bid_price": (floor + cap) / 2, "owner": "advised"},
        ],
        "contracts": [
            {"id": n, "seller": f"{n}1", "buyer": "Town", "mw": [0, 5, 40, 25], "price": 9}
            for n in NAMES
        ],
        "shocks": [
            {"kind": "unit_out", "asset": f"{random.choice(NAMES)}1", "sessions": [2]},
            {"kind": "fuel_cost", "factor": float(random.choice([0, 1.5])), "sessions": [3]},
        ],
    }


def play_as_bots(scenario):
    """A bot's bids go through the checker, which raises on any breach of the rules."""
    sent = []

    def bot(spec):
        def bids(view):
            sent.append(as_bid_set(build_strategy(spec)(view)))
            return sent[-1]

        return bids

    scenario = gridhall.load_scenario(scenario)
    gridhall.simulate(scenario, bots={p.id: bot(p.strategy) for p in scenario.participants})
    return sent


@pytest.mark.parametrize("part", range(9))
@pytest.mark.slow
def test_every_strategy_keeps_to_every_combination_of_rules(part):
    """Bids for every session satisfy `offer_every_session` whether it is on or off."""
    for seed in range(part, len(RULES), 9):
        sent = play_as_bots(awkward_market(seed))
        assert len(sent) == 2 * len(NAMES)
        assert all(any(bid.steps or bid.line for bid in one.bids) for one in sent[:4]), seed


def duel(strategy, **more):
    """`A` has a cost of 10, and sells all its 50 MW at any price under `B`'s 14.5."""
    return {
        "sessions": 2,
        "rules": {"pricing": "pay_as_bid"},
        "participants": [{"id": "A", "strategy": strategy}],
        "units": [
            {"id": "A", "max_mw": 50, "cost": {"linear": 10}},
            {"id": "B", "max_mw": 200, "cost": {"linear": 14.5}},
        ],
        "loads": [{"id": "L", "mw": 100}],
        **more,
    }


def prices_offered(scenario):
    return [bid.steps[0].price for sent in play_as_bots(scenario) for bid in sent.bids]


def test_cost_and_markup_prices():
    assert prices_offered(duel("cost")) == [10, 10]
    assert prices_offered(duel({"name": "markup", "markup": 0.25})) == [12.5, 12.5]
    negative = gridhall.load_scenario(duel("markup"), {"units.A.cost.linear": -10})
    assert prices_offered(negative) == [-9, -9]


def test_random_fills_its_limits():
    prices = prices_offered(duel({"name": "random", "min_markup": 0.2}, rounds=40))
    assert 12 <= min(prices) < 12.3
    assert 14.7 < max(prices) <= 15


@pytest.mark.parametrize("name", ["random", "learner"])
def test_the_seed_decides_the_draws(name):
    first, again, other = (prices_offered(duel(name, rounds=8, seed=s)) for s in (1, 1, 2))
    assert first == again != other
    assert len(set(first)) > 1


def test_the_learner_comes_to_favour_the_best_markup():
    """Profit rises with the markup up to 0.4, and above that the unit sells nothing."""
    view, late = first_views(duel("learner")).of("A"), Counter()
    for seed in range(40):
        view.memory, view.history = {}, []
        for view.round in range(1, 101):
            view.seed = 1000 * seed + view.round
            markup = learned_choice(view, 6, 0.1, 0.1) / 10
            view.history = [SimpleNamespace(round=view.round, profit=markup * (markup < 0.45))]
            late[markup] += view.round > 50
    assert [markup for markup, _ in late.most_common(2)] == [0.4, 0.3]
    assert late[0.0] + late[0.5] < 0.1 * late.total()


def test_the_learner_follows_the_roth_erev_rule():
    view = first_views(duel("learner")).of("A")
    past = {"price": [], "pool_mw": [], "pool_demand_mw": [], "own_pool_mw": {}}
    memory = {"propensities": [1, 2, 3], "round": 4, "choice": 1}
    view = gridhall.View.model_validate(
        view.model_dump()
        | {"round": 5, "history": [{"round": 4, "profit": 75, **past}]}
        | {"memory": memory | {"worst_profit": 0, "best_profit": 100}}
    )
    build_strategy(StrategySpec(name="learner", choices=3, recency=0.5, experimentation=0.2))(view)
    assert view.memory["propensities"] == pytest.approx([0.5 + 0.075, 1 + 0.6, 1.5 + 0.075])


@pytest.mark.parametrize("name", NAMES)
def test_a_strategy_rebuilt_from_json_each_round_plays_the_same(name):
    stored = "{}"

    def restarted(view):
        nonlocal stored
        view = gridhall.View.model_validate_json(view.model_dump_json())
        view.memory = json.loads(stored)
        bids = build_strategy(StrategySpec(name=name))(view)
        stored = json.dumps(view.memory, allow_nan=False)
        return bids

    scenario = duel(name, rounds=15)
    unbroken = profits(gridhall.simulate(scenario), "A")
    assert profits(gridhall.simulate(scenario, bots={"A": restarted}), "A") == unbroken
    assert (stored != "{}") == (name == "learner")


def test_the_advised_strategy_plays_when_advice_is_switched_off():
    results = gridhall.simulate("four-gencos", rounds=2, settings={"rules.advice": False})
    assert sum(profits(results, "G4")) == pytest.approx(2 * 2674.43, abs=0.25)


def test_an_owner_may_have_more_bids_than_a_request_may_hold():
    units = [{"id": f"U{n}", "owner": "A", "max_mw": 1, "cost": {"linear": 10}} for n in range(201)]
    (sent,) = play_as_bots(duel("markup", sessions=100, units=units))
    assert len(sent.bids) == 20_100


def test_a_marked_up_slope_stays_within_a_lines_limits():
    units = [{"id": "A", "max_mw": 0.001, "cost": {"quadratic": 1e6}}]
    (sent,) = play_as_bots(duel("markup", units=units))
    assert sent.bids[0].line.beta == 1e6
