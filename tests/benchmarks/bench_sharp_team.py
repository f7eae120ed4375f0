"""What one team can do to small random markets, in which everybody else bids at cost.

Set MARKETS in the environment for a longer search.
"""

import os
from collections import defaultdict

from rows import figure

from support.hunt import hunt
from support.rule_sets import RULE_SETS, name_of
from support.sharp_team import TRICKS

MARKETS = int(os.environ.get("MARKETS", "200"))


def run() -> list[dict]:
    """Broken promises, and each trick's largest bill from a team that is not needed."""
    broken, spare, plays = [], defaultdict(list), 0
    for seed in range(MARKETS):
        rules = RULE_SETS[seed % len(RULE_SETS)]
        for trial in hunt(seed, rules):
            plays += 1
            broken += [f"seed {seed}, {trial.trick}: {text}" for text in trial.violations[:1]]
            if not trial.is_needed:
                spare[rules["gap_fillers"], trial.trick].append((trial, name_of(rules)))
    work = f"Plays of {plays:,} that break a promise"
    rows = [figure(work, len(broken), at_most=0, fault="; ".join(broken[:5]))]
    for gap_fillers in ("paid_as_bid", "set_price"):
        for name in ("stay_out", *(trick.__name__ for trick in TRICKS)):
            trials = spare[gap_fillers, name]
            worst, rules = max(trials, key=lambda one: one[0].bill / one[0].bill_at_cost)
            work = f"`{gap_fillers}`, {name.replace('_', ' ')}: the largest of {len(trials)} bills"
            work += f" (seed {worst.seed}, {rules.replace(f'-{gap_fillers}', '')})"
            rows.append(figure(work, worst.bill / worst.bill_at_cost, "× the bill at cost"))
    return rows
