"""Plugins through the services, in sweeps, and in exports."""

import csv
import json
import os
import zipfile

import pytest

from support.command import ROOT, gridhall
from support.pool import unit
from support.server import Process, Server, until

PLUGINS = {"GRIDHALL_PLUGINS": str(ROOT / "tests" / "support" / "example_plugin.py")}
SCENARIO = {
    "sessions": 1,
    "rounds": 2,
    "rules": {"pricing": "first_rejected"},
    "participants": [{"id": "A", "strategy": "creeping"}],
    "units": [unit("A", 60, 10), unit("B", 60, 20), unit("C", 60, 35)],
    "loads": [{"id": "L", "mw": 100}],
}


@pytest.fixture(scope="module")
def plugged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugged")
    server = Server(folder, env={**PLUGINS, "MOOD_FILE": str(folder / "mood")})
    server.mood = folder / "mood"
    yield server
    server.stop()


def command(folder, *arguments):
    process = Process(folder / "log", *arguments, env=PLUGINS)
    assert process.popen.wait(120) == 0, process.output()


@pytest.mark.slow
def test_runs_and_sweeps_hand_plugins_to_their_workers(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO))
    command(tmp_path, "run", "s.json", "--set", "pricing=halfway", "--out", "queues")
    command(tmp_path, "run", "s.json", "--set", "pricing=halfway", "--out", "one", "--in-process")
    for file in (tmp_path / "one").iterdir():
        assert file.read_bytes() == (tmp_path / "queues" / file.name).read_bytes()
    # A offers at 12 and then 13, and B at 20.
    ledger = (tmp_path / "one" / "ledger.csv").read_text()
    assert "1,1,A,pool_energy,960.00" in ledger
    assert "2,1,A,pool_energy,990.00" in ledger
    command(
        tmp_path, "sweep", "s.json", "--vary", "pricing=first_rejected,halfway", "--out", "study"
    )
    runs = (tmp_path / "study" / "runs.csv").read_text().splitlines()
    at = runs[0].split(",").index("max_price")
    assert {float(run.split(",")[at]) for run in runs[1:]} == {35, (990 + 800) / 100}


@pytest.mark.slow
def test_a_study_plays_again_the_runs_of_a_plugin_that_has_changed(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({**SCENARIO, "rules": {}, "participants": []}))
    sweep = ["sweep", "s.json", "--vary", "pricing=last_offer,flat", "--out", "study"]
    for price in (21, 22):
        rule = f"import gridhall\ngridhall.pricing_rule('flat')(lambda sell, buy: {price})"
        (tmp_path / "flat.py").write_text(rule)
        process = Process(tmp_path / "log", *sweep, env={"GRIDHALL_PLUGINS": "flat.py"})
        assert process.popen.wait(120) == 0, process.output()
        with (tmp_path / "study" / "runs.csv").open(encoding="utf-8-sig") as file:
            assert [float(run["max_price"]) for run in csv.DictReader(file)] == [20, price]
    assert "1 of 2 runs are already" in process.output()


@pytest.mark.slow
def test_a_failing_rule_parks_the_round_until_it_is_retried(plugged):
    game = plugged.api.create({**SCENARIO, "rules": {"pricing": "moody"}}, ["B"])
    game.bid("B", 1, [{"asset": "B", "session": 1, "steps": [{"mw": 60, "price": 5}]}])
    plugged.mood.touch()
    game.call("POST", "/rounds/1/close")
    [parked] = until(lambda: game.call("GET", "/parked")["parked"])
    assert "the pricing rule 'moody', from example_plugin.py, raised Zero" in parked["cause"]
    plugged.mood.unlink()
    game.call("POST", "/parked/retry")
    assert game.results(1, "B")["own"]["profit"] == 60 * (42 - 20)


def test_an_export_names_the_plugins_that_a_replay_needs(plugged, tmp_path):
    game = plugged.api.create(SCENARIO)
    assert game.play(1)["sessions"][0]["price"] == 35
    (tmp_path / "game.zip").write_bytes(game.call("GET", "/export", status=None).content)
    manifest = json.loads(zipfile.ZipFile(tmp_path / "game.zip").read("manifest.json"))
    assert manifest["plugins"] == {"first_rejected": "example_plugin.py"}
    assert "GRIDHALL_PLUGINS" not in os.environ
    refusal = gridhall("replay", tmp_path / "game.zip", status=2).stderr
    assert "needs the pricing rule 'first_rejected', from 'example_plugin.py'" in refusal
    command(tmp_path, "replay", "game.zip", "--set", "pricing=halfway")

    game = plugged.api.create({**SCENARIO, "rules": {}})
    game.play(1)
    (tmp_path / "game.zip").write_bytes(game.call("GET", "/export", status=None).content)
    gridhall("replay", tmp_path / "game.zip", "--set", "pricing=pay_as_bid")


def test_a_request_can_only_name_a_plugin(plugged):
    game = plugged.api.create(SCENARIO)
    game.call("PATCH", "/rules", json={"pricing": "halfway"})
    game.call("PATCH", "/rules", json={"pricing": PLUGINS["GRIDHALL_PLUGINS"]}, status=422)
    game.call("PUT", "/seats", json={"participant": "B", "strategy": "creeping"})
    game.call("PUT", "/seats", json={"participant": "B", "strategy": "this"}, status=422)


def test_params_reach_a_strategy_in_a_worker(plugged):
    game = plugged.api.create({**SCENARIO, "rules": {}})
    for params, status in (({"stat": 24}, 422), ({"start": 24}, 200)):
        seat = {"participant": "B", "strategy": {"name": "creeping", "params": params}}
        game.call("PUT", "/seats", json=seat, status=status)
    assert game.play(1)["sessions"][0]["price"] == 25
