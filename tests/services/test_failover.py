"""Real failovers and a real restore, under a server that keeps running."""

import shutil
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from types import SimpleNamespace

import pytest

from gridhall_bus.connection import key
from support import faults
from support.bots import MARKET, client_of, offer, refusing_url
from support.outside import DURABLE, OutsideRedis, Relay, program, sentinel
from support.server import Server, until

pytestmark = [faults.linux_only, pytest.mark.slow]

SELLERS = ("Coal", "Gas", "Oil")


@pytest.fixture
def stack():
    with ExitStack() as running:
        yield running


def redises(stack, folder, count):
    return [stack.enter_context(OutsideRedis(folder / f"redis{n}")) for n in range(count)]


@pytest.mark.parametrize("old_one", ["follows", "is cut off", "is frozen"])
def test_every_process_follows_an_address_to_the_new_primary(stack, tmp_path, old_one):
    old, new = redises(stack, tmp_path, 2)
    new.follow(old)
    address = stack.enter_context(Relay(old.port))
    url = f"redis://127.0.0.1:{address.port}"
    server = stack.enter_context(Server(tmp_path, "--redis-url", url))
    experiment = server.api.create(MARKET, ["Coal"], gate="all_ready")
    experiment.bid("Coal", 1, offer("Coal", 22))
    experiment.results(1)
    until(lambda: new.client.hexists(key("operator", experiment.id, "results"), 1))
    children = server.children()

    new.client.replicaof("NO", "ONE")
    if old_one == "is frozen":
        old.send(signal.SIGSTOP)
    else:
        nowhere = stack.enter_context(refusing_url()).rpartition(":")[2]
        old.client.replicaof("127.0.0.1", new.port if old_one == "follows" else nowhere)
    address.target_port = new.port

    # The clock has to close this gate, and each of the four workers has a part in the round.
    with client_of(experiment, "Coal") as coal:
        coal.submit(2, offer("Coal", 23))
        assert coal.results(2, wait_seconds=12).sessions[0].price == 23
    assert server.children() == children
    assert "Traceback" not in server.output()


def test_with_a_replica_to_wait_for_nothing_is_acknowledged_that_it_lacks(stack, tmp_path):
    primary, replica = redises(stack, tmp_path, 2)
    url = f"{primary.url}?wait_for_replicas=1"
    server = stack.enter_context(Server(tmp_path, "--redis-url", url))
    assert "too few replicas" in server.output()
    assert server.api.http.get("/healthz").status_code == 503
    replica.follow(primary)
    until(lambda: server.api.http.get("/healthz").is_success)
    experiment = server.api.create(MARKET, ["Coal"])
    bids = key("operator", experiment.id, "bids", 1)
    first = experiment.bid("Coal", 1, offer("Coal", 22))["digest"]
    assert replica.client.hget(bids, "Coal").decode() == first

    replica.send(signal.SIGSTOP)
    retry = {"headers": {"idempotency-key": "the same"}}
    experiment.bid("Coal", 1, offer("Coal", 23), status=503, **retry)
    # The primary has it, and its reply. That must not pass for an acknowledgement.
    assert (second := primary.client.hget(bids, "Coal").decode()) != first
    experiment.bid("Coal", 1, offer("Coal", 23), status=503, **retry)
    assert server.api.http.get("/healthz").status_code == 503
    until(lambda: primary.client.info("replication")["slave0"]["lag"] > 2)
    experiment.bid("Coal", 1, offer("Coal", 24), status=503)

    replica.send(signal.SIGCONT)
    until(lambda: server.api.http.get("/healthz").is_success)
    assert experiment.bid("Coal", 1, offer("Coal", 23), **retry)["digest"] == second
    assert replica.client.hget(bids, "Coal").decode() == second


def watched_trio(stack, folder):
    """A primary, two replicas and three Sentinels."""
    primary, *replicas = redises(stack, folder, 3)
    for replica in replicas:
        replica.follow(primary)
    sentinels = [stack.enter_context(sentinel(folder / f"s{n}", primary, "word")) for n in range(3)]

    def is_ready(one):
        seen = one.client.sentinel_master("market")
        return (seen["num-slaves"], seen["num-other-sentinels"]) == (2, 2)

    until(lambda: all(map(is_ready, sentinels)), what="the Sentinels to meet")
    hosts = ",".join(f"127.0.0.1:{one.port}" for one in sentinels)
    url = f"redis+sentinel://{hosts}/market/3?sentinel_password=word&wait_for_replicas=1"
    return SimpleNamespace(primary=primary, replicas=replicas, sentinels=sentinels, url=url)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_sentinel_failover_under_load_loses_nothing_acknowledged(stack, tmp_path, how):
    trio = watched_trio(stack, tmp_path)
    server = stack.enter_context(Server(tmp_path, "--redis-url", trio.url))
    experiments = [server.api.create(MARKET, SELLERS, gate="all_ready") for _ in range(3)]
    last_round, receipts, stop_at = {}, {one.id: [] for one in experiments}, threading.Lock()

    def price_of(who, number):
        return round(20 + 10 * SELLERS.index(who) + number / 100, 2)

    def play(experiment, who):
        with client_of(experiment, who) as bot:
            for number in range(1, 300):
                with stop_at:
                    if number > last_round.get(experiment.id, number):
                        return
                for price in (99, 98):
                    bids = offer(who, price + number)
                    receipts[experiment.id].append(bot.submit(number, bids, ready=False).digest)
                bids = offer(who, price_of(who, number))
                receipts[experiment.id].append(bot.submit(number, bids).digest)
                prices = [
                    session.price for session in bot.results(number, wait_seconds=60).sessions
                ]
                assert prices == [price_of("Coal", number), price_of("Gas", number)]

    def rounds_begun(experiment):
        return len(receipts[experiment.id]) // 9 + 1

    with ThreadPoolExecutor(9) as threads:
        bots = [threads.submit(play, one, who) for one in experiments for who in SELLERS]
        try:
            until(lambda: min(map(rounds_begun, experiments)) > 3 or any(b.done() for b in bots))
            trio.sentinels[0].kill()
            # The replicas fall behind first, or there would be nothing to lose.
            trio.primary.client.execute_command("ACL", "SETUSER", "default", "-psync", "-sync")
            trio.primary.client.client_kill_filter(_type="slave")
            time.sleep(0.5)
            trio.primary.send(how)
        finally:
            with stop_at:
                last_round.update({one.id: rounds_begun(one) + 4 for one in experiments})
        for bot in bots:
            bot.result()

    assert sorted(one.client.role()[0] for one in trio.replicas) == [b"master", b"slave"]
    for experiment in experiments:
        events = experiment.events()
        stored = [event["data"]["bids"] for event in events if event["type"] == "bids_received"]
        assert sorted(stored) == sorted(receipts[experiment.id])
        settled = [event["round"] for event in events if event["type"] == "round_settled"]
        assert settled == list(range(1, last_round[experiment.id] + 1))
    assert "Traceback" not in server.output()


def test_a_backup_restored_as_the_manual_says_plays_on_with_the_time_that_was_left(stack, tmp_path):
    old = stack.enter_context(OutsideRedis(tmp_path / "old", *DURABLE))
    with Server(tmp_path, "--redis-url", old.url) as server:
        timed = server.api.create(MARKET, ["Coal"], gate=300)
        timed.bid("Coal", 1, offer("Coal", 23))
        deadline = datetime.fromisoformat(timed.call("GET", "")["deadline"]).timestamp()
        clearing = server.api.create(MARKET)
        faults.send(registry := faults.pids_of(server, "registry"), signal.SIGSTOP)
        clearing.call("POST", "/rounds/1/close")
        most_left = deadline - time.time()
        backup = [program("redis-cli"), "-p", str(old.port), "--rdb", tmp_path / "dump.rdb"]
        subprocess.run(backup, check=True, capture_output=True)
        least_left = deadline - time.time()
        faults.send(registry, signal.SIGCONT)
        timed.bid("Coal", 1, offer("Coal", 27))
    until(lambda: deadline - time.time() < least_left - 3)

    (tmp_path / "new").mkdir()
    shutil.copy(tmp_path / "dump.rdb", tmp_path / "new")
    new = stack.enter_context(OutsideRedis(tmp_path / "new", "--appendonly", "no"))
    new.client.config_set("appendonly", "yes")
    until(lambda: not new.client.info()["aof_rewrite_in_progress"])
    new.kill()
    new.options = DURABLE
    new.start()
    timed.api = clearing.api = stack.enter_context(Server(tmp_path, "--redis-url", new.url)).api

    (event,) = (e for e in timed.events() if e["type"] == "gate_reopened")
    reopened, closes = map(datetime.fromisoformat, (event["time"], event["data"]["deadline"]))
    # The outage counts from the API's last sign of life, up to a second or so before the backup.
    assert least_left - 0.5 <= (closes - reopened).total_seconds() <= most_left + 1.5
    assert clearing.results(1)["sessions"][0]["price"] == 20
    assert timed.play(1)["sessions"][0]["price"] == 23
