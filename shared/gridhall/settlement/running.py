"""What a dispatch means for each unit: starts, stops, costs and breaches of minimum times."""

import numpy as np

from gridhall.columns import DUST_MW, Floats, Ints
from gridhall.market.results import UnitState
from gridhall.market.setup import Market, Round

STOPPED_EARLY = 1
STARTED_EARLY = 2


def initial_state(market: Market) -> UnitState:
    return UnitState(
        on=np.array([unit.initially_on for unit in market.units]),
        hours=np.array([unit.initial_hours for unit in market.units]),
        output_mw=np.full(market.unit_count, np.nan),
    )


def operate(rnd: Round, output_mw: Floats, before: UnitState) -> tuple[Floats, Ints, UnitState]:
    """Costs and breaches as [session, unit], and the state that the round leaves."""
    fleet, hours = rnd.market.fleet, rnd.market.hours
    on = output_mw > DUST_MW
    switched = on != np.vstack([before.on, on[:-1]])
    start_hour = np.arange(len(on))[:, None] * hours
    since = np.maximum.accumulate(np.where(switched, start_hour, -before.hours), axis=0)
    lasted = start_hour - np.vstack([-before.hours, since[:-1]])
    started, stopped = switched & on, switched & ~on
    # An outage is not the owner's choice, so it is no breach.
    available = rnd.max_mw[:, : len(before)] > 0
    breaches = STOPPED_EARLY * (stopped & available & (lasted < fleet.min_up_hours))
    breaches += STARTED_EARLY * (started & (lasted < fleet.min_down_hours))
    cost = fleet.running_cost(output_mw) * rnd.cost_factor * hours
    cost += started * fleet.start_up_cost + stopped * fleet.shut_down_cost
    after = UnitState(on=on[-1], hours=len(on) * hours - since[-1], output_mw=output_mw[-1])
    return cost, breaches, after
