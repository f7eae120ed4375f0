"""Checks that a scenario's bilateral auction can be held, so that no round stops on it."""

from collections import defaultdict
from collections.abc import Iterator

from gridhall.errors import Fault
from gridhall.market.assets import Load, Unit
from gridhall.market.draft import Draft

# A round holds a price for each load, unit and session.
MAX_PRICES = 50_000_000
# Published matrices are rounded, so a total may pass its limit by this share.
_ROUNDING = 1e-3


def auction_faults(scenario: Draft) -> Iterator[Fault]:
    """The faults of a scenario whose references hold."""
    if scenario.rules.design == "bilateral":
        yield from size_faults(scenario)
    total_mw: dict[str, float] = defaultdict(float)
    for load, row in scenario.auction.btm_mw.items():
        for unit, mw in row.items():
            total_mw[load] += mw
            total_mw[unit] += mw
    assets: list[Unit | Load] = [*scenario.units, *scenario.loads]
    for asset in (asset for asset in assets if asset.id in total_mw):
        if total_mw[asset.id] > (peak_mw := _peak_mw(scenario, asset)) * (1 + _ROUNDING):
            verb, limit = ("sells", "capacity") if isinstance(asset, Unit) else ("buys", "demand")
            yield Fault(
                f"{asset.id} {verb} {total_mw[asset.id]:g} MW, but its {limit} is {peak_mw:g} MW "
                "at most. Lower its transactions.",
                "auction.btm_mw",
            )


def size_faults(scenario: Draft) -> Iterator[Fault]:
    prices = len(scenario.loads) * len(scenario.units) * scenario.sessions
    if prices > MAX_PRICES:
        yield Fault(
            f"loads × units × sessions is {prices:,}, and the auction takes {MAX_PRICES:,} at "
            "most. Use fewer sessions or a smaller case.",
            "rules.design",
        )


def _peak_mw(scenario: Draft, asset: Unit | Load) -> float:
    size = asset.max_mw if isinstance(asset, Unit) else asset.mw
    factor = max(scenario.profiles[asset.profile].values) if asset.profile else 1.0
    return (max(size) if isinstance(size, list) else size) * factor
