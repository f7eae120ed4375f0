"""An experiment is played while every process is killed, and ends as an undisturbed one does."""

import random
import signal
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import gridhall
from gridhall.client.connection import Connection
from gridhall_bus.commit import queue_of
from gridhall_bus.connection import key
from gridhall_bus.messages import SERVICES
from support import faults
from support.bots import client_of
from support.server import ADMIN, Server, until

pytestmark = faults.linux_only

SEED = 11
# Half of the load goes through the auction, so that every kind of message is sent.
SETTINGS = {
    "design": "bilateral",
    "auction_share": 0.5,
    "participants.Boreal.strategy": "learner",
    "participants.Ember.strategy": "random",
}
CONTRACT = {"seller": "G2", "buyer": "L3", "mw": 2, "price": 31}


def bids_of(number):
    steps = [{"mw": 20, "price": 20 + number}, {"mw": 15, "price": 35 + number}]
    return [{"asset": "G2", "session": session, "steps": steps} for session in range(1, 25)]


class Table:
    """The players and the organiser, who all retry as `Client` does."""

    def __init__(self, server):
        self.server = server
        self.experiment = server.api.create("ieee14", ["Coastal", "Metro"], settings=SETTINGS)
        self.seller, self.buyer = (client_of(self.experiment, who) for who in ("Coastal", "Metro"))
        self.organiser = Connection(server.url, ADMIN)
        self.root = f"/v1/operator/experiments/{self.experiment.id}"
        self.rounds, self.contracts = 0, []

    def trade(self):
        self.rounds += 1
        self.contracts.append(self.buyer.accept(self.seller.propose(**CONTRACT).id))
        self.seller.submit(self.rounds, bids_of(self.rounds))

    def close(self):
        self.organiser.send("POST", f"{self.root}/rounds/{self.rounds}/close")

    def settle(self):
        self.close()
        self.seller.results(self.rounds, wait_seconds=90)

    def keep_busy(self):
        """Start the next round if this one is over. Returns a test of whether it is under way."""
        if self.seller.me().round > self.rounds:
            self.trade()
        self.close()
        client, results = self.server.redis(), key("operator", self.experiment.id, "results")
        return lambda: not client.hexists(results, self.rounds)


def kill_in_mid_job(table, service):
    pids = faults.pids_of(table.server, service, 2 if service == "iso" else 1)
    message = faults.freeze_in_mid_job(table.server, service, pids, table.keep_busy)
    faults.send(pids, signal.SIGKILL)
    table.settle()
    assert faults.is_done(table.server.redis(), message)


def kill_while_trading_and_clearing(table, name):
    with ThreadPoolExecutor(1) as thread:
        trading = thread.submit(table.trade)
        faults.kill(table.server, name)
        trading.result()
    table.close()
    faults.kill(table.server, name)
    table.settle()


def deliver_twice_and_out_of_order(table, dice):
    """Workers are let go one service at a time, so that messages pile up in between."""
    client, repeated = table.server.redis(), Counter()
    workers = {name: faults.pids_of(table.server, name) for name in SERVICES}
    everyone = [pid for pids in workers.values() for pid in pids]
    table.trade()
    faults.send(everyone, signal.SIGSTOP)
    is_under_way = table.keep_busy()
    while is_under_way():
        for name in dice.sample(SERVICES, len(SERVICES)):
            repeated[name] += faults.repeat_and_shuffle(client, name, dice)
            faults.send(workers[name], signal.SIGCONT)
            queue = queue_of(client, name).key
            until(lambda: not client.llen(queue) and not faults.leased(client, name))  # noqa: B023
            faults.send(workers[name], signal.SIGSTOP)
    faults.send(everyone, signal.SIGCONT)
    assert all(repeated[name] for name in ("registry", "operator", "iso")), repeated


@pytest.mark.slow
def test_the_result_files_equal_those_of_an_undisturbed_run(tmp_path):
    dice, server = random.Random(SEED), Server(tmp_path)
    troubles = [(kill_in_mid_job, service) for service in SERVICES]
    troubles += [(kill_while_trading_and_clearing, name) for name in ("api", "valkey-server")]
    troubles += [(deliver_twice_and_out_of_order, dice)]
    dice.shuffle(troubles)
    try:
        table = Table(server)
        for trouble, target in troubles:
            faults.kill(server, "clock")
            trouble(table, target)
        with (tmp_path / "export.zip").open("wb") as file:
            table.organiser.request("GET", f"{table.root}/export", into=file)
        events = Counter((event.type, event.round) for event in table.seller.events(follow=False))
    finally:
        server.stop()

    for kind in ("bids_received", "contract_agreed", "gate_closed", "round_settled"):
        assert [events[kind, n] for n in range(1, table.rounds + 1)] == [1] * table.rounds, kind
    assert "Traceback" not in server.output()
    scenario = gridhall.load_scenario("ieee14", SETTINGS).model_dump()
    scenario["contracts"] += [
        {**CONTRACT, "id": made.id, "first_round": number, "last_round": number}
        for number, made in enumerate(table.contracts, 1)
    ]
    bots = {"Coastal": lambda view: bids_of(view.round), "Metro": lambda view: []}
    gridhall.simulate(scenario, bots=bots, rounds=table.rounds).write(tmp_path / "calm")
    tables = list((tmp_path / "calm").glob("*.csv"))
    assert len(tables) > 7
    with zipfile.ZipFile(tmp_path / "export.zip") as export:
        for path in tables:
            assert export.read(path.name) == path.read_bytes(), path.name
