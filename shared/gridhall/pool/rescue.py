"""Bring back indivisible steps that the crossing dropped, where the result is better for it.

A rescue always serves more demand at the cap if it can. Under `gap_fillers = "paid_as_bid"` it
also raises welfare, so that a dear offer keeps a gap only while it costs less than its rivals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from gridhall.columns import DUST_MW, SLACK_MW, Bools, Floats, Ints, sum_by
from gridhall.market.book import Book
from gridhall.market.results import Refusal
from gridhall.market.rules import Rules
from gridhall.pool.crossing import cross
from gridhall.pool.indivisible import drop_until_whole, rows_of

# How many dropped steps are tried in place of other indivisible ones before a result stands.
_SWAPS_TRIED = 50
# How many rows a session's trials may hold in all, once its demand at the cap is served.
_ROWS_FOR_WELFARE = 2_000_000
_ROWS_AT_ONCE = 200_000
# Per hour. A smaller gain in welfare is rounding.
_LEAST_GAIN = 1e-6


def cross_whole(book: Book, sessions: int, rules: Rules) -> tuple[Floats, Ints]:
    """Each row's accepted MW and `Refusal`, for a canonical book."""
    accepted, refusal = drop_until_whole(book, sessions)
    if not refusal.any():
        return accepted, refusal
    scores = _scores(book, accepted, sessions, rules)
    short = _scores(book, book.mw, sessions, rules)[:, 0] - scores[:, 0] > DUST_MW
    hopeful = (refusal == Refusal.INDIVISIBLE) & short[book.session]
    least_loss = np.zeros(len(book))
    if rules.pays_uplift:
        least_loss = _least_loss(book, sessions, scores, rules)
        hopeful |= (refusal == Refusal.INDIVISIBLE) & (least_loss <= _LEAST_GAIN)
    searches = []
    for session in np.unique(book.session[hopeful]).tolist():
        rows = rows_of(book, session)
        own = book.take(rows), accepted[rows].copy(), refusal[rows].copy()
        ceiling = scores[session, 1] - least_loss[rows]
        searches.append(_Search(rows, *own, scores[session], ceiling, rules))
    _run(searches, rules)
    for search in searches:
        rows = search.rows
        refusal[rows] = _reasons(search, accepted[rows], refusal[rows])
        accepted[rows] = search.accepted
    return accepted, refusal


def _scores(book: Book, mw: Floats, sessions: int, rules: Rules) -> Floats:
    """By session: the MW served at the cap, welfare with no offer below zero, and true welfare.

    Otherwise MW offered at the floor would buy room for a filler at the cap.
    """
    bid = book.area(mw)
    parts = (
        mw * (~book.sell & (book.price >= rules.price_cap)),
        np.where(book.sell, -book.area_above(0.0, mw), bid),
        np.where(book.sell, -bid, bid),
    )
    return np.column_stack([sum_by(book.session, part, sessions) for part in parts])


def _least_loss(book: Book, sessions: int, scores: Floats, rules: Rules) -> Floats:
    """Per row: by how much welfare falls at the least, from `scores`, if it is forced in.

    By duality, no result beats the divisible one less what the step loses at its price.
    """
    divisible = cross(book, sessions)
    headroom = _scores(book, divisible.accepted_mw, sessions, rules)[:, 1] - scores[:, 1]
    price = divisible.price[book.session]
    loss = book.mw * np.maximum(book.price - price, 0) - headroom[book.session]
    return np.where(price >= 0, loss, -np.inf)


@dataclass
class _Search:
    """One session's best result so far, and the rescues that are left to try from it."""

    rows: slice
    book: Book
    accepted: Floats
    refusal: Ints
    score: Floats
    ceiling: Floats  # per row: the most welfare that a result with it can have
    rules: Rules
    rows_left: int = _ROWS_FOR_WELFARE
    dropped: Bools = field(init=False)
    trials: Iterator[Bools] = field(init=False)

    def __post_init__(self) -> None:
        self.dropped = self.refusal == Refusal.INDIVISIBLE
        self._ever_dropped = self.dropped.copy()
        at_cap = ~self.book.sell & (self.book.price >= self.rules.price_cap)
        self._wanted_mw = self.book.mw[at_cap].sum()
        self.trials = self._rescues()

    @property
    def is_short(self) -> bool:
        return bool(self._wanted_mw - self.score[0] > DUST_MW)

    def consider(self, accepted: Floats, refusal: Ints, score: Floats) -> bool:
        """Take a trial's result if it is better."""
        served_mw, gain, true_gain = (score - self.score).tolist()
        richer = gain > _LEAST_GAIN or (gain > -_LEAST_GAIN / 1000 and true_gain > _LEAST_GAIN)
        self.rows_left -= len(accepted)
        if served_mw <= DUST_MW and not (
            self.rules.pays_uplift and richer and served_mw > -SLACK_MW and self.rows_left > 0
        ):
            return False
        self.accepted, self.refusal, self.score = accepted, refusal, score
        earlier = self._ever_dropped & (accepted == 0) & self.rules.pays_uplift
        self.dropped = earlier | (refusal == Refusal.INDIVISIBLE)
        self._ever_dropped |= self.dropped
        self.trials = self._rescues()
        return True

    def _rescues(self) -> Iterator[Bools]:
        """Sets of steps to force in: a dropped one beside those running, then in their place."""
        book, is_short = self.book, self.is_short
        if not is_short and not self.rules.pays_uplift:
            return
        dropped = np.flatnonzero(
            self.dropped & (is_short | (self.ceiling >= self.score[1] - _LEAST_GAIN))
        )
        dropped = dropped[np.argsort(book.price[dropped], kind="stable")]
        running = book.indivisible & (self.accepted > 0)
        buys = np.flatnonzero(~book.sell)
        buys = buys[np.argsort(-book.price[buys], kind="stable")]
        demand_mw = np.concatenate([[0], np.cumsum(book.mw[buys])])
        swaps = dropped[: _SWAPS_TRIED if running.any() else 0]
        for kept, steps in ((running, dropped), (np.zeros_like(running), swaps)):
            dearest = np.maximum(book.price[steps], book.price[kept].max(initial=-np.inf))
            willing_mw = demand_mw[np.searchsorted(-book.price[buys], -dearest, "right")]
            for row in steps[book.mw[kept].sum() + book.mw[steps] <= willing_mw + SLACK_MW]:
                if self.rows_left <= 0 and not is_short:
                    return
                forced = kept.copy()
                forced[row] = True
                yield forced


def _run(searches: list[_Search], rules: Rules) -> None:
    """Each search takes the first trial that helps, until none does. They cross in one book."""
    count = 1
    while searches:
        count = min(count, max(_ROWS_AT_ONCE // sum(len(one.book) for one in searches), 1))
        trials = [(one, forced) for one in searches for forced in islice(one.trials, count)]
        if not trials:
            return
        sizes = [len(forced) for _, forced in trials]
        copies = Book.concat([one.book for one, _ in trials])
        copies = copies.replace(session=np.repeat(np.arange(len(trials)), sizes))
        forced_in = _with_forced(copies, np.concatenate([forced for _, forced in trials]))
        accepted, refusal = drop_until_whole(forced_in, len(trials))
        scores, ends = _scores(copies, accepted, len(trials), rules), np.cumsum(sizes).tolist()
        improved = None
        for (one, _), size, end, score in zip(trials, sizes, ends, scores, strict=True):
            own = slice(end - size, end)
            if one is not improved and one.consider(accepted[own], refusal[own], score):
                improved = one
        searches, count = list({id(one): one for one, _ in trials}.values()), 2 * count


def _with_forced(book: Book, forced: Bools) -> Book:
    """The forced offers come first, and only the buyers who would pay for the dearest remain."""
    dearest = np.full(book.session[-1] + 1, -np.inf)
    np.maximum.at(dearest, book.session[forced], book.price[forced])
    return book.replace(
        mw=np.where(book.sell | (book.price >= dearest[book.session]), book.mw, 0.0),
        price=np.where(forced, book.price.min() - 1, book.price),
        indivisible=book.indivisible & ~forced,
    )


def _reasons(search: _Search, first_mw: Floats, first_refusal: Ints) -> Ints:
    """A step that stays dropped below the new price keeps its reason."""
    book, accepted = search.book, search.accepted
    dearest = book.price[book.sell & (accepted > 0)].max(initial=-np.inf)
    dropped = (first_refusal == Refusal.INDIVISIBLE) & (accepted == 0) & (book.price <= dearest)
    refusal = np.where(book.with_later_steps(dropped), first_refusal, search.refusal)
    backed_down = book.sell & (accepted < first_mw - DUST_MW) & (refusal == 0)
    served_more = (accepted - first_mw)[~book.sell & (book.price >= search.rules.price_cap)].sum()
    why = Refusal.BACKED_DOWN if served_more > DUST_MW else Refusal.UNDERBID
    return np.where(backed_down, why, refusal)
