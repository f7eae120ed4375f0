"""The residual demand curve: what the pool leaves to one seller at each price.

The pool skips an indivisible step that the crossing would split, so there can be several curves:
a seller that offers enough below such a step crowds it out, and faces the dearer offers behind it.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from gridhall.columns import DUST_MW
from gridhall.market.book import Book
from gridhall.market.rules import Rules

# The least MW that the pool tells from none, with room for rounding.
EDGE_MW = 2 * DUST_MW
# How many ways of crowding out rivals are followed in one session.
MAX_CURVES = 32
# A line whose price rises by less than this from end to end is a step.
_FLAT_SPAN = 1e-5


class Kind(Enum):
    """What the seller is up against along a stretch."""

    LINE = auto()  # rivals' lines, or an indivisible step that fits: they set the price
    STEP = auto()  # rivals' steps, which set the price once they sell anything
    GAP = auto()  # nothing, so the seller's own offer sets the price
    BUYER = auto()  # a buy bid that is not met in full
    RESCUE = auto()  # a skipped rival, taken back to avoid a blackout
    FORCED = auto()  # the seller's own indivisible step, taken to avoid a blackout


class Stretch(NamedTuple):
    """A straight part of a curve, from `most_mw` at `low_price` to `least_mw` at `high_price`."""

    kind: Kind
    most_mw: float
    least_mw: float
    low_price: float
    high_price: float
    crowd_mw: float  # what the seller must offer below `crowd_price` to face this curve
    crowd_price: float
    sharers: int = 1  # at most how many rivals' offers share what the seller leaves

    @property
    def fall(self) -> float:
        """By how much the price falls for each MW more that the seller sells."""
        width = self.most_mw - self.least_mw
        return (self.high_price - self.low_price) / width if width > DUST_MW else 0.0


@dataclass
class _Level:
    """What happens at one price. Each entry starts with the asset that offers it."""

    price: float = 0.0
    whole: list[tuple[int, float]] = field(default_factory=list)
    steps: list[tuple[int, float]] = field(default_factory=list)
    rates: list[tuple[int, float]] = field(default_factory=list)  # changes in MW per unit of price
    demand_mw: float = 0.0


@dataclass
class _Walk:
    """A place in the merit order, and what was decided on the way there."""

    room_mw: float
    price: float
    level: int = 0
    whole_seen: int = 0
    rate: float = 0.0
    lines: int = 0  # how many have begun
    least_mw: float = 0.0  # below zero for a store, which may also buy
    crowd_mw: float = 0.0
    crowd_price: float = 0.0
    skipped: dict[int, tuple[float, float]] = field(default_factory=dict)  # asset: price, MW
    whole_mw: tuple[float, ...] = (0.0,)  # running totals of the indivisible steps taken
    whole_price: float = float("-inf")  # of the dearest of them

    def stretch(self, kind: Kind, most_mw: float, least_mw: float, price: float) -> Stretch:
        return Stretch(kind, most_mw, least_mw, price, price, self.crowd_mw, self.crowd_price)

    def advance(self, kind: Kind, mw: float, price: float, sharers: int = 1) -> Stretch:
        start = self.room_mw, self.room_mw - mw, self.price
        self.room_mw, self.price = self.room_mw - mw, price
        return Stretch(kind, *start, price, self.crowd_mw, self.crowd_price, max(sharers, 1))


def residual_demand(others: Book, max_mw: float, rules: Rules, max_curves: int) -> list[Stretch]:
    """The stretches that a seller of up to `max_mw` can reach in one session's canonical book."""
    levels = _levels(others)
    demand_mw = sum(level.demand_mw for level in levels)
    waiting = deque([_Walk(demand_mw, rules.price_floor)])
    found: list[Stretch] = []
    for _ in range(max_curves):
        if waiting:
            stretches = _follow(waiting.popleft(), levels, max_mw, rules.price_cap, waiting)
            found += [stretch for stretch in stretches if stretch.least_mw <= max_mw]
    return found


def divisible_demand(others: Book, rules: Rules, least_mw: float = 0.0) -> list[Stretch]:
    """The one curve on which every step can be split, down to a sale of `least_mw`."""
    levels = _levels(others.replace(mw=others.without_giants(), indivisible=others.mw < 0))
    walk = _Walk(sum(level.demand_mw for level in levels), rules.price_floor, least_mw=least_mw)
    return list(_follow(walk, levels, 0.0, rules.price_cap, deque()))


def _levels(book: Book) -> list[_Level]:
    levels: dict[float, _Level] = defaultdict(_Level)
    columns = (book.asset, book.sell, book.mw, book.price, book.slope, book.indivisible)
    whole_prices = sorted(set(book.price[book.indivisible].tolist()))
    for asset, sell, mw, price, slope, whole in zip(*(c.tolist() for c in columns), strict=True):
        end = price + slope * mw
        if mw <= 0:
            continue
        if not sell:
            levels[price].demand_mw += mw
        elif whole:
            levels[price].whole.append((asset, mw))
        elif end - price < _FLAT_SPAN:
            # Only part of it comes before an indivisible step that lies within its span.
            within = whole_prices[
                bisect_right(whole_prices, price) : bisect_left(whole_prices, end)
            ]
            for start, stop in pairwise([price, *within[:MAX_CURVES], end]):
                share = (stop - start) / (end - price) if within else 1
                levels[start].steps.append((asset, mw * share))
        else:
            levels[price].rates.append((asset, mw / (end - price)))
            levels[end].rates.append((asset, -mw / (end - price)))
    for price, level in levels.items():
        level.price = price
    return [levels[price] for price in sorted(levels)]


def _follow(
    walk: _Walk, levels: list[_Level], max_mw: float, cap: float, waiting: deque[_Walk]
) -> Iterator[Stretch]:
    """Climb the merit order until no room is left. Other ways on are added to `waiting`."""
    for level in levels[walk.level :]:
        price = level.price
        if walk.room_mw <= walk.least_mw + walk.crowd_mw + DUST_MW:
            return
        if price > walk.price:
            supplied = walk.rate * (price - walk.price)
            kind = Kind.LINE if supplied > DUST_MW else Kind.GAP
            yield walk.advance(kind, supplied, price, walk.lines)
        for asset, mw in level.whole[walk.whole_seen :]:
            walk.whole_seen += 1
            spare_mw = walk.room_mw - mw
            if spare_mw < walk.crowd_mw - DUST_MW:
                walk.skipped[asset] = price, mw
                continue
            if spare_mw + EDGE_MW <= max_mw and len(waiting) < MAX_CURVES:
                crowded = replace(walk, crowd_mw=spare_mw + EDGE_MW)
                crowded.skipped = {**walk.skipped, asset: (price, mw)}
                crowded.crowd_price = walk.crowd_price if walk.crowd_mw else price
                waiting.append(crowded)
            walk.room_mw, walk.whole_price = spare_mw, price
            walk.whole_mw = (*walk.whole_mw[:MAX_CURVES], walk.whole_mw[-1] + mw)
            yield walk.stretch(Kind.LINE, spare_mw, spare_mw, price)
        if level.steps and (mw := sum(x for a, x in level.steps if a not in walk.skipped)):
            yield walk.advance(Kind.STEP, mw, price, len(level.steps))
        for asset, rate in level.rates:
            if asset not in walk.skipped:
                walk.rate += rate
                walk.lines += rate > 0
        if level.demand_mw:
            if price >= cap and walk.room_mw > walk.crowd_mw + DUST_MW:
                yield from _shortage(walk, level)
            yield walk.advance(Kind.BUYER, level.demand_mw, price)
        walk.level, walk.whole_seen = walk.level + 1, 0


def _shortage(walk: _Walk, level: _Level) -> Iterator[Stretch]:
    """What the rule against blackouts opens up, when the others cannot meet demand at the cap."""
    skipped = sorted(set(walk.skipped.values()))[:MAX_CURVES]
    prices = sorted({price for price, _ in skipped})
    if prices:
        yield walk.stretch(Kind.GAP, walk.room_mw, walk.room_mw, level.price)
    for price in prices:
        yield walk.stretch(Kind.RESCUE, walk.room_mw - EDGE_MW, 0.0, max(price, walk.whole_price))
    for _, mw in skipped:
        # An indivisible step that already runs keeps its place beside a rival that is taken back.
        most_mw = min(walk.room_mw - EDGE_MW, level.demand_mw - walk.whole_mw[-1] - mw)
        if most_mw > walk.crowd_mw:
            price = walk.crowd_price if walk.crowd_mw else level.price
            yield walk.stretch(Kind.FORCED, most_mw, 0.0, price)
    if not walk.crowd_mw:
        for price in (*prices, level.price):
            # It is taken beside the indivisible steps that run, or in place of the dearer ones.
            for kept_mw in reversed(walk.whole_mw):
                yield walk.stretch(Kind.FORCED, level.demand_mw - kept_mw, walk.room_mw, price)
