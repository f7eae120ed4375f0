"""Stores, emissions and financial contracts in side tables, settings, `init` and `check`."""

import pytest

from gridhall import load_scenario
from gridhall.formats.scenario.survey import survey
from support.command import gridhall, gridhall_json
from support.tables import refusal

STORE = {"id": "B", "owner": "Trader", "power_mw": 20, "energy_mwh": 40, "initial_mwh": 10}
DAY = {
    "sessions": 2,
    "units": [{"id": "G", "max_mw": 100, "cost": {"linear": 30}, "emissions_t_per_mwh": 0.9}],
    "loads": [{"id": "L", "mw": 100}],
    "storage": [STORE],
}
FILES = {
    "scenario.toml": 'units = "units.csv"\nstorage = "stores.csv"\ncontracts = "deals.csv"\n'
    'loads = [{ id = "L", mw = 100 }]',
    "units.csv": "Name,Fuel,Pmax,CO2 (kg/MWh),Subsidy (ct/kWh)\nG,coal,100,900,\nW,wind,50,,2.5",
    "stores.csv": "Name;Power (kW);Capacity (MWh);Charging efficiency (%);Initial level (%)\n"
    "B;2500;10;92,5;40",
    "deals.csv": "seller,buyer,mw,strike price,financial\nW,L,20,55,yes\nG,L,5,40,",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_side_tables_hold_them_and_init_writes_them_out(folder):
    scenario = load_scenario(folder / "scenario.toml")
    (coal, wind), [store] = scenario.units, scenario.storage
    assert (coal.technology, coal.emissions_t_per_mwh, wind.subsidy_per_mwh) == ("coal", 0.9, 25)
    assert (store.power_mw, store.energy_mwh, store.initial_mwh) == (2.5, 10, 4)
    assert store.charge_efficiency == 0.925
    assert [(c.price, c.financial) for c in scenario.contracts] == [(55, True), (40, False)]
    gridhall("init", folder / "copy", "--from", folder / "scenario.toml")
    assert load_scenario(folder / "copy" / "scenario.toml") == scenario
    summary = gridhall_json("check", folder / "scenario.toml")
    assert (summary["stores"], summary["participants"]) == (1, 4)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("B,5,10,95,0", "charge_efficiency"), ("B,5,10,0.9,11", "more than the store 'B' holds")],
)
def test_an_impossible_store_in_a_table_is_refused_with_its_line(folder, row, cause):
    header = "id,power_mw,energy_mwh,charge_efficiency,initial_mwh"
    (folder / "stores.csv").write_text(f"{header}\n{row}")
    message = refusal(load_scenario, folder / "scenario.toml")
    assert "stores.csv: line 2" in message
    assert cause in message


@pytest.mark.parametrize(
    ("column", "cure"),
    [("Round-trip efficiency", "whose product"), ("Duration (h)", "power times the duration")],
)
def test_a_figure_in_other_terms_is_not_to_be_renamed(folder, column, cure):
    (folder / "stores.csv").write_text(f"id,power_mw,energy_mwh,{column}\nB,5,10,0.9")
    assert cure in refusal(load_scenario, folder / "scenario.toml")


def test_a_state_of_charge_is_a_share_of_what_the_store_holds(folder):
    (folder / "stores.csv").write_text("id,power_mw,energy_mwh,Initial SoC (%)\nB,5,10,30")
    assert load_scenario(folder / "scenario.toml").storage[0].initial_mwh == 3


def test_settings_reach_a_store_and_an_owner_that_has_nothing_else():
    changed = load_scenario(DAY, {"storage.B.power_mw": 7, "participants.*.strategy": "markup"})
    assert changed.storage[0].power_mw == 7
    assert {member.id for member in changed.participants} == {"G", "L", "Trader"}
    assert load_scenario(DAY, {"storage.B": None}).storage == []


def test_a_stores_faults_are_listed_at_once_and_its_owner_is_not_blamed():
    store = {**STORE, "energy_mwh": -1, "profile": "none"}
    message = refusal(
        load_scenario, {**DAY, "storage": [store], "participants": [{"id": "Trader"}]}
    )
    assert "storage.B.energy_mwh" in message
    assert "storage.B.profile" in message
    assert "participants" not in message


def contract(name, mw, financial):
    return {"id": name, "seller": "G", "buyer": "L", "mw": mw, "price": 1, "financial": financial}


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"loads.L.mw": [100, 115]}, "in session 2 of round 1, so it is served only while"),
        ({"loads.L.mw": [125, 100]}, "in session 1 of round 1, so some goes unserved"),
        ({"carbon_price": 80, "price_cap": 100}, "G, with carbon and subsidy, rise above"),
        ({"units.G.subsidy_per_mwh": 600}, "fall below price_floor"),
        ({"carbon_price": 5, "units.G.emissions_t_per_mwh": 0}, "carbon_price changes nothing"),
        ({"units.G.technology": "Offshore wind"}, "no profile for G"),
        ({"storage.B.power_mw": 5, "storage.B.final_mwh": 21}, "B cannot reach final_mwh"),
        ({"storage.B.power_mw": 0}, "nothing can be stored"),
        ({"contracts": [contract("C", 101, True)]}, "Financial contracts exceed"),
    ],
)
def test_check_warns(settings, warning):
    [found] = survey(load_scenario(DAY, settings))
    assert warning in found


def test_a_financial_contract_takes_no_room_from_a_physical_one():
    both = [contract("C", 100, True), contract("D", 100, False)]
    assert survey(load_scenario(DAY, {"contracts": both})) == []
    assert survey(load_scenario("energy-transition")) == []
