"""`gridhall.Client` against a real server."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from gridhall import ApiError, Bid, Client, InputError, RunError, Step, simulate
from support.bots import MARKET, client_of, live_table, offer
from support.server import ADMIN, until


class LosesReplies(httpx.HTTPTransport):
    """The server acts on every request, but every other reply is lost on its way back."""

    def __init__(self):
        super().__init__()
        self._lose = itertools.cycle([True, False])

    def handle_request(self, request):
        response = super().handle_request(request)
        if next(self._lose):
            response.read()
            raise httpx.ReadError("Connection reset by peer")
        return response


def test_a_round_by_hand(api):
    experiment = api.create(MARKET, ["Gas"])
    with Client(f"{api.url}/team#token={experiment.tokens['Gas']}") as gas:
        assert (gas.me().participant, gas.next_round()) == ("Gas", 1)
        assert gas.view(1).units[0].marginal_cost == [30, 30]
        assert gas.submit(1, offer("Gas", 50)).ready
        assert gas.withdraw(1).digest is None
        bids = [Bid(asset="Gas", session=session) for session in (1, 2)]
        bids[1].steps.append(Step(mw=np.float64(100), price=32))
        assert not gas.submit(1, bids, ready=False).ready
        assert gas.bids(1).bids == bids
        assert (gas.ready(1).ready, gas.ready(1, False).ready) == (True, False)

        with pytest.raises(ApiError) as refusal:
            gas.submit(1, offer("Gas", 32, mw=500))
        assert [(f.asset, f.session) for f in refusal.value.faults] == [("Gas", 1), ("Gas", 2)]
        with pytest.raises(RunError, match="no results yet"):
            gas.results(1, wait_seconds=0)

        experiment.call("POST", "/rounds/1/close")
        assert [session.price for session in gas.results(1).sessions] == [20, 32]
        assert {row["asset"] for row in gas.table(1, "dispatch")} == {"Gas"}
        assert experiment.tokens["Gas"] not in repr(gas)


def test_contracts_and_their_flows(api):
    experiment = api.create(MARKET, ["Coal", "Town"])
    with client_of(experiment, "Coal") as coal, client_of(experiment, "Town") as town:
        lines = coal.preview_flows("Coal", "Town", (30, 60)).lines
        assert {line.branch: line.change_mw for line in lines} == {
            1: [10, 20],
            2: [10, 20],
            3: [20, 40],
        }
        town.reject(coal.propose("Coal", "Town", 10, 99).id)
        coal.withdraw_proposal(coal.propose("Coal", "Town", 10, 98).id)
        asked = coal.propose("Coal", "Town", np.array([30, 60]), 28, buyer_share=0.5, last_round=2)
        agreed = coal.accept(town.counter(asked.id, price=26).id)
        terms = (agreed.mw, agreed.price, agreed.buyer_share, agreed.last_round)
        assert terms == ([30, 60], 26, 0.5, 2)
        statuses = [contract.status for contract in town.contracts()]
        assert statuses == ["rejected", "withdrawn", "countered", "agreed"]
        assert coal.view(1).units[0].pool_mw == [70, 40]


def test_lost_replies_repeat_no_write_and_skip_no_event(api):
    experiment = api.create(MARKET, ["Coal"], "all_ready", rounds=1)
    token = experiment.tokens["Coal"]
    with (
        Client(api.url, token, transport=LosesReplies()) as coal,
        Client(api.url, token, transport=LosesReplies()) as reader,
        ThreadPoolExecutor() as pool,
    ):
        followed = pool.submit(lambda: [event.id for event in reader.events()])
        coal.propose("Coal", "Town", 10, 25)
        assert coal.submit(1, offer("Coal", 21)).digest  # though that closes the gate
        assert len(coal.contracts()) == 1
        ids = followed.result(60)
        log = experiment.events("Coal")
        assert ids == [event["id"] for event in log]
        assert [event["type"] for event in log].count("bids_received") == 1
        assert [event.id for event in reader.events(ids[2], follow=False)] == ids[3:]


def test_memory_is_the_same_live_and_offline(api):
    def bot(view):
        seen.append(repr(view.memory))
        if view.round == 2:
            view.memory = {"fresh": (1, 2)}
        view.memory[view.round] = view.seed
        yield from offer("Gas", 30 + len(view.memory))

    seen = []
    offline = simulate(MARKET, bots={"Gas": bot}, rounds=4)
    experiment = api.create(MARKET, ["Gas"], "all_ready", rounds=4)
    with client_of(experiment, "Gas") as gas:
        gas.play(bot)
    assert seen[4:] == seen[:4]
    assert seen[3].startswith("{'fresh': (1, 2), 2: ")
    assert live_table(experiment, "bids", 4) == offline.table("bids")


def test_play_goes_on_after_each_kind_of_failure(api, caplog):
    experiment = api.create(MARKET, ["Gas"], "all_ready", rounds=7)

    def bot(view):
        if view.round == 5:
            experiment.play(5)
            experiment.play(6)
        replies = {2: "cheap", 3: offer("Gas", 31.005), 4: offer("Oil", 31)}
        return replies.get(view.round, offer("Gas", 31)) if view.round > 1 else 1 / 0

    with client_of(experiment, "Gas") as gas:
        gas.play(bot)
    expected = [
        "Round 1: the bot raised ZeroDivisionError: division by zero\n  " + __file__,
        "Round 2: its bids are not valid",
        "Gas, session 2: step 1: the price 31.005 is off the tick",
        "Oil: it belongs to another participant",
        "Round 5: its bids were refused",
        "Round 6: its gate closed before the bot saw it",
    ]
    for words, message in zip(expected, caplog.messages, strict=True):
        assert words in message
    bids = live_table(experiment, "bids", 7)
    assert {row["round"] for row in bids if row["asset"] == "Gas"} == {7}


def test_a_bot_that_starts_before_it_has_its_seat_bids_once_it_has(api, caplog):
    experiment = api.create(MARKET, ["Gas"], rounds=1)
    experiment.call("PUT", "/seats", json={"participant": "Gas", "strategy": "cost"})
    with client_of(experiment, "Gas") as gas, ThreadPoolExecutor() as pool:
        playing = pool.submit(gas.play, lambda view: offer("Gas", 33))
        until(lambda: "A built-in strategy is playing Gas" in caplog.text)
        experiment.call("PUT", "/seats", json={"participant": "Gas", "strategy": None})
        experiment.call("PUT", "/gate", json={"gate": "all_ready"})
        playing.result(60)
    assert experiment.results(1)["sessions"][1]["price"] == 33


def test_play_needs_a_participants_live_token(api):
    experiment = api.create(MARKET, ["Gas"])
    viewer = experiment.call("POST", "/tokens", status=201)["token"]
    for token, words in [(ADMIN, "organiser's token"), (viewer, "viewer's token")]:
        with Client(api.url, token) as client, pytest.raises(InputError, match=words):
            client.play(lambda view: [])
    with client_of(experiment, "Gas") as gas, pytest.raises(ApiError, match="revoked"):
        gas.play(lambda view: experiment.call("DELETE", "", status=204))
