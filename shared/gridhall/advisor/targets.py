"""The sales worth aiming for on a residual demand curve, most profitable first."""

import heapq
import math
from collections.abc import Iterator
from enum import Enum, auto
from itertools import count
from typing import NamedTuple

from gridhall.advisor.position import Position
from gridhall.advisor.residual import EDGE_MW, Kind, Stretch
from gridhall.market.rules import DEFAULT_PRICING, Rules

# How far below a rival to bid where there is no tick.
UNDERCUT = 1e-6


class Way(Enum):
    """How a sale is made."""

    LINE = auto()  # by a line through it
    TAKE = auto()  # by cheap steps, while others set the price
    MAKE = auto()  # by a step at the price itself
    SHARE = auto()  # by a step that ties with rivals' steps, and shares pro rata


class Target(NamedTuple):
    """A sale, and the profit per hour that it gives if the pool clears as foreseen."""

    profit: float
    mw: float
    price: float
    way: Way
    stretch: Stretch


def tick_at(price: float, rules: Rules) -> float:
    """The highest price that a step may carry without passing `price`."""
    tick = rules.price_tick
    if price >= rules.price_cap:
        return rules.price_cap
    return round(math.floor(price / tick + 1e-7) * tick, 9) if tick > 1e-9 else round(price, 9)


def tick_below(price: float, rules: Rules) -> float:
    return tick_at(price - max(UNDERCUT, rules.price_tick * 1e-6), rules)


def tick_above(price: float, rules: Rules) -> float:
    """The next price for a step. At the cap, that is the cap itself."""
    return tick_at(price + max(rules.price_tick, UNDERCUT), rules)


def targets(position: Position, stretches: list[Stretch], rules: Rules) -> Iterator[Target]:
    """Each stretch's best sales. No step can beat the best point, so steps are found lazily."""
    order = count()
    points = [point for s in stretches if (point := _best_point(position, s, rules))]
    if position.hedged_mw:
        # A unit that has sold more than it produces wants the price low.
        points += [point for s in stretches if (point := _cheapest_point(position, s, rules))]
    heap = [(-point.profit, next(order), point) for point in points]
    heapq.heapify(heap)
    while heap:
        target = heapq.heappop(heap)[2]
        if target.way is not Way.LINE or rules.bid_forms != "steps":
            yield target
        if target.way is Way.LINE and rules.bid_forms != "lines":
            for step in _step_targets(position, target, rules):
                heapq.heappush(heap, (-step.profit, next(order), step))


def _side_gain(position: Position, stretch: Stretch, price: float, rules: Rules) -> float:
    """What a price does to contracts for differences or, as bid, the cost of crowding out."""
    if not rules.pays_as_bid:
        return position.hedge(price)
    return -stretch.crowd_mw * max(price - stretch.crowd_price, 0)


def _cheapest_point(position: Position, stretch: Stretch, rules: Rules) -> Target | None:
    mw, price = stretch.most_mw, stretch.low_price
    if (
        not max(position.least_mw, stretch.crowd_mw)
        <= mw
        <= min(position.max_mw, position.hedged_mw)
    ):
        return None
    profit = price * mw - position.cost(mw) + _side_gain(position, stretch, price, rules)
    return Target(profit, mw, price, Way.LINE, stretch)


def _best_point(position: Position, stretch: Stretch, rules: Rules) -> Target | None:
    fall = stretch.fall
    top = stretch.high_price + fall * stretch.least_mw
    # The MW whose income does not follow the price.
    cheap_mw = stretch.crowd_mw if rules.pays_as_bid else position.hedged_mw
    least_mw = max(stretch.least_mw, stretch.crowd_mw)
    best = position.best_sale(least_mw, stretch.most_mw, top + fall * cheap_mw, fall)
    if best is None:
        return None
    mw = best[1]
    price = min(max(top - fall * mw, stretch.low_price), stretch.high_price)
    profit = price * mw - position.cost(mw) + _side_gain(position, stretch, price, rules)
    return Target(profit, mw, price, Way.LINE, stretch)


def _step_targets(position: Position, point: Target, rules: Rules) -> Iterator[Target]:
    stretch, kind = point.stretch, point.stretch.kind

    def aim(way: Way, price: float, least_mw: float, most_mw: float) -> Iterator[Target]:
        best = position.best_sale(max(least_mw, stretch.crowd_mw), most_mw, price)
        if best and price >= rules.price_floor:
            yield Target(
                best[0] + _side_gain(position, stretch, price, rules), best[1], price, way, stretch
            )

    if not rules.pays_as_bid:
        # Each offer is tried in the pool, so a sale that a rule does not allow costs only time.
        buyers_may_set = rules.pricing != DEFAULT_PRICING
        buyer_sets = buyers_may_set or point.price >= rules.price_cap
        if (
            kind in (Kind.LINE, Kind.RESCUE)
            or (kind is Kind.GAP and buyers_may_set)
            or point.mw < position.hedged_mw
        ):
            yield point._replace(way=Way.TAKE)
        if kind in (Kind.LINE, Kind.STEP) or (kind is Kind.BUYER and buyer_sets):
            # Each rival's share of what is left must be large enough to set the price.
            most_mw = stretch.most_mw - EDGE_MW * stretch.sharers
            most_mw = min(most_mw, point.mw) if stretch.fall else most_mw
            yield from aim(Way.TAKE, point.price, stretch.least_mw, most_mw)
    if kind is Kind.RESCUE:
        return
    at = tick_at(point.price, rules)
    for price in sorted({tick_below(point.price, rules), at, tick_above(at, rules)}):
        if price <= stretch.high_price:
            dearer = max(price - stretch.low_price, 0)
            most_mw = stretch.most_mw - (dearer / stretch.fall if stretch.fall else 0)
            yield from aim(Way.MAKE, price, stretch.least_mw * (kind is Kind.FORCED), most_mw)
    if kind is Kind.STEP and at == point.price:
        share = position.max_mw / (position.max_mw + stretch.most_mw - stretch.least_mw)
        yield from aim(Way.SHARE, at, 0.0, min(share * stretch.most_mw, position.max_mw))
