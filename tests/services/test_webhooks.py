"""Calls to webhook bots, from a real server to bots on loopback."""

import gzip
import json
import socket
import threading
import time

import pytest

from gridhall.errors import InputError
from gridhall_advisor import webhooks
from gridhall_advisor.store import StoredWebhook
from gridhall_bus.hosts import AllowedHosts
from gridhall_bus.settings import read_settings
from support.bots import MARKET, Call, Hooks, is_signed, offer, refusing_url, register
from support.server import Server, until


def failures(experiment, who=None):
    events = experiment.events(who)
    return [event["data"] for event in events if event["type"] == "bot_failed"]


def prices_of(experiment, number, asset):
    return [row["price"] for row in experiment.table(number, "bids") if row["asset"] == asset]


def test_the_signature_equals_the_published_example(monkeypatch):
    """The example with which Standard Webhooks verifiers are tested."""
    monkeypatch.setattr(time, "time", lambda: 1614265330.5)
    secret, body = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", b'{"test": 2432232314}'
    headers = webhooks.signed_headers(secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", body)
    assert headers["webhook-signature"] == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="
    assert is_signed(secret, headers, body)


def test_each_call_is_signed_with_its_own_secret_and_has_its_own_id(api, hooks):
    experiment = api.create(MARKET, ["Coal", "Gas"], "all_ready", rounds=2)
    url = hooks.add(lambda call: call.answer(offer(json.loads(call.body)["participant"], 33)))
    secrets = {who: register(experiment, who, url) for who in ("Coal", "Gas")}
    experiment.results(2)

    seen = []
    for call in hooks.calls:
        view = json.loads(call.body)
        seen.append((view["round"], view["participant"]))
        signers = [who for who, key in secrets.items() if is_signed(key, call.headers, call.body)]
        assert signers == [view["participant"]] == [unit["id"] for unit in view["units"]]
        assert abs(int(call.headers["webhook-timestamp"]) - time.time()) < 300
        assert {"deadline", "server_time"} <= view.keys()
    assert sorted(seen) == [(1, "Coal"), (1, "Gas"), (2, "Coal"), (2, "Gas")]
    assert len({call.headers["webhook-id"] for call in hooks.calls}) == 4
    assert prices_of(experiment, 2, "Gas") == [33, 33]
    listed = experiment.call("GET", "/webhooks", service="advisor")
    assert "whsec_" not in json.dumps([listed, experiment.events()])


def test_twenty_bots_are_called_at_once(api, hooks):
    """None answers until all have been called."""
    names = [f"G{number}" for number in range(20)]
    units = [{"id": name, "bus": 1, "max_mw": 100, "cost": {"linear": 20}} for name in names]
    experiment = api.create({**MARKET, "units": units}, names, "all_ready", rounds=2)
    together = threading.Barrier(len(names), timeout=50)

    def bid(call):
        together.wait()
        call.answer({"bids": offer(json.loads(call.body)["participant"], 25)})

    url = hooks.add(bid)
    for name in names:
        register(experiment, name, url)
    assert [session["price"] for session in experiment.results(2)["sessions"]] == [25, 25]
    assert failures(experiment) == []


def trickle(call):
    call.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
    for _ in range(2000):
        call.wfile.write(b" ")
        time.sleep(0.02)


def flood(call):
    call.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
    for _ in range(64):
        call.wfile.write(b" " * 2**20)


def answering(*reply, **headers):
    return lambda call: call.answer(*reply, **headers)


BAD_BOTS = {
    "silent": (Call.hang, "did not answer within 0.3 s"),
    "trickling": (trickle, "did not answer within 0.3 s"),
    "flooding": (flood, "larger than 4 MiB"),
    "hanging up": (lambda call: None, "broke off"),
    "not HTTP": (lambda call: call.wfile.write(b"hello\r\n\r\n"), "broke off"),
    "crashing": (answering(b"oops", 500), "HTTP status 500"),
    "empty": (answering(b""), "is empty"),
    "compressed": (answering(gzip.compress(b"[]"), **{"content-encoding": "gzip"}), "not UTF-8"),
    "HTML": (answering(b"<html></html>"), "Invalid JSON"),
    "nested": (answering(b"[" * 100_000), "not a valid set of bids"),
    "null": (answering(b"null"), "not a valid set of bids"),
    "NaN": (answering(offer("Coal", float("nan"))), "Coal, session 1"),
    "too much": (answering(offer("Coal", 21, mw=101)), "Coal, session 1: its bid adds up to 101"),
    "a rival's unit": (answering(offer("Gas", 21)), "Gas: it belongs to another participant"),
}


@pytest.mark.parametrize("kind", BAD_BOTS)
def test_a_bad_bot_gets_the_missing_bid_rule_and_an_event(api, hooks, kind):
    handle, reason = BAD_BOTS[kind]
    settings = {"missing_offer": "cost"}
    experiment = api.create(MARKET, ["Coal", "Gas"], "all_ready", rounds=1, settings=settings)
    register(experiment, "Coal", hooks.add(handle), 0.3 if "within" in reason else 60)
    experiment.bid("Gas", 1, offer("Gas", 31))

    assert [session["price"] for session in experiment.results(1)["sessions"]] == [20, 31]
    (failure,) = failures(experiment, "Coal")
    assert reason in failure["reason"]
    assert failures(experiment) == [failure]
    assert failures(experiment, "Gas") == []


def test_a_dead_bot_is_tried_again_in_each_round(api):
    experiment = api.create(MARKET, ["Coal"], "all_ready", rounds=2)
    with refusing_url() as url:
        register(experiment, "Coal", url)
        experiment.results(2)
    assert ["could not be reached" in item["reason"] for item in failures(experiment)] == [True] * 2
    assert prices_of(experiment, 2, "Coal") == []


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_not_followed(api, hooks, status):
    target = hooks.add(answering(offer("Coal", 21)))
    experiment = api.create(MARKET, ["Coal"], "all_ready", rounds=1)
    register(experiment, "Coal", hooks.add(answering(b"", status, location=target)))
    experiment.results(1)
    assert "Redirects are not followed" in failures(experiment)[0]["reason"]
    assert len(hooks.calls) == 1


def test_a_slow_bot_delays_nobody_and_its_call_ends_with_the_gate(api, hooks):
    slow = api.create(MARKET, ["Coal", "Gas"], rounds=1)
    register(slow, "Coal", hooks.add(Call.hang))
    hanging = until(lambda: hooks.calls)[0]

    quick = hooks.add(answering(offer("Gas", 31)))
    other = api.create(MARKET, ["Gas"], "all_ready", rounds=2)
    register(other, "Gas", quick)
    register(slow, "Gas", quick)
    other.results(2)
    until(lambda: slow.call("GET", "/rounds/1/bids", "Gas")["digest"])
    assert not hasattr(hanging, "dropped")

    assert [session["price"] for session in slow.play(1)["sessions"]] == [31, 45]
    (failure,) = until(lambda: failures(slow))
    assert failure == {"participant": "Coal", "reason": "It had not answered when the gate closed."}
    assert until(lambda: getattr(hanging, "dropped", False))


def test_a_replaced_bot_has_no_say(api, hooks):
    experiment = api.create(MARKET, ["Coal"], "all_ready", rounds=1)
    register(experiment, "Coal", hooks.add(Call.hang))
    old = until(lambda: hooks.calls)[0]

    def after_the_old_call(call):
        until(lambda: hasattr(old, "dropped"))
        call.answer(offer("Coal", 21))

    register(experiment, "Coal", hooks.add(after_the_old_call))
    experiment.results(1)
    assert prices_of(experiment, 1, "Coal") == [21, 21]
    assert failures(experiment) == []


def test_a_bot_is_called_when_it_gets_its_seat_back(api, hooks):
    experiment = api.create(MARKET, ["Coal", "Gas"], rounds=2)
    register(experiment, "Coal", hooks.add(answering(offer("Coal", 21))))
    until(lambda: experiment.call("GET", "/rounds/1/bids", "Coal")["digest"])
    experiment.call("PUT", "/seats", json={"participant": "Coal", "strategy": "cost"})
    register(experiment, "Gas", hooks.add(answering(offer("Gas", 31))))
    experiment.play(1)
    until(lambda: experiment.call("GET", "/rounds/2/bids", "Gas")["digest"])
    assert experiment.call("GET", "/rounds/2/bids", "Coal")["digest"] is None

    experiment.call("PUT", "/seats", json={"participant": "Coal", "strategy": None})
    assert until(lambda: experiment.call("GET", "/rounds/2/bids", "Coal")["digest"])


def test_a_slow_name_lookup_is_within_the_timeout(monkeypatch):
    released, looked_up = threading.Event(), threading.Event()

    def look_up(*_, **__):
        released.wait(30)
        looked_up.set()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    webhook = StoredWebhook(url="http://bot.test/", timeout_seconds=0.3, secret="whsec_AAAA")
    with pytest.raises(webhooks.BotFailedError, match="did not answer within"):
        webhooks.call(webhook, 1, b"{}", lambda: True)
    assert not looked_up.is_set()
    released.set()
    assert looked_up.wait(30)


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        ("https://BOTS.example.org./bid", True),
        ("http://bots.example.org:81", True),
        ("http://a.b.lab.example.org", True),
        ("https://bücher.example", True),
        ("http://xn--bcher-kva.example:443", True),
        ("http://127.0.0.1:9000", True),
        ("http://[0:0::1]:9000", True),
        ("http://bücher.example", False),
        ("http://lab.example.org", False),
        ("http://slab.example.org", False),
        ("http://a.bots.example.org", False),
        ("http://bots.example.org.test", False),
        ("http://bots.example.org@other.test", False),
        ("http://other.test/bots.example.org#bots.example.org", False),
        ("http://127.0.0.1", False),
        ("http://localhost:9000", False),
    ],
)
def test_which_addresses_a_list_of_hosts_allows(url, is_allowed):
    """Only text is compared here. Nothing is looked up or called."""
    listed = "bots.example.org, *.lab.example.org,bücher.example:443,127.0.0.1:9000,[::1]"
    assert AllowedHosts(listed).allow(url) == is_allowed
    assert AllowedHosts(None).allow(url)
    assert not AllowedHosts("none").allow(url)


@pytest.mark.parametrize(
    "listed", ["http://a.org", "a.org/bid", "a.org b.org", "*", "a.org,", " ", "a.org:0", "*.0.1"]
)
def test_a_faulty_list_of_hosts_is_refused_at_the_start(monkeypatch, listed):
    monkeypatch.setenv("GRIDHALL_WEBHOOK_HOSTS", listed)
    with pytest.raises(InputError, match="GRIDHALL_WEBHOOK_HOSTS: not usable"):
        read_settings()


@pytest.mark.slow
def test_only_listed_hosts_are_registered_or_called(tmp_path, hooks):
    with Hooks() as other:
        ports = [f"127.0.0.1:{listener.server_port}" for listener in (hooks, other)]
        unlisted = other.add(answering(offer("Coal", 21)))
        server = Server(tmp_path, env={"GRIDHALL_WEBHOOK_HOSTS": ",".join(ports)})
        try:
            experiment = server.api.create(MARKET, ["Coal", "Gas", "Oil"])
            register(experiment, "Coal", unlisted)
            until(lambda: experiment.call("GET", "/rounds/1/bids", "Coal")["digest"])
        finally:
            server.stop()

        server = Server(tmp_path, env={"GRIDHALL_WEBHOOK_HOSTS": ports[0]})
        try:
            experiment.api = server.api
            body = {"participant": "Gas", "url": unlisted}
            refusal = experiment.call("PUT", "/webhooks", service="advisor", json=body, status=422)
            assert "GRIDHALL_WEBHOOK_HOSTS" in refusal["detail"]
            experiment.play(1)
            register(experiment, "Gas", hooks.add(answering(offer("Gas", 31))))
            register(experiment, "Oil", hooks.add(answering(b"", 307, location=unlisted)))
            until(lambda: experiment.call("GET", "/rounds/2/bids", "Gas")["digest"])
            until(lambda: len(failures(experiment)) == 2)
            reasons = {item["participant"]: item["reason"] for item in failures(experiment)}
        finally:
            server.stop()
        assert "GRIDHALL_WEBHOOK_HOSTS" in reasons["Coal"]
        assert "Redirects are not followed" in reasons["Oil"]
        assert len(other.calls) == 1
