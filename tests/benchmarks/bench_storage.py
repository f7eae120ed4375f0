"""A day with wind, sun, carbon and stores, played and settled, beside PyPSA's least cost."""

from functools import partial

from apart import by_gridhall, by_peer, disagreement, in_turns
from inputs import day_with_stores
from rows import speed

import gridhall


def days():
    """Each day's name, its scenario, and how many times faster it should be."""
    case = gridhall.load_scenario("pglib:case118_ieee").model_dump(mode="json")
    return [
        ("100 units and 20 stores", day_with_stores(), 20),
        ("The same on 118 buses, with nodal prices", day_with_stores(case), 10),
    ]


def run() -> list[dict]:
    rows = []
    for work, scenario, target in days():
        theirs, ours = in_turns(
            partial(by_peer, "pypsa", "play_with_stores", scenario=scenario),
            partial(by_gridhall, "play_with_stores", scenario=scenario),
        )
        fault = disagreement(ours, theirs, cost=1e-4 * theirs["cost"])
        times = theirs["seconds"], ours["seconds"]
        rows.append(speed(work, theirs["peer"], *times, at_least=target, fault=fault))
    return rows
