"""What the server says, and what it keeps, while its Redis cannot serve or goes back in time."""

import signal
import threading
from contextlib import contextmanager, suppress

import pytest
import redis

from gridhall_bus.connection import key
from support import faults
from support.bots import MARKET, client_of, offer, refusing_url
from support.outside import OutsideRedis
from support.server import Server, until

pytestmark = faults.linux_only


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with OutsideRedis(tmp_path_factory.mktemp("redis"), "--lua-time-limit", "100") as running:
        running.client.execute_command("ACL", "SETUSER", "market", "on", ">word", *EVERYTHING)
        yield running


@pytest.fixture(scope="module")
def served(store):
    with Server(store.folder, "--redis-url", store.url.replace("//", "//market:word@")) as running:
        yield running
    assert "Traceback" not in running.output(), running.output()


EVERYTHING = ("~*", "&*", "+@all")


@contextmanager
def setting(store, name, value):
    before = store.client.config_get(name)[name]
    store.client.config_set(name, value)
    try:
        yield
    finally:
        store.client.config_set(name, before)


@contextmanager
def demoted(store):
    with refusing_url() as nowhere:
        store.client.replicaof("127.0.0.1", nowhere.rpartition(":")[2])
        try:
            yield
        finally:
            store.client.replicaof("NO", "ONE")


@contextmanager
def without_its_primary(store):
    with setting(store, "replica-serve-stale-data", "no"), demoted(store):
        yield


@contextmanager
def busy(store):
    def spin():
        with suppress(redis.ResponseError):
            store.client.eval("for i = 1, 1e10 do end", 0)

    def is_busy():
        try:
            return not store.client.ping()
        except redis.ResponseError as error:
            return "BUSY" in str(error)

    # With redis-py's own retries, the script could be sent again.
    store.client = redis.Redis.from_url(store.url, protocol=2, socket_timeout=60)
    (script := threading.Thread(target=spin)).start()
    until(is_busy)
    try:
        yield
    finally:
        store.client.script_kill()
        script.join()


@contextmanager
def unable_to_save(store):
    (blocker := store.folder / "dump.rdb").unlink(missing_ok=True)
    blocker.mkdir()
    with setting(store, "save", "3600 1"):
        store.client.bgsave()
        until(lambda: store.client.info()["rdb_last_bgsave_status"] == "err")
        blocker.rmdir()
        yield


@contextmanager
def denied(store, rule):
    store.client.execute_command("ACL", "SETUSER", "market", rule)
    try:
        yield
    finally:
        store.client.execute_command("ACL", "SETUSER", "market", "resetchannels", *EVERYTHING)


TROUBLES = {
    "READONLY": (demoted, "replica"),
    "MASTERDOWN": (without_its_primary, "replica"),
    "OOM": (lambda store: setting(store, "maxmemory", 1), "maxmemory"),
    "NOREPLICAS": (lambda store: setting(store, "min-replicas-to-write", 1), "too few replicas"),
    "BUSY": (busy, "SCRIPT KILL"),
    "MISCONF": (unable_to_save, "disk"),
    "NOPERM": (lambda store: denied(store, "-xadd"), "permission"),
}


def until_quiet(store, experiment):
    until(lambda: not store.client.exists(key("bus", experiment.id, "messages")))


@pytest.mark.parametrize("code", TROUBLES)
def test_while_no_bid_can_be_stored_everything_says_so_and_then_recovers(served, store, code):
    trouble, cause = TROUBLES[code]
    experiment, http = served.api.create(MARKET, ["Coal"]), served.api.http
    until_quiet(store, experiment)
    with trouble(store):
        for reply in (
            experiment.bid("Coal", 1, offer("Coal", 22), status=None),
            http.get("/healthz"),
        ):
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
            assert cause in reply.json()["detail"]
        assert http.head("/healthz").status_code == 503
        assert "gridhall_store_up 0.0" in http.get("/metrics").text
    until(lambda: http.get("/healthz").is_success)
    assert "gridhall_store_up 1.0" in http.get("/metrics").text
    assert not store.client.exists(key("bus", experiment.id, "attachments")), "half of a commit"
    experiment.bid("Coal", 1, offer("Coal", 23))
    assert experiment.play(1)["sessions"][0]["price"] == 23
    assert experiment.call("GET", "/parked")["parked"] == []


@pytest.mark.slow
def test_a_frozen_store_is_reported_without_waiting_for_it(served, store):
    store.send(signal.SIGSTOP)
    try:
        # Well within the 15 s for which any other request waits.
        assert served.api.http.get("/healthz", timeout=8).status_code == 503
        assert "gridhall_store_up 0.0" in served.api.http.get("/metrics", timeout=8).text
    finally:
        store.send(signal.SIGCONT)
    until(lambda: served.api.http.get("/healthz").is_success)


@pytest.mark.slow
def test_a_wake_up_that_is_not_allowed_fails_nothing(served, store):
    with denied(store, "resetchannels"):
        experiment = served.api.create(MARKET, ["Coal"])
        experiment.bid("Coal", 1, offer("Coal", 23))
        assert experiment.play(1)["sessions"][0]["price"] == 23
    until(lambda: store.client.pubsub_channels(), what="the API to listen again")


def snapshot(store, experiment):
    """Returns a function that puts the experiment back as it is now. No connection notices."""
    client, pattern = store.client, key("*", experiment.id, "*")
    until_quiet(store, experiment)
    saved = {name: client.dump(name) for name in client.keys(pattern)}

    def restore():
        until_quiet(store, experiment)
        change = client.pipeline().delete(*client.keys(pattern))
        for name, value in saved.items():
            change.restore(name, 0, value)
        change.execute()

    return restore


def test_a_round_that_was_lost_and_played_again_is_served_as_it_now_stands(served, store):
    experiment = served.api.create(MARKET, ["Coal"])
    restore = snapshot(store, experiment)
    for price in (23, 27):
        restore()
        experiment.bid("Coal", 1, offer("Coal", price))
        assert experiment.play(1)["sessions"][0]["price"] == price
        assert experiment.table(1, "sessions", "Coal")[0]["price"] == price
        with client_of(experiment, "Coal") as coal:
            assert coal.view(2).history[-1].price[0] == price
        picture = experiment.call("GET", "/rounds/1/picture")["picture"]
        assert picture["sessions"][0]["price"] == price


def test_lost_rules_and_contracts_are_gone_from_views_and_checks(served, store):
    experiment = served.api.create(MARKET, ["Coal", "Town"])
    with client_of(experiment, "Coal") as coal, client_of(experiment, "Town") as town:
        restore = snapshot(store, experiment)
        for mw in (10, 30):
            restore()
            town.accept(coal.propose("Coal", "Town", mw, 25).id)
            assert coal.view(1).units[0].contracted_mw == [mw, mw]
    restore = snapshot(store, experiment)
    for cap, status in ((100, 422), (200, 200)):
        restore()
        experiment.call("PATCH", "/rules", json={"price_cap": cap})
        experiment.play(1)
        experiment.bid("Coal", 2, offer("Coal", 150), status=status)


@pytest.mark.parametrize("path", ["/healthz", "/metrics", "/team", "/v1/operator/me", "/none"])
def test_head_answers_as_get_does(served, path):
    get, head = (served.api.call(method, path, status=None) for method in ("GET", "HEAD"))
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert head.headers["content-type"] == get.headers["content-type"]
