"""Sessions for the ISO to secure, and a brute-force oracle that shares no code with it."""

import itertools
from types import SimpleNamespace

import numpy as np
from scipy.optimize import linprog

from gridhall.market.book import Book
from gridhall.market.contracts import Deals
from gridhall.market.results import Schedule
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round
from gridhall.pool.clearing import clear
from gridhall.security.secure import secure
from support.grids import random_ends

CAP = 3000.0


def step(mw, price, *, slope=0.0, indivisible=False):
    return (mw, price, slope, indivisible)


class Trade:
    """One session, cleared by the pool and secured.

    `branches` are (from, to, limit) or documents, `sellers` and `buyers` are (bus, steps),
    `contracts` are (seller's bus, buyer's bus, MW), and `held` lists positions in `sellers`.
    """

    def __init__(self, branches, sellers, buyers, contracts=(), *, held=(), grid=None, **rules):
        keys = ("from_bus", "to_bus", "limit_mw")
        lines = [b if isinstance(b, dict) else dict(zip(keys, b, strict=True)) for b in branches]
        selling = [bus for bus, _ in sellers] + [bus for bus, _, _ in contracts]
        buying = [bus for bus, _ in buyers] + [bus for _, bus, _ in contracts]
        self.scenario = Scenario(
            sessions=1,
            rules=rules,
            grid={"branches": [{"reactance_pu": 0.1} | line for line in lines], **(grid or {})},
            units=[{"id": f"G{n}", "bus": bus, "max_mw": 1e4} for n, bus in enumerate(selling)],
            loads=[{"id": f"L{n}", "bus": bus, "mw": 1e4} for n, bus in enumerate(buying)],
        )
        self.market = market = Market(self.scenario)
        self.round = Round(market, market.plan(1))
        bids = [*enumerate(sellers), *enumerate(buyers, len(selling))]
        self.book = book = Book.from_rows(
            [
                (0, asset, number, asset < len(selling), *row, -1)
                for asset, (_, steps) in bids
                for number, row in enumerate(steps)
            ]
        )
        first_seller, first_buyer = len(sellers), len(selling) + len(buyers)
        self.deals = Deals.from_rows(
            [
                (0, f"T{n}", first_seller + n, first_buyer + n, mw, mw, 30, 0, 1)
                for n, (_, _, mw) in enumerate(contracts)
            ]
        )
        pool = clear(book, 1, self.scenario.rules)
        self.accepted_mw, self.price = pool.accepted_mw, pool.price[0]
        self.schedule = Schedule(
            sessions=[0],
            price=pool.price,
            book=book,
            accepted_mw=pool.accepted_mw,
            held=np.isin(book.asset, held),
            deals=self.deals,
        )
        self.secured = secure(self.round, self.schedule)
        self.final_mw, self.lines = self.secured.steps.final_mw, self.secured.lines
        self.curtailed_mw = self.secured.deals.curtailed_mw
        self.replaced_mw = self.secured.deals.replaced_mw
        self.at_cap = ~book.sell & (book.price >= CAP)
        self.session = SimpleNamespace(**{name: each[0] for name, each in self.secured.sessions})
        self.sign = np.where(book.sell, 1.0, -1.0)

    def cost(self, mw):
        """Offers less bids, at their own prices."""
        return self.sign @ (self.book.price * mw + self.book.slope * mw**2 / 2)

    def injection_mw(self, mw, curtailed_mw=None):
        """Without `curtailed_mw`, contracts flow in full."""
        injection_mw = (
            self._at(self.book.asset) @ (self.sign * mw) + self._contracts() @ self.deals.mw
        )
        if curtailed_mw is None:
            return injection_mw
        served_mw = self._at(self.deals.buyer) @ self.replaced_mw
        return injection_mw - self._contracts() @ curtailed_mw - served_mw

    def ptdf(self, without=None):
        """Dense sensitivities of a connected grid, or None if it is split without that branch."""
        grid = self.market.grid
        incidence = np.eye(len(grid.bus))[grid.from_row] - np.eye(len(grid.bus))[grid.to_row]
        weighted = incidence / grid.reactance_pu[:, None]
        if without is not None:
            weighted[without] = 0
        laplacian = incidence.T @ weighted
        connected = np.linalg.matrix_rank(laplacian) == len(grid.bus) - 1
        return weighted @ np.linalg.pinv(laplacian) if connected else None

    def brute_force(self, lines=None, *, replacing=False):
        """Try every on/off choice. Return two remedies' fewest MW, the cost then, and the MW.

        The remedies are curtailing and cutting or, when `replacing`, cutting and curtailing.

        A sloped row is cut into 60 steps, so the cost can be slightly too high, but never too low.
        """
        book, rules, limit_mw = self.book, self.scenario.rules, self.market.grid.limit_mw
        lost = range(len(limit_mw)) if rules.n_minus_1 == "enforce" else []
        states = [ptdf for ptdf in map(self.ptdf, [None, *lost]) if ptdf is not None]
        lines = np.flatnonzero(np.isfinite(limit_mw)) if lines is None else np.array(lines, int)
        ptdf = np.vstack([sign * each[lines] for each in states for sign in (1, -1)])
        room_mw = np.tile(limit_mw[lines], 2 * len(states)) - ptdf @ self.injection_mw(0 * book.mw)

        pieces = np.where(book.slope > 0, 60, 1)
        row = np.repeat(np.arange(len(book)), pieces)
        most_mw = np.where(book.sell | (rules.congestion == "nodal"), book.mw, self.accepted_mw)
        size_mw = (most_mw / pieces)[row]
        middle_mw = size_mw * (np.concatenate([np.arange(count) for count in pieces]) + 0.5)
        none, sign = np.zeros(len(self.deals)), self.sign[row]
        price = np.append(sign * (book.price[row] + book.slope[row] * middle_mw), none)
        curtailing = self._at(self.deals.seller) if replacing else self._contracts()
        effect = np.hstack([self._at(book.asset[row]) * sign, -curtailing])
        curtails = np.append(0 * row, none + 1)
        serves = np.append(self.at_cap[row], none)
        aims = [-serves, curtails] if replacing else [curtails, -serves]
        rows = {"A_eq": effect.sum(axis=0)[None], "b_eq": [0]}
        rows["A_ub"] = np.vstack([ptdf @ effect, *aims])

        switched = book.asset[book.indivisible].tolist()
        found = []
        for on in itertools.product([False, True], repeat=len(switched)):
            running = np.isin(book.asset[row], list(itertools.compress(switched, on)))
            stopped = np.isin(book.asset[row], switched) & ~running
            lower = np.append(size_mw * (running & book.indivisible[row]), none)
            bounds = np.column_stack([lower, np.append(size_mw * ~stopped, self.deals.mw)])
            reached = []
            for aim in [*aims, price]:
                most = [*(value + 1e-8 for value in reached), 1e6, 1e6][:2]
                answer = linprog(aim, **rows, b_ub=[*room_mw, *most], bounds=bounds)
                if answer.status:
                    break
                reached.append(answer.fun)
            else:
                reached[not replacing] += self.accepted_mw[self.at_cap].sum()
                mw = np.bincount(row, answer.x[: len(row)])
                found.append((round(reached[0], 6), round(reached[1], 6), reached[2], mw))
        return min(found, key=lambda one: one[:3])

    def _at(self, assets):
        return np.eye(len(self.market.grid.bus))[:, self.market.bus_row[assets]]

    def _contracts(self):
        return self._at(self.deals.seller) - self._at(self.deals.buyer)


def random_trade(seed, *, indivisible=3, sloped=0.3, contracts=3, tightness=1.0, **rules):
    """A congested session with every form of bid. Round numbers make ties common."""
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(4, 9))

    def draw(low, high, unit=5):
        return float(rng.integers(low // unit, high // unit + 1) * unit)

    def bus():
        return int(rng.integers(1, buses + 1))

    branches = [
        {"from_bus": one + 1, "to_bus": other + 1, "reactance_pu": draw(5, 30) / 100}
        | {"limit_mw": draw(20, 70) / tightness if rng.random() < 0.8 else 0}
        for one, other in random_ends(rng, buses, 3).tolist()
    ]
    sellers = []
    for unit in range(6):
        price = draw(-10, 60)
        steps = [step(draw(10, 50), price, indivisible=unit < indivisible)]
        if rng.random() < sloped:
            steps.append(step(draw(20, 90), price, slope=draw(5, 40) / 100))
        else:
            steps += [step(draw(10, 50), price + rise) for rise in (draw(0, 10), draw(15, 30))]
        sellers.append((bus(), steps))
    buyers = [(bus(), [step(draw(20, 70), CAP), step(draw(5, 20), draw(20, 90))]) for _ in range(5)]
    deals = [(bus(), bus(), draw(5, 70)) for _ in range(contracts)]
    return Trade(branches, sellers, buyers, deals, **rules)
