"""Every combination of the rules that a correction must hold under, and ways to play one."""

from itertools import product

import pytest

from gridhall import simulate
from support.pool import column, unit

RULE_SETS = [
    {"pricing": pricing, "congestion": congestion, "gap_fillers": gaps, "conditions": conditions}
    for pricing, congestion, gaps, conditions in product(
        ("last_offer", "intersection", "pay_as_bid"),
        ("redispatch", "nodal"),
        ("set_price", "paid_as_bid"),
        (False, True),
    )
    if (pricing, congestion) != ("pay_as_bid", "nodal")
]


def name_of(rules):
    return "-".join(key if value is True else value for key, value in rules.items() if value)


def under(**fixed):
    """Run a test with each set of `rules` that has these values."""
    chosen = [rules for rules in RULE_SETS if rules.items() >= fixed.items()]
    return pytest.mark.parametrize("rules", chosen, ids=name_of)


def run(scenario, rules, **bots):
    """With conditions on, a bystander bids one, so that the round does clear as a whole."""
    tied = [unit("Bystander", 0, bus=1, ramp_up_mw=1)] * rules["conditions"]
    changes = {"units": scenario["units"] + tied, "rules": scenario.get("rules", {}) | rules}
    results = simulate(scenario | changes, bots=bots)
    assert ("gap" in column(results, "notices", "kind")) == rules["conditions"]
    return results


def as_bid(rules):
    return rules["pricing"] == "pay_as_bid"


def gets(results, account, **where):
    return round(sum(column(results, "ledger", "amount", account=account, **where)), 2)


def grid(*lines):
    """From (bus, bus, limit) or (bus, bus, limit, reactance)."""
    keys = ("from_bus", "to_bus", "limit_mw", "reactance_pu")
    return {"branches": [dict(zip(keys, (*line, 0.1), strict=False)) for line in lines]}


def load(name, mw, bus=1, **fields):
    return {"id": name, "mw": mw, "bus": bus, **fields}


def contract(seller, buyer, mw, price, **fields):
    return {"id": "C", "seller": seller, "buyer": buyer, "mw": mw, "price": price, **fields}


def congested(scenario):
    """Adds 20 MW of free wind behind a line of 10 MW, and 10 MW to the first load."""
    first, *others = scenario["loads"]
    mw = [mw + 10 for mw in first["mw"]] if isinstance(first["mw"], list) else first["mw"] + 10
    return scenario | {
        "grid": grid((1, 2, 10)),
        "units": [*({"bus": 1} | one for one in scenario["units"]), unit("Wind", 20, bus=2)],
        "loads": [first | {"mw": mw}, *others],
    }
