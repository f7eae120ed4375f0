"""A whole round with its stores and its grid as one programme. Limits join it once broken."""

import numpy as np

from gridhall.columns import DUST_MW, Floats, Ints, sum_by
from gridhall.grid.limits import Limits
from gridhall.grid.outages import Outages
from gridhall.market.assets.stores import StoreLimits
from gridhall.market.results import Schedule
from gridhall.market.setup import Round
from gridhall.market.whole_round import WholeRound


class GridRound:
    """`fixed_mw` is each asset's MW outside the pool, as [session, asset].

    Contracts can be curtailed by `curtailable_mw`, for which the caller sets a cost.
    """

    def __init__(
        self,
        rnd: Round,
        schedule: Schedule,
        bounds_mw: tuple[Floats, Floats],
        fixed_mw: Floats,
        curtailable_mw: Floats,
    ) -> None:
        book, deals, bus_row = schedule.book, schedule.deals, rnd.market.bus_row
        self._book, self._deals, self._bus_row = book, deals, bus_row
        self.networks = networks = [rnd.network(at) for at in range(rnd.market.sessions)]
        enforced = rnd.rules.n_minus_1 == "enforce"
        outages = {network: Outages(network) if enforced else None for network in set(networks)}
        self.limits = [Limits(network, outages[network]) for network in networks]
        self._fixed_mw = rnd.injection_mw(fixed_mw)
        # Each bus's balance, as [session, bus].
        firsts = np.cumsum([0, *(network.island_count for network in networks)])
        self.balance = np.array([network.island for network in networks]) + firsts[:-1, None]
        self.group = self.balance[book.session, bus_row[book.asset]]
        surplus_mw = np.concatenate(
            [network.imbalance_mw(mw) for network, mw in zip(networks, self._fixed_mw, strict=True)]
        )
        stores = schedule.stores or StoreLimits.empty()
        self.whole = WholeRound(rnd, book, stores, bounds_mw, self.group, surplus_mw)
        self.curtail = self.whole.programme.columns(curtailable_mw)
        # The trace of supply with which prices are read is spread as the book's MW are.
        weight = schedule.accepted_mw + DUST_MW
        self._spread = weight / sum_by(self.group, weight, 0)[self.group]
        self._rows: list[Ints] = [np.zeros(0, dtype=np.int64)] * len(networks)

    def optimum(self) -> Floats | None:
        return self.whole.optimum(self.add_broken_limits)

    def add_broken_limits(self, values: Floats) -> bool:
        """Run each session's power flow with the columns at these values."""
        book, deals, added = self._book, self._deals, False
        for session, (network, limits) in enumerate(zip(self.networks, self.limits, strict=True)):
            rows, own = (np.flatnonzero(table.session == session) for table in (book, deals))
            column = np.concatenate([rows, self.curtail[own], self.curtail[own]])
            assets = book.asset[rows], deals.buyer[own], deals.seller[own]
            bus = self._bus_row[np.concatenate(assets)]
            sign = np.concatenate([self.whole.sign[rows], np.ones(len(own)), -np.ones(len(own))])
            fixed_mw, known = self._fixed_mw[session], len(limits)
            injection_mw = fixed_mw + sum_by(bus, sign * values[column], len(fixed_mw))
            if not limits.extend(network.flow_mw(injection_mw)):
                continue
            added, at = True, np.arange(len(limits) - known)[:, None]
            ptdf = limits.ptdf[known:, bus]
            nudge = self.whole.nudge[self.group[rows]], ptdf[:, : len(rows)] * self._spread[rows]
            base_mw = limits.flow_mw(network.flow_mw(fixed_mw))[known:]
            limit_mw = limits.limit_mw[known:]
            new = self.whole.programme.rows(
                len(at),
                (at, column, ptdf * sign),
                (at, *nudge),
                lower=-limit_mw - base_mw,
                upper=limit_mw - base_mw,
            )
            self._rows[session] = np.concatenate([self._rows[session], new])
        return added

    def prices(self) -> tuple[Floats, Floats, list[Floats]] | None:
        """Energy and bus prices as [session, bus], and each session's shadow prices."""
        if (duals := self.whole.duals()) is None:
            return None
        energy, shadows = duals[self.balance], [-duals[rows] for rows in self._rows]
        congestion = [shadow @ one.ptdf for shadow, one in zip(shadows, self.limits, strict=True)]
        return energy, energy - np.array(congestion), shadows
