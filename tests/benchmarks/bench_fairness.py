"""Twenty experiments at once, of which one is heavy; and one beside each kind of heavy work."""

import random
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from rows import figure, growth

from support.bots import MARKET, offer
from support.server import Server

LIGHT, ROUNDS = 19, 5
BESIDE_SECONDS = 12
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


def _blocks(api):
    """200 overlapping blocks, priced between a cheap unit and a dear one."""
    dice, sizes = random.Random(1), {"Cheap": (300, 10), "Dear": (5000, 90), "Blocks": (20_000, 50)}
    units = [{"id": n, "max_mw": mw, "cost": {"linear": c}} for n, (mw, c) in sizes.items()]
    loads = [{"id": "Town", "mw": [dice.randint(800, 1500) for _ in range(24)]}]
    scenario = {"name": "blocks", "units": units, "loads": loads, "rules": {"conditions": True}}
    experiment = api.create(scenario, ["Blocks"])
    blocks = []
    for _ in range(200):
        first, last = sorted(dice.sample(range(1, 25), 2))
        terms = {"mw": dice.randint(10, 90), "price": dice.randint(20, 80)}
        blocks.append({"asset": "Blocks", "first_session": first, "last_session": last, **terms})

    def keep_busy():
        if (status := experiment.call("GET", ""))["phase"] == "open":
            path = f"/rounds/{status['round']}"
            experiment.call("PUT", f"{path}/bids", "Blocks", json={"bids": [], "blocks": blocks})
            experiment.call("POST", f"{path}/close")

    return experiment, keep_busy


def _strategies(api):
    """Each of 200 sellers asks the advisor for its bids."""
    units = [{"id": f"U{n}", "max_mw": 50, "cost": {"linear": 10 + n / 4}} for n in range(200)]
    scenario = {
        "name": "advised",
        "units": units,
        "loads": [{"id": "Town", "mw": [4000 + 150 * n for n in range(24)]}],
        "participants": [{"id": unit["id"], "strategy": "advised"} for unit in units],
    }
    return api.create(scenario, gate="all_ready", rounds=1000), lambda: None


def _slices(api):
    return api.create("pglib:case9241_pegase", gate="all_ready", rounds=1000), lambda: None


NEIGHBOURS = {
    "a search over 200 blocks": _blocks,
    "200 `advised` strategies": _strategies,
    "a grid of 9,241 buses": _slices,
}


def _beside(name, start_heavy):
    """The slowest receipt and results of a small experiment that plays round after round."""
    receipts, results = [], []
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        light = server.api.create(MARKET, ["Coal"])
        light.play(1)
        heavy, keep_busy = start_heavy(server.api)
        end, prices = time.perf_counter() + BESIDE_SECONDS, set()
        while time.perf_counter() < end and len(results) < 900:
            keep_busy()
            number, start = len(results) + 2, time.perf_counter()
            light.bid("Coal", number, offer("Coal", 23))
            receipts.append(time.perf_counter() - start)
            prices.add(light.play(number)["sessions"][0]["price"])
            results.append(time.perf_counter() - start - receipts[-1])
        fault = "" if prices == {23} else "a price was wrong"
        fault = fault or ("the heavy one failed" if heavy.call("GET", "/parked")["parked"] else "")
        done = heavy.call("GET", "")["round"] - 1
    work = f"Beside {name} (its rounds: {done})"
    return [
        figure(f"{work}: slowest receipt", max(receipts), "s", at_most=1),
        figure("The same: slowest results", max(results), "s", at_most=5, fault=fault),
    ]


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
        *(row for neighbour in NEIGHBOURS.items() for row in _beside(*neighbour)),
    ]
