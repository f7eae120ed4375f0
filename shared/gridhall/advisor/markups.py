"""Bids at cost or at a markup on it, for all of a participant's assets."""

import numpy as np

from gridhall.advisor.offers import LARGEST
from gridhall.columns import DUST_MW, Floats
from gridhall.market.assets import UnitView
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


def store_bids(view: View) -> list[Bid]:
    """Full power both ways at a price of zero, which leaves the timing to the pool."""
    price = float(to_tick(np.array(0.0), view.rules))
    return [
        Bid(asset=store.id, session=session, steps=steps, buy_steps=steps)
        for store in view.storage
        for session, mw in zip(view.sessions, store.available_mw, strict=True)
        if (steps := [Step(mw=mw, price=price)] * (mw >= DUST_MW))
    ]
