"""The prices that a step may carry."""

import math

import numpy as np

from gridhall.columns import Floats
from gridhall.market.rules import Rules


def to_tick(price: Floats, rules: Rules) -> Floats:
    """The nearest prices that are on the tick and within the floor and the cap."""
    tick = rules.price_tick
    if not tick:
        return np.clip(price, rules.price_floor, rules.price_cap)
    lowest = math.ceil(rules.price_floor / tick - 1e-9)
    highest = math.floor(rules.price_cap / tick + 1e-9)
    ticks = np.clip(np.rint(price / tick), lowest, highest)
    return np.asarray(np.round(ticks * tick, 9) + 0.0)
