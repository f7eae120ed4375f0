"""Nobody pays for a neighbour: lanes, their limits, and the bound on resubmitted bids."""

import asyncio
import json
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest
from fastapi import APIRouter

from gridhall import ApiError, Client
from gridhall_bus.http.lanes import Lane, Party
from gridhall_bus.http.rate import ResubmitLimit
from gridhall_bus.http.turns import FairRoute
from gridhall_workers.api import SERVED, load_routers
from support.bots import MARKET, offer
from support.floods import ADVISED, RIVALS, large_bids, large_market
from support.neighbours import Noise
from support.server import Server, until


def served_in_order(lane, parties, cancelled=()):
    """All arrive before any is done. Returns the order of service, and the most at once."""
    order, inside, crowds = [], [], []

    async def request(name):
        async with lane.place(Party(name[0], name)):
            order.append(name)
            inside.append(name)
            crowds.append(sorted(inside))
            await asyncio.sleep(0.001)
            inside.remove(name)

    async def main():
        tasks = [asyncio.create_task(request(name)) for name in parties.split()]
        await asyncio.sleep(0)
        for at in cancelled:
            tasks[at].cancel()
        await asyncio.wait_for(asyncio.gather(*tasks, return_exceptions=True), 30)

    asyncio.run(main())
    return " ".join(order), max(crowds, key=len)


def test_experiments_take_turns_and_so_do_their_seats():
    lane = Lane("requests", places=1, per_experiment=1, per_seat=1, most_waiting=9)
    order, _ = served_in_order(lane, "A1 A1 A1 A1 A2 A2 B1 B1 C1")
    assert order == "A1 A1 B1 C1 A2 B1 A1 A2 A1"


def test_neither_a_seat_nor_an_experiment_can_take_every_place():
    lane = Lane("requests", places=9, per_experiment=3, per_seat=2, most_waiting=9)
    _, crowd = served_in_order(lane, "A1 A1 A1 A1 A2 A2 A3 B1")
    assert crowd == ["A1", "A1", "A2", "B1"]


def test_a_cancelled_request_gives_up_its_place_and_its_turn():
    lane = Lane("requests", places=1, per_experiment=1, per_seat=1, most_waiting=9)
    assert served_in_order(lane, "A1 B1 C1 D1", cancelled=[0, 2])[0] == "A1 B1 D1"
    assert served_in_order(lane, "C1 A1")[0] == "C1 A1"


def routes_of(router):
    for route in router.routes:
        inner = getattr(route, "original_router", None)
        yield from routes_of(inner) if isinstance(inner, APIRouter) else [route]


def test_every_route_that_takes_a_token_takes_turns():
    routes = [route for router in load_routers(SERVED) for route in routes_of(router)]
    guarded = [r for r in routes if any(d.name == "caller" for d in r.dependant.dependencies)]
    assert len(guarded) > 50
    assert [route.name for route in guarded if not isinstance(route, FairRoute)] == []


@pytest.mark.slow
def test_a_round_is_played_while_a_neighbours_advice_stays_queued(api):
    noisy, quiet = api.create(ADVISED, ["Coal", "Gas"]), api.create(MARKET, ["Coal"])
    path = f"/v1/advisor/experiments/{noisy.id}/rounds/1/advice?unit=Coal"
    with Noise(api.url, "POST", path, [noisy.tokens["Coal"]], json.dumps(RIVALS)) as noise:
        until(lambda: noise.statuses[429] and noise.statuses[200])
        answered = noise.statuses[200]
        quiet.bid("Coal", 1, offer("Coal", 21))
        noisy.bid("Coal", 1, offer("Coal", 21))
        noisy.call("POST", "/rounds/1/advice?unit=Gas", "Gas", service="advisor")
        assert [session["price"] for session in quiet.play(1)["sessions"]] == [21, 30]
        # In order of arrival, each of those would have waited for the 32 that are queued.
        assert noise.statuses[200] - answered < 32
    assert noise.statuses.keys() == {200, 429}
    assert noise.retry_after == {"1"}


def open_upload(experiment, size):
    """A connection on which Coal has announced bids of this size."""
    link = HTTPConnection(experiment.api.url.removeprefix("http://"))
    link.putrequest("PUT", f"/v1/operator/experiments/{experiment.id}/rounds/1/bids")
    link.putheader("authorization", f"Bearer {experiment.tokens['Coal']}")
    link.putheader("content-length", size)
    link.endheaders()
    return link


def test_bids_that_were_given_up_in_the_queue_do_not_replace_later_ones(api):
    experiment = api.create(ADVISED, ["Coal"])
    path = f"/v1/advisor/experiments/{experiment.id}/rounds/1/advice?unit=Coal"
    large = json.dumps({"bids": offer("Coal", 21)}).ljust(100_000).encode()
    with Noise(api.url, "POST", path, [experiment.tokens["Coal"]], json.dumps(RIVALS), 8) as noise:
        until(lambda: noise.statuses[200])
        with closing(open_upload(experiment, len(large))) as link:
            link.send(large)
            experiment.call("GET", "/rounds/1", "Coal")
        experiment.bid("Coal", 1, offer("Coal", 22))
    assert experiment.call("GET", "/rounds/1/bids", "Coal")["bids"] == offer("Coal", 22)


def test_stalled_uploads_hold_up_only_their_own_seats_large_bodies(api):
    experiment = api.create(MARKET, ["Coal", "Gas"])
    stalled = [open_upload(experiment, 999_999) for _ in range(40)]
    padded = {who: json.dumps({"bids": offer(who, 21)}) + " " * 2**17 for who in ("Coal", "Gas")}
    try:
        for link in stalled:
            link.send(b" " * 70_000)
        experiment.bid("Coal", 1, offer("Coal", 21))
        experiment.call("PUT", "/rounds/1/bids", "Gas", content=padded["Gas"], timeout=25)
    finally:
        for link in stalled:
            link.close()
    experiment.call("PUT", "/rounds/1/bids", "Coal", content=padded["Coal"], timeout=25)


@pytest.mark.parametrize(
    ("size", "every_seconds"), [(4 * 2**20, 10), (127 * 1024, 1), (11 * 1024, 0.1)]
)
def test_an_ordinary_pace_is_never_refused_but_twice_that_is(monkeypatch, size, every_seconds):
    def versions_taken(pause):
        limit = ResubmitLimit(128)
        for number in range(10_000):
            monkeypatch.setattr(time, "monotonic", lambda now=number * pause: now)
            try:
                limit.require_room("bot")
            except ApiError:
                return number
            limit.spend("bot", size)
        return "all"

    assert versions_taken(every_seconds) == "all"
    assert versions_taken(every_seconds / 2) != "all"


@pytest.mark.slow
def test_resubmitting_without_end_is_slowed_and_the_last_receipt_stands(tmp_path):
    server = Server(tmp_path, env={"GRIDHALL_RESUBMIT_LIMIT": "1"})
    try:
        experiment = server.api.create(large_market(1), ["Big"], rounds=2)

        def send(price, number=1, status=None):
            options = {"content": large_bids(price, 1), "headers": {"idempotency-key": f"{price}"}}
            return experiment.call("PUT", f"/rounds/{number}/bids", "Big", status=status, **options)

        price = next(price for price in range(1, 99) if send(price).status_code == 429)
        assert price > 13
        refusal = next(r for r in map(send, range(100, 199)) if r.status_code == 429)
        assert 1 <= int(refusal.headers["retry-after"]) <= 10
        assert "last acknowledged bids stand" in refusal.json()["detail"]
        receipts = [e["data"]["bids"] for e in experiment.events() if e["type"] == "bids_received"]
        # A retry of an acknowledged write is answered as before, and changes nothing.
        assert send(1, status=200)["digest"] == receipts[0]
        held = experiment.call("GET", "/rounds/1/bids", "Big")
        assert held["digest"] == receipts[-1]
        experiment.play(1)
        rows = [row for row in experiment.table(1, "bids") if row["side"] == "sell"]
        assert rows[0]["price"] == held["bids"][0]["steps"][0]["price"] >= price - 1
        send(500, number=2, status=200)
    finally:
        server.stop()


@pytest.mark.slow
def test_the_client_waits_until_it_may_resubmit(tmp_path):
    server = Server(tmp_path, env={"GRIDHALL_RESUBMIT_LIMIT": "1"})
    try:
        experiment = server.api.create(MARKET, ["Coal"])
        until(lambda: experiment.bid("Coal", 1, offer("Coal", 21), status=None).status_code == 429)
        with Client(server.url, experiment.tokens["Coal"]) as client:
            for price in (22, 23):
                client.submit(1, offer("Coal", price))
        held = experiment.call("GET", "/rounds/1/bids", "Coal")["bids"]
        assert held == offer("Coal", 23)
    finally:
        server.stop()
