"""A scenario's own opening prices and first matrix."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridhall.columns import Floats
from gridhall.errors import Fault, InputError
from gridhall.market.setup import Market

# A round holds a price for each load, unit and session.
MAX_PRICES = 50_000_000
# Published matrices are rounded, so a total may pass its limit by this share.
_ROUNDING = 1e-3


def check_auction(market: Market) -> None:
    """Raise InputError if the auction cannot be held as the scenario describes it."""
    if faults := list(_faults(market)):
        raise InputError(faults, market.scenario.name)


def named_matrix(market: Market, rows: Mapping[str, Mapping[str, float]], blank: float) -> Floats:
    """A matrix that maps load ids and then unit ids to numbers, as [load, unit]."""
    matrix = np.full((len(market.loads), market.unit_count), blank)
    for load, row in rows.items():
        columns = [market.asset_row[unit] for unit in row]
        matrix[market.asset_row[load] - market.unit_count, columns] = list(row.values())
    return matrix


def _faults(market: Market) -> Iterator[Fault]:
    prices = len(market.loads) * market.unit_count * market.sessions
    if prices > MAX_PRICES:
        yield Fault(
            f"loads × units × sessions is {prices:,}, and the auction takes {MAX_PRICES:,} at "
            "most. Use fewer sessions or a smaller case.",
            "rules.design",
        )
        return
    if not market.scenario.auction.btm_mw:
        return
    btm_mw = named_matrix(market, market.scenario.auction.btm_mw, 0.0)
    sizes = [unit.max_mw for unit in market.units] + [np.max(load.mw) for load in market.loads]
    totals = [*btm_mw.sum(axis=0), *btm_mw.sum(axis=1)]
    for row, (asset, size, total) in enumerate(zip(market.assets, sizes, totals, strict=True)):
        peak = size * (max(market.scenario.profiles[asset.profile].values) if asset.profile else 1)
        if total > peak * (1 + _ROUNDING):
            verb, limit = ("sells", "capacity") if row < market.unit_count else ("buys", "demand")
            yield Fault(
                f"{asset.id} {verb} {total:g} MW, but its {limit} is {peak:g} MW at most. "
                "Lower its transactions.",
                "auction.btm_mw",
            )
