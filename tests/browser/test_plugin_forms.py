"""The organiser's forms learn of plugins from the server."""

import pytest

from support.bots import MARKET
from support.command import ROOT
from support.playing import expect, open_tab, press
from support.server import ADMIN, Server


@pytest.mark.slow
def test_the_organiser_chooses_a_plugins_rule_and_strategy(visitors, tmp_path):
    plugin = ROOT / "tests" / "support" / "example_plugin.py"
    server = Server(tmp_path, env={"GRIDHALL_PLUGINS": str(plugin)})
    try:
        game = server.api.create(MARKET)
        page = visitors.open(f"{server.url}/organiser#token={ADMIN}")
        page.locator(f'a[href="#experiment={game.id}"]').click()
        open_tab(page, "Teams")
        with page.expect_response("**/seats"):
            page.get_by_label("Who plays Coal").select_option("creeping")
        open_tab(page, "Rules and end")
        page.get_by_label("Pricing").first.select_option(label="First rejected")
        expect(page.get_by_text("The cheapest offer that sold nothing.")).to_be_visible()
        with page.expect_response("**/rules"):
            press(page, "Change the rules")
        detail = game.call("GET", "")
        assert detail["next_rules"]["pricing"] == "first_rejected"
        assert detail["participants"][0]["strategy"] == {"name": "creeping"}
        page.close()
    finally:
        server.stop()
