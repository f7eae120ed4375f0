"""One study with one worker and with two, start-up included."""

import tempfile
import time
from pathlib import Path

from rows import speed

from support.command import gridhall

STUDY = [
    "sweep",
    "six-bus",
    "--seeds",
    20,
    "--rounds",
    8,
    "--vary",
    "pricing=last_offer,pay_as_bid",
]
REPEATS = 2


def _run(workers):
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        gridhall(*STUDY, "--workers", workers, "--out", out)
        return time.perf_counter() - start, Path(out, "summary.csv").read_bytes()


def run() -> list[dict]:
    pairs = [(_run(1), _run(2)) for _ in range(REPEATS)]
    (one, table), (two, other) = map(min, zip(*pairs, strict=True))
    fault = "" if table == other else "the tables differ"
    work = "40 runs of 8 rounds of `six-bus`, two workers"
    return [speed(work, "One worker", one, two, at_least=1.7, fault=fault)]
