"""Durations of the pipeline's stages, added up in Redis so that any process can report them."""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field

from gridhall_bus.commit import Commit
from gridhall_bus.connection import Redis, key

BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)
GATE_TO_RESULTS = "gate_to_results"
TIMINGS = key("bus", "timings")


@dataclass
class Timing:
    seconds: float = 0.0
    # One count per bucket, and a last one for anything longer.
    counts: list[int] = field(default_factory=lambda: [0] * (len(BUCKETS) + 1))


def observe(commit: Commit, stage: str, seconds: float) -> None:
    commit.do("HINCRBY", TIMINGS, f"{stage} {bisect.bisect_left(BUCKETS, seconds)}", 1)
    commit.do("HINCRBY", TIMINGS, f"{stage} microseconds", round(seconds * 1e6))


def read_timings(client: Redis) -> dict[str, Timing]:
    timings: dict[str, Timing] = defaultdict(Timing)
    for name, value in sorted(client.hgetall(TIMINGS).items()):
        stage, part = name.decode().split()
        if part == "microseconds":
            timings[stage].seconds = int(value) / 1e6
        else:
            timings[stage].counts[int(part)] = int(value)
    return timings
