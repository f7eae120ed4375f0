"""Markets for the tests of the advisor and the strategies."""

import numpy as np

import gridhall
from gridhall.bilateral.contracts import round_deals
from gridhall.market.history import Views
from gridhall.market.setup import Market, Round


def first_views(scenario, settings=None):
    market = Market(gridhall.load_scenario(scenario, settings))
    rnd = Round(market, market.plan(1))
    return Views(rnd, round_deals(rnd), market.initial_state(), [])


def views_seen(scenario, participant, rounds, settings=None):
    """Each round's view, for a participant that follows the advice for its first unit."""
    seen = []

    def bot(view):
        seen.append(view)
        return gridhall.advise(view, view.units[0].id).bids

    gridhall.simulate(scenario, bots={participant: bot}, rounds=rounds, settings=settings)
    return seen


def profits(results, participant):
    rows = results.table("profits")
    return [row["profit"] for row in rows if row["participant"] == participant]


def random_unit(random, name, max_mw):
    """A unit with a linear, quadratic or piecewise cost, and often a minimum."""
    linear, fixed = float(random.integers(2, 20)), float(random.choice([0, 0, 30]))
    half = max_mw / 2
    cost = [
        {"linear": linear, "fixed": fixed},
        {"linear": linear, "fixed": fixed, "quadratic": random.uniform(0.01, 0.15)},
        {
            "points": [
                [0, fixed],
                [half, fixed + half * linear],
                [max_mw, fixed + half * linear * 2.6],
            ]
        },
    ][random.integers(3)]
    min_mw = float(random.choice([0, 0, 0.2, 0.5]) * max_mw)
    return {"id": name, "max_mw": max_mw, "min_mw": min_mw, "cost": cost}


def random_market(seed, rules):
    """One session in which the unit G3 meets two to five rivals, with whole-number ticks."""
    random = np.random.default_rng(seed)
    rivals = [
        random_unit(random, f"G{number}", float(random.integers(2, 9) * 10))
        for number in (1, 2, 4, 5, 6)[: random.integers(2, 6)]
    ]
    demand_mw = round(random.uniform(0.2, 1.1) * sum(unit["max_mw"] for unit in rivals), 1)
    contract = {"id": "C", "seller": "G3", "buyer": "L1", "mw": 10, "price": 20}
    return {
        "sessions": 1,
        "rules": {"price_floor": 0, "price_cap": 40, "price_tick": 1, **rules},
        "units": [random_unit(random, "G3", 40.0), *rivals],
        "loads": [
            {"id": "L1", "mw": demand_mw + 10},
            {"id": "L2", "mw": float(random.choice([0, 15])), "bid_price": 17},
        ],
        "contracts": [contract] if random.random() < 0.3 else [],
    }
