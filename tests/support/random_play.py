"""Random scenarios under random rules, and bots that send any bid that the rules allow."""

import random

from support.pool import line, steps

DESIGNS = {
    "pool": {},
    "pay as bid": {"pricing": "pay_as_bid"},
    "nodal": {"congestion": "nodal"},
    "outages": {"n_minus_1": "enforce"},
    "conditions": {"conditions": True},
    "auction": {"design": "bilateral", "auction_share": 1},
    "auction and pool": {"design": "bilateral", "auction_share": 0.5},
}


def _rules(dice, design):
    choices = {
        "pricing": ["last_offer", "intersection"],
        "price_floor": [-500, 0],
        "price_cap": [3000, 120],
        "price_tick": [0.01, 0, 5],
        "max_steps": [1, 2, 5],
        "bid_forms": ["both", "both", "steps", "lines"],
        "indivisible": ["allowed", "allowed", "forbidden", "compulsory"],
        "missing_offer": ["none", "last", "cost"],
        "security_cost": ["flow", "flow", "uniform"],
        "counterflow": ["zero", "credit"],
        "n_minus_1": ["off", "off", "report"],
        "penalty_iterations": [0, 3],
        "min_time_charge": [0, 33.33],
        "publish_bids": ["never", "curves"],
        "random_contracts": [None, None, {"count": 3, "mean_mw": 9, "sd_mw": 6, "mean_price": 30}],
    }
    return {key: dice.choice(values) for key, values in choices.items()} | DESIGNS[design]


def _unit(dice, name, bus, owner):
    max_mw = dice.choice([0, 40, 80, 80, 150, dice.uniform(1, 200)])
    cost = dice.choice(
        [
            {"linear": dice.randrange(-10, 70, 10)},
            {"linear": dice.uniform(5, 50), "quadratic": dice.uniform(0, 0.2), "fixed": 40},
            {"points": [[0, 10], [30, 400], [60, 1000], [90, 2500]]},
        ]
    )
    times = {key: dice.choice([0, 2]) for key in ("min_up_hours", "min_down_hours")}
    sizes = {"max_mw": max_mw, "min_mw": max_mw * dice.choice([0, 0, 0.4, 1])}
    return {"id": name, "bus": bus, "owner": owner, "cost": cost, **sizes, **times}


def random_scenario(seed, design):
    dice = random.Random(f"{design} {seed}")
    buses, sessions = dice.choice([1, 3, 4, 5]), dice.choice([1, 2, 3])
    ends = [(dice.randrange(1, bus), bus) for bus in range(2, buses + 1)]
    ends += [dice.sample(range(1, buses + 1), 2) for _ in range(buses - 1)]
    branches = [
        {"from_bus": a, "to_bus": b, "reactance_pu": dice.uniform(0.05, 0.3), "limit_mw": limit}
        for a, b in ends
        for limit in [dice.choice([0, 15, 30, 60])]
    ]

    def place():
        return dice.randint(1, buses), f"P{dice.randint(7, 12)}"

    units = [_unit(dice, f"G{n}", *place()) for n in range(7, 7 + dice.randint(1, 6))]
    loads = [
        {"id": f"L{n}", "bus": bus, "owner": owner, "bid_price": dice.choice([None, None, 45])}
        | {"mw": [dice.choice([0, 20, 40, dice.uniform(0, 120)]) for _ in range(4)]}
        for n in range(9, 9 + dice.randint(1, 4))
        for bus, owner in [place()]
    ]
    contracts = [
        {"id": f"T{n}", "seller": dice.choice(units)["id"], "buyer": dice.choice(loads)["id"]}
        | {"mw": dice.uniform(0, 40), "price": dice.uniform(-5, 60), "buyer_share": dice.random()}
        for n in range(8, 8 + dice.randint(0, 4))
    ]
    shocks = [
        {"kind": "unit_out", "asset": dice.choice(units)["id"], "first_round": 2},
        {"kind": "demand", "factor": dice.uniform(0.2, 1.5), "sessions": [1]},
        {"kind": "demand", "factor": dice.uniform(0.2, 1.5)},
        {"kind": "fuel_cost", "factor": dice.uniform(0, 3)},
        *({"kind": "line_out", "branch": n, "sessions": [sessions]} for n in range(1, len(ends))),
    ]
    owners = sorted({asset["owner"] for asset in units + loads})
    strategies = ["cost", "markup", "random", "learner"]
    return {
        "seed": seed,
        "rounds": 2,
        "sessions": sessions,
        "session_minutes": dice.choice([15, 30, 60]),
        "rules": _rules(dice, design),
        "grid": {"branches": branches},
        "units": units,
        "loads": loads,
        "contracts": contracts,
        "shocks": [shock for shock in shocks if dice.random() < 0.25],
        "participants": [{"id": name, "strategy": dice.choice(strategies)} for name in owners],
    }


def _steps(dice, rules, most_mw, sells):
    count = dice.randint(1, rules.max_steps)
    prices = [max(dice.randrange(-10, 120, 10), rules.price_floor) for _ in range(count)]
    sizes = [most_mw / count * dice.choice([0, 1, 1, 1, dice.random()]) for _ in range(count)]
    whole = sells and rules.indivisible != "forbidden" and dice.random() < 0.5
    return steps(*zip(sizes, sorted(prices, reverse=not sells), strict=True), whole=whole)


def _offer(dice, rules, most_mw):
    if rules.bid_forms == "lines" or (rules.bid_forms == "both" and dice.random() < 0.3):
        min_mw = most_mw * dice.choice([0, 0.3, 1])
        return line(dice.randrange(0, 60, 10), dice.choice([1e-9, 0.05, 0.3]), most_mw, min_mw)
    return _steps(dice, rules, most_mw, sells=True)


def random_bot(view):
    dice, rules = random.Random(view.seed), view.rules
    bids, blocks, conditions = [], [], []
    for unit in view.units:
        most_mw = unit.max_mw
        if rules.conditions and most_mw and dice.random() < 0.5:
            most_mw /= 2
            span = {"first_session": 1, "last_session": dice.choice(view.sessions)}
            blocks.append({"asset": unit.id, "mw": most_mw, "price": 25, **span})
        if rules.conditions and dice.random() < 0.5:
            key = dice.choice(["min_up_hours", "ramp_up_mw", "ramp_down_mw", "min_income"])
            conditions.append({"asset": unit.id, key: dice.choice([2, 30])})
        for session in view.sessions:
            bids.append({"asset": unit.id, "session": session, **_offer(dice, rules, most_mw)})
    for load in view.loads:
        for session, mw in zip(view.sessions, load.forecast_mw, strict=True):
            form = steps((mw, None)) if dice.random() < 0.5 else _steps(dice, rules, mw, False)
            bids.append({"asset": load.id, "session": session, **form})
    sent = [bid for bid in bids if dice.random() < 0.85]
    return {"bids": sent, "blocks": blocks, "conditions": conditions}


def random_bots(scenario):
    """Bots for two participants in three. Built-in strategies play the others."""
    members = enumerate(scenario["participants"], scenario["seed"])
    return {member["id"]: random_bot for number, member in members if number % 3}
