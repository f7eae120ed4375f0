"""The kinds of asset. A new kind is a module beside `loads`, and an entry here."""

from gridhall.market.assets.loads import Load, Loads, LoadView
from gridhall.market.assets.stores import Store, Stores, StoreState, StoreView
from gridhall.market.assets.units.kind import Units
from gridhall.market.assets.units.model import Cost, Unit, UnitState, UnitView

__all__ = [
    "ASSET_KINDS",
    "Carried",
    "Cost",
    "Load",
    "LoadView",
    "Store",
    "StoreView",
    "Unit",
    "UnitView",
]

# Stored results number the assets in this order: add to the end only.
ASSET_KINDS: tuple[type[Units | Loads | Stores], ...] = (Units, Loads, Stores)


class Carried(UnitState, StoreState):
    """What the assets carry from one round to the next. It inherits each kind's own fields."""
