"""Plugins for the tests, which name this file in GRIDHALL_PLUGINS."""

import os

import gridhall


@gridhall.pricing_rule("first_rejected")
def first_rejected(sell, buy):
    """The cheapest offer that sold nothing."""
    return sell.price[sell.accepted_mw == 0].min()


@gridhall.pricing_rule("halfway")
def halfway(sell, buy):
    """Each seller gets the mean of its own offer and the dearest accepted one."""
    return (sell.price + sell.price[sell.accepted_mw > 0].max()) / 2


@gridhall.pricing_rule("moody")
def moody(sell, buy):
    if os.path.exists(os.environ["MOOD_FILE"]):
        raise ZeroDivisionError("not today")
    return 42


@gridhall.strategy("creeping")
def creeping(view, start=11):
    view.memory["seen"] = (*view.memory.get("seen", ()), view.round)
    price = start + len(view.memory["seen"])
    return [
        {"asset": unit.id, "session": 1, "steps": [{"mw": unit.pool_mw[0], "price": price}]}
        for unit in view.units
    ]
