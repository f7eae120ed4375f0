"""A seeded search for a play by one team that breaks the market, or makes it dear."""

import random
from typing import NamedTuple

from gridhall import simulate
from support.invariants import violations
from support.pool import column
from support.sharp_team import TRICKS, random_market, stay_out


class Trial(NamedTuple):
    seed: int
    trick: str
    violations: list
    is_needed: bool  # whether demand goes unserved when the team stays out
    bill: float  # what the other buyers pay
    bill_at_cost: float


def play(seed, rules, trick):
    """The scenario as it was played, and its results. Without a trick, Sharp bids its cost."""
    scenario, bots = random_market(seed, rules), {}
    keys = ("min_up_hours", "ramp_up_mw")
    tied = {one["id"] for one in scenario["units"] if any(key in one for key in keys)}
    if trick:
        scenario["contracts"], bot = trick(random.Random(f"{seed} {trick.__name__}"), scenario)

        def watched(view):
            bids = bot(view)
            if rules["conditions"]:
                tied.update(one["asset"] for one in bids["conditions"])
            return bids

        bots = {"Sharp": watched}
    results = simulate(scenario, bots=bots)
    return scenario | {"tied": tied if rules["conditions"] else set()}, results


def _bill(results):
    return -sum(row["amount"] for row in results.table("ledger") if row["account"][0] == "L")


def hunt(seed, rules):
    """Every trick on one market."""
    runs = {trick: play(seed, rules, trick) for trick in (None, stay_out, *TRICKS)}
    at_cost, without = runs[None][1], runs[stay_out][1]
    is_needed = max(column(without, "sessions", "unserved_mw")) > 0
    return [
        Trial(
            seed,
            trick.__name__ if trick else "at_cost",
            violations(scenario, results),
            is_needed,
            _bill(results),
            _bill(at_cost),
        )
        for trick, (scenario, results) in runs.items()
    ]
