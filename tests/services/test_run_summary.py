"""What `gridhall run` says of uplift and replaced load. Worked by hand."""

import json

import pytest

from support.command import gridhall, gridhall_json
from support.pool import unit
from support.rule_sets import contract, grid, load

# Sessions last half an hour. In the first, the line carries 70 MW of a contract for 80, and Gas
# serves the other 5 MWh. In the second, Mid's 50 MW do not fit beside Big's 100. Mid still sets the
# price at 20, and Gas fills 5 MWh at 60, which takes 5 × 40 of uplift.
MARKET = {
    "sessions": 2,
    "session_minutes": 30,
    "currency": "€",
    "rules": {"gap_fillers": "paid_as_bid"},
    "grid": grid((1, 2, 70)),
    "profiles": {"first": [1, 0]},
    "units": [
        unit("Remote", 80, 10, bus=1, profile="first"),
        unit("Big", 100, 10, bus=2, min_mw=100),
        unit("Mid", 50, 20, bus=2, min_mw=50),
        unit("Gas", 100, 60, bus=2),
    ],
    "loads": [load("Smelter", [80, 0], 2), load("Town", [0, 110], 2)],
    "contracts": [contract("Remote", "Smelter", [80, 0], 20)],
}


@pytest.fixture
def run(tmp_path):
    (path := tmp_path / "market.json").write_text(json.dumps(MARKET))
    return "run", path, "--in-process"


@pytest.mark.parametrize("congestion", ["redispatch", "nodal"])
@pytest.mark.parametrize(("rounds", "uplift", "mwh"), [(1, "200.00", 5), (6, "1,200.00", 30)])
def test_both_are_summed_over_all_rounds(run, congestion, rounds, uplift, mwh):
    arguments = (*run, "--rounds", rounds, "--set", f"congestion={congestion}")
    lines = gridhall(*arguments).stdout.splitlines()
    assert f"Uplift of €{uplift} was paid on top of prices." in lines
    assert f"The pool served {mwh}.00 MWh of curtailed contracts' load." in lines
    document = gridhall_json(*arguments)
    assert (document["uplift"], document["replaced_mwh"]) == (200 * rounds, mwh)


@pytest.mark.parametrize(
    ("setting", "told"),
    [("gap_fillers=set_price", (False, True)), ("grid.branches.1.limit_mw=80", (True, False))],
)
def test_each_is_left_out_where_there_is_none(run, setting, told):
    text = gridhall(*run, "--set", setting).stdout
    assert ("Uplift" in text, "curtailed contracts" in text) == told
