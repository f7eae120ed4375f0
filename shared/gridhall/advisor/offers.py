"""Bids that should make a target sale, with the plainest and safest first."""

from collections.abc import Iterator

from gridhall.advisor.position import TOKEN_MW, Position
from gridhall.advisor.residual import EDGE_MW, Kind
from gridhall.advisor.targets import UNDERCUT, Target, Way, tick_above, tick_at, tick_below
from gridhall.columns import DUST_MW
from gridhall.market.bids import Line, Step
from gridhall.market.rules import Rules

Offer = Line | list[Step]
# Each rung is a running total of MW, and the price of the step that reaches it.
Rungs = list[tuple[float, float]]

# The limits of a line's numbers.
FLATTEST, LARGEST = 1e-9, 1e6
# When the price is only an estimate, a unit's minimum is offered this share below it.
_MARGIN = 0.2


def offers(position: Position, target: Target, rules: Rules, certain: bool) -> Iterator[Offer]:
    """Every offer keeps to the rules. Unless `certain`, the first allows for a wrong estimate."""
    guarded = not certain and not rules.pays_as_bid and not target.stretch.crowd_mw
    if target.way is Way.LINE:
        yield from filter(None, _lines(position, target, rules, guarded))
        return
    for rungs, whole in _ladders(position, target, rules, guarded):
        if steps := steps_within(rungs, whole, rules):
            yield steps


def lowest_tick(rules: Rules) -> float:
    lowest = tick_at(rules.price_floor, rules)
    return lowest if lowest >= rules.price_floor else tick_above(lowest, rules)


def _safe_price(position: Position, target: Target) -> float:
    """The lowest price at which the target's MW would still be the best sale."""
    if target.mw <= position.least_mw + DUST_MW:
        return target.price - _MARGIN * abs(target.price)
    return min(position.marginal_cost(target.mw) + target.stretch.fall * target.mw, target.price)


def _lines(
    position: Position, target: Target, rules: Rules, guarded: bool
) -> Iterator[Line | None]:
    """Lines through the target, and then flat ones under it.

    The first is that of Saleh, Tsuji and Oyama: α = b and β = (price − b) / P, which is their
    (u − v·b − P) / (v·P). Where that β is not positive, α is lowered instead.
    """
    mw, stretch, least_mw = target.mw, target.stretch, min(position.min_mw, target.mw)
    under = max(target.price - UNDERCUT, rules.price_floor)

    def through(price: float, max_mw: float, min_mw: float = least_mw) -> Line | None:
        if price - position.intercept > UNDERCUT:
            beta = (price - position.intercept) / mw
            return line_within(position.intercept, beta, min_mw, max_mw, rules)
        beta = max(position.pieces[0].slope, FLATTEST)
        return line_within(price - beta * mw, beta, min_mw, max_mw, rules)

    def flat(price: float, min_mw: float = least_mw) -> Line | None:
        alpha = max(price - FLATTEST * mw, rules.price_floor)
        return line_within(alpha, FLATTEST, min_mw, mw, rules)

    if stretch.kind is Kind.FORCED:
        yield flat(target.price, mw)
        yield flat(under, mw)
        return
    if not rules.pays_as_bid and stretch.kind is not Kind.RESCUE:
        if guarded and (safe := _safe_price(position, target)) < under:
            yield through(safe, mw)
        yield through(target.price, position.max_mw)
        yield through(under, mw)
    if stretch.crowd_mw:
        start = stretch.crowd_price - UNDERCUT
        for min_mw in sorted({max(stretch.crowd_mw, least_mw), stretch.crowd_mw}, reverse=True):
            # The line needs some width to climb in, or its α would be out of range.
            width_mw = max(TOKEN_MW, 2 * min_mw * (under - start) / LARGEST)
            if (max_mw := min(max(mw, min_mw + width_mw), position.max_mw)) > min_mw:
                beta = max((under - start) / (max_mw - min_mw), FLATTEST)
                yield line_within(start - beta * min_mw, beta, min_mw, max_mw, rules)
        yield flat(start, mw)
    yield flat(under)
    yield flat(rules.price_floor)


def line_within(
    alpha: float, beta: float, min_mw: float, max_mw: float, rules: Rules
) -> Line | None:
    if not FLATTEST <= beta <= LARGEST or abs(alpha) > LARGEST:
        return None
    if alpha + beta * max_mw > rules.price_cap + UNDERCUT / 10:
        max_mw = (rules.price_cap - alpha) / beta
    if max_mw < min_mw or alpha + beta * min_mw < rules.price_floor:
        return None
    return Line(alpha=alpha, beta=beta, min_mw=min_mw, max_mw=max_mw)


def _ladders(
    position: Position, target: Target, rules: Rules, guarded: bool
) -> Iterator[tuple[Rungs, bool]]:
    """Ways to lay out steps, each with whether its first step should be indivisible."""
    mw, price, stretch, min_mw = target.mw, target.price, target.stretch, position.min_mw
    lowest = lowest_tick(rules)
    cheap = min(tick_at(position.marginal_cost(mw), rules), tick_below(price, rules))
    if guarded:
        cheap = min(cheap, tick_at(_safe_price(position, target), rules))
    if stretch.crowd_mw:
        cheap = min(cheap, tick_below(stretch.crowd_price, rules))
    cheap = max(cheap, lowest)
    rest: Rungs = []
    if guarded:
        dear = position.marginal_cost(position.max_mw) + stretch.fall * position.max_mw
        rest = [(position.max_mw, tick_above(max(dear, price), rules))]
    if target.way is Way.SHARE:
        tied_mw = stretch.most_mw - stretch.least_mw
        yield [(min(mw * tied_mw / (stretch.most_mw - mw), position.max_mw), price)], False
    elif target.way is Way.TAKE:
        yield [(min_mw, cheap), (mw, cheap), *rest], min_mw > 0
        yield [(mw, cheap)], False
        yield [(mw, cheap)], True
        yield [(mw, lowest)], False
    elif stretch.crowd_mw and stretch.kind is not Kind.FORCED:
        below = max(tick_below(stretch.crowd_price, rules), lowest)
        # Some of the sale must be left to set the price.
        mw = min(max(mw, stretch.crowd_mw + EDGE_MW), position.max_mw)
        yield [(stretch.crowd_mw, min(below, price)), (mw, price)], False
        # An indivisible step can also win a tie, if its unit comes first in the canonical order.
        for first in (below, max(tick_at(stretch.crowd_price, rules), lowest)):
            yield [(stretch.crowd_mw, min(first, price)), (mw, price)], True
            yield [(mw, min(first, price))], True
    else:
        if not rules.pays_as_bid and stretch.kind is not Kind.FORCED:
            # Only the last of the sale sets the price, so little is lost if the price is missed.
            bulk_mw = max(min_mw, 0.9 * mw, TOKEN_MW)
            yield [(min(bulk_mw, mw), cheap), (mw, price), *rest], min_mw > 0
        yield [(min_mw, price), (mw, price)], min_mw > 0
        yield [(mw, price)], True
        yield [(mw, price)], False


def steps_within(rungs: Rungs, whole: bool, rules: Rules) -> list[Step] | None:
    whole = rules.indivisible == "compulsory" or (whole and rules.indivisible == "allowed")
    steps: list[Step] = []
    reached = 0.0
    for mw, price in rungs:
        if mw - reached >= DUST_MW:
            size = round(mw - reached, 10)
            steps.append(Step(mw=size, price=price, indivisible=whole and not steps))
            reached = mw
    return steps if len(steps) <= rules.max_steps else None
