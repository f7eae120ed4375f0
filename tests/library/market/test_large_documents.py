"""Reading JSON in pieces gives what pydantic gives for the whole, at a bounded cost."""

import json
import random
import tracemalloc

import pytest
from pydantic import ValidationError

from gridhall.errors import MOST_FAULTS_COUNTED, Fault, InputError
from gridhall.formats.scenario.file import load_scenario, scenario_from_text
from gridhall.market import outline, validation
from gridhall.market.bids import BidSet
from gridhall.market.book import Offers
from gridhall.market.intake import BidChecker, as_bid_set
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round
from gridhall.market.validation import describe, first_faults, parse, suggest
from support.bots import MARKET
from support.floods import BIDS, MIB, SCENARIOS, large_bids

ODD_NAME = 'a\\", [{ \\\\'
SOUND = {
    BidSet: {
        "bids": [
            {"asset": name, "session": 1, "steps": [{"mw": n, "price": 2.5} for n in range(4)]}
            for name in ("G1", ODD_NAME, "Süd ]}")
        ],
        "conditions": [],
    },
    Scenario: {
        **MARKET,
        "profiles": {ODD_NAME: [0.5] * 30, "day": {"values": [1] * 30, "minutes": 60}},
        "auction": {"prices": {"Town": {"Coal": 20.5, "Gas": 30.5, "Oil": 45.5}}},
    },
}


@pytest.fixture(params=[7, 40, 150])
def in_pieces(request, monkeypatch):
    """Pieces so small that every kind of cut is made in a short text."""
    monkeypatch.setattr(validation, "_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(outline, "PIECE_BYTES", request.param)
    monkeypatch.setattr(outline, "_BLOCK_BYTES", 97)


def at_once(model, text):
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        return [describe(model, detail) for detail in error.errors()]
    except InputError as error:
        return error.faults


def piecewise(model, text):
    try:
        return parse(model, text)
    except InputError as error:
        return error.faults


@pytest.mark.parametrize("model", SOUND)
def test_a_damaged_text_fares_as_it_would_whole(in_pieces, model):
    draw, outcomes = random.Random(1), set()
    for trial in range(150):
        text = bytearray(json.dumps(SOUND[model], indent=draw.choice([None, 1])).encode())
        at = draw.randrange(len(text) + 1)
        if trial:
            text[at : at + draw.choice([0, 1, 1, 9999])] = draw.choices(
                b',:[]{}"\\ 1x-', k=trial % 2
            )
        expected, found = at_once(model, bytes(text)), piecewise(model, bytes(text))
        if isinstance(expected, model):
            assert found == expected, text
            assert found.model_dump(exclude_unset=True) == expected.model_dump(exclude_unset=True)
            outcomes.add("sound")
        elif "Invalid JSON" in expected[0].message:
            assert isinstance(found, list), text
            outcomes.add("unsound")
        else:
            assert {fault.where for fault in found} <= {fault.where for fault in expected}, text
            outcomes.add("faulty")
    assert outcomes == {"sound", "unsound", "faulty"}


def replacements(node, value):
    """Copies of a document with `value` in each place in turn. Of a list, in its first place."""
    yield value
    if isinstance(node, dict):
        for key in node:
            yield from ({**node, key: inner} for inner in replacements(node[key], value))
    elif isinstance(node, list) and node:
        yield from ([inner, *node[1:]] for inner in replacements(node[0], value))


@pytest.mark.parametrize("model", SOUND)
@pytest.mark.parametrize("value", [[1] * 200, {"x": [1] * 200}], ids=["list", "object"])
def test_a_long_value_in_any_place_fares_as_it_would_whole(monkeypatch, model, value):
    monkeypatch.setattr(validation, "_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(outline, "PIECE_BYTES", 300)
    for document in replacements(model.model_validate(SOUND[model]).model_dump(), value):
        text = json.dumps(document).encode()
        expected, found = at_once(model, text), piecewise(model, text)
        assert found == expected if isinstance(expected, model) else isinstance(found, list), text


@pytest.mark.parametrize("text", [b'{"bids":[],}', b'{"bids":[]} x', b"[]", b"7", b" ", b"]"])
def test_what_is_no_object_is_refused(in_pieces, text):
    assert isinstance(piecewise(BidSet, text), list)


def test_columns_are_read_whole(in_pieces):
    market = Market(load_scenario(MARKET))
    bids = [{"asset": "Coal", "session": s, "steps": [{"mw": 1, "price": 2}] * 5} for s in (1, 2)]
    text = BidChecker(market, Round(market, market.plan(1))).offers("Coal", bids).model_dump_json()
    assert parse(Offers, text.encode()).model_dump_json() == text


def test_a_late_fault_in_large_bids_has_its_asset_session_and_line():
    text = large_bids(10, 20)
    head, _, tail = text.rpartition(b'"mw":1')
    with pytest.raises(InputError, match=r"^U19, session 100 \(bids\[2000\].steps\[8\].mw\): sh"):
        as_bid_set(head + b'"mw":-1' + tail)
    broken = head.replace(b"]},", b"]},\n") + b'"mw"=1' + tail
    with pytest.raises(InputError) as caught:
        as_bid_set(broken)
    assert caught.value.faults == at_once(BidSet, broken)


def test_the_first_faults_are_named_and_the_rest_counted():
    bids = [{"asset": "G", "session": 1, "steps": [{}] * 100}] * 900
    for document in ({"bids": bids}, json.dumps({"bids": bids}).encode()):
        with pytest.raises(InputError) as caught:
            as_bid_set(document)
        assert caught.value.faults[499].where == "G, session 1 (bids[5].steps[100].mw)"
        assert "first 500 of 90,000 faults" in caught.value.faults[500].message
        lines = str(caught.value).splitlines()
        assert (lines[0], lines[-1]) == ("90,000 faults", "  ... and 89,950 more")


def test_counting_stops_after_much_faulty_text():
    unit = {"id": "G", "max_mw": 1, "blocks": [0] * 400}
    with pytest.raises(InputError, match=r"^upload: at least \d{3} faults"):
        scenario_from_text(json.dumps({"units": [unit] * 2000}).encode(), "upload")


def test_an_endless_list_of_faults_and_its_searches_for_names_have_an_end():
    names = [f"unit {n}" for n in range(200)]
    faults = first_faults(Fault(suggest("unit x", names)) for _ in iter(int, 1))
    assert faults[0].message.startswith("Did you mean")
    assert faults[499].message == "Check its spelling."
    assert f"at least {MOST_FAULTS_COUNTED:,} faults" in faults[500].message
    assert suggest("unit x", names).startswith("Did you mean")


def test_side_files_by_the_thousand_are_no_flood(tmp_path):
    (tmp_path / "day.csv").write_text("factor\n1\n0.5\n")
    profiles = {f"{n:064}": {"file": "./" * 99 + "day.csv"} for n in range(510)}
    (tmp_path / "large.json").write_text(json.dumps({**MARKET, "profiles": profiles}))
    assert len(load_scenario(tmp_path / "large.json").profiles) == 510


def test_large_settings_are_screened_and_sound_ones_taken():
    values = [0.123456] * 150_000
    assert load_scenario("ieee14", {"profiles.long": values}).profiles["long"].values == values
    with pytest.raises(InputError, match="settings: at least"):
        load_scenario("ieee14", {"units": [{"blocks": [0] * 100}] * 2000})


def refusal_and_peak_mb(read, text):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read(text)
        return str(caught.value), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("kind", BIDS)
def test_a_flood_of_bids_is_never_built(kind):
    market, (make, words) = Market(load_scenario(MARKET)), BIDS[kind]
    checker = BidChecker(market, Round(market, market.plan(1)))
    refusal, peak_mb = refusal_and_peak_mb(
        lambda text: checker.check("Coal", checker.read("Coal", text)), make(4 * MIB)
    )
    assert words in refusal
    assert peak_mb < 60


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCENARIOS)
def test_a_flood_of_scenario_is_never_built(kind):
    make, words = SCENARIOS[kind]
    refusal, peak_mb = refusal_and_peak_mb(
        lambda text: scenario_from_text(text, "upload"), make(16 * MIB)
    )
    assert words in refusal
    assert peak_mb < 90
