"""Workers' memory over 1,000 rounds, and what a round adds to Redis. Linux only."""

import re
import tempfile
from pathlib import Path

from rows import figure, growth

from gridhall_bus.messages import SERVICES
from gridhall_workers.loadtest import market
from support.server import Server

EARLY, LATE = 100, 1000


def _worker_mb(server):
    children = server.children()
    texts = {
        name: [Path(f"/proc/{p}/status").read_text() for p in children[name]] for name in SERVICES
    }
    return {
        name: max(int(re.search(r"RssAnon:\s*(\d+)", text)[1]) for text in some) * 1024 / 1e6
        for name, some in texts.items()
    }


def _kb_per_round(server, play, rounds):
    """The first round is left out, since it also stores what an experiment keeps only once."""
    play(1)
    before = server.redis().info("memory")["used_memory"]
    for number in range(2, rounds + 2):
        play(number)
    return (server.redis().info("memory")["used_memory"] - before) / rounds / 1e3


def _with_bots(api, bots):
    names = [market.bot_name(bot) for bot in range(bots)]
    experiment = api.create(market.scenario(bots, 0), names)

    def play(number):
        for bot, name in enumerate(names):
            experiment.call(
                "PUT", f"/rounds/{number}/bids", name, content=market.bid_body(bot, number, 0)
            )
        experiment.play(number)

    return play


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        api = server.api
        try:
            settings = {"participants.Boreal.strategy": "learner"}
            experiment = api.create("ieee14", gate="all_ready", rounds=LATE, settings=settings)
            sizes = []
            for number in (EARLY, LATE):
                while (
                    experiment.call(
                        "GET", f"/rounds/{number}/results?wait=60", status=None
                    ).status_code
                    == 202
                ):
                    pass
                sizes.append(_worker_mb(server))
            kinds = [
                ("`ieee14`", api.create("ieee14").play, 100),
                ("`pglib:case300_ieee`", api.create("pglib:case300_ieee").play, 20),
                ("50 bots with 120 steps each", _with_bots(api, 50), 20),
            ]
            stored = [(name, _kb_per_round(server, play, rounds)) for name, play, rounds in kinds]
        finally:
            server.stop()
    rows = [
        growth(
            f"The {name} worker, from round {EARLY} to {LATE:,}",
            early,
            sizes[1][name],
            "MB",
            at_most=1.1,
        )
        for name, early in sizes[0].items()
    ]
    return rows + [figure(f"Redis memory per round of {name}", kb, "kB") for name, kb in stored]
