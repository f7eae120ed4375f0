"""A day with 100 units, 20 of them with conditions. Block bids run beside ASSUME."""

from apart import by_gridhall, by_peer, disagreement
from inputs import day_with_conditions
from rows import figure, speed

SEEDS = (1, 2, 3)
# HiGHS's default relative gap, at which ASSUME's search stops.
WELFARE_SHARE = 1e-4
OTHERS = {
    "minimum up times": ["up times"],
    "ramp limits": ["ramps"],
    "minimum incomes": ["incomes"],
    "five of each kind": ["blocks", "up times", "ramps", "incomes"],
}


def run() -> list[dict]:
    rows = []
    for seed in SEEDS:
        scenario = day_with_conditions(["blocks"], seed)
        theirs = by_peer("assume", "clear_blocks", scenario=scenario)
        ours = by_gridhall("play_with_conditions", scenario=scenario)
        welfare = WELFARE_SHARE * theirs["welfare"]
        fault = disagreement(ours, theirs, welfare=welfare, volume_mw=1e-6)
        work, times = f"20 block bids, day {seed}", (theirs["seconds"], ours["seconds"])
        rows.append(speed(work, theirs["peer"], *times, at_least=1, fault=fault))
    for name, kinds in OTHERS.items():
        days = [
            by_gridhall("play_with_conditions", scenario=day_with_conditions(kinds, seed))
            for seed in SEEDS
        ]
        fault = "a condition is broken" if any(day["breaches"] for day in days) else ""
        seconds = max(day["seconds"] for day in days)
        rows.append(figure(f"Gridhall alone, {name}: the slowest day", seconds, "s", fault=fault))
    return rows
