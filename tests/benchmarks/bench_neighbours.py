"""A quiet experiment's receipts and results, while a neighbour asks for all the work it can."""

import json
import tempfile
import time

from rows import figure

from support.bots import MARKET, offer
from support.floods import ADVISED, BIDS, MIB, RIVALS, SCENARIOS, large_bids, large_market
from support.neighbours import Noise
from support.server import ADMIN, Server, until

ROUNDS = 8
GRID = "pglib:case2869_pegase"


def _kinds(api):
    """Each kind of noise: its words, the status of work that is done, and `Noise`'s arguments."""

    def at(experiment, path, service="operator"):
        return f"/v1/{service}/experiments/{experiment.id}{path}"

    names = [f"G{number}" for number in range(25)]
    small = api.create(ADVISED, ["Coal"])
    coal, rivals = [small.tokens["Coal"]], json.dumps(RIVALS).encode()
    advice = "/rounds/1/advice?unit="
    path = at(small, advice + "Coal", "advisor")
    yield "Advice against 20 rivals", 200, ("POST", path, coal, rivals)
    flood = BIDS["steps that are all `{}`"][0](4 * MIB)
    yield "4 MiB of faulty bids", 422, ("PUT", at(small, "/rounds/1/bids"), coal, flood)

    large = api.create(large_market(), ["Big"])
    big, bids = [large.tokens["Big"]], large_bids(10)
    yield "4 MB of sound bids", 200, ("PUT", at(large, "/rounds/1/bids"), big, bids)
    yield "Checks of those bids", 200, ("POST", at(large, "/rounds/1/bids/check"), big, bids)
    yield "Cost bids of 200 units", 200, ("GET", at(large, "/rounds/1/cost-bids", "advisor"), big)
    yield "The view of 200 units", 200, ("GET", at(large, "/rounds/1/view"), big)
    terms = {"seller": "U0", "buyer": "Town", "mw": 1, "price": 20, "last_round": 100}
    proposal = ("POST", at(large, "/contracts", "registry"), big, json.dumps(terms).encode())
    yield "Proposals for 100 rounds", 201, proposal
    yield "The book of 160,000 steps", 200, ("GET", at(large, "/rounds/1/book"), [ADMIN])

    units = [{"id": f"{name}-{n}", "owner": name, "max_mw": 9} for name in names for n in range(20)]
    many = api.create({**large_market(), "units": units}, names)
    costs = at(many, "/rounds/1/cost-bids", "advisor")
    yield "Cost bids, with 25 tokens", 200, ("GET", costs, [*many.tokens.values()])
    yield "Views, with 25 tokens", 200, ("GET", at(many, "/rounds/1/view"), [*many.tokens.values()])

    checks = ("POST", at(many, "/rounds/1/bids/check"), [*many.tokens.values()], bids)
    yield "4 MB of too many bids, with 25 tokens", 422, checks

    upload = SCENARIOS["blocks that are all `{}`"][0](16 * MIB)
    check = "/v1/operator/scenarios/check"
    yield "16 MiB of faulty scenario", 422, ("POST", check, [ADMIN], upload)
    yield "Previews of 2,869 buses", 200, ("GET", f"/v1/operator/scenarios/{GRID}", [ADMIN])
    grid = api.create(GRID)
    grid.play(1)
    yield "Its table of flows", 200, ("GET", at(grid, "/rounds/1/tables/flows"), [ADMIN])
    yield "Its picture", 200, ("GET", at(grid, "/rounds/1/picture"), [ADMIN])
    yield "Its export", 200, ("GET", at(grid, "/export"), [ADMIN])


def _beside(server, status, arguments):
    quiet, receipts, results = server.api.create(MARKET, ["Coal"]), [], []
    with Noise(server.url, *arguments) as noise:
        for number in range(1, ROUNDS + 1):
            time.sleep(0.3)
            start = time.perf_counter()
            quiet.bid("Coal", number, offer("Coal", 21))
            received = time.perf_counter()
            quiet.play(number)
            receipts.append(received - start)
            results.append(time.perf_counter() - received)
        until(lambda: noise.statuses.keys() - {429}, 120, "the neighbour's own reply")
    noise.drain()
    fault = "" if noise.statuses[status] else f"the neighbour got {dict(noise.statuses)}"
    return max(receipts), max(results), fault


def run() -> list[dict]:
    """The slowest of 8 rounds, beside 100 parallel loops."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        try:
            for work, status, arguments in _kinds(server.api):
                receipt, results, fault = _beside(server, status, arguments)
                rows.append(figure(f"{work}: receipt", receipt, "s", at_most=1, fault=fault))
                rows.append(figure("The same: results", results, "s", at_most=5))
        finally:
            server.stop()
    return rows
