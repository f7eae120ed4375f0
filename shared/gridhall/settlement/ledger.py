"""Settle a round into a double-entry ledger in whole cents."""

import numpy as np

from gridhall.columns import DUST_MW, Floats, Ints, sum_by, sum_by_cell
from gridhall.market.assets import Carried
from gridhall.market.contracts import Deals
from gridhall.market.results import PoolResult, RoundResult, Secured, Settlement, either
from gridhall.market.setup import Round
from gridhall.settlement.cents import apportion, to_cents

# The ledger's last axis. Stored results depend on this order: add to the end only.
KINDS = (
    "pool_energy",
    "contract",
    "redispatch",
    "security_cost",
    "penalty",
    "congestion_rent",
    "min_time_charge",
)


def final_mw(rnd: Round, deals: Deals, pool: PoolResult, secured: Secured) -> Floats:
    """What each asset finally produces or takes, as positive [session, asset]."""
    in_pool = rnd.traded_mw(pool.book, secured.steps.final_mw)
    return in_pool + rnd.contracted_mw(deals, deals.mw - secured.deals.curtailed_mw)


def row_prices(rnd: Round, pool: PoolResult, secured: Secured) -> Floats:
    """The market price that each step faces: its session's, or its bus's under nodal pricing."""
    if rnd.rules.congestion == "nodal":
        return secured.sessions.bus_price[pool.book.session, rnd.market.bus_row[pool.book.asset]]
    return pool.clearing.price[pool.book.session]


def paid_prices(rnd: Round, pool: PoolResult, secured: Secured) -> Floats:
    """What each step gets or pays per MWh."""
    return either(pool.own_price(rnd.rules), row_prices(rnd, pool, secured))


def market_price(rnd: Round, result: RoundResult) -> Floats:
    """What pool buyers pay per MWh: under nodal pricing, their average."""
    pool, sessions = result.pool, rnd.market.sessions
    if rnd.rules.congestion != "nodal":
        return pool.clearing.price
    bought = result.secured.steps.market_mw * ~pool.book.sell
    paid = np.nan_to_num(row_prices(rnd, pool, result.secured)) * bought
    total, volume = (sum_by(pool.book.session, values, sessions) for values in (paid, bought))
    price = np.full(sessions, np.nan)
    np.divide(total, volume, out=price, where=volume >= DUST_MW)
    return price


def profit_cents(settlement: Settlement) -> Ints:
    """Each participant's profit, as [session, participant]."""
    received = settlement.ledger[:, :-1].sum(axis=2)
    return np.asarray(received - settlement.production_cost + settlement.energy_value)


def settle(
    rnd: Round, deals: Deals, pool: PoolResult, secured: Secured, before: Carried
) -> Settlement:
    market = rnd.market
    books = _Books(rnd)
    dispatch = final_mw(rnd, deals, pool, secured)
    served = np.zeros(rnd.shape)
    served[:, market.load_rows] = dispatch[:, market.load_rows]
    operations = [
        kind.operate(now, dispatch[:, kind.rows], before)
        for kind, now in rnd.situations(rnd.contracted_mw(deals))
    ]
    cost, worth, breaches = (
        np.hstack(parts) for parts in zip(*(o[:3] for o in operations), strict=True)
    )
    carried = {name: value for part in operations for name, value in part.carried.items()}

    books.pool_energy(pool, secured)
    if len(deals):
        books.contracts(deals, secured)
    uniform_share = books.security(deals, pool, secured, served)
    if rnd.rules.min_time_charge:
        charges = books.by_owner(np.where(breaches > 0, rnd.rules.min_time_charge, 0.0))
        books.to_transmission("min_time_charge", to_cents(charges))

    return Settlement(
        ledger=books.ledger,
        uniform_share=uniform_share,
        production_cost=to_cents(books.by_owner(cost)[:, :-1]),
        energy_value=to_cents(books.by_owner(worth)[:, :-1]),
        breaches=breaches,
        state=Carried(**carried),
    )


class _Books:
    """The ledger while it is written. Every entry adds up to zero in each session."""

    def __init__(self, rnd: Round) -> None:
        self._rnd = rnd
        self._market = rnd.market
        self._shape = (rnd.market.sessions, len(rnd.market.participants) + 1)
        self.ledger = np.zeros((*self._shape, len(KINDS)), dtype=np.int64)

    def _post(self, kind: str, cents: Ints) -> None:
        self.ledger[:, :, KINDS.index(kind)] += cents

    def _by_account(self, session: Ints, asset: Ints, values: Floats) -> Floats:
        return sum_by_cell(session, self._market.owner[asset], values, self._shape)

    def by_owner(self, values: Floats) -> Floats:
        """From [session, asset] to [session, account]."""
        session, asset = np.indices(values.shape).reshape(2, -1)
        return self._by_account(session, asset, values.ravel())

    def _each_rounded(self, session: Ints, asset: Ints, money: Floats) -> Ints:
        cents = to_cents(money).astype(np.float64)
        return self._by_account(session, asset, cents).astype(np.int64)

    def to_transmission(self, kind: str, paid: Ints) -> None:
        self._post(kind, -paid)
        self.ledger[:, -1, KINDS.index(kind)] += paid.sum(axis=1)

    def pool_energy(self, pool: PoolResult, secured: Secured) -> None:
        book, mw = pool.book, secured.steps.market_mw
        money = np.nan_to_num(paid_prices(self._rnd, pool, secured)) * mw * self._market.hours
        earned = self._by_account(book.session, book.asset, money * book.sell)
        owed = self._by_account(book.session, book.asset, money * ~book.sell)
        paid_out = to_cents(earned.sum(axis=1))
        paid_in = to_cents(owed.sum(axis=1)) if self._rnd.rules.congestion == "nodal" else paid_out
        self._post("pool_energy", apportion(earned, paid_out) - apportion(owed, paid_in))
        self.ledger[:, -1, KINDS.index("congestion_rent")] += paid_in - paid_out

    def contracts(self, deals: Deals, secured: Secured) -> None:
        mwh = (deals.mw - secured.deals.curtailed_mw) * self._market.hours
        session, seller, buyer = deals.session, deals.seller, deals.buyer
        self._post("contract", self._each_rounded(session, seller, deals.price * mwh))
        self._post("contract", -self._each_rounded(session, buyer, deals.price * mwh))
        self.to_transmission("penalty", self._each_rounded(session, buyer, deals.penalty * mwh))
        if self._rnd.rules.congestion == "nodal":
            price, bus = secured.sessions.bus_price, self._market.bus_row
            rent = np.nan_to_num(price[session, bus[buyer]] - price[session, bus[seller]]) * mwh
            owed = self._between_parties(deals, rent)
            self.to_transmission("congestion_rent", apportion(owed, to_cents(owed.sum(axis=1))))

    def _between_parties(self, deals: Deals, money: Floats) -> Floats:
        buyers = self._by_account(deals.session, deals.buyer, money * deals.buyer_share)
        sellers = self._by_account(deals.session, deals.seller, money * (1 - deals.buyer_share))
        return buyers + sellers

    def security(self, deals: Deals, pool: PoolResult, secured: Secured, served_mw: Floats) -> Ints:
        """Pay for the ISO's moves and collect their cost. Return the uniform rule's shares."""
        book, hours, sessions = pool.book, self._market.hours, secured.sessions
        if not secured.steps.payment.any():
            return np.zeros(self._shape, dtype=np.int64)
        payment = secured.steps.payment * hours
        cost = sum_by(book.session, payment, len(sessions))
        total = to_cents(cost)
        self._post(
            "redispatch", apportion(self._by_account(book.session, book.asset, payment), total)
        )

        nobody = np.zeros(self._shape)
        nobody[:, -1] = 1
        all_load = _shares(self.by_owner(served_mw), nobody)
        bought = self._by_account(book.session, book.asset, secured.steps.final_mw * ~book.sell)
        owed = self._between_parties(deals, secured.deals.security_cost)
        owed += sessions.pool_cost[:, None] * _shares(bought, all_load)
        owed += sessions.uniform_cost[:, None] * all_load
        self._post("security_cost", -apportion(owed * hours, total))
        return apportion(cost[:, None] * all_load, total)


def _shares(mw: Floats, otherwise: Floats) -> Floats:
    total = mw.sum(axis=1, keepdims=True)
    return np.asarray(np.divide(mw, total, out=otherwise.copy(), where=total > 1e-6))
