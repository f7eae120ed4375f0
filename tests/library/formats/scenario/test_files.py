"""Scenario files, side files and uploads."""

import builtins
import io
import json
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from gridhall.errors import InputError
from gridhall.formats.scenario.catalogue import load_builtin
from gridhall.formats.scenario.file import load_scenario, scenario_from_text
from gridhall.formats.scenario.lines import Lines
from support.case_text import CASE, changed

TOML = """\
name = "Cañón"  # año
sessions = 2

[[units]]
id = "G1"
max_mw = 100
cost.linear = 20

[[units]]
id = "G2"
bus = 2
max_mw = 50

[[loads]]
id = "town"
bus = 2
mw = [60, 80.5]

[[contracts]]
id = "T1"
seller = "G1"
buyer = "town"
mw = 10
price = 25

[rules]
pricing = "intersection"

[grid]
branches = [
  { from_bus = 1, to_bus = 2, reactance_pu = 0.1 },
]
"""
DOCUMENT = tomllib.loads(TOML)


def faults_of(text, name="a.toml"):
    with pytest.raises(InputError) as caught:
        scenario_from_text(text.encode(), name)
    assert caught.value.source == name
    return {fault.where: fault.message for fault in caught.value.faults}


def saved(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text, encoding="utf-8")
    return folder / "s.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("name", ["a.toml", "a.JSON", "a.txt"])
def test_encodings_and_line_ends(tmp_path, name, encoding):
    text = json.dumps(DOCUMENT, indent=1, ensure_ascii=False) if "JSON" in name else TOML
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    scenario = load_scenario(tmp_path / name)
    assert (scenario.name, scenario.loads[0].mw) == ("Cañón", [60, 80.5])
    assert scenario == load_scenario(DOCUMENT)


def test_schema_and_reference_faults_come_together_with_their_lines():
    text = TOML
    for old, new in [
        ("cost.linear", "cost.linaer"),
        ("bus = 2\nmax_mw = 50", "bus = 7\nmax_mw = -50"),
        ('buyer = "town"', 'buyer = "twon"'),
        ("price = 25", ""),
        ('"intersection"', '"highest"'),
        ("0.1 }", "0.1, tap = -1 }"),
    ]:
        text = changed(old, new, text)
    faults = faults_of(text)
    assert list(faults) == [
        "line 7, units.G1.cost.linaer",
        "line 11, units.G2.bus",
        "line 12, units.G2.max_mw",
        "line 19, contracts.T1.price",
        "line 22, contracts.T1.buyer",
        "line 27, rules.pricing",
        "line 31, grid.branches[1].tap",
    ]
    assert "Did you mean 'linear'?" in faults["line 7, units.G1.cost.linaer"]
    assert "Did you mean 'town'?" in faults["line 22, contracts.T1.buyer"]


@pytest.mark.parametrize(
    ("old", "new", "where", "words"),
    [
        ('seller = "G1"', "seller = 1", "line 21, contracts.T1.seller", "string"),
        ("max_mw = 100", "max_mw = nan", "line 6, units.G1.max_mw", "finite"),
        ("max_mw = 100", "max_mw = 100\nmin_mw = 101", "line 4, units.G1", "above max_mw"),
        ("from_bus = 1, ", "", "line 31, grid.branches[1].from_bus", "required"),
        ("sessions = 2", "price_cap = 9", "line 2, price_cap", "under [rules]"),
        ("[grid]", "rounds = 2\n[grid]", "line 29, rules.rounds", "top of the file"),
        ("price = 25", "price = 25,5", "line 24", "decimal point"),
        ('"intersection"', "intersection", "line 27", "in quotes"),
        ('"intersection"', "“intersection”", "line 27", "curly quotes"),
        ("price = 25", "price = 25\nprice = 26", "line 25", "once"),
    ],
)
def test_one_mistake_is_one_fault(old, new, where, words):
    faults = faults_of(changed(old, new, TOML))
    assert list(faults) == [where]
    assert words in faults[where]


def test_faults_in_json():
    text = json.dumps(DOCUMENT, indent=1)
    line = text[: text.index('"pricing"')].count("\n") + 1
    assert list(faults_of(text.replace("pricing", "prcing"), "a.json")) == [
        f"line {line}, rules.prcing"
    ]
    assert "stands twice" in faults_of('{"seed": 1, "seed": 2}', "a.json")[""]
    assert "not valid JSON" in faults_of('{\n"seed": }', "a.json")["line 2"]
    assert "one JSON object" in faults_of("[]", "a.json")[""]
    assert "nested" in faults_of("[" * 100_000, "a.json")[""]
    assert "empty" in faults_of(" \n")[""]


def test_lines_see_through_strings_comments_and_nested_tables():
    text = 'a = """\n[x]\n"""  # [y]\n[[b]]\n[[b]]\n[b.c]\n"d.e" = [\n1.5,\n{ f = \'#\' }]\ng = 1'
    lines = Lines(text)
    assert lines.of(("x",)) is None
    assert [lines.of(("b", 1, "c", "d.e", n)) for n in (0, 1)] == [8, 9]
    assert (lines.of(("b", 0)), lines.of(("b", 1, "c", "g"))) == (4, 10)


def places(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from places(node[key], (*path, key))


@given(
    st.sampled_from(list(places(DOCUMENT))[1:]),
    st.sampled_from([-1, "x", "", [], [[]], {}, {"id": []}, [{"x": 1}], True, 1e300]),
)
def test_any_wrong_value_is_an_input_error(path, value):
    document = node = json.loads(json.dumps(DOCUMENT | {"typo": 1}))
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    assert faults_of(tomli_w.dumps(document))


def test_side_files_are_relative_to_the_scenario_and_are_taken_in(tmp_path):
    path = saved(
        tmp_path,
        s_toml="""sessions = 3
            units = "u.csv"
            loads = { file = "l.csv", decimal = "," }
            contracts = "c.csv"
            grid.branches = "b.csv"
            profiles.day = { file = "p.csv", column = "north", start = 2026-01-02 }
            profiles.raw = {file="p.csv", column="south", scale="none", start=2026-01-02}""",
        u_csv="id,bus,max_mw,cost\nG1,1,90,20\n",
        l_csv="id;bus;mw;profile\nL2;2;1,250;day\n",
        c_csv="id,seller,buyer,session,mw,price\nT1,G1,L2,2,1,30\n",
        b_csv="from_bus,to_bus,reactance_pu\n1,2,0.1\n",
        p_csv="time,north,south\n2026-01-01 23:00,900,1\n2026-01-02 00:00,50,2\n"
        "2026-01-02 01:00,200,3\n",
    )
    scenario = load_scenario(path)
    assert (scenario.units[0].cost.linear, scenario.loads[0].mw) == (20, 1.25)
    assert scenario.contracts[0].mw == [0, 1, 0]
    assert scenario.grid.branches[0].reactance_pu == 0.1
    assert scenario.profiles["day"].values == [0.25, 1]
    assert scenario.profiles["raw"].values == [2, 3]
    assert scenario_from_text(scenario.model_dump_json().encode(), "a.json") == scenario


def test_faults_of_side_files_are_listed_with_the_rest(tmp_path):
    path = saved(
        tmp_path,
        s_toml='units = "u.csv"\nloads = "no.csv"\nsed = 1\nprofiles.p = {file="u.csv", colum=1}',
        u_csv="id,max_mw\nG1,90\nG2,lots\n",
    )
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    units, loads, key, column = map(str, caught.value.faults)
    assert units.startswith(f"line 1, units: {tmp_path / 'u.csv'}: line 3")
    assert "no.csv: there is no such file" in loads
    assert "Did you mean 'seed'" in key
    assert column == "line 4, profiles.p.colum: unknown key. Did you mean 'column'?"


def test_a_case_gives_only_what_the_file_leaves_out(tmp_path):
    text = """units = [{ id = "A", bus = 20, max_mw = 300 }]
        profiles.daily = [0.5]
        grid = { case = "x.m", dc_model = "series" }"""
    scenario = load_scenario(saved(tmp_path, s_toml=text, x_m=CASE))
    assert [asset.id for asset in (*scenario.units, *scenario.loads)] == ["A", "L20", "L35"]
    assert (scenario.grid.dc_model, len(scenario.grid.branches)) == ("series", 3)
    assert scenario.profiles["daily"].values == [0.5]


def test_a_faulty_case_is_one_fault(tmp_path):
    text = '[grid]\ncase = "x.m"\n[[participants]]\nid = "G1"'
    with pytest.raises(InputError) as caught:
        load_scenario(saved(tmp_path, s_toml=text, x_m=changed("110.5", "NaN")))
    (fault,) = caught.value.faults
    assert fault.where == "line 2, grid.case"
    assert "x.m: line 8, bus row 3" in fault.message


@pytest.mark.parametrize(
    "part",
    [
        {"units": "u.csv"},
        {"loads": {"file": "u.csv"}},
        {"contracts": "u.csv"},
        {"grid": {"case": "x.m"}},
        {"grid": {"case": "pglib:case5_pjm"}},
        {"grid": {"branches": "u.csv"}},
        {"profiles": {"p": "u.csv"}},
        {"profiles": {"p": {"file": "u.csv"}}},
    ],
)
def test_uploads_and_settings_never_open_a_file(monkeypatch, part):
    base, opened = load_scenario(DOCUMENT), []
    for module in (builtins, io):
        monkeypatch.setattr(module, "open", lambda path, *_, **__: opened.append(path))
    for load in (
        lambda: load_scenario(DOCUMENT | part),
        lambda: scenario_from_text(json.dumps(DOCUMENT | part).encode(), "a.json"),
        lambda: load_scenario(base, part),
    ):
        with pytest.raises(InputError, match="names a file"):
            load()
    assert opened == []


def test_names_that_are_not_scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, mine_toml=TOML)
    for source, words in [
        ("ieee41", "Did you mean 'ieee14'"),
        ("mine", "Did you mean 'mine.toml'"),
        ("other.toml", "no such file"),
        (".", "has no scenario.toml"),
    ]:
        with pytest.raises(InputError, match=words):
            load_scenario(source)
    for name in (str(tmp_path / "mine"), "../scenarios/ieee14"):
        with pytest.raises(InputError, match="no built-in"):
            load_builtin(name)
