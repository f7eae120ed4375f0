"""The best offer in each session. Offers are found on residual demand curves, and then tried."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from gridhall.advisor.fillers import Prospect, at_the_floor
from gridhall.advisor.offers import Offer, offers
from gridhall.advisor.position import Position
from gridhall.advisor.pushing import push_offers
from gridhall.advisor.residual import residual_demand
from gridhall.advisor.targets import UNDERCUT, Target, targets
from gridhall.advisor.trials import Outcome, Outlook, Search, try_offers
from gridhall.columns import DUST_MW
from gridhall.market.rules import Rules

# How many offers each session tries in each call to the pool. The first nearly always succeeds.
_WAVES = (1, 4, 16, 64, 128)
# The most rows that one of those calls may hold, unless the round's own book is larger.
_MAX_ROWS = 100_000


class Response(NamedTuple):
    position: Position  # with the price that the others make alone
    absent: Outcome  # with no offer; its profit is that of running for contracts alone
    running: Outcome | None  # the best that keeps the unit at or above its minimum
    is_plain: bool  # whether offers that rely on a rescue or on uplift were left unexplored


def respond(positions: list[Position], outlook: Outlook, rules: Rules) -> list[Response]:
    bounds = np.searchsorted(outlook.book.session, np.arange(len(positions) + 1))
    without = try_offers([(session, []) for session in range(len(positions))], outlook, rules)
    absent, searches = [], []
    for session, (position, sale) in enumerate(zip(positions, without, strict=True)):
        position = position._replace(price_without=sale.price)
        absent.append(Outcome([], None, 0.0, sale.price, -position.idle_cost))
        can_idle = position.contracted_mw > DUST_MW and not position.min_mw
        others = outlook.book.take(slice(bounds[session], bounds[session + 1]))
        searches.append(Search(session, position, others, absent[-1] if can_idle else None))
    able = [search for search in searches if search.position.pieces]
    _aim_at_targets(able, outlook, rules)
    if outlook.certain:
        _flood([search for search in able if search.position.hedged_mw], outlook, rules)
    plain = set()
    if rules.pays_uplift:
        # A filler stands on a knife's edge, so it is no advice where rivals are only estimated.
        plain = {s.session for s in able if not outlook.certain or _is_the_papers_case(s, rules)}
        push_offers([search for search in able if search.session not in plain], outlook, rules)
    return [
        Response(s.position, none, s.best, s.session in plain)
        for none, s in zip(absent, searches, strict=True)
    ]


def _aim_at_targets(searches: list[Search], outlook: Outlook, rules: Rules) -> None:
    """Try each session's targets, while they promise more than its best so far."""

    def trials(search: Search) -> Iterator[tuple[Offer, Target]]:
        position = search.position
        if rules.pays_uplift:
            # Crowding out a rival lifts no uniform price. What it does earn is found by pushing.
            stretches = search.divisible_curve(rules)
        else:
            stretches = residual_demand(search.others, position.max_mw, rules, outlook.max_curves)
        for target in targets(position, stretches, rules):
            for offer in offers(position, target, rules, outlook.certain):
                yield offer, target

    unsettled = [(search, trials(search)) for search in searches]
    for count in _WAVES:
        rows = sum(len(search.others) for search, _ in unsettled)
        count = min(count, max(_MAX_ROWS // (rows + 1), 1))
        batch = [
            (search, offer, target)
            for search, left in unsettled
            for offer, target in islice(left, count)
            if target.profit > search.to_beat + 1e-4 + 3 * UNDERCUT * search.position.max_mw
        ]
        if not batch:
            return
        sales = try_offers([(search.session, offer) for search, offer, _ in batch], outlook, rules)
        for (search, offer, target), sale in zip(batch, sales, strict=True):
            search.consider(offer, target, sale)
        tried = {search.session for search, _, _ in batch}
        unsettled = [pair for pair in unsettled if pair[0].session in tried]


def _flood(searches: list[Search], outlook: Outlook, rules: Rules) -> None:
    """Where indivisible steps are about, no curve shows every way in which the price can fall."""
    shapes = [
        (search, shape) for search in searches for shape in at_the_floor(search.position, rules)
    ]
    if shapes and sum(len(search.others) for search, _ in shapes) <= _MAX_ROWS:
        trials = [(search.session, shape.offer(rules) or []) for search, shape in shapes]
        sales = try_offers(trials, outlook, rules)
        for (search, shape), (_, offer), sale in zip(shapes, trials, sales, strict=True):
            search.consider(offer, shape, sale)


def _is_the_papers_case(search: Search, rules: Rules) -> bool:
    """Whether the rivals offer lines alone, and stay above their minimums whatever is sold.

    The advice there is the supply function of Saleh, Tsuji and Oyama.
    """
    others = search.others
    if (
        rules.pays_as_bid
        or not np.isin(others.asset[others.sell], others.asset[others.slope > 0]).all()
    ):
        return False
    curve = search.divisible_curve(rules)
    lowest = Prospect(search.position, curve, rules).ceiling(search.position.max_mw)
    return bool((others.price[others.indivisible] < lowest).all())
