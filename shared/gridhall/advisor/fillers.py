"""Offers that the pool takes only while no rescue raises welfare.

Under `gap_fillers = "paid_as_bid"` a cheap bulk can leave a gap whose dear filler is paid by
uplift, and an indivisible step can be rescued at more than the price of the offers that it backs
down. The rescue is a local search, so no formula says where either stops. Each path here runs from
a modest offer to a greedy one, and `pushing` finds the last one that the pool takes.
"""

from bisect import bisect_left
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from gridhall.advisor.offers import FLATTEST, Offer, line_within, lowest_tick, steps_within
from gridhall.advisor.position import Position
from gridhall.advisor.residual import EDGE_MW, Kind, Stretch
from gridhall.advisor.targets import UNDERCUT, tick_above, tick_at, tick_below
from gridhall.market.rules import Rules

_SPARE_SIZES = 8


class Form(Enum):
    DIVISIBLE = auto()  # steps
    WHOLE = auto()  # steps, of which the bulk is indivisible
    LINE = auto()  # the bulk is its minimum, and it climbs from there to the filler's price


class Shape(NamedTuple):
    """A bulk, and a filler at `price` that brings the sale up to `mw`."""

    form: Form
    bulk_mw: float
    bulk_price: float
    mw: float
    price: float

    def on_tick(self, rules: Rules) -> "Shape":
        """With its prices rounded up, if it is made of steps."""
        if self.form is Form.LINE:
            return self
        low, high = (
            below if (below := tick_at(price, rules)) > price - 1e-9 else tick_above(below, rules)
            for price in (self.bulk_price, self.price)
        )
        return Shape(self.form, self.bulk_mw, min(low, high), self.mw, high)

    def offer(self, rules: Rules) -> Offer | None:
        if self.form is not Form.LINE:
            rungs = [(self.bulk_mw, self.bulk_price), (self.mw, self.price)]
            return steps_within(rungs, self.form is Form.WHOLE, rules)
        width_mw = self.mw - self.bulk_mw
        beta = max((self.price - self.bulk_price) / width_mw if width_mw > 0 else 0, FLATTEST)
        alpha = self.bulk_price - beta * self.bulk_mw
        return line_within(alpha, beta, self.bulk_mw, self.mw, rules)


class Path(NamedTuple):
    """The shapes between two, of which the later earn more and are less likely to be taken."""

    modest: Shape
    greedy: Shape

    def at(self, share: float) -> Shape:
        (form, a, b, c, d), (_, e, f, g, h) = self
        return Shape(
            form, a + (e - a) * share, b + (f - b) * share, c + (g - c) * share, d + (h - d) * share
        )


class Prospect:
    """One session as the unit sees it. Money is per hour."""

    def __init__(self, position: Position, divisible: list[Stretch], rules: Rules) -> None:
        self.position, self.rules, self.is_as_bid = position, rules, rules.pays_as_bid
        # The residual curve with every step divisible, from its dear end.
        self.divisible = [s for s in reversed(divisible) if s.most_mw > max(s.least_mw, 0)]
        self._ends_mw = [stretch.most_mw for stretch in self.divisible]

    def ceiling(self, mw: float) -> float:
        """The highest uniform price at which the pool takes `mw`."""
        at = bisect_left(self._ends_mw, mw - EDGE_MW / 10)
        if at == len(self.divisible):
            return self.rules.price_floor
        stretch = self.divisible[at]
        return min(stretch.low_price + stretch.fall * (stretch.most_mw - mw), stretch.high_price)

    def bound(self, shape: Shape) -> float:
        """The most profit that a shape can give."""
        form, bulk_mw, low, mw, high = shape
        paid = low if self.is_as_bid or low >= high else max(low, self.ceiling(bulk_mw))
        hedge = 0.0
        if self.position.hedged_mw and not self.is_as_bid:
            price = max(min(paid, high, self.ceiling(0)), self.ceiling(mw))
            hedge = self.position.hedge(price)
        if form is Form.LINE and high > paid:
            high = paid + (high - paid) ** 2 / (2 * (high - low))
        income = bulk_mw * min(paid, high) + (mw - bulk_mw) * high
        return income + hedge - self.position.cost(mw)

    def saving(self, mw: float) -> float:
        """What a sale saves on the divisible offers that it displaces, less its cost."""
        spans = ((max(s.least_mw, 0), min(s.most_mw, mw)) for s in self.divisible)
        saved = sum((b - a) * self.ceiling((a + b) / 2) for a, b in spans if b > a)
        return saved - self.position.cost(mw)


def first_paths(prospect: Prospect, stretches: list[Stretch]) -> list[Path]:
    """Paths to the sale that each stretch suggests, with the likeliest to be the best first."""
    sales = {
        (round(mw, 7), price, stretch.crowd_mw, stretch.crowd_price)
        for stretch in (*prospect.divisible, *stretches)
        for mw, price in _sales(prospect, stretch)
    }
    saving = {mw: prospect.saving(mw) for mw in {sale[0] for sale in sales}}
    ranked = sorted(sales, key=lambda sale: (-saving[sale[0]], sale))
    paths = [path for mw, *_ in ranked for path in _at_one_price(prospect.rules, mw)]
    for form in _filler_forms(prospect.rules):
        paths += [path for sale in ranked for path in _with_filler(prospect, form, *sale)]
    # Where two limits on a rescue meet, the best size is none that a stretch suggests.
    for mw in _sizes_mw(prospect.position, _SPARE_SIZES)[1:-1]:
        paths.append(next(_at_one_price(prospect.rules, mw)))
    return list(dict.fromkeys(paths))


def _sales(prospect: Prospect, stretch: Stretch) -> Iterator[tuple[float, float]]:
    """The MW to aim for on a stretch, each with the price at which rivals would cut into them."""
    fall, position = stretch.fall, prospect.position
    top = stretch.high_price + fall * stretch.least_mw
    least_mw = max(stretch.least_mw if fall else 0.0, stretch.crowd_mw)
    # Paid for what it displaces, a unit sells until its marginal cost meets the price.
    for felt in (fall / 2, fall):
        revenue = top + felt * position.hedged_mw
        if best := position.best_sale(least_mw, stretch.most_mw, revenue, felt):
            price = min(top - fall * best[1], stretch.high_price)
            # An offer is taken at a buyer's price, and has to undercut a rival's.
            yield best[1], price + 2 * UNDERCUT * (stretch.kind is Kind.BUYER)
            dearer = tick_above(price, prospect.rules)
            if fall and (mw := (top - dearer) / fall) >= max(least_mw, position.least_mw):
                yield mw, dearer + 2 * UNDERCUT


def _step_forms(rules: Rules) -> list[Form]:
    forms = [Form.WHOLE] * (rules.indivisible != "forbidden")
    return forms + [Form.DIVISIBLE] * (rules.indivisible != "compulsory")


def _filler_forms(rules: Rules) -> list[Form]:
    """Two steps can do all that a line can, except be indivisible where the rules forbid it."""
    steps = _step_forms(rules) * (rules.bid_forms != "lines")
    needs_line = not steps or rules.indivisible == "forbidden" or rules.max_steps < 2
    return steps + [Form.LINE] * (needs_line and rules.bid_forms != "steps")


def _at_one_price(rules: Rules, mw: float) -> Iterator[Path]:
    """A flat line can do all that one step can, and has no tick."""
    floor, cap = rules.price_floor, rules.price_cap
    if rules.bid_forms == "steps":
        floor, layouts = lowest_tick(rules), [(form, mw) for form in _step_forms(rules)]
    else:
        floor, layouts = floor + FLATTEST * mw, [(Form.LINE, mw), (Form.LINE, 0.0)]
    for form, bulk_mw in layouts:
        yield Path(Shape(form, bulk_mw, floor, mw, floor), Shape(form, bulk_mw, cap, mw, cap))


def at_the_floor(position: Position, rules: Rules) -> list[Shape]:
    """Offers of many sizes at the lowest price, for a unit whose hedge gains from a low price."""
    sizes_mw = _sizes_mw(position, 2 * _SPARE_SIZES)
    return [path.modest for mw in sizes_mw for path in _at_one_price(rules, mw)]


def _sizes_mw(position: Position, parts: int) -> list[float]:
    least_mw, most_mw = position.least_mw, position.max_mw
    return [round(least_mw + (most_mw - least_mw) * part / parts, 7) for part in range(parts + 1)]


def _with_filler(
    prospect: Prospect, form: Form, mw: float, price: float, crowd_mw: float, crowd_price: float
) -> Iterator[Path]:
    rules = prospect.rules

    def under(rival: float) -> float:
        if rival >= rules.price_cap:
            return rules.price_cap
        if form is Form.LINE:
            return max(rival - UNDERCUT, rules.price_floor)
        return max(tick_below(rival, rules), lowest_tick(rules))

    # An offer below zero counts as zero in the rescue, but must still come first in the crossing.
    cheap = under(min(prospect.ceiling(mw), UNDERCUT))
    if crowd_mw and (prospect.is_as_bid or form is Form.LINE):
        greedy = Shape(form, crowd_mw, under(crowd_price), mw, under(price))
        yield Path(greedy._replace(bulk_mw=mw), greedy)
        yield Path(greedy._replace(price=greedy.bulk_price), greedy)
        yield Path(greedy._replace(bulk_price=cheap), greedy)
    if prospect.is_as_bid:
        return
    yield Path(Shape(form, mw, cheap, mw, under(price)), Shape(form, 0, cheap, mw, under(price)))
    # Any more bulk than one of these would lower the uniform price.
    corners_mw = [stretch.most_mw - EDGE_MW * stretch.sharers for stretch in prospect.divisible]
    for bulk_mw in (crowd_mw, *corners_mw):
        if 0 < bulk_mw < mw and bulk_mw >= crowd_mw:
            modest = Shape(form, bulk_mw, cheap, mw, cheap)
            yield Path(modest, modest._replace(price=rules.price_cap))


def paths_from(prospect: Prospect, best: Shape | float) -> Iterator[Path]:
    """Paths that push the best shape, or the best price, further in one way, or by one tick."""
    position, rules = prospect.position, prospect.rules
    if not isinstance(best, Shape):
        price = tick_at(best, rules)
        for form in _step_forms(rules) * (rules.bid_forms == "steps"):
            yield from paths_from(prospect, Shape(form, 0, price, 0, price))
        return
    has_filler = best.bulk_mw < best.mw and best.bulk_price < best.price
    for price in (
        best.price,
        tick_above(best.price, rules),
        max(tick_below(best.price, rules), lowest_tick(rules)),
    ):
        least_mw = max(position.least_mw, best.bulk_mw * has_filler)
        if sale := position.best_sale(least_mw, position.max_mw, price):
            if has_filler:
                yield Path(*(best._replace(mw=mw, price=price) for mw in (least_mw, sale[1])))
            else:
                yield Path(*(Shape(best.form, mw, price, mw, price) for mw in (least_mw, sale[1])))
        if has_filler:
            yield Path(*(best._replace(bulk_mw=mw, price=price) for mw in (best.mw, 0.0)))
    if has_filler:
        yield Path(best, best._replace(price=rules.price_cap))
        yield Path(best, best._replace(bulk_price=best.price))
