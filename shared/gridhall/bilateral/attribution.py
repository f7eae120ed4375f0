"""Who overloads a line, and what that adds to their price.

The method is from Ruiz Monroy, Kita, Tanaka and Hasegawa, "Market Mechanism for Line Congestion
Clearance".
"""

from dataclasses import dataclass

import numpy as np

from gridhall.bilateral.allocation import CRUMB_MW
from gridhall.bilateral.floor import Floor
from gridhall.bilateral.messages import Trades
from gridhall.columns import DUST_MW, Floats, Ints
from gridhall.market.results import Contributions

# Stricter than later stages, so that their rounding cannot find an overload in a secure matrix.
_OVERLOAD_MW = DUST_MW / 2
# About a millionth. Rounding to it keeps solver noise from breaking ties, and packs small.
_PRICE_GRAIN = 2.0**-20


@dataclass(frozen=True)
class Congestion:
    """The lines that a matrix overloads."""

    branch: Ints
    direction: Floats  # 1 from `from_bus` to `to_bus`, -1 the other way
    overload_mw: Floats


def line_flow_mw(floor: Floor, trades: Trades) -> Floats:
    """Each branch's flow under the trades and the session's contracts."""
    asset_mw = floor.asset_mw(trades)
    asset_mw[floor.contracted.asset] += floor.contracted.flowing_mw
    injection_mw = floor.rnd.injection_mw(asset_mw[None])[0]
    return floor.rnd.network(floor.session).flow_mw(injection_mw)


def congestion(floor: Floor, trades: Trades) -> Congestion:
    if not floor.rnd.market.has_grid:
        return Congestion(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))
    flow_mw = line_flow_mw(floor, trades)
    excess_mw = np.abs(flow_mw) - floor.rnd.network(floor.session).limit_mw
    branch = np.flatnonzero(excess_mw > _OVERLOAD_MW)
    return Congestion(branch, np.sign(flow_mw[branch]), excess_mw[branch])


def attribute(floor: Floor, trades: Trades, lines: Congestion) -> tuple[Floats, Floats]:
    """Each trade's flow in the overloaded direction, and its contribution, as [line, trade].

    The paper's flow is the mean of a trade's effect alone and its effect added last, plus a share
    of the mismatch (equation 8). In a DC model that is ΔP = (PTDF_seller − PTDF_buyer)·MW.
    The contribution is ΔP / ΣΔP × overload (equation 14). Where a base flow leaves ΣΔP below the
    overload, the divisor is Σ|ΔP|.
    """
    bus_row = floor.rnd.market.bus_row
    seller, buyer = floor.ends(trades)
    ptdf = floor.rnd.network(floor.session).ptdf_rows(lines.branch) * lines.direction[:, None]
    flow_mw = (ptdf[:, bus_row[seller]] - ptdf[:, bus_row[buyer]]) * trades.mw
    total_mw = flow_mw.sum(axis=1)
    divisor_mw = np.where(total_mw < lines.overload_mw, np.abs(flow_mw).sum(axis=1), total_mw)
    share = np.where(divisor_mw > DUST_MW, lines.overload_mw / np.maximum(divisor_mw, DUST_MW), 0)
    return flow_mw, flow_mw * share[:, None]


def surcharge(floor: Floor, trades: Trades, lines: Congestion) -> Floats:
    """What is added to each trade's price: Σ congestion price × contribution (equation 15)."""
    branches = floor.rnd.market.scenario.grid.branches
    own = [branches[row].congestion_price for row in lines.branch.tolist()]
    price = np.array([floor.rnd.rules.congestion_price if p is None else p for p in own])
    added: Floats = (price[:, None] * attribute(floor, trades, lines)[1]).sum(axis=0)
    return np.round(added / _PRICE_GRAIN) * _PRICE_GRAIN


def contributions(floor: Floor, trades: Trades) -> Contributions:
    """A row for each overloaded line and each trade that flows on it, by line, seller and buyer."""
    lines = congestion(floor, trades)
    if not len(lines.branch):
        return Contributions.empty()
    trades = floor.by_seller(trades)
    flow_mw, contribution_mw = attribute(floor, trades, lines)
    seller, buyer = floor.ends(trades)
    rows = Contributions(
        session=np.full(flow_mw.size, floor.session),
        branch=np.repeat(lines.branch, len(trades)),
        seller=np.tile(seller, len(lines.branch)),
        buyer=np.tile(buyer, len(lines.branch)),
        flow_mw=flow_mw.ravel(),
        contribution_mw=contribution_mw.ravel(),
    )
    return rows.take(np.abs(rows.flow_mw) > CRUMB_MW)
