"""Bids at cost or at a markup on it, for all of a participant's assets."""

import numpy as np

from gridhall.advisor.offers import LARGEST
from gridhall.columns import DUST_MW, Floats
from gridhall.market.assets import StoreView, UnitView
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.assets.units.cost_bids import cost_book
from gridhall.market.assets.units.fleet import Fleet
from gridhall.market.bids import Bid, Step
from gridhall.market.book import Book
from gridhall.market.conversion import to_bids
from gridhall.market.ticks import to_tick
from gridhall.market.view import View


def marked_up_book(
    view: View,
    units: list[UnitView],
    markup: float | Floats = 0.0,
    slope_markup: float | None = None,
) -> Book:
    """The units' offers, with their places in `units` as assets.

    `markup` is one number, or one for each session and unit. It moves a negative cost towards
    zero, so that a higher markup never lowers a price.
    """
    if not units:
        return Book.empty()
    fleet = Fleet(units)
    available, contracted, factor, marginal = (
        np.array([getattr(unit, key) for unit in units]).T
        for key in ("available_mw", "contracted_mw", "cost_factor", "marginal_cost")
    )
    scale = np.maximum(1 + np.where(marginal < 0, -1, 1) * markup, 1e-12)
    if slope_markup is not None:
        fleet.quadratic = fleet.quadratic * (1 + slope_markup) / scale.max(axis=0)
    rows = np.arange(len(units))
    book = cost_book(fleet, rows, available, contracted, factor, view.rules, scale)
    return book.replace(slope=np.minimum(book.slope, LARGEST))


def unit_bids(
    view: View,
    units: list[UnitView],
    markup: float | Floats = 0.0,
    slope_markup: float | None = None,
) -> list[Bid]:
    """An offer for each unit and session, empty where the unit has nothing to sell."""
    book = marked_up_book(view, units, markup, slope_markup)
    offers = {(bid.asset, bid.session): bid for bid in to_bids(book, [unit.id for unit in units])}
    return [
        offers.get((unit.id, session)) or Bid(asset=unit.id, session=session)
        for unit in units
        for session in view.sessions
    ]


def load_bids(view: View) -> list[Bid]:
    """Bids for the loads that name a price. The others send nothing, and stand at the cap."""
    bids = []
    for load in view.loads:
        if load.bid_price is not None:
            price = float(to_tick(np.array(load.bid_price), view.rules))
            bids += [
                Bid(asset=load.id, session=session, steps=[Step(mw=mw, price=price)])
                for session, mw in zip(view.sessions, load.pool_mw, strict=True)
                if mw >= DUST_MW
            ]
    return bids


def store_bids(
    view: View,
    stores: list[StoreView],
    markup: float | Floats = 0.0,
    sizes_mw: Floats | None = None,
) -> list[Bid]:
    """A bid for each store and session. At a price of zero both ways, the pool picks the timing.

    A store has no cost to mark up, so it asks `markup` times the last round's mean price for each
    MWh that it sells. `sizes_mw` is [sell or buy, session, store], and by default full power.
    """
    if not stores:
        return []
    power_mw = np.array([store.available_mw for store in stores]).T
    sell_mw, buy_mw = (power_mw, power_mw) if sizes_mw is None else sizes_mw
    seen = [abs(p) for past in view.history[-1:] for p in past.price if p is not None]
    margin = np.maximum(markup, 0) * sum(seen) / max(len(seen), 1)
    ask, zero = to_tick(margin + 0 * power_mw, view.rules), to_tick(0 * power_mw, view.rules)

    def steps(mw: Floats, price: Floats, at: tuple[int, int]) -> list[Step]:
        return [Step(mw=float(mw[at]), price=float(price[at]))] if mw[at] >= DUST_MW else []

    return [
        Bid(
            asset=store.id,
            session=session,
            steps=steps(sell_mw, ask, (session - 1, column)),
            buy_steps=steps(buy_mw, zero, (session - 1, column)),
        )
        for column, store in enumerate(stores)
        for session in view.sessions
    ]


def store_book(bids: list[Bid]) -> Book:
    """Stores' bids, with the stores numbered as they first appear."""
    numbers = {name: at for at, name in enumerate(dict.fromkeys(bid.asset for bid in bids))}
    return Book.from_rows(
        [
            (bid.session - 1, numbers[bid.asset], at, sell, step.mw, step.price, 0.0, False, -1)
            for bid in bids
            for sell, steps in ((True, bid.steps), (False, bid.buy_steps))
            for at, step in enumerate(steps)
        ]
    )


def store_limits(stores: list[StoreView], first_asset: int = 0) -> StoreLimits:
    return StoreLimits.from_rows(
        [
            (
                at,
                s.stored_mwh,
                s.target_mwh,
                s.energy_mwh,
                s.charge_efficiency,
                s.discharge_efficiency,
            )
            for at, s in enumerate(stores, first_asset)
        ]
    )
