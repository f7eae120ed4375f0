"""Which conditions and blocks a final dispatch breaks."""

from collections.abc import Iterator

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.market.assets.units.model import UnitState
from gridhall.market.book import Book, Conditions
from gridhall.market.setup import Round
from gridhall.pool.conditions.limits import Limits, rise_mw
from gridhall.pool.conditions.losses import DUST_MONEY, income_shortfall
from gridhall.pool.conditions.rows import block_number

Breach = tuple[int, str]


def overridden(
    rnd: Round,
    book: Book,
    conditions: Conditions,
    contracted_mw: Floats,
    state: UnitState,
    final_mw: Floats,
    income: Floats,
) -> list[Breach]:
    """The asset row and a sentence for each breach, by asset.

    `contracted_mw` is what was delivered, and `income` is each row's per hour, with what the ISO
    pays or takes back for its moves. The sentences state the breach and not its cause, which may
    also be contracts or an outage.
    """
    hours = rnd.market.hours
    limits = Limits(conditions, contracted_mw, state, hours)
    found = [
        *_limits(limits, limits.sold_mw(book, final_mw)),
        *_blocks(book, final_mw, income, hours),
    ]
    shortfall = income_shortfall(book, conditions, final_mw, income, hours)
    for asset, money in zip(conditions.asset.tolist(), shortfall.tolist(), strict=True):
        if money > DUST_MONEY:
            found.append((asset, f"falls {max(money, 0.01):,.2f} short of its minimum income."))
    found.sort(key=lambda breach: breach[0])
    return [(asset, f"{rnd.market.asset_ids[asset]} {text}") for asset, text in found]


def _limits(limits: Limits, sold_mw: Floats) -> Iterator[Breach]:
    conditions, change_mw = limits.conditions, rise_mw(sold_mw) + limits.contract_rise_mw
    for session, unit in np.argwhere(limits.too_steep(sold_mw)).tolist():
        mw = change_mw[session, unit]
        verb, ramp_mw = (
            ("rises", conditions.ramp_up_mw) if mw > 0 else ("falls", conditions.ramp_down_mw)
        )
        yield (
            int(limits.asset[unit]),
            f"{verb} by {abs(mw):g} MW into session {session + 1}, "
            f"beyond its ramp limit of {ramp_mw[unit]:g} MW.",
        )
    for session, unit in np.argwhere(limits.too_short(sold_mw)).tolist():
        yield (
            int(limits.asset[unit]),
            f"stops in session {session + 1}, "
            f"before its minimum up time of {conditions.min_up_hours[unit]:g} h is over.",
        )


def _blocks(book: Book, final_mw: Floats, income: Floats, hours: float) -> Iterator[Breach]:
    number = block_number(book)
    for block in range(number.max(initial=-1) + 1):
        rows = np.flatnonzero(number == block)
        mw, asset = final_mw[rows], int(book.asset[rows[0]])
        if (mw < DUST_MW).all():
            continue
        first, last = book.session[rows[[0, -1]]] + 1
        span = f"session {first}" if first == last else f"sessions {first} to {last}"
        if (book.mw[rows] - mw > DUST_MW).any():
            sizes = f"{mw.sum() * hours:g} of the {book.mw[rows].sum() * hours:g} MWh"
            yield asset, f"delivers {sizes} of its all-or-nothing block in {span}."
        elif ((book.price[rows] * mw).sum() - income[rows].sum()) * hours > DUST_MONEY:
            prices = f"{income[rows].sum() / mw.sum():g} per MWh for its block in {span}"
            yield asset, f"gets {prices}, below the block's price of {book.price[rows[0]]:g}."
