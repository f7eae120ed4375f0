"""A large book is searched on a sample of its prices. It must clear as a merit order does."""

import numpy as np
import pytest

from gridhall import clear_bids


def merit_order(sell, mw, price):
    """Price and volume, from whole MW laid side by side."""
    offers = np.sort(np.repeat(price[sell], mw[sell]))
    bids = np.sort(np.repeat(price[~sell], mw[~sell]))[::-1]
    both = min(len(offers), len(bids))
    volume_mw = int((offers[:both] <= bids[:both]).sum())
    return (offers[volume_mw - 1] if volume_mw else None), volume_mw


@pytest.mark.parametrize("distinct_prices", [1, 7, 300, 100_000])
def test_a_large_book_clears_as_a_merit_order_does(distinct_prices):
    random, rows = np.random.default_rng(distinct_prices), 9000
    # Sessions of very different sizes, from all buyers to all sellers.
    session = random.choice(np.arange(1, 12), rows, p=np.arange(1, 12) ** 2 / 506)
    sell = random.random(rows) < (session - 1) / 10
    mw = random.integers(0, 9, rows)
    price = random.integers(0, distinct_prices, rows) / 100 - 20
    columns = {"session": session, "participant": [f"P{row}" for row in range(rows)], "mw": mw}
    cleared = clear_bids({**columns, "side": np.where(sell, "sell", "buy"), "price": price})
    assert len(cleared.sessions) == 11
    for found in cleared.sessions:
        own = session == found.session
        assert (found.price, found.volume_mw) == merit_order(sell[own], mw[own], price[own])
