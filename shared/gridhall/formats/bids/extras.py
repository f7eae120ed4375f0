"""Columns of a bid table that are not used, and must not hold anything that changes the result."""

import re

import numpy as np

from gridhall.columns import Bools, Floats, Ints
from gridhall.formats.tables.cells import Cell, as_text, is_placeholder
from gridhall.formats.tables.headers import is_unit, spaced, words
from gridhall.formats.tables.table import Table
from gridhall.formats.tables.times import looks_like_time, read_stamp

# What tells one auction from another, or one kind of money.
_AUCTION = (
    r"\b(\w*(date|day|datum|fecha|zeit|stamp)|\w*time|tag|liefertag|dia|jour|week|month|year|round|r[ou]nd[ae]"
    r"|hour|h[eo]u?r[ae]|stunde|quarter\w*|qh|q|half|hh|viertel\w*|cuarto|minutes?|\w*interval\w*|\w*period\w*"
    r"|slot|mtu|isp|ptu|session|delivery|auction|scenario|run|iteration|currency)\b"
    r"|^(market|product|service|commodity)( type| name| id| run id)?$"
)
# Times that are not those of delivery.
_NOT_DELIVERY = (
    r"\b((submi|creat|receiv|enter|entry|updat|modif|chang|commission|built|construct)\w*"
    r"|lead|notice|up|down)\b"
)
# What tells one step of a bid from another.
_STEP = (
    r"\b(band|block|segment|tranche|tier|step|rank|priority|id|cost|price|outcome|reason|mwh?)\b"
)
# Terms that change what a bid may be given.
_TERMS = (
    r"^min(imum)? (mwh?|volume|quantity|accept|income)"
    r"|acceptance ratio|^(mar|linked|parent|exclusive)\b"
    r"|^(end price|price (end|to)|gradient|(mw|price|quantity|volume) [2-9])\b"
    r"|^((final|initial|stored) mwh|(end|final) level|(dis)?charge efficiency)\b"
    r"|^(aon|fok|fill or kill|must run|start ?up cost|no load cost)\b"
)
# Flags that take a bid out of the book, if they are set or if they are not.
_VOID = r"(is )?(cancell?ed|withdrawn|deleted|inactive|superseded|invalid|excluded?)"
_LIVE = r"(is )?(active|valid|enabled|included?|available|in service)"
_COMPLEX = {"block", "linked", "exclusive", "complex", "loop", "flexible", "aon", "fok"}
_WITHDRAWN = {"cancelled", "canceled", "withdrawn", "deleted", "inactive", "superseded"}
_SAMPLE = 200


def check_extras(
    table: Table,
    columns: list[int],
    market: Ints,
    participant: Ints,
    sell: Bools,
    price: Floats,
    *,
    has_slope: bool,
) -> None:
    """`market` is shared by the rows that clear together."""
    _, first_row, market = np.unique(market, return_index=True, return_inverse=True)
    for index in columns:
        cells, codes = table.coded(index)
        label, sample = spaced(table.headers[index].label), cells[:_SAMPLE]
        # In a run's own bids.csv, a block ties sessions together. Elsewhere it is often a step.
        message = "such terms are not cleared here. Use a scenario, or remove the column."
        if re.search(_TERMS, label) or (label == "block" and has_slope):
            table.refuse(table.mark(index, _is_given), index, message)
        elif re.search(r"\b(type|kind|category|condition)$", label):
            table.refuse(table.mark(index, _is_complex), index, message)
        message = "<cell> is not acted on. Remove the row, or the column."
        if re.fullmatch(_VOID, label):
            table.refuse(table.mark(index, _is_given), index, message)
        elif re.fullmatch(_LIVE, label) and not table.headers[index].unit:
            table.refuse(~table.mark(index, _is_given) & ~table.empty(index), index, message)
        elif {as_text(cell).lower() for cell in sample} & _WITHDRAWN:
            is_void = table.mark(index, lambda cell: as_text(cell).lower() in _WITHDRAWN)
            table.refuse(is_void, index, message)
        differs = codes != codes[first_row][market]
        if not differs.any():
            continue
        if re.search(r"\b(version|revision)\b", label):
            bidders = market * len(table) + participant
            _, first, bidder = np.unique(bidders, return_index=True, return_inverse=True)
            message = "<cell> is a second version of this bidder's session. Keep only one."
            table.refuse(codes != codes[first][bidder], index, message)
        stamps = [stamp for stamp in map(read_stamp, sample) if stamp]
        # Deliveries start at round times, and bids are sent at any.
        if any((stamp.minute or 0) % 5 for stamp in stamps):
            continue
        is_named = re.search(_AUCTION, label) is not None
        is_part = all(re.fullmatch(r"(?i)(h?\d+ ?)?qh?\d+", as_text(cell)) for cell in sample)
        if re.search(_NOT_DELIVERY, label) or (re.search(_STEP, label) and not is_named):
            continue
        if (
            is_named
            or is_part
            or 2 * sum(bool(read_stamp(cell)) or looks_like_time(cell) for cell in sample)
            > len(sample)
            or _repeats_the_book(market, codes, participant, sell, price)
        ):
            message = (
                "<cell> differs from the rows above in the same session, so this looks like "
                "another auction. Clear one at a time, give each its own session, or remove "
                "the column."
            )
            table.refuse([int(differs.argmax())], index, message)
    table.check()


def refuse_stores(table: Table, index: int, sell: Bools, columns: list[int]) -> None:
    """In a run's own bids.csv, a store is an asset on both sides, or one whose reason says so."""
    asset = table.names(index)[1]
    is_store = np.isin(asset, np.intersect1d(asset[sell], asset[~sell]))
    for column in (column for column in columns if table.headers[column].name == "reason"):
        is_store |= table.mark(column, lambda cell: "store" in words(as_text(cell)))
    message = (
        "<cell> is a store, which ties sessions together, and here each clears alone. "
        "Use `gridhall run` or `gridhall replay`, or remove its rows."
    )
    table.refuse(np.flatnonzero(is_store)[:1].tolist(), index, message)


def refuse_units(table: Table, columns: list[int]) -> None:
    """A column may give each row's unit of measure, as long as nothing needs converting."""
    for index in columns:
        cells = map(as_text, table.coded(index).cells[:_SAMPLE])
        if {"unit", "units", "uom"} & set(words(table.headers[index].label)) and all(
            map(is_unit, cells)
        ):
            is_other = table.mark(index, _is_scaled)
            table.refuse(is_other, index, "the unit <cell> is not read here. Put it in the header.")
    table.check()


def _is_given(cell: Cell) -> bool:
    text = as_text(cell).strip("0.,").lower()
    return not is_placeholder(cell) and text not in ("", "false", "no", "n", "f")


def _is_complex(cell: Cell) -> bool:
    return not _COMPLEX.isdisjoint(words(as_text(cell))[:1])


def _is_scaled(cell: Cell) -> bool:
    return bool(set(words(as_text(cell))) - {"mw", "mwh", "/", "eur", "usd", "gbp", "€", "$", "£"})


def _repeats_the_book(
    market: Ints, codes: Ints, participant: Ints, sell: Bools, price: Floats
) -> bool:
    """Whether each value has sellers and buyers of its own, and someone bids alike under two."""
    book = np.unique(market * len(codes) + codes, return_inverse=True)[1]
    sellers, rows = np.bincount(book, sell), np.bincount(book)
    if not ((sellers > 0) & (sellers < rows)).all():
        return False
    bids = np.array([market, participant, sell, np.nan_to_num(price, nan=np.inf), codes]).T
    distinct = np.unique(bids, axis=0)
    return bool((distinct[1:, :-1] == distinct[:-1, :-1]).all(axis=1).any())
