"""A program that was written against the first release keeps working."""

import json
import re
from pathlib import Path

import gridhall
from surface.compare import breaks
from surface.describe import describe

PINNED = Path(__file__).parents[1] / "fixtures" / "surface-26dfe43.json"
# A bus is text only in a scenario that gives its buses names, which the first release refused.
NAMED_BUS = re.compile(r" > (\w+_)?bus(es)?( > each item)?: may now be \['string'\]$")


def test_all_that_the_first_release_offered_is_still_offered(api, tmp_path):
    found = breaks(json.loads(PINNED.read_text()), describe(api, tmp_path))
    found = [change for change in found if not NAMED_BUS.search(change)]
    assert not found, "\n".join(["These changes would break users' programs:", *found])


def test_a_view_in_json_has_no_key_that_the_first_client_refuses():
    """It ignores new keys of the view itself, but not those of the rules or of a shock."""
    pinned, views = json.loads(PINNED.read_text()), []
    scenario = gridhall.load_scenario("energy-transition").model_dump()
    scenario["shocks"] = [{"kind": "demand", "factor": 1.01}]
    gridhall.simulate(scenario, rounds=1, bots={"Anvil": lambda view: views.append(view) or []})
    sent = json.loads(views[0].model_dump_json())
    assert set(sent["rules"]) == set(pinned["model Rules (read in Python)"]["has"])
    assert set(sent["shocks"][0]) <= set(pinned["model Shock (read in Python)"]["has"])
    assert sent["rules"] | sent["more_rules"] == scenario["rules"]
    sent["more_rules"]["a_later_rule"] = 1
    assert gridhall.View(**sent) == views[0]
