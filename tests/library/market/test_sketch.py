"""A sketch of a scenario shows the faults of reference that building all of it does."""

import json
import tracemalloc

import pytest

from gridhall.errors import InputError
from gridhall.formats.scenario.file import scenario_from_text
from gridhall.market import outline
from gridhall.market.scenario import Scenario
from gridhall.market.sketch import Sketch
from support.floods import MIB, filled

BLOCK = {"first_session": 1, "last_session": 2, "mw": 6, "price": 1}
UNIT, LOAD = {"id": "G", "max_mw": 10, "blocks": [BLOCK]}, {"id": "L", "mw": [1] * 40, "bus": 2}
STORE = {"id": "S", "power_mw": 1, "energy_mwh": 1}
DEAL = {"id": "c", "seller": "G", "buyer": "L", "mw": 1, "price": 1, "profile": "day"}
LINE = {"from_bus": 1, "to_bus": 2, "reactance_pu": 1}
SOUND = {
    "units": [UNIT],
    "loads": [LOAD],
    "storage": [STORE],
    "profiles": {"day": [1] * 60, "night": {"values": [1] * 60}},
    "participants": [{"id": "G", "strategy": "markup"}],
    "contracts": [DEAL],
    "shocks": [{"kind": "unit_out", "asset": "S"}, {"kind": "line_out", "branch": 1}],
    "grid": {"branches": [LINE]},
}
CHANGES = [
    {"loads": [LOAD, LOAD | {"id": "G"}]},
    {"loads": [LOAD | {"bus": 7, "profile": "dy", "owner": "transmission"}]},
    {"units": [UNIT | {"blocks": [BLOCK] * 2, "owner": "government", "subsidy_per_mwh": 1}]},
    {"sessions": 1},
    {"storage": []},
    {"profiles": {}},
    {"participants": [{"id": "H"}] * 9},
    {"contracts": [DEAL | {"seller": "L", "bus": 9, "financial": True}, DEAL | {"bus": 1}]},
    {"contracts": [DEAL | {"first_round": 3, "last_round": 2}]},
    {"grid": {"branches": [LINE | {"to_bus": 1}], "buses": [1, 1], "reference_buses": [5]}},
    {"grid": {"branches": [LINE, LINE | {"from_bus": "a b", "to_bus": "AB"}]}},
]


@pytest.fixture(params=[7, 40, 150, 9999])
def in_pieces(request, monkeypatch):
    monkeypatch.setattr(outline, "PIECE_BYTES", request.param)


def sketched(change):
    sketch = Sketch(json.dumps(SOUND | change).encode())
    assert not sketch.fault_count
    return sketch.reference_faults()


def test_it_has_the_faults_of_the_whole(in_pieces):
    assert Scenario.model_validate(SOUND) and sketched({}) == []
    for change in CHANGES:
        with pytest.raises(InputError) as caught:
            Scenario.model_validate(SOUND | change)
        assert sketched(change) == list(caught.value.faults)


def test_a_fault_that_no_piece_shows_is_left_to_the_whole(monkeypatch):
    monkeypatch.setattr(outline, "PIECE_BYTES", 40)
    assert sketched({"loads": [{"mw": [1] * 40}]}) == []
    assert Sketch(json.dumps({"loads": [LOAD]}).encode()).reference_faults() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mw", "size"), [(b"1", 1.5), (b"[%s1]" % (b"1," * 999), 4)], ids=["many", "long"]
)
def test_a_large_scenario_with_a_repeated_id_is_never_built(mw, size):
    head = b'{"units":[{"id":"G","max_mw":1}],"loads":['
    text = filled(head, b'{"id":"L","mw":%s}' % mw, b"]}", int(size * MIB))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the id 'L' is used"):
            scenario_from_text(text, "upload")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
