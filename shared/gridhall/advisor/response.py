"""The best offer in each session. Offers are found on the residual demand curve, and then tried
in the pool's own clearing, so that every figure in the advice is one that the pool would give.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from gridhall.advisor.offers import Offer, offers
from gridhall.advisor.position import Position
from gridhall.advisor.residual import MAX_CURVES, residual_demand
from gridhall.advisor.targets import UNDERCUT, Target, targets
from gridhall.columns import DUST_MW, sum_by
from gridhall.market.bids import Line
from gridhall.market.book import Book
from gridhall.market.rules import Rules
from gridhall.pool.clearing import clear

# How many offers each session tries in each call to the pool. The first nearly always succeeds.
_WAVES = (1, 4, 16, 64, 128)
# The most rows that one of those calls may hold, unless the round's own book is larger.
_MAX_ROWS = 100_000


class Outlook(NamedTuple):
    """What a unit expects everyone else to bid."""

    book: Book  # canonical
    own_asset: int  # the unit's place in that order, which breaks ties between indivisible steps
    certain: bool
    max_curves: int = MAX_CURVES


class Outcome(NamedTuple):
    """What the pool makes of one offer. Money is per hour, and leaves out contracts' revenue."""

    offer: Offer
    target: Target | None
    mw: float
    price: float | None
    profit: float


class Response(NamedTuple):
    absent: Outcome  # with no offer; its profit is that of running for contracts alone
    running: Outcome | None  # the best that keeps the unit at or above its minimum


@dataclass
class _Search:
    session: int
    position: Position
    trials: Iterator[tuple[Offer, Target]]
    best: Outcome | None

    def next_trials(self, count: int) -> list[tuple[Offer, Target]]:
        """The next offers to try, while they promise more than the best so far."""
        slack = 1e-4 + 3 * UNDERCUT * self.position.max_mw
        enough = self.best.profit + slack if self.best else -np.inf
        return [trial for trial in islice(self.trials, count) if trial[1].profit > enough]

    def consider(self, outcome: Outcome) -> None:
        runs = outcome.mw >= self.position.least_mw - DUST_MW
        if runs and (self.best is None or outcome.profit > self.best.profit + 1e-4):
            self.best = outcome


def respond(positions: list[Position], outlook: Outlook, rules: Rules) -> list[Response]:
    book = outlook.book
    bounds = np.searchsorted(book.session, np.arange(len(positions) + 1))

    def trials(session: int, position: Position) -> Iterator[tuple[Offer, Target]]:
        if position.pieces:
            others = book.take(slice(bounds[session], bounds[session + 1]))
            stretches = residual_demand(others, position.max_mw, rules, outlook.max_curves)
            for target in targets(position, stretches, rules):
                for offer in offers(position, target, rules, outlook.certain):
                    yield offer, target

    prices = clear(book, len(positions), rules).price
    absent = [
        Outcome([], None, 0.0, _known(price), -position.idle_cost)
        for position, price in zip(positions, prices.tolist(), strict=True)
    ]
    searches = []
    for session, position in enumerate(positions):
        can_idle = position.contracted_mw > DUST_MW and not position.min_mw
        idle = absent[session] if can_idle else None
        searches.append(_Search(session, position, trials(session, position), idle))
    unsettled = searches
    for count in _WAVES:
        rows = sum(int(bounds[s.session + 1] - bounds[s.session]) for s in unsettled)
        count = min(count, max(_MAX_ROWS // (rows + 1), 1))
        batches = [(s, batch) for s in unsettled if (batch := s.next_trials(count))]
        if not batches:
            break
        unsettled = [search for search, _ in batches]
        _try([(s, *trial) for s, batch in batches for trial in batch], outlook, rules)
    return [Response(none, search.best) for none, search in zip(absent, searches, strict=True)]


def _known(price: float) -> float | None:
    return None if np.isnan(price) else price


def _try(trials: list[tuple[_Search, Offer, Target]], outlook: Outlook, rules: Rules) -> None:
    """Clear each offer against its own copy of its session, all in one book."""
    sessions = [search.session for search, _, _ in trials]
    starts = np.searchsorted(outlook.book.session, sessions, "left")
    ends = np.searchsorted(outlook.book.session, sessions, "right")
    copies = outlook.book.take(np.concatenate(list(map(np.arange, starts, ends))))
    copies = copies.replace(session=np.repeat(np.arange(len(trials)), ends - starts))
    own = offer_book([offer for _, offer, _ in trials], outlook.own_asset)
    book = Book.concat([copies, own]).canonical()
    cleared = clear(book, len(trials), rules)
    accepted = cleared.accepted_mw * (book.asset == outlook.own_asset)
    sold = sum_by(book.session, accepted, len(trials))
    revenues = sum_by(book.session, accepted * np.nan_to_num(cleared.row_price(book)), len(trials))
    results = zip(trials, sold.tolist(), cleared.price.tolist(), revenues.tolist(), strict=True)
    for (search, offer, target), mw, price, revenue in results:
        profit = revenue - search.position.cost(mw)
        search.consider(Outcome(offer, target, mw, _known(price), profit))


def offer_book(by_session: list[Offer], asset: int) -> Book:
    """One unit's offers as the pool would take them in."""
    rows = []
    for session, offer in enumerate(by_session):
        if isinstance(offer, Line):
            price = offer.alpha + offer.beta * offer.min_mw
            steps = [(offer.min_mw, price, 0.0, True)] if offer.min_mw else []
            steps.append((offer.max_mw - offer.min_mw, price, offer.beta, False))
        else:
            steps = [(step.mw, step.price or 0.0, 0.0, step.indivisible) for step in offer]
        rows += [(session, asset, n, True, *step, -1) for n, step in enumerate(steps)]
    book = Book.from_rows(rows)
    return book.replace(price=np.round(book.price, 9) + 0.0)
