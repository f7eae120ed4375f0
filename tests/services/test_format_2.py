"""The export and the store that format 2 wrote.

Coal offers 100 MW at 20, and Gas its cost of 45 with half a tonne of carbon. The town takes 40 and
150 MW. A battery of 50 MW and 40 MWh stores 0.8 of what it takes.
"""

import json
import shutil

from gridhall_bus.connection import FORMAT
from support.command import ROOT, gridhall_json
from support.server import Experiment, Server

FIXTURES = ROOT / "tests" / "fixtures"


def test_a_format_2_export_replays():
    found = gridhall_json("replay", FIXTURES / "export-2.zip")
    assert found["identical"]
    assert found["before"]["profit.Battery"] == 30 * 50 - 50 * 20


def test_a_format_2_store_opens_whole_and_plays_on(tmp_path):
    shutil.unpack_archive(FIXTURES / "store-2.zip", tmp_path)
    known = json.loads((tmp_path / "contents.json").read_text())
    server = Server(tmp_path)
    try:
        waiting, clearing = (Experiment(server.api, known[key]) for key in ("waiting", "clearing"))
        assert [row["price"] for row in waiting.results(1)["sessions"]] == [20, 50]
        assert waiting.call("GET", "/rounds/2/view", "Battery")["storage"][0]["stored_mwh"] == 10
        assert [row["price"] for row in waiting.play(2)["sessions"]] == [20, 60]
        assert [row["stored_mwh"] for row in waiting.table(2, "storage", "Battery")] == [40, 0]
        assert [row["difference"] for row in waiting.table(2, "contracts")] == [150, -1050]
        assert [row["price"] for row in clearing.results(1)["sessions"]] == [20, 50]
        assert server.redis().get(FORMAT) == b"2"
    finally:
        server.stop()
