"""One session as the ISO sees it: what was traded, where, and what may be moved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, Ints, sum_by
from gridhall.grid.dispatch import Dispatcher, Levers
from gridhall.grid.limits import Limits
from gridhall.market.book import Book

# Each MW moved costs this much extra, so that of equally cheap dispatches the nearest is chosen.
_RELUCTANCE = 5e-6
# With more loads than this, a load joins the programme only when cutting it would help.
_LOADS_ALWAYS_IN = 50


@dataclass(frozen=True, eq=False)
class Session:
    """The pool's rows and the contracts, with the flows and island surpluses that they cause."""

    book: Book
    bus: Ints  # per row of the book
    accepted_mw: Floats
    held: Bools
    price: float  # what buyers paid
    price_cap: float
    nodal: bool
    seller_bus: Ints  # per contract
    buyer_bus: Ints
    contract_mw: Floats  # 0 for a contract between islands
    flow_mw: Floats
    imbalance_mw: Floats

    @cached_property
    def sign(self) -> Floats:
        return np.where(self.book.sell, 1.0, -1.0)

    @cached_property
    def at_cap(self) -> Bools:
        return ~self.book.sell & (self.book.price >= self.price_cap)

    def payment(self, mw: Floats) -> Floats:
        """Money per hour to each row's owner for a move to `mw`.

        A unit is paid its bid, or pays it back. Cut demand gets back the price that it paid.
        """
        refund = (self.accepted_mw - mw) * np.nan_to_num(self.price)
        return np.where(
            self.book.sell, self.book.area(mw) - self.book.area(self.accepted_mw), refund
        )


class Moves:
    """A session as levers of a `Dispatcher`.

    An *outcome* is a vector of each row's MW, then each contract's curtailed MW. A step has one
    lever for going up and one for going down, where it can, so that a move either way has a cost.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        book, contracts = session.book, len(session.contract_mw)
        self.rows = len(book)
        none = np.zeros(contracts)
        most_mw = np.where(book.sell | session.nodal, book.mw, session.accepted_mw)
        self.start_mw = np.concatenate([session.accepted_mw, none])
        self.most_mw = np.maximum(np.concatenate([most_mw, session.contract_mw]), self.start_mw)
        self.is_contract = np.arange(len(self.start_mw)) >= self.rows
        self.held = np.concatenate([session.held, none > 0])
        self.at_cap = np.concatenate([session.at_cap, none > 0])
        self.sign = np.concatenate([session.sign, none + 1])
        self._bus = np.concatenate([session.bus, session.buyer_bus])
        self._sink = np.concatenate([np.full(self.rows, -1), session.seller_bus])
        self._price = np.concatenate([book.price + book.slope * session.accepted_mw, none])
        self._slope = np.concatenate([book.slope, none])

        # A sloped row has one best setting, so one lever does for both ways, unless it is held.
        whole = (self._slope > 0) & ~self.held
        ups = np.flatnonzero((self.most_mw > self.start_mw) & ~whole)
        downs = np.flatnonzero((self.start_mw > 0) & ~whole)
        both = np.flatnonzero(whole)
        self.owner = np.concatenate([ups, downs, both])
        # Per lever: 1 if it only adds to its bus's injection, -1 if it only takes away, else 0.
        self.way = np.repeat([1, -1, 0], [len(ups), len(downs), len(both)]) * self.sign[self.owner]
        self.bid_price = self._price[self.owner]

    def lever_bounds(self, least_mw: Floats, most_mw: Floats) -> tuple[Floats, Floats]:
        """The levers' bounds that keep an outcome between these two."""
        one, other = self.settings(least_mw), self.settings(most_mw)
        return np.minimum(one, other), np.maximum(one, other)

    def settings(self, outcome_mw: Floats) -> Floats:
        change_mw = ((outcome_mw - self.start_mw) * self.sign)[self.owner]
        return np.where(change_mw * self.way < 0, 0.0, change_mw)

    def outcome(self, settings_mw: Floats) -> Floats:
        change_mw = sum_by(self.owner, settings_mw, len(self.start_mw))
        return np.asarray(self.start_mw + self.sign * change_mw)

    def dispatcher(
        self, limits: Limits, *, spare: Bools | None = None, curtailed_mw: float | None = None
    ) -> Dispatcher:
        """Minimise the cost at the bid prices or, given `spare`, the MW by which those move."""
        owner = self.owner
        price, slope = self.bid_price + _RELUCTANCE * self.way, self._slope[owner]
        if spare is not None:
            price, slope = self.way * spare[owner], np.zeros(len(owner))
        bounds = self.lever_bounds(np.zeros(len(self.most_mw)), self.most_mw)
        levers = Levers(self._bus[owner], self._sink[owner], *bounds, price, slope)
        cuts = self.at_cap[owner] & (self.way > 0)
        parked = self.is_contract[owner] | (cuts & (cuts.sum() > _LOADS_ALWAYS_IN))
        dispatcher = Dispatcher(limits, levers, parked=parked, transfer_mw=curtailed_mw)
        dispatcher.set_base(self.session.imbalance_mw, self.session.flow_mw)
        return dispatcher

    def shared(self, outcome_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
        """The same injections and cost, with each move shared pro rata among its equals.

        Equals are steps on one side at one bus and price, or contracts between the same buses.
        """
        keys = (self._bus, self._sink, self.sign, self._price, self.held, self._slope > 0)
        order = np.lexsort(keys)
        differs = (np.diff(np.stack(keys)[:, order]) != 0).any(axis=0)
        group = np.zeros(len(order), dtype=np.int64)
        group[order[1:]] = np.cumsum(differs | (self._slope[order[1:]] > 0))
        start_mw = np.clip(self.start_mw, least_mw, most_mw)
        change_mw = sum_by(group, outcome_mw - start_mw, len(group))[group]
        change_mw[np.abs(change_mw) < DUST_MW / 100] = 0
        end_mw = np.where(change_mw > 0, most_mw, least_mw)
        room_mw = sum_by(group, end_mw - start_mw, len(group))[group]
        share = np.divide(change_mw, room_mw, out=np.zeros(len(group)), where=room_mw != 0)
        to_end = (change_mw != 0) & (np.abs(room_mw) - np.abs(change_mw) < DUST_MW / 100)
        return np.where(to_end, end_mw, start_mw + share * (end_mw - start_mw))
