"""When to run a unit: forward dynamic programming over on/off and time in state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gridhall.market.assets import UnitView


class Commitment(NamedTuple):
    """A schedule. Lists have one entry per session."""

    on: list[bool]
    switching_cost: list[float]  # of a start or a stop, with any charge for a breach
    breaches: list[bool]  # whether it starts or stops before its minimum time is up


class _Path(NamedTuple):
    breaches: int
    loss: float
    switches: int
    steps: tuple[tuple[bool, float, bool], ...]


def commit(
    unit: UnitView,
    profit_on: Sequence[float | None],
    may_stop: Sequence[bool],
    session_hours: float,
    breach_charge: float = 0.0,
) -> Commitment:
    """Maximise Σ [u_t·π_t − ST·u_t·(1 − u_t−1) − SD·u_t−1·(1 − u_t)] within the minimum times.

    This is equation 7 of Saleh, Tsuji and Oyama, "Optimal Bidding Strategies for a Small
    Generation Company in a Day-Ahead Electricity Market with Bilateral Contracts Taken into
    Account", with a shut-down cost. `profit_on` is π, or None where the unit cannot run. Where
    outages and contracts leave no schedule within the minimum times, it breaks as few as it can.
    """

    def sessions_held(on: bool, hours_so_far: float) -> int:
        hours = (unit.min_up_hours if on else unit.min_down_hours) - hours_so_far
        return max(math.ceil(hours / session_hours - 1e-9), 0)

    # A state is whether the unit is on, and for how many more sessions it must stay so.
    paths = {(unit.on, sessions_held(unit.on, unit.hours_in_state)): _Path(0, 0.0, 0, ())}
    for profit, free in zip(profit_on, may_stop, strict=True):
        options = [] if profit is None else [(True, profit)]
        if free or profit is None:
            options.append((False, 0.0))
        following: dict[tuple[bool, int], _Path] = {}
        for (was_on, held), path in paths.items():
            for on, gain in options:
                switch = on != was_on
                breach = switch and held > 0
                cost = switch * (unit.start_up_cost if on else unit.shut_down_cost)
                cost += breach * breach_charge
                state = on, sessions_held(on, session_hours) if switch else max(held - 1, 0)
                rank = path.breaches + breach, path.loss + cost - gain, path.switches + switch
                if state not in following or rank < following[state][:3]:
                    following[state] = _Path(*rank, (*path.steps, (on, cost, breach)))
        paths = following
    schedule, costs, breaches = zip(*min(paths.values()).steps, strict=True)
    return Commitment(list(schedule), list(costs), list(breaches))
