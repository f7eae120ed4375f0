"""From bids as documents to a book in columns, and back."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from gridhall.columns import Texts
from gridhall.market.bids import Bid, BidSet, Block, Line, Step
from gridhall.market.book import Book, Conditions, Offers, Targets
from gridhall.market.fields import natural_key
from gridhall.market.rules import Rules
from gridhall.market.setup import Market

# Prices are compared to this many decimals, so that 0.1 + 0.2 ties with 0.3.
PRICE_DECIMALS = 9


def to_offers(market: Market, rules: Rules, bid_sets: Iterable[BidSet]) -> Offers:
    """Columns for checked bids. A bid without steps becomes one row of no volume."""
    rows: list[tuple[Any, ...]] = []
    conditions, targets = [], []
    for bid_set in bid_sets:
        step_count: dict[tuple[int, int], int] = defaultdict(int)
        for bid in bid_set.bids:
            session, asset = bid.session - 1, market.asset_row[bid.asset]
            sells = market.kind_of[asset].sells
            pieces = _pieces(bid, rules)
            step_count[session, asset] = len(pieces)
            rows += [(session, asset, n, sells, *piece, -1) for n, piece in enumerate(pieces)]
            if bid.buy_steps:
                buys = enumerate(_steps(bid.buy_steps, rules))
                rows += [(session, asset, n, False, *piece, -1) for n, piece in buys]
        for number, block in enumerate(sorted(bid_set.blocks, key=_block_order)):
            asset = market.asset_row[block.asset]
            for session in range(block.first_session - 1, block.last_session):
                step = step_count[session, asset]
                step_count[session, asset] += 1
                rows.append((session, asset, step, True, block.mw, block.price, 0, True, number))
        for item in bid_set.conditions:
            ramps = (item.ramp_up_mw, item.ramp_down_mw)
            income = (item.min_income, item.min_income_per_mwh)
            conditions.append((market.asset_row[item.asset], item.min_up_hours, *ramps, *income))
        targets += [(market.asset_row[end.asset], end.final_mwh) for end in bid_set.end_levels]
    book = Book.from_rows(rows)
    rounded = np.round(book.price, PRICE_DECIMALS) + 0.0
    book = book.replace(price=np.where(book.price == rules.price_cap, book.price, rounded))
    return Offers(
        book=book,
        conditions=Conditions.from_rows(sorted(conditions)),
        targets=Targets.from_rows(targets),
    )


def _block_order(block: Block) -> tuple[Any, ...]:
    """Cheapest first within a unit, so that the order in which they were sent cannot matter."""
    return natural_key(block.asset), block.price, block.first_session, block.last_session, block.mw


def _pieces(bid: Bid, rules: Rules) -> list[tuple[float, float, float, bool]]:
    """The MW, price, slope and indivisibility of each row."""
    if (line := bid.line) is not None:
        price = line.alpha + line.beta * line.min_mw
        rising = (line.max_mw - line.min_mw, price, line.beta, False)
        return [(line.min_mw, price, 0, True), rising] if line.min_mw else [rising]
    return _steps(bid.steps, rules) or [(0, rules.price_cap, 0, False)]


def _steps(steps: list[Step], rules: Rules) -> list[tuple[float, float, float, bool]]:
    cap = rules.price_cap
    return [(s.mw, cap if s.price is None else s.price, 0.0, s.indivisible) for s in steps]


def to_bids(book: Book, asset_ids: Sequence[str] | Texts) -> list[Bid]:
    """A canonical book without blocks as documents. `asset_ids` names its asset rows."""
    session, asset = book.session.tolist(), book.asset.tolist()
    mw, price, slope = book.mw.tolist(), book.price.tolist(), book.slope.tolist()
    whole = book.indivisible.tolist()
    bids = []
    for (at, owner), group in groupby(range(len(book)), lambda row: (session[row], asset[row])):
        rows = list(group)
        form: dict[str, Any]
        if beta := slope[last := rows[-1]]:
            min_mw = sum(mw[row] for row in rows[:-1])
            alpha = price[last] - beta * min_mw
            form = {"line": Line(alpha=alpha, beta=beta, min_mw=min_mw, max_mw=min_mw + mw[last])}
        else:
            form = {"steps": [Step(mw=mw[r], price=price[r], indivisible=whole[r]) for r in rows]}
        bids.append(Bid(asset=asset_ids[owner], session=at + 1, **form))
    return bids
