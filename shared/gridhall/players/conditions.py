"""Add the blocks and conditions that a scenario gives its units to a strategy's bids."""

from collections.abc import Callable

import numpy as np

from gridhall.columns import DUST_MW
from gridhall.market.assets import UnitView
from gridhall.market.bids import Bid, BidSet, Block, Condition
from gridhall.market.ticks import to_tick
from gridhall.market.view import View


def with_conditions(view: View, bids: Callable[[View], list[Bid]]) -> BidSet:
    """The units' blocks and conditions, and `bids` for the capacity that the blocks leave."""
    parts = [_set_aside(view, unit) for unit in view.units]
    rest = view.model_copy(update={"units": [unit for unit, _ in parts]})
    # The limits on a request's length do not bind a scenario's own participants.
    return BidSet.model_construct(
        bids=bids(rest),
        blocks=[block for _, blocks in parts for block in blocks],
        conditions=[_condition(unit) for unit in view.units if unit.has_conditions],
    )


def _condition(unit: UnitView) -> Condition:
    terms = Condition.model_fields.keys() - {"asset"}
    return Condition(asset=unit.id, **{key: getattr(unit, key) for key in terms})


def _set_aside(view: View, unit: UnitView) -> tuple[UnitView, list[Block]]:
    """The unit less its blocks, and those of them that fit what contracts and outages leave."""
    taken_mw, blocks = np.zeros(len(view.sessions)), []
    for block in unit.blocks:
        span = slice(block.first_session - 1, block.last_session)
        if (taken_mw[span] + block.mw <= np.array(unit.pool_mw[span]) + DUST_MW / 2).all():
            taken_mw[span] += block.mw
            price = float(to_tick(np.array(block.price), view.rules))
            blocks.append(Block.model_validate(vars(block) | {"asset": unit.id, "price": price}))
    if not blocks:
        return unit, []
    # The rest may be accepted without the blocks, so it has to reach the unit's minimum alone.
    left_mw = np.array(unit.available_mw) - taken_mw
    left_mw[(taken_mw > 0) & (left_mw < max(unit.min_mw - DUST_MW, DUST_MW))] = 0.0
    left_mw = np.maximum(left_mw, unit.contracted_mw)
    sizes = {"available_mw": left_mw.tolist(), "pool_mw": (left_mw - unit.contracted_mw).tolist()}
    return unit.model_copy(update=sizes), blocks
