"""Small rounds with blocks and conditions, and plain-Python checks of their results."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy.optimize import linprog

from gridhall.market.assets import Carried
from gridhall.market.book import Book, Conditions
from gridhall.market.results import Refusal
from gridhall.pool.conditions.checks import overridden
from gridhall.pool.conditions.clearing import clear_with_conditions
from support.auction import first_round

CAP = 3000.0


class Day:
    """A round under construction. Units are G0, G1, ..., and one load makes every bid."""

    def __init__(self, sessions, units=5, minutes=60, **rules):
        self.rnd = first_round(
            {
                "sessions": sessions,
                "session_minutes": minutes,
                "rules": {"conditions": True, **rules},
                "units": [{"id": f"G{n}", "max_mw": 1000} for n in range(units)],
                "loads": [{"id": "L", "mw": 1e5}],
            }
        )
        self.sessions, self.load, self.hours = sessions, units, minutes / 60
        self.contracted_mw = np.zeros(self.rnd.shape)
        self.state = Carried(on=[False] * units, hours=[1000] * units, output_mw=[np.nan] * units)
        self._rows, self._conditions, self._steps, self._blocks = [], [], Counter(), Counter()

    def offer(self, unit, mw, price, whole=False, slope=0, sessions=None):
        """A further step in each session. `mw` and `price` are numbers, or lists by session."""
        mw, price = np.broadcast_to(mw, self.sessions), np.broadcast_to(price, self.sessions)
        for at in range(self.sessions) if sessions is None else sessions:
            step, sell = self._steps[at, unit], unit != self.load
            self._rows.append((at, unit, step, sell, mw[at], price[at], slope, whole, -1))
            self._steps[at, unit] += 1
        return self

    def bid(self, mw, price=CAP):
        return self.offer(self.load, mw, price)

    def block(self, unit, sessions, mw, price):
        number = self._blocks[unit]
        self._rows += [
            (at, unit, 100 + number, True, mw, price, 0, True, number) for at in sessions
        ]
        self._blocks[unit] += 1
        return self

    def condition(self, unit, up_hours=0, up=np.nan, down=np.nan, income=0, per_mwh=0):
        self._conditions.append((unit, up_hours, up, down, income, per_mwh))
        return self

    def was_running(self, unit, mw, hours=1000):
        self.state.on[unit], self.state.output_mw[unit], self.state.hours[unit] = mw > 0, mw, hours
        return self

    @property
    def book(self):
        return Book.from_rows(self._rows).canonical()

    @property
    def conditions(self):
        return Conditions.from_rows(sorted(self._conditions))

    @property
    def inputs(self):
        return self.rnd, self.book, self.conditions, self.contracted_mw, self.state

    def clear(self):
        self.clearing = clear_with_conditions(*self.inputs)
        return self.clearing

    def sold_mw(self, unit, mw=None):
        book, mw = self.book, self.clearing.accepted_mw if mw is None else mw
        return np.bincount(book.session, mw * (book.asset == unit), self.sessions)

    def told(self, unit):
        return [Refusal(code).name for code in self.clearing.refusal[self.book.asset == unit]]

    def breaches(self, mw, price):
        return overridden(*self.inputs, mw, np.nan_to_num(price) * mw)

    def welfare(self, mw):
        return (self.book.area(mw) * np.where(self.book.sell, -1, 1)).sum()

    def keeps_up_time(self, unit, on, up_hours):
        running, hours = self.state.on[unit], self.state.hours[unit]
        for now in on:
            if running and not now and hours < up_hours - 1e-9:
                return False
            running, hours = now, (hours if now == running else 0) + self.hours
        return True

    def keeps_limits(self, mw, unit):
        for _, up_hours, up, down, *_ in (row for row in self._conditions if row[0] == unit):
            total_mw = self.sold_mw(unit, mw) + self.contracted_mw[:, unit]
            change = np.diff([self.state.output_mw[unit], *total_mw])
            if (change > up + 1e-6).any() or (-change > down + 1e-6).any():
                return False
            if not self.keeps_up_time(unit, total_mw > 1e-6, up_hours):
                return False
        return True

    def brute_force_welfare(self):
        """The best of one LP for each way to set every indivisible step and block, or None.

        A unit with a minimum up time must have an indivisible first step.
        """
        book = self.book
        sign = np.where(book.sell, 1.0, -1.0)
        in_session = book.session == np.arange(self.sessions)[:, None]
        keys = [
            (asset, "block", block) if block >= 0 else (asset, "bid", session)
            for asset, block, session in zip(book.asset, book.block, book.session, strict=True)
        ]
        choices = sorted({key for key, whole in zip(keys, book.indivisible, strict=True) if whole})
        rows, limits = [np.zeros(len(book))], [0]
        for unit, _, up, down, *_ in self._conditions:
            rises = np.diff(1.0 * in_session * (book.asset == unit), axis=0, prepend=0)
            given = np.diff([self.state.output_mw[unit], *self.contracted_mw[:, unit]])
            for row, limit in zip([*rises, *-rises], [*(up - given), *(down + given)], strict=True):
                if not math.isnan(limit):
                    rows.append(row)
                    limits.append(limit)
        found = []
        for setting in itertools.product([0, 1], repeat=len(choices)):
            chosen = dict(zip(choices, setting, strict=True))
            upper = book.mw * [chosen.get(key, 1) for key in keys]
            lower = upper * book.indivisible
            on = in_session @ (lower[:, None] * (book.asset[:, None] == np.arange(self.load + 1)))
            on = on + self.contracted_mw > 0
            if all(self.keeps_up_time(u, on[:, u], hours) for u, hours, *_ in self._conditions):
                balance, bounds = (in_session * sign, np.zeros(self.sessions)), np.c_[lower, upper]
                answer = linprog(sign * book.price, rows, limits, *balance, bounds)
                found += [-answer.fun] if answer.success else []
        return max(found, default=None)


def random_day(seed, sloped=False, **rules):
    """Three sessions with every kind of condition, tied prices and price-sensitive demand."""
    random = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return 5.0 * random.integers(low // 5, high // 5 + 1, size)

    day = Day(3, minutes=int(random.choice([30, 60])), **rules)
    day.bid(draw(10, 150, 3)).bid(draw(5, 40, 3), draw(5, 60, 3))
    day.offer(0, draw(20, 80), draw(-5, 20)).offer(0, draw(20, 90), 55, slope=0.1 * sloped)
    day.offer(1, draw(10, 50), draw(10, 30), whole=True).offer(1, draw(5, 30), draw(30, 45))
    ramp = draw(20, 60) if seed % 3 == 0 else np.nan
    day.condition(1, up_hours=random.choice([0, 1, 2, 3]), up=ramp, down=ramp)
    day.offer(2, draw(40, 90), draw(5, 45, 3), slope=0.3 * sloped)
    day.condition(2, up=draw(5, 30), down=draw(5, 30))
    day.block(3, range(random.integers(2), 3), draw(10, 50), draw(10, 50))
    day.offer(4, draw(10, 40), draw(5, 30)).condition(4, income=draw(0, 2000), per_mwh=draw(0, 25))
    if seed % 2:
        day.block(1, range(2), draw(5, 20), draw(10, 40))
    else:
        day.offer(3, draw(10, 60), draw(10, 50), whole=True, sessions=[0])
    if seed % 4 == 1:
        day.was_running(1, 20, hours=0.5).was_running(2, draw(0, 40))
    if seed % 5 == 2:
        day.contracted_mw[random.integers(3), [1, 2]] = 10
    return day
