"""The ISO's last resort: change a matrix by the fewest MW that secure the grid."""

import numpy as np

from gridhall.bilateral.allocation import CRUMB_MW
from gridhall.bilateral.attribution import congestion, line_flow_mw
from gridhall.bilateral.floor import Floor, trades_of
from gridhall.bilateral.messages import Trades
from gridhall.columns import Floats, Ints
from gridhall.solver import Programme

# In MW moved: the cost of a MW left to the pool, and of a MW of overload that contracts cause.
_UNSERVED_WEIGHT = 1e6
_OVERLOAD_WEIGHT = 1e3


def secure_matrix(floor: Floor, trades: Trades) -> tuple[Trades, float]:
    """The secure matrix nearest to `trades`, and the MW taken off their transactions.

    It serves as much as a secure matrix can. Where contracts alone overload a line beyond what
    any matrix relieves, that line is relieved as far as possible, and left to redispatch.
    """
    lines = congestion(floor, trades).branch
    tolerant = False
    while True:
        change = _least_change(floor, trades, lines, tolerant)
        if change is None and tolerant:
            # Trading nothing always fits a tolerant programme, so the solver has given up.
            return Trades.empty(), float(trades.mw.sum())
        if change is None:
            tolerant = True
            continue
        changed = _apply(floor, trades, *change)
        unwatched = np.setdiff1d(congestion(floor, changed).branch, lines)
        if not len(unwatched):
            return changed, float(change[0].sum())
        lines = np.union1d(lines, unwatched)


def _least_change(
    floor: Floor, trades: Trades, lines: Ints, tolerant: bool
) -> tuple[Floats, Floats] | None:
    """MW to take off each trade, and MW of new trade for each asset, to respect `lines`.

    Flows depend on the assets' totals alone, so new trade needs no column for each pair.
    """
    market, network = floor.rnd.market, floor.rnd.network(floor.session)
    assets = np.arange(len(market.assets))
    seller, buyer = floor.ends(trades)
    traded_mw = floor.asset_mw(trades)
    room_mw = np.maximum(floor.size_mw() - traded_mw, 0.0)

    programme = Programme()
    cut = programme.columns(trades.mw, 1.0)
    added = programme.columns(np.full(len(assets), np.inf))
    net = programme.columns(room_mw, -_UNSERVED_WEIGHT * (market.sign < 0), -traded_mw)
    terms = (assets, net, 1), (assets, added, -1), (seller, cut, 1), (buyer, cut, 1)
    programme.rows(len(assets), *terms, lower=0, upper=0)
    programme.rows(network.island_count, (floor.island, added, market.sign), lower=0, upper=0)

    limit_mw, flow_mw = network.limit_mw[lines], line_flow_mw(floor, trades)[lines]
    base_mw = line_flow_mw(floor, Trades.empty())[lines]
    inherited_mw = np.maximum(np.abs(base_mw) - limit_mw, 0.0) * tolerant
    excess = programme.columns(inherited_mw, _OVERLOAD_WEIGHT)
    ptdf = network.ptdf_rows(lines)[:, market.bus_row] * market.sign
    row = np.arange(len(lines))
    programme.rows(
        len(lines),
        (row[:, None], net, ptdf),
        (row, excess, -np.sign(base_mw)),
        lower=-limit_mw - flow_mw,
        upper=limit_mw - flow_mw,
    )
    solution = programme.solve(presolve="off")
    return None if solution is None else (solution.values[cut], solution.values[added])


def _apply(floor: Floor, trades: Trades, cut_mw: Floats, added_mw: Floats) -> Trades:
    """Pair the new trade at the negotiated prices. A pair that traded before keeps its penalty."""
    kept_mw = trades.mw - cut_mw
    sold_mw, bought_mw = added_mw[floor.units], added_mw[floor.loads]
    btm_mw = floor.match(floor.price, "last resort", bought_mw, sold_mw)
    btm_mw.flat[trades.pair] += np.where(kept_mw > CRUMB_MW, kept_mw, 0.0)
    penalty = np.zeros(btm_mw.shape)
    penalty.put(trades.pair, trades.penalty)
    return trades_of(btm_mw, penalty)
