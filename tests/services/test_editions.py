"""Exports and a store from the first edition of the rules, under today's."""

import csv
import json
import shutil

import pytest

from gridhall.market.rules import EDITION
from gridhall.records import differences
from gridhall.records.corrections import Rule
from support.bots import MARKET
from support.command import ROOT, gridhall, gridhall_json
from support.server import Experiment, Server

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(params=["small", "large"])
def old(request, tmp_path, monkeypatch):
    """A folder for each corrected rule, and `plain`. Large tables are compared another way."""
    if request.param == "large":
        monkeypatch.setattr(differences, "LARGE_BYTES", 0)
    shutil.unpack_archive(FIXTURES / "exports-edition-1.zip", tmp_path)
    return tmp_path


def edit(path, column, value, row=0):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    rows[row][header.index(column)] = value
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def test_an_export_that_no_correction_touches_is_identical(old):
    found = gridhall_json("replay", old / "plain")
    assert (found["identical"], found["corrections"], found["corrected_rules"]) == (True, [], [])


@pytest.mark.parametrize(
    ("rule", "table", "column", "recorded", "replayed"),
    [
        ("penalties", "auction", "cost_after", -5542.86, 51_600),
        ("conditions", "sessions", "security_cost", 10 * (900 - 16), 10 * (38 - 16)),
        ("curtailment", "sessions", "unserved_mw", 30, 0),
        ("cut demand", "sessions", "unserved_mw", 10, 0),
        ("bus prices", "bus_prices", "price", -3980, -500),
        ("counterflow credits", "contracts", "security_cost", -3750, 0),
        ("output below a minimum", "profits", "production_cost", 0.03, 3000),
    ],
)
def test_a_corrected_rule_is_named(old, rule, table, column, recorded, replayed):
    found = gridhall_json("replay", old / rule)
    assert (found["identical"], found["differences"]) == (False, [])
    assert [one["rule"] for one in found["corrected_rules"]] == [rule]
    one = next(c for c in found["corrections"] if (c["table"], c["column"]) == (table, column))
    assert (round(float(one["recorded"]), 2), float(one["replayed"])) == (recorded, replayed)
    assert one["rules"] == [rule]
    assert f"  {rule}, from round" in gridhall("replay", old / rule).stdout


def test_every_corrected_rule_has_an_export(old):
    assert {path.name for path in old.iterdir()} == {"plain", *Rule}


@pytest.mark.parametrize(
    ("name", "table", "column", "value"),
    [
        ("plain", "ledger", "amount", "1.00"),
        ("plain", "sessions", "unserved_mw", "30"),
        ("plain", "bus_prices", "price", "8020"),
        ("plain", "contracts", "curtailed_mw", "5"),
        ("plain", "contracts", "penalty", "5"),
        ("plain", "contracts", "security_cost", "-5"),
        ("curtailment", "ledger", "amount", "1.00"),  # in the round before the curtailment
    ],
)
def test_an_edited_number_is_still_a_difference(old, name, table, column, value):
    edit(old / name / f"{table}.csv", column, value)
    (one,) = gridhall_json("replay", old / name, status=1)["differences"]
    assert (one["table"], one["column"], one["recorded"]) == (table, column, value)


def test_corrections_run_on_into_later_rounds(tmp_path):
    # Local now runs in round 2, and so pays for a stop in round 3.
    shutil.unpack_archive(FIXTURES / "exports-edition-1.zip", tmp_path)
    found = gridhall_json("replay", tmp_path / "curtailment")
    assert found["corrected_rules"][0]["first_round"] == 2
    later = {(c["column"], c["replayed"]) for c in found["corrections"] if c["row"]["round"] == 3}
    assert later == {("production_cost", "70.00"), ("profit", "-70.00")}


def test_a_round_of_this_edition_has_no_corrections(api, tmp_path):
    units = [one | {"ramp_up_mw": 500} for one in MARKET["units"]]
    experiment = api.create(MARKET | {"units": units, "rules": {"conditions": True}})
    experiment.play(1)
    (settled,) = (event for event in experiment.events() if event["type"] == "round_settled")
    assert settled["data"] == {"edition": EDITION}
    (tmp_path / "export.zip").write_bytes(experiment.call("GET", "/export", status=None).content)
    shutil.unpack_archive(tmp_path / "export.zip", tmp_path / "export")
    edit(tmp_path / "export" / "ledger.csv", "amount", "1.00")
    assert gridhall_json("replay", tmp_path / "export", status=1)["corrections"] == []


def by_round(experiment, table, column):
    for number in (2, 3):
        if not any(
            e["type"] == "gate_closed" and e["round"] == number for e in experiment.events()
        ):
            experiment.call("POST", f"/rounds/{number}/close")
        experiment.results(number)
    return [[row[column] for row in experiment.table(number, table)] for number in (1, 2, 3)]


@pytest.mark.slow
def test_stored_games_keep_their_settled_rounds_and_play_on(tmp_path):
    shutil.unpack_archive(FIXTURES / "store-edition-1.zip", tmp_path)
    known = json.loads((tmp_path / "contents.json").read_text())
    server = Server(tmp_path)
    try:
        games = {name: Experiment(server.api, created) for name, created in known.items()}
        assert by_round(games["forced"], "sessions", "price") == [[26, 26], [2400, 2400], [26, 26]]
        # These two were waiting for the ISO in round 2.
        costs = by_round(games["conditions"], "sessions", "security_cost")
        assert (costs[0], costs[2]) == ([10 * 884, 40 * 884], [10 * 22, 40 * 22])
        bills = [-90 * 16, -(250 * 16 + 20 * 38) * 130 / 270, -(250 * 16 + 20 * 38) * 140 / 270]
        assert by_round(games["pay_as_bid"], "sessions", "security_cost") == [[0, 20 * 22]] * 3
        for number in (1, 2, 3):
            rows = games["pay_as_bid"].table(number, "ledger")
            paid = {(r["account"], r["kind"], r["session"]): r["amount"] for r in rows}
            keys = [("Town", 1), ("Mill", 2), ("Town", 2), ("Remote", 2), ("Local", 2)]
            found = [paid[name, "pool_energy", session] for name, session in keys]
            assert found == pytest.approx([*bills, 250 * 16, 20 * 38], abs=0.005)
        for name, game in games.items():
            assert game.call("GET", "/rounds/2/picture")["picture"]["debrief"]
            export = game.call("GET", "/export", status=None).content
            (tmp_path / f"{name}.zip").write_bytes(export)
    finally:
        server.stop()
    assert gridhall_json("replay", tmp_path / "pay_as_bid.zip")["identical"]
    for name in ("forced", "conditions"):
        rules = gridhall_json("replay", tmp_path / f"{name}.zip")["corrected_rules"]
        assert [one["rule"] for one in rules] == ["conditions"]
