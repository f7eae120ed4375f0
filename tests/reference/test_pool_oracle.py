"""The clearing against a welfare LP, a bisection on lines, and the drop rule done by hand."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from gridhall.market.book import Book
from gridhall.market.results import Refusal
from gridhall.market.rules import Rules
from gridhall.pool import indivisible
from gridhall.pool.clearing import clear

CAP = 100.0
SESSIONS = 12


def random_book(seed, whole=0.0, lines=0.0, buy_prices=(CAP, CAP, 60, 35, 20, 0, -10)):
    """Few distinct prices and round sizes, so that ties and exact fits are common."""
    random, rows = np.random.default_rng(seed), []
    for session in range(SESSIONS):
        sellers = random.integers(0, 12)
        for asset in range(sellers):
            prices = np.sort(random.integers(-3, 14, random.integers(1, 6))) * 5.0
            if random.random() < lines:
                mw, slope = random.uniform(1, 80), random.uniform(0.01, 0.4)
                rows.append((session, asset, 0, True, mw, prices[0], slope, False, -1))
                continue
            for step, price in enumerate(prices):
                is_whole = step == 0 and random.random() < whole
                mw = random.integers(1, 9) * 10 if is_whole else random.integers(0, 5) * 2.5
                rows.append((session, asset, step, True, mw, price, 0, is_whole, -1))
        for asset in range(sellers, sellers + random.integers(0, 5)):
            mw, price = random.integers(0, 16) * 5, random.choice(buy_prices)
            rows.append((session, asset, 0, False, mw, price, 0, False, -1))
    return Book.from_rows(rows)


def sessions_of(book):
    for session in np.unique(book.session):
        rows = book.session == session
        yield session, rows, book.take(rows)


def best(part, worth):
    """The MW that maximise the buyers' worth less the sellers'."""
    sign = np.where(part.sell, 1.0, -1.0)
    bounds = [(0, mw) for mw in part.mw]
    return linprog(sign * worth, A_eq=[sign], b_eq=[0], bounds=bounds).x


@pytest.mark.parametrize("seed", range(20))
def test_steps_give_the_welfare_and_the_largest_volume_of_an_lp(seed):
    book = random_book(seed)
    last, crossed, paid = (
        clear(book, SESSIONS, Rules(pricing=rule, price_cap=CAP))
        for rule in ("last_offer", "intersection", "pay_as_bid")
    )
    for session, rows, part in sessions_of(book):
        mw, sell, price = last.accepted_mw[rows], part.sell, part.price
        sign = np.where(sell, 1, -1)
        # A bonus below the price step picks the largest volume among the best dispatches.
        expected = best(part, price - 0.01 * sell)
        assert (sign * price) @ mw == pytest.approx((sign * price) @ expected, abs=1e-7)
        assert last.volume_mw[session] == pytest.approx(expected[sell].sum(), abs=1e-7)
        assert sign @ mw == pytest.approx(0, abs=1e-9)
        assert ((mw >= 0) & (mw <= part.mw)).all()
        if expected.sum() < 1e-7:
            assert np.isnan([c.price[session] for c in (last, crossed, paid)]).all()
            continue
        dearest = price[sell & (expected > 1e-7)].max()
        unmet = price[~sell & (expected < part.mw - 1e-7)]
        assert last.price[session] == (CAP if CAP in unmet else dearest)
        assert crossed.price[session] == max([dearest, *unmet])
        average = np.average(price[sell], weights=expected[sell])
        assert paid.price[session] == pytest.approx(average, abs=1e-9)
        for key in set(zip(sell, price, strict=True)):
            tied = (sell == key[0]) & (price == key[1]) & (part.mw > 0)
            shares = mw[tied] / part.mw[tied]
            assert np.abs(np.diff(shares)).max(initial=0) < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_lines_and_steps_leave_no_duality_gap(seed):
    """At any price, the sum of everybody's best surplus bounds the welfare from above."""
    book = random_book(seed, lines=0.6)
    cleared = clear(book, SESSIONS, Rules(pricing="intersection", price_cap=CAP))
    for session, rows, part in sessions_of(book):
        mw, price, sign = cleared.accepted_mw[rows], cleared.price[session], 2.0 * part.sell - 1
        assert sign @ mw == pytest.approx(0, abs=1e-9)
        assert ((mw >= 0) & (mw <= part.mw)).all()
        if np.isnan(price):
            price = part.price[~part.sell & (part.mw > 0)].max(initial=-1000)
        margin = sign * (price - part.price)
        wished = np.where(margin > 0, part.mw, 0)
        sloped = part.slope > 0
        wished[sloped] = np.clip(margin[sloped] / part.slope[sloped], 0, part.mw[sloped])
        bound = (margin * wished - part.slope * wished**2 / 2).sum()
        welfare = -(sign * part.price * mw + part.slope * mw**2 / 2).sum()
        assert welfare == pytest.approx(bound, abs=1e-6)


def walk_the_merit_order(part):
    """The drop rule in exact fractions, one price at a time: offers' MW, and the dropped rows."""
    mw = [Fraction(value) for value in part.mw]
    sold, dropped = [Fraction(0)] * len(mw), []
    for price in sorted(set(part.price[part.sell])):
        gap = sum(mw[row] for row in np.flatnonzero(~part.sell & (part.price >= price))) - sum(sold)
        tied = np.flatnonzero(part.sell & (part.price == price))
        for row in tied[part.indivisible[tied]]:
            if mw[row] <= gap:
                sold[row], gap = mw[row], gap - mw[row]
            elif gap > 0:
                dropped.append(row)
        rest = [r for r in tied if not part.indivisible[r]]
        rest = [r for r in rest if part.asset[r] not in part.asset[dropped] and mw[r]]
        for row in rest:
            sold[row] = mw[row] * min(max(gap, 0) / sum(mw[r] for r in rest), 1)
    return np.array(sold, dtype=float), sorted(dropped)


@pytest.mark.parametrize("seed", range(30))
def test_indivisible_steps_are_dropped_as_by_hand(seed):
    book = random_book(seed, whole=0.8, buy_prices=(90, 90, 60, 35, 20))
    cleared = clear(book, SESSIONS, Rules(pricing="last_offer", price_cap=CAP))
    for _, rows, part in sessions_of(book):
        sold, dropped = walk_the_merit_order(part)
        assert cleared.accepted_mw[rows] * part.sell == pytest.approx(sold, abs=1e-9)
        refusal = cleared.refusal[rows]
        assert np.flatnonzero(refusal == Refusal.INDIVISIBLE).tolist() == dropped
        later = np.isin(part.asset, part.asset[dropped]) & (part.step > 0)
        assert ((refusal == Refusal.FOLLOWS_INDIVISIBLE) == later).all()


@pytest.mark.parametrize("seed", range(30))
def test_no_blackout_stands_that_one_more_unit_would_ease(seed):
    book = random_book(seed, whole=0.9, buy_prices=(CAP,))
    cleared = clear(book, SESSIONS, Rules(pricing="last_offer", price_cap=CAP))
    for _, rows, part in sessions_of(book):
        mw, whole = cleared.accepted_mw[rows], part.indivisible
        demand_mw, running = part.mw[~part.sell].sum(), whole & (mw > 0)
        assert mw[part.sell].sum() == pytest.approx(mw[~part.sell].sum(), abs=1e-9)
        assert (mw[running] == part.mw[running]).all()
        assert not mw[np.isin(part.asset, part.asset[whole & ~running])].any()
        if mw[~part.sell].sum() < demand_mw - 1e-6:
            assert (part.mw[whole & ~running] + mw[running].sum() > demand_mw).all()


def test_a_thousand_steps_too_large_for_the_gap_take_a_few_crossings(monkeypatch):
    rows = [(0, asset, 0, True, 60, asset / 20, 0, True, -1) for asset in range(1000)]
    book = Book.from_rows([*rows, (0, 1000, 0, False, 70, 99, 0, False, -1)])
    calls, cross = [], indivisible.cross
    monkeypatch.setattr(indivisible, "cross", lambda *given: calls.append(1) or cross(*given))
    cleared = clear(book, 1, Rules(pricing="last_offer", price_cap=CAP))
    assert (cleared.refusal == Refusal.INDIVISIBLE).sum() == 999
    assert len(calls) <= 3
