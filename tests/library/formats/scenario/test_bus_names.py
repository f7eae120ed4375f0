"""Buses with names, from a scenario's text to its results."""

import csv
import json

import pytest

from gridhall.formats.scenario.file import load_scenario
from support.command import gridhall
from support.tables import refusal


def ring(first="North", second="=Süd, Ost", third=7, **more):
    ends = [(first, second), (second, third), (first, third)]
    return {
        "sessions": 1,
        "units": [{"id": "G", "bus": first, "max_mw": 200, "cost": {"linear": 20}}],
        "loads": [{"id": "L", "bus": str(third), "mw": 90}],
        "grid": {"branches": [{"from_bus": a, "to_bus": b, "reactance_pu": 0.1} for a, b in ends]},
    } | more


def test_results_show_the_names(tmp_path):
    (tmp_path / "ring.json").write_text(json.dumps(ring(rules={"congestion": "nodal"})))
    gridhall("run", tmp_path / "ring.json", "--in-process", "--out", tmp_path)

    def table(name, *keys):
        with (tmp_path / name).open(encoding="utf-8-sig") as file:
            return [tuple(row[key] for key in keys) for row in csv.DictReader(file)]

    assert table("flows.csv", "from_bus", "to_bus", "final_mw") == [
        ("North", "'=Süd, Ost", "30"),
        ("'=Süd, Ost", "7", "30"),
        ("North", "7", "60"),
    ]
    assert table("dispatch.csv", "asset", "bus") == [("G", "North"), ("L", "7")]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (ring(second="north"), "'North' and 'north' look like one"),
        (ring(second="1.5"), "valid integer"),
        (ring(second="nan"), "valid integer"),
        (ring(second=-1), "greater than or equal to 0"),
        (ring(second="a\nb"), "control character"),
        (ring(loads=[{"id": "L", "bus": "Nort", "mw": 1}]), "no bus 'Nort'"),
    ],
)
def test_slips_are_refused(document, words):
    assert words in refusal(load_scenario, document)


def test_names_in_tables(tmp_path):
    files = {
        "branches.csv": "from_bus,to_bus,x\nNorth,South,0.1\nSouth,7,0.1\nNorth,7,0.1",
        "units.csv": "id,bus,max_mw,cost\nG,North,200,20",
        "loads.csv": "id,bus,mw\nL,7,90",
        "scenario.toml": 'sessions = 1\nunits = "units.csv"\nloads = "loads.csv"\n'
        'grid.branches = "branches.csv"',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    scenario = load_scenario(tmp_path)
    assert scenario.grid == load_scenario(ring(second="South")).grid
    assert (scenario.units[0].bus, scenario.loads[0].bus) == ("North", 7)
