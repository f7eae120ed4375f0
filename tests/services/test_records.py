"""Export and replay, and the export and the store that format 1 wrote."""

import io
import json
import shutil
import zipfile

import pytest

import gridhall
from gridhall.errors import InputError
from gridhall.records.reader import open_export
from gridhall.records.replay import replay
from support.bots import MARKET, client_of, offer, register
from support.command import ROOT, gridhall_json
from support.command import gridhall as command
from support.server import ADMIN, Experiment, Server

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def played(server, tmp_path_factory):
    """Three rounds, with a contract, a replaced bid, a shock and a change of rules."""
    experiment = server.api.create(MARKET, ["Coal", "Town"])
    with client_of(experiment, "Coal") as coal, client_of(experiment, "Town") as town:
        town.accept(coal.propose("Coal", "Town", 10, 25, last_round=2).id)
        coal.submit(1, offer("Coal", 99))
        coal.submit(1, offer("Coal", 22, mw=90))
        experiment.play(1)
        experiment.call("POST", "/shocks", json={"kind": "demand", "factor": 1.2}, status=201)
        experiment.call("PATCH", "/rules", json={"congestion": "nodal"})
        coal.submit(2, offer("Coal", 24, mw=90))
        experiment.play(2)
        experiment.play(3)
    folder = tmp_path_factory.mktemp("export")
    command("export", experiment.id, "--out", folder, "--url", server.url, "--token", ADMIN)
    return folder


@pytest.fixture
def copy(played, tmp_path):
    return shutil.copytree(played, tmp_path / "copy")


def replayed(path, settings=None, out=None):
    with open_export(path) as export:
        return replay(export, settings, out)


def test_a_replay_writes_the_exported_tables_again(played, tmp_path):
    assert replayed(played, out=tmp_path).differences == []
    for path in played.glob("*.csv"):
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def test_an_export_holds_no_secret(api, hooks):
    experiment = api.create(MARKET, ["Coal"], gate="all_ready", rounds=1)
    url = hooks.add(lambda call: call.answer(offer("Coal", 21)))
    secrets = [register(experiment, "Coal", url), url, experiment.tokens["Coal"], ADMIN]
    experiment.results(1)
    content = experiment.call("GET", "/export", status=None).content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        text = b"".join(map(archive.read, archive.namelist())).decode()
    assert "webhook_registered" in text
    assert [secret for secret in secrets if secret in text] == []


def test_a_changed_table_is_reported_by_row_and_column(copy):
    ledger = copy / "ledger.csv"
    ledger.write_text(ledger.read_text().replace("Coal,contract,250.00", "Coal,contract,250.01", 1))
    (difference,) = gridhall_json("replay", copy, status=1)["differences"]
    assert (difference["table"], difference["column"]) == ("ledger", "amount")
    assert (difference["recorded"], difference["replayed"]) == ("250.01", "250.00")


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("documents.jsonl", '"price":22', '"price":23', "changed or cut short"),
        ("events.jsonl", "bids_received", "bids_withdrawn", "changed or cut short"),
        ("manifest.json", '"format_version": 2', '"format_version": 3', "Upgrade Gridhall"),
    ],
)
def test_a_changed_log_or_a_newer_format_is_refused(copy, name, old, new, words):
    (copy / name).write_text((copy / name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        replayed(copy)


def test_an_export_that_windows_has_resaved_and_zipped_replays(copy, tmp_path):
    for path in copy.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    archive = shutil.make_archive(tmp_path / "again", "zip", tmp_path, "copy")
    assert replayed(archive).differences == []


def test_other_rules_give_what_those_bids_give_offline(api, tmp_path):
    experiment = api.create(MARKET, ["Coal"])
    experiment.bid("Coal", 1, offer("Coal", 22))
    experiment.play(1)
    (tmp_path / "export.zip").write_bytes(experiment.call("GET", "/export", status=None).content)
    settings = {"pricing": "pay_as_bid", "grid.branches.3.limit_mw": 70}
    found = replayed(tmp_path / "export.zip", settings, tmp_path / "replay")
    bots = {"Coal": lambda view: offer("Coal", 22)}
    gridhall.simulate(MARKET, bots=bots, settings=settings).write(tmp_path / "offline")
    for name in ("ledger.csv", "dispatch.csv", "sessions.csv"):
        assert (tmp_path / "replay" / name).read_text() == (tmp_path / "offline" / name).read_text()
    assert found.before["profit.Coal"] != found.after["profit.Coal"]
    with pytest.raises(InputError, match="would not cover it"):
        replayed(tmp_path / "export.zip", {"design": "bilateral"})


def test_a_format_1_export_replays():
    found = replayed(FIXTURES / "export-1.zip")
    assert found.differences == []
    assert found.before["bilateral_mwh"] == 40


def test_a_format_1_store_opens_whole_and_plays_on(tmp_path):
    shutil.unpack_archive(FIXTURES / "store-1.zip", tmp_path)
    known = json.loads((tmp_path / "contents.json").read_text())
    server = Server(tmp_path)
    try:
        waiting, clearing = (
            Experiment(server.api, known[name]) for name in ("waiting", "clearing")
        )
        assert [row["price"] for row in waiting.results(1, "Coal")["sessions"]] == [22, 30]
        assert waiting.call("GET", "/rounds/2/bids", "Coal")["bids"] == offer("Coal", 24, mw=90)
        assert waiting.call("GET", "/rounds/1/picture", "Town")["picture"]["round"] == 1
        assert waiting.call("GET", "/rounds/2/view", "Coal")["history"][0]["price"] == [22, 30]
        waiting.call("POST", "/contracts/C2/accept", "Town", "registry")
        # Gas is out, so above Coal's 100 MW the price is Oil's.
        assert [row["price"] for row in waiting.play(2)["sessions"]] == [24, 45]
        assert {row["contract"] for row in waiting.table(2, "contracts")} == {"C1", "C2"}
        assert len(waiting.call("GET", "/history")["rounds"]) == 2
        assert [row["price"] for row in clearing.results(1)["sessions"]] == [20, 30]
        (tmp_path / "export.zip").write_bytes(waiting.call("GET", "/export", status=None).content)
    finally:
        server.stop()
    assert replayed(tmp_path / "export.zip").differences == []
