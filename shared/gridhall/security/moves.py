"""All that the ISO can change in a session, as levers of a `Dispatcher`."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from gridhall.columns import DUST_MW, Bools, Floats, sum_by
from gridhall.grid.dispatch import Budget, Dispatcher, Levers
from gridhall.grid.limits import Limits
from gridhall.security.session import Session

# Each MW moved costs this much extra, so that of equally cheap dispatches the nearest is chosen.
_RELUCTANCE = 5e-6
# With more loads than this, a load joins the programme only when cutting it would help.
_LOADS_ALWAYS_IN = 50


class Remedy(IntEnum):
    """What a lever does. Each after the first is used by the fewest MW, the last most sparingly."""

    MOVE = 0  # move an offer within its conditions, or cut demand bid below the cap
    BEND = 1  # move it beyond them
    REPLACE = 2  # curtail a contract, and serve its load from the pool's offers
    CUT = 3  # cut demand at the cap
    CURTAIL = 4  # leave a contract's load unserved


class Moves:
    """An *outcome* is a vector of each row's MW, and then each contract's MW curtailed unserved.

    With `replacing` it goes on with each contract's MW that are curtailed and served, and then
    with how many of the first kind, or of those between islands, are served after all.
    A row has a lever for each way that it can go, within its range and beyond it.
    """

    def __init__(self, session: Session, *, replacing: bool = False) -> None:
        self.session = session
        book, accepted_mw = session.book, session.accepted_mw
        self.replacing = replacing
        self._plain: Dispatcher | None = None  # kept warm, with the bounds of its last use
        self.rows, count = len(book), len(session.contract_mw)
        kinds = 3 if replacing else 1
        self.curtailed, self.replaced, self.served = (
            slice(self.rows + at * count, self.rows + (at + 1) * count) for at in range(3)
        )

        def entries(rows: Floats, *contracts: Floats | float) -> Floats:
            if not count:
                return rows
            parts = (contracts or (0.0,) * 3)[:kinds]
            return np.concatenate([rows, *(np.broadcast_to(part, count) for part in parts)])

        sizes_mw = (
            session.contract_mw,
            session.contract_mw,
            session.contract_mw + session.stranded_mw,
        )
        most_mw = np.where(book.sell | session.nodal, book.mw, accepted_mw)
        self.start_mw = entries(accepted_mw)
        self.most_mw = np.maximum(entries(most_mw, *sizes_mw), self.start_mw)
        self.is_contract = np.arange(len(self.start_mw)) >= self.rows
        self.at_cap = entries(session.at_cap.astype(float)) > 0
        # The range within each row's conditions.
        self.low_mw = np.minimum(entries(session.least_mw), self.start_mw)
        self.high_mw = np.clip(entries(session.most_mw, *sizes_mw), self.start_mw, self.most_mw)
        self.sign = entries(session.sign, 1.0, -1.0, -1.0)
        ends = (session.buyer_bus, session.seller_bus, session.buyer_bus)[:kinds]
        self._bus = np.concatenate([session.bus, *ends])
        self._sink = np.full(len(self._bus), -1)
        self._sink[self.curtailed] = session.seller_bus
        self._price = entries(book.price + book.slope * accepted_mw)
        self._slope = entries(book.slope)
        self._forgone = entries(session.forgone)
        self._add_levers(entries(session.counted.price))

    def _add_levers(self, counted_price: Floats) -> None:
        start, low, high, most = self.start_mw, self.low_mw, self.high_mw, self.most_mw
        none = np.zeros(len(start))
        # A sloped row has one best setting, so one lever does for both ways.
        whole = (self._slope > 0) & (self._forgone == 0) & (low < high)
        # Which entries have such a lever, its two ends, and whether it raises or lowers them.
        spans: list[tuple[Bools, Floats, Floats, int]] = [
            ((high > start) & ~whole, start, high, 1),
            ((start > low) & ~whole, low, start, -1),
            (whole, low, high, 0),
            (most > high, high, most, 1),
            (low > 0, none, low, -1),
        ]
        owners = [np.flatnonzero(span[0]) for span in spans]
        self.owner = owner = np.concatenate(owners)
        kind = np.repeat(np.arange(len(spans)), list(map(len, owners)))
        self._from_mw, self._to_mw = np.array([span[1:3] for span in spans])[kind, :, owner].T
        raises = np.array([span[3] for span in spans])[kind]
        # Per lever: 1 if it only adds to its bus's injection, -1 if it only takes away, else 0.
        self.way = raises * self.sign[owner]
        self._rest_mw = np.clip(start[owner], self._from_mw, self._to_mw)
        discounted = (raises < 0) & (self._forgone[owner] > 0)
        price = self._price[owner] + self._slope[owner] * (self._rest_mw - start[owner])
        self.bid_price = np.where(discounted, counted_price[owner], price)
        self.bid_slope = np.where(discounted, 0.0, self._slope[owner])

        self.remedy = np.where(kind > 2, Remedy.BEND, Remedy.MOVE)
        self.remedy[self.at_cap[owner] & (raises < 0)] = Remedy.CUT
        self.remedy[self.is_contract[owner]] = Remedy.CURTAIL
        self.remedy[(owner >= self.replaced.start) & (owner < self.replaced.stop)] = Remedy.REPLACE

    def lever_bounds(self, least_mw: Floats, most_mw: Floats) -> tuple[Floats, Floats]:
        """The levers' bounds that keep an outcome between these two."""
        one, other = self.settings(least_mw), self.settings(most_mw)
        return np.minimum(one, other), np.maximum(one, other)

    def settings(self, outcome_mw: Floats) -> Floats:
        reached_mw = np.minimum(np.maximum(outcome_mw[self.owner], self._from_mw), self._to_mw)
        return np.asarray((reached_mw - self._rest_mw) * self.sign[self.owner])

    def outcome(self, settings_mw: Floats) -> Floats:
        change_mw = sum_by(self.owner, settings_mw, len(self.start_mw))
        return np.asarray(self.start_mw + self.sign * change_mw)

    def injection_mw(self, outcome_mw: Floats, buses: int) -> Floats:
        """How an outcome changes each bus's injection."""
        change_mw = (outcome_mw - self.start_mw) * self.sign
        taken_mw = sum_by(self._sink[self.curtailed], change_mw[self.curtailed], buses)
        return sum_by(self._bus, change_mw, buses) - taken_mw

    def weight(self, remedy: Remedy) -> Floats:
        """Per lever: the MW of a remedy in one MW of its setting. Serving undoes curtailing."""
        way = np.where(self.owner >= self.served.start, -self.way, self.way)
        return np.asarray(way * (self.remedy == remedy), dtype=float)

    def used_mw(self, remedy: Remedy, outcome_mw: Floats) -> float:
        return float((self.weight(remedy) * self.settings(outcome_mw)).sum())

    def dispatcher(
        self,
        limits: Limits,
        *,
        fewest: Remedy | None = None,
        budgets: Sequence[Budget] = (),
        weighed: bool = False,
    ) -> Dispatcher:
        """Minimise the MW of a remedy, or else the cost: at the bid prices, or as `weighed`."""
        is_plain = fewest is None and not budgets and not weighed
        if is_plain and self._plain and self._plain.limits is limits:
            return self._plain
        owner, price, slope = self.owner, self.bid_price, self.bid_slope
        if weighed:
            below = (price < 0) & (self.sign[owner] > 0)
            price, slope = np.where(below, self.session.rules.weighed(price), price), slope * ~below
        price = price + _RELUCTANCE * self.way * (1 + (self.remedy == Remedy.BEND))
        if fewest is not None:
            price, slope = self.weight(fewest), np.zeros(len(owner))
        bounds = self.lever_bounds(np.zeros(len(self.most_mw)), self.most_mw)
        levers = Levers(self._bus[owner], self._sink[owner], *bounds, price, slope)
        cuts = self.remedy == Remedy.CUT
        parked = self.is_contract[owner] | (cuts & (cuts.sum() > _LOADS_ALWAYS_IN))
        dispatcher = Dispatcher(limits, levers, parked=parked, budgets=budgets)
        dispatcher.set_base(self.session.imbalance_mw, self.session.flow_mw)
        self._plain = dispatcher if is_plain else self._plain
        return dispatcher

    def shared(self, outcome_mw: Floats, least_mw: Floats, most_mw: Floats) -> Floats:
        """The same injections and cost, with each move shared pro rata among its equals.

        Equals are steps on one side at one bus and price, or contracts between the same buses.
        """
        # A row with a range of its own has no equals, and nor has a sloped one.
        alone = (self.low_mw > 0) | (self.high_mw < self.most_mw) | (self._forgone > 0)
        held = alone & (self.low_mw == self.high_mw)
        alone = (alone & ~held) | (self._slope > 0)
        part = np.searchsorted(
            [self.rows, self.replaced.start, self.served.start], np.arange(len(held)), "right"
        )
        keys = (self._bus, self._sink, self.sign, self._price, self._forgone, held, part, alone)
        order = np.lexsort(keys)
        differs = (np.diff(np.stack(keys)[:, order]) != 0).any(axis=0)
        group = np.zeros(len(order), dtype=np.int64)
        group[order[1:]] = np.cumsum(differs | alone[order[1:]])
        start_mw = np.clip(self.start_mw, least_mw, most_mw)
        change_mw = sum_by(group, outcome_mw - start_mw, len(group))[group]
        change_mw[np.abs(change_mw) < DUST_MW / 100] = 0
        end_mw = np.where(change_mw > 0, most_mw, least_mw)
        room_mw = sum_by(group, end_mw - start_mw, len(group))[group]
        share = np.divide(change_mw, room_mw, out=np.zeros(len(group)), where=room_mw != 0)
        to_end = (change_mw != 0) & (np.abs(room_mw) - np.abs(change_mw) < DUST_MW / 100)
        return np.where(to_end, end_mw, start_mw + share * (end_mw - start_mw))
