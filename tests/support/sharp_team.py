"""Small random markets, and the extreme but legal plays of one team in them.

A trick takes dice and a scenario, and returns the contracts that Sharp signs and its bot.
"""

import random

from support.pool import line, steps, unit
from support.rule_sets import contract, grid, load

SESSIONS = (1, 2, 3)
FLOOR, CAP = -500, 3000
_PRICES = (FLOOR, FLOOR, 0, 1, 30, 90, 400, CAP - 0.01, CAP)


def random_market(seed, rules):
    """Rivals cost 15 to 80 per MWh. Sharp owns two units and a shop. Buyers are named L…."""
    dice = random.Random(seed)
    buses = dice.choice([1, 2, 3, 4])
    ends = [(dice.randrange(1, bus), bus) for bus in range(2, buses + 1)]
    ends += [(1, buses)] * (buses > 2)
    lines = [(*pair, dice.choice([0, 30, 60, 100]), dice.choice([0.05, 0.2])) for pair in ends]

    def generator(name, **fields):
        max_mw, bus = dice.randrange(60, 240, 10), dice.randint(1, buses)
        return unit(name, max_mw, dice.randint(15, 80), bus=bus, **fields)

    def consumer(name, most_mw, **fields):
        mw = [dice.randrange(10, most_mw, 5) for _ in SESSIONS]
        return load(name, mw, dice.randint(1, buses), **fields)

    rivals = [generator(f"R{n}") for n in range(dice.randint(3, 5))]
    for rival in rivals:
        rival["min_mw"] = rival["max_mw"] * dice.choice([0, 0.25, 0.5])
        rival |= dice.choice([{}, {}, {}, {"min_up_hours": 2}, {"ramp_up_mw": rival["max_mw"] / 2}])
    loads = [consumer("L1", 150), consumer("L2", 80, bid_price=dice.choice([None, None, 100]))]
    others = {
        "counterflow": dice.choice(["zero", "credit"]),
        "security_cost": dice.choice(["flow", "flow", "uniform"]),
    }
    if dice.random() < 0.15:
        others |= {"design": "bilateral", "auction_share": 0.5, "penalty_iterations": 5}
    out = {"kind": "line_out", "branch": dice.randint(1, len(lines) or 1), "sessions": [3]}
    return {
        "seed": seed,
        "rounds": 2,
        "sessions": len(SESSIONS),
        "rules": others | rules,
        "grid": grid(*lines),
        "units": [*rivals, generator("S1", owner="Sharp"), generator("S2", owner="Sharp")],
        "loads": [*loads, consumer("Shop", 60, owner="Sharp")],
        "shocks": [out] * bool(lines and dice.random() < 0.2),
    }


def _bot(offer, conditions=(), blocks=()):
    """`offer(view, unit, session)` gives a bid. Conditions are sent where the rules allow them."""

    def bot(view):
        bids = [
            {"asset": own.id, "session": session, **offer(view, own, session)}
            for own in view.units
            for session in view.sessions
        ]
        if not view.rules.conditions:
            return bids
        return {"bids": bids, "conditions": list(conditions), "blocks": list(blocks)}

    return bot


def _demand_mw(scenario, session):
    return sum(one["mw"][session - 1] for one in scenario["loads"])


def stay_out(dice, scenario):
    return [], _bot(lambda view, own, session: {})


def ask_the_cap(dice, scenario):
    return [], _bot(lambda view, own, session: steps((own.max_mw, CAP - 0.01)))


def sliver(dice, scenario):
    """One step takes nearly all demand, and a dear one may fill what the rivals cannot."""
    gap_mw, first = dice.choice([0.1, 1, 3, 10, 30]), dice.choice([FLOOR, 0])
    dear, fills = dice.choice([200, 900, CAP - 0.01]), dice.random() < 0.7

    def offer(view, own, session):
        if own.id == "S2":
            return steps((own.max_mw * fills, dear))
        mw = min(max(_demand_mw(scenario, session) - gap_mw, 1), own.max_mw)
        return steps((mw, first), ((own.max_mw - mw) * fills, dear), whole=True)

    return [], _bot(offer)


def force_in(dice, scenario):
    """Get in cheaply, and then ask the cap for MW that a condition keeps in."""
    condition = dice.choice([{"ramp_down_mw": 0}, {"ramp_down_mw": 10}, {"min_up_hours": 6}])
    cheap_until = dice.choice([(1, 2), (1, 3), (2, 1)])
    share, whole = dice.choice([0.1, 0.3, 1]), dice.random() < 0.5
    dear = dice.choice([150, 900, CAP - 0.01])

    def offer(view, own, session):
        price = FLOOR if (view.round, session) <= cheap_until else dear
        return steps((own.max_mw * share, price), whole=whole)

    return [], _bot(offer, [{"asset": name, **condition} for name in ("S1", "S2")])


def phantom(dice, scenario):
    """A cheap step that its conditions keep out, beside a dear one from the other unit."""
    condition = dice.choice([{"ramp_up_mw": 0}, {"min_up_hours": 3}, {"min_income": 1e7}])
    short_mw = dice.choice([0, 0.1, 5])

    def offer(view, own, session):
        if own.id == "S2":
            return steps((own.max_mw, CAP - 0.01))
        mw = min(_demand_mw(scenario, session) - short_mw, own.max_mw)
        return steps((mw, 0), whole=True) if session == 2 else {}

    return [], _bot(offer, [{"asset": "S1", **condition}])


def undeliverable(dice, scenario):
    """Sell a buyer's load cheaply from wherever, and offer its replacement at the cap."""
    seller, buyer = dice.choice(["S1", "S2"]), dice.choice(scenario["loads"])
    signed = contract(seller, buyer["id"], buyer["mw"], 15, buyer_share=dice.choice([0, 1]))
    return [signed], ask_the_cap(dice, scenario)[1]


def game_redispatch(dice, scenario):
    """Be taken at the floor behind a line, and be paid to move down."""
    low = dice.choice(["S1", "S2"])
    return [], _bot(lambda view, own, _: steps((own.max_mw, FLOOR if own.id == low else CAP)))


def anything(dice, scenario):
    """Every form of bid, condition and contract, with extreme numbers."""
    seed, sizes = dice.random(), (0, 1e-4, 0.05, 0.25, 0.5)
    keys = ("ramp_up_mw", "ramp_down_mw", "min_up_hours", "min_income", "min_income_per_mwh")
    conditions = [
        {"asset": name} | {key: dice.choice([0, 2, 40]) for key in dice.sample(keys, 2)}
        for name in dice.sample(["S1", "S2"], dice.randint(0, 2))
    ]
    block = {"asset": "S1", "first_session": dice.randint(1, 2), "last_session": 3, "mw": 15}
    blocks = [block | {"price": dice.choice(_PRICES)}] * (dice.random() < 0.3)
    buyer = dice.choice(["Shop", "Shop", "L1"])
    signed = contract("S2", buyer, dice.choice([0.001, 20, 500]), 15, last_round=dice.randint(1, 2))

    def offer(view, own, session):
        roll = random.Random(f"{seed} {view.round} {own.id} {session}")
        most_mw, (low, high) = own.max_mw - 15, sorted(roll.choices(_PRICES, k=2))
        if roll.random() < 0.2 and low < high:
            return line(low, (high - low) / most_mw / 2, most_mw, most_mw * roll.choice(sizes))
        first_mw, then_mw = (most_mw * roll.choice(sizes) for _ in "12")
        return steps((first_mw, low), (then_mw, high), whole=roll.random() < 0.6)

    return [signed] * (dice.random() < 0.5), _bot(offer, conditions, blocks)


TRICKS = (ask_the_cap, sliver, force_in, phantom, undeliverable, game_redispatch, anything)
