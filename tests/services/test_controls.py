"""Gates, pauses, rules, shocks, seats, events and the end of an experiment."""

import json
from datetime import datetime

import pytest

from support.bots import MARKET, offer


def prices(results):
    return [session["price"] for session in results["sessions"]]


def seconds_left(reply):
    deadline, now = (datetime.fromisoformat(reply[key]) for key in ("deadline", "server_time"))
    return (deadline - now).total_seconds()


def test_a_timer_plays_every_round_and_publishes_before_the_next_opens(api):
    experiment = api.create(MARKET, ["Coal"], gate=0.1, rounds=3)
    experiment.results(3)
    kinds = ("round_opened", "gate_closed", "round_settled")
    course = [(e["round"], e["type"]) for e in experiment.events("Coal") if e["type"] in kinds]
    assert course == [(number, kind) for number in (1, 2, 3) for kind in kinds]
    assert experiment.call("GET", "")["phase"] == "ended"
    experiment.call("GET", "/rounds/4/results?wait=60", status=409)


def test_all_ready_waits_for_the_last_team_and_for_a_pause(api):
    experiment = api.create(MARKET, ["Coal", "Gas"], gate="all_ready")
    experiment.bid("Coal", 1, offer("Coal", 20))
    experiment.call("PUT", "/rounds/1/bids?ready=false", "Gas", json={"bids": offer("Gas", 31)})
    assert experiment.call("GET", "/rounds/1/results?wait=0.3", status=202)["phase"] == "open"
    experiment.call("POST", "/pause")
    experiment.call("POST", "/rounds/1/ready", "Gas")
    assert experiment.call("GET", "/rounds/1/results?wait=0.3", status=202)["phase"] == "open"
    experiment.call("POST", "/resume")
    assert prices(experiment.results(1)) == [20, 31]


def test_a_pause_holds_the_timer_and_an_extension_adds_to_it(api):
    experiment = api.create(MARKET, ["Coal"], gate=1000)
    held = experiment.call("POST", "/pause")
    assert held["deadline"] is None
    longer = experiment.call("POST", "/extend", json={"seconds": 500})["remaining_seconds"]
    assert longer == pytest.approx(held["remaining_seconds"] + 500)
    deadline = experiment.call("POST", "/resume")["deadline"]
    receipt = experiment.bid("Coal", 1, offer("Coal", 20))
    assert receipt["deadline"] == deadline
    assert 1000 < seconds_left(receipt) <= longer


def test_rules_change_from_the_next_round(api):
    experiment = api.create(MARKET)
    experiment.call("PATCH", "/rules", json={"pricing": "pay_as_bd"}, status=422)
    experiment.call("PATCH", "/rules", json={"pricing": "pay_as_bid"})
    assert prices(experiment.play(1)) == [20, 30]
    assert prices(experiment.play(2)) == pytest.approx([20, (100 * 20 + 70 * 30) / 170])


@pytest.mark.parametrize(
    ("shock", "expected"),
    [
        ({"kind": "unit_out", "asset": "Coal"}, [30, 45]),
        ({"kind": "demand", "factor": 0.5}, [20, 20]),
        ({"kind": "fuel_cost", "asset": "Gas", "factor": 1.2, "sessions": [2]}, [20, 36]),
    ],
)
def test_a_shock_strikes_the_open_round_until_it_is_lifted(api, shock, expected):
    experiment = api.create(MARKET)
    added = experiment.call("POST", "/shocks", json=shock, status=201)
    assert prices(experiment.play(1)) == expected
    experiment.call("DELETE", f"/shocks/{added['id']}")
    assert prices(experiment.play(2)) == [20, 30]


def test_a_scheduled_outage_stays_secret_until_it_strikes(api):
    experiment = api.create(MARKET, ["Oil"])
    shock = {"kind": "line_out", "branch": 3, "first_round": 2}
    experiment.call("POST", "/shocks", json=shock, status=201)
    assert "line_out" not in json.dumps(
        [experiment.call("GET", "", "Oil"), experiment.events("Oil")]
    )
    experiment.play(1)
    assert experiment.call("GET", "/rounds/2/view", "Oil")["shocks"][0]["branch"] == 3
    experiment.play(2)
    # Without the direct line, all 90 MW go round by bus 2.
    assert [row["final_mw"] for row in experiment.table(2, "flows")[:3]] == [90, 90, 0]


def test_a_seat_goes_to_a_strategy_and_back(api):
    experiment = api.create(MARKET, ["Coal"])
    experiment.bid("Coal", 1, offer("Coal", 1))
    strategy = {"name": "markup", "markup": 0.25}
    experiment.call("PUT", "/seats", json={"participant": "Coal", "strategy": strategy})
    experiment.bid("Coal", 1, offer("Coal", 2), status=409)
    assert prices(experiment.play(1)) == [25, 30]
    experiment.call("PUT", "/seats", json={"participant": "Coal", "strategy": None})
    experiment.bid("Coal", 2, offer("Coal", 2))
    assert prices(experiment.play(2)) == [2, 30]


def test_an_ended_experiment_keeps_its_results_and_a_deleted_one_no_key(api, server):
    experiment, neighbour = (api.create(MARKET, ["Coal"]) for _ in range(2))
    experiment.play(1)
    experiment.call("POST", "/end")
    experiment.bid("Coal", 2, offer("Coal", 20), status=409)
    assert prices(experiment.results(1, "Coal")) == [30, 45]
    assert server.redis().keys(f"*{experiment.id}*")
    experiment.call("DELETE", "", status=204)
    experiment.call("GET", "", status=404)
    experiment.call("GET", "", "Coal", status=401)
    assert server.redis().keys(f"*{experiment.id}*") == []
    assert prices(neighbour.play(1)) == [30, 45]


def stream(experiment, who, last_event_id="0"):
    headers = {"accept": "text/event-stream", "last-event-id": last_event_id}
    headers["authorization"] = f"Bearer {experiment.tokens[who]}"
    path = f"/v1/operator/experiments/{experiment.id}/events"
    with experiment.api.http.stream("GET", path, headers=headers) as response:
        for line in response.iter_lines():
            if line.startswith("data:"):
                yield json.loads(line.removeprefix("data:"))


def test_a_stream_resumes_where_it_broke_and_shows_no_rivals_bid(api):
    experiment = api.create(MARKET, ["Coal", "Gas"], rounds=1)
    live = stream(experiment, "Coal")
    seen = [next(live), next(live)]
    experiment.bid("Gas", 1, offer("Gas", 30))
    experiment.bid("Coal", 1, offer("Coal", 20))
    seen.append(next(live))
    live.close()
    assert (seen[-1]["type"], seen[-1]["data"]["participant"]) == ("bids_received", "Coal")
    experiment.play(1)
    seen += stream(experiment, "Coal", seen[-1]["id"])
    assert seen == experiment.events("Coal")
    assert seen[-1]["type"] == "experiment_ended"


def test_revoking_a_token_ends_its_stream(api):
    experiment = api.create(MARKET, ["Coal"])
    live = stream(experiment, "Coal")
    next(live)
    experiment.call("DELETE", f"/tokens/{experiment.call('GET', '/tokens')['tokens'][0]['id']}")
    experiment.play(1)
    assert "round_settled" not in [event["type"] for event in live]
