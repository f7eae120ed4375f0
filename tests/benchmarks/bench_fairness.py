"""Twenty experiments at once, of which one is heavy."""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from rows import figure, growth

from support.server import Server

LIGHT, ROUNDS = 19, 5
HEAVY = "pglib:case2869_pegase"


def _round_seconds(experiment, first):
    """From closing each gate until its results are read."""
    times = []
    for number in range(first, first + ROUNDS):
        start = time.perf_counter()
        experiment.play(number)
        times.append(time.perf_counter() - start)
    return times


def _all_at_once(experiments, first):
    with ThreadPoolExecutor(len(experiments)) as threads:
        played = threads.map(_round_seconds, experiments, [first] * len(experiments))
        return [seconds for times in played for seconds in times]


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        try:
            light = [server.api.create("ieee14") for _ in range(LIGHT)]
            _all_at_once(light, 1)
            alone = _all_at_once(light, 1 + ROUNDS)
            start = time.perf_counter()
            heavy = server.api.create(HEAVY, gate="all_ready", rounds=1000)
            heavy.results(1)
            heavy_seconds = time.perf_counter() - start
            beside = _all_at_once(light, 1 + 2 * ROUNDS)
            fault = "" if heavy.call("GET", "")["phase"] == "clearing" else "the heavy one stopped"
        finally:
            server.stop()
    work = f"A round in each of {LIGHT} `ieee14` experiments, alone and beside one on 2,869 buses"
    medians = map(statistics.median, (alone, beside))
    return [
        growth(f"{work}: median", *medians, "s", at_most=4, fault=fault),
        growth("The same: slowest", max(alone), max(beside), "s", at_most=4),
        figure("The heavy experiment's first round, alone", heavy_seconds, "s"),
    ]
