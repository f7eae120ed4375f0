"""Uploads that are built to take long are refused by a limit, before the work is done."""

import subprocess
import sys

import pytest

from gridhall.errors import InputError
from gridhall.formats.bids.bid_set import read_bid_set
from gridhall.formats.scenario.file import load_scenario, scenario_from_text
from support.case_text import CASE
from support.tables import refusal

SMALL = {"units": [{"id": "G", "max_mw": 1}], "loads": [{"id": "L", "mw": 1}]}
TEXTS = {
    "a loop": ("a.m", CASE + "while 1\nend", "`while`"),
    "a giant range": ("a.m", CASE + "mpc.bus = 1:1e12;", "at most 10,000,000"),
    "a computed table": ("a.m", CASE + "mpc.gen = ones(60000, 10);", "limit of 50,000 rows"),
    "many fields": ("a.m", "".join(f"mpc.a{n} = 1;" for n in range(1100)), "over 1,000"),
    "nested MATLAB": ("a.m", "x = " + "(" * 9999, "nested too deeply"),
    "nested TOML": ("a.toml", "a = " + "[" * 9999, "nested too deeply"),
    "nested JSON": ("a.json", '{"a":' * 99_999, "nested too deeply"),
    "a long key": ("a.toml", "\na" + ".a" * 200_000 + " = 1", "line 2: this key has too many"),
    "a long heading": ("a.toml", "[a" + ' . "a"' * 100_000 + "]", "too many parts"),
    "much TOML": ("upload", "a = [" + "1," * 2**19 + "]", "1 MB for TOML"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_hostile_texts(name):
    source, text, cause = TEXTS[name]
    assert cause in refusal(scenario_from_text, text.encode(), source)


def test_a_huge_upload():
    assert "limit of 16 MB" in refusal(scenario_from_text, b"{" + b" " * 2**24, "a.json")


@pytest.mark.parametrize(
    "part",
    [
        {f"key {n}": 1 for n in range(2000)},
        {"units": [{"id": f"G{n}", "max_mw": 1, "profile": "x"} for n in range(2000)]},
    ],
    ids=["keys", "references"],
)
def test_a_list_of_faults_has_an_end(part):
    with pytest.raises(InputError) as caught:
        load_scenario(SMALL | part)
    assert len(caught.value.faults) == 501
    assert any("only the first 500" in fault.message for fault in caught.value.faults)


def test_a_flood_of_faults_is_only_counted():
    assert "60,000 faults" in refusal(load_scenario, SMALL | {"profiles": {"p": [-1] * 60_000}})


def test_a_cell_of_apostrophes():
    data = b"session,mw,price\n1," + b"'" * 100_000 + b",1"
    assert "not a finite number" in refusal(read_bid_set, data, "pasted", ["G"])


def test_a_built_in_loads_without_the_readers_libraries():
    code = "import sys, gridhall as g; g.simulate; g.load_scenario('ieee14'); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert loaded & {"numpy", "openpyxl", "charset_normalizer"} == {"numpy"}


@pytest.mark.parametrize("key", ["", "<b>", ".", "[", "a.b[1]"])
def test_an_odd_unknown_key_is_refused_like_any_other(key):
    sound = {"units": [{"id": "G", "max_mw": 1}], "loads": [{"id": "L", "mw": 1}]}
    for document in ({**sound, key: 1}, {**sound, "rules": {key: 1}}):
        with pytest.raises(InputError, match="unknown key"):
            load_scenario(document)
