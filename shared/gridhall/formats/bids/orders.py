"""The orders of a whole market: a table with a row for each step of every participant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridhall.columns import Bools, Floats, Ints
from gridhall.errors import InputError
from gridhall.formats.bids.extras import check_extras, refuse_stores, refuse_units
from gridhall.formats.tables.headers import words
from gridhall.formats.tables.measures import Quantity, is_energy
from gridhall.formats.tables.readings import remarks
from gridhall.formats.tables.schema import SESSION_NAMES, Schema
from gridhall.formats.tables.table import Measure, Table

MAX_STEP_MW = 1e7
MAX_PRICE = 1e6
_LAST_SESSION = 10**12

STEP_COLUMNS = {
    "session": SESSION_NAMES,
    "participant": "owner bidder trader agent company team player",
    "asset": "unit generator plant",
    "side": "type direction buy_sell bid_type",
    "mw": "quantity qty volume power size energy quantity_offered",
    "price": "bid_price offer_price",
    "indivisible": "all_or_nothing",
    "step": "",
}
ORDERS = Schema(
    STEP_COLUMNS
    | {"id": "bid_id order_id", "round": "", "date": "day", "slope": "beta", "trimmed_mw": ""}
    | {"zone": "area bidding_zone bidding_area price_zone price_area"},
    required=("session", "participant", "side", "mw", "price"),
)
_QUANTITIES: dict[str, Quantity] = {
    "session": "plain",
    "mw": "power",
    "price": "price",
    "slope": "slope",
    "trimmed_mw": "power",
}
SIDES = dict.fromkeys(["sell", "s", "seller", "sale", "offer", "ask", "supply"], 1)
SIDES |= dict.fromkeys(["buy", "b", "buyer", "purchase", "bid", "demand"], 0)

# The distinct names, and for each row the index of its own.
Names = tuple[list[str], Ints]


class Orders(NamedTuple):
    """A checked row for each row of `table`, in the file's order."""

    table: Table
    session: Ints  # as the file numbers it
    participant: Names
    asset: Names | None
    zone: Names | None  # zones clear apart
    sell: Bools
    mw: Floats
    price: Floats  # NaN for a buyer at any price
    slope: Floats  # rise in price per MW
    indivisible: Bools
    notes: tuple[str, ...]


def read_orders(table: Table) -> Orders:
    """Check a table that has the columns of `ORDERS`."""
    ignored: list[int] = []
    at = ORDERS.match(table, ignored)
    if not len(table):
        raise InputError("holds no bids. Add a row for each step.", table.source)
    unused = ", ".join(map(table.label, ignored[:20]))
    notes = [f"Columns that are not used: {unused}."] if ignored else []
    if is_energy(table.headers[at["mw"]].unit):
        notes.append("Energy is read as power over sessions of one hour.")
    for name in ("round", "date"):
        if name in at:
            require_one_value(table, at[name], f"Clear one {name} at a time.")

    measures = {
        name: Measure(at[name], quantity, 1) for name, quantity in _QUANTITIES.items() if name in at
    }
    numbers = dict(zip(measures, table.numbers(list(measures.values())), strict=True))
    session, mw, price = numbers["session"], numbers["mw"], numbers["price"]
    if "trimmed_mw" in at:  # a run's own bids.csv gives sizes as they were sent
        mw = mw - np.nan_to_num(numbers["trimmed_mw"])
    notes += [*remarks(table, measures), *table.notes]
    side = table.choices(at["side"], SIDES, "sell or buy")
    check_amounts(table, at["mw"], mw, at["price"], price)
    needs_price = (side == 1) & np.isnan(price)
    if needs_price.any():
        message = "a sell row needs a price. Only a buyer may leave it empty."
        table.refuse(needs_price & table.empty(at["price"]), at["price"], message)
    indivisible = np.zeros(len(table), dtype=bool)
    if "indivisible" in at:
        indivisible = table.flags(at["indivisible"])
        message = "only a seller's step can be indivisible. Make it false."
        table.refuse(indivisible & (side == 0), at["indivisible"], message)
    slope = np.nan_to_num(numbers["slope"]) if "slope" in at else np.zeros(len(table))
    if "slope" in at:
        message = "only a seller's divisible step can have a slope. Make it 0."
        table.refuse((slope != 0) & (indivisible | (side == 0)), at["slope"], message)
        message = f"<cell> is out of range. Prices rise, to at most {MAX_PRICE:,.0f} per MWh."
        with np.errstate(over="ignore"):
            table.refuse(
                (slope < 0) | ((slope > 0) & (price + slope * mw > MAX_PRICE)), at["slope"], message
            )
    orders = Orders(
        table=table,
        session=table.whole(at["session"], session, 0, _LAST_SESSION),
        participant=required_names(table, at["participant"]),
        asset=table.names(at["asset"]) if "asset" in at else None,
        zone=zone_names(table, at["zone"]) if "zone" in at else None,
        sell=side == 1,
        mw=mw,
        price=price,
        slope=slope,
        indivisible=indivisible,
        notes=tuple(notes),
    )
    _refuse_repeated_ids(table, at, orders.session)
    if "trimmed_mw" in at and orders.asset:
        refuse_stores(table, at["asset"], orders.sell, ignored)
    table.check()
    refuse_units(table, [*ignored, at["asset"]] if "asset" in at else ignored)
    if ignored:
        zone = orders.zone[1] if orders.zone else 0
        market = np.unique(orders.session, return_inverse=True)[1] * len(table) + zone
        check_extras(
            table,
            ignored,
            market,
            orders.participant[1],
            orders.sell,
            price,
            has_slope="slope" in at,
        )
    return orders


def required_names(table: Table, index: int) -> Names:
    names, codes = table.names(index)
    if "" in names:
        table.refuse(codes == names.index(""), index, "is empty. Fill it in.")
    return names, codes


def zone_names(table: Table, index: int) -> Names:
    """Spellings that differ only in case or punctuation are one zone, or the market would split."""
    names, codes = required_names(table, index)
    zones: dict[tuple[str, ...], tuple[int, str]] = {}
    merged = [zones.setdefault(tuple(words(name)), (len(zones), name))[0] for name in names]
    return [name for _, name in zones.values()], np.array(merged)[codes]


def require_one_value(table: Table, index: int, cure: str) -> None:
    """Rows of different days or owners must not fall into one book."""
    names, codes = table.names(index)
    filled = np.flatnonzero(np.array([name != "" for name in names])[codes])
    others = filled[codes[filled] != codes[filled[:1]]]
    table.refuse(others[:1].tolist(), index, f"<cell> differs from the rows above. {cure}")


def check_amounts(
    table: Table,
    mw_index: int,
    mw: Floats,
    price_index: int,
    price: Floats,
    used: Bools | bool = True,
) -> None:
    """A step's size is given and within bounds, and so is any price."""
    if np.isnan(mw).any():
        table.refuse(table.empty(mw_index) & used, mw_index, "is empty. Give the MW, even if 0.")
    message = f"<cell> is out of range. A size is from 0 to {MAX_STEP_MW:,.0f} MW, for buyers too."
    table.refuse((mw < 0) | (mw > MAX_STEP_MW), mw_index, message)
    message = f"<cell> is out of range. A price is within ±{MAX_PRICE:,.0f} per MWh."
    table.refuse(np.abs(price) > MAX_PRICE, price_index, message)


def _refuse_repeated_ids(table: Table, at: Mapping[str, int], session: Ints) -> None:
    if "id" not in at:
        return
    codes = table.names(at["id"])[1]
    order = np.lexsort((codes, session))
    repeats = order[1:][(np.diff(codes[order]) == 0) & (np.diff(session[order]) == 0)]
    repeats = np.sort(repeats[~table.empty(at["id"])[repeats]])
    message = "the id <cell> is used twice in this session. Remove or rename one row."
    table.refuse(repeats.tolist(), at["id"], message)
