"""Stores, technologies and emissions in PyPSA's and pandapower's files."""

import pytest

from gridhall import simulate
from gridhall.formats.scenario.file import load_scenario, scenario_from_text
from support.grid_files import pandapower_bytes, replaced, zipped
from support.tables import refusal

DAY = {
    "buses.csv": "name\nA\nB",
    "lines.csv": "name,bus0,bus1,x,s_nom\nl,A,B,10,500",
    "snapshots.csv": ",snapshot\n0,0\n1,1\n2,2\n3,3",
    "carriers.csv": "name,co2_emissions\ncoal,0.34\ngas,0.2\nonwind,0\nbattery,0",
    "generators.csv": "name,bus,p_nom,carrier,marginal_cost,efficiency\n"
    "Coal,A,80,coal,20,0.4\nGas,B,200,gas,70,0.5\nWind,A,100,onwind,0,1",
    "generators-p_max_pu.csv": ",Wind\n0,1\n1,0.9\n2,0.1\n3,0",
    "loads.csv": "name,bus\nTown,B",
    "loads-p_set.csv": ",Town\n0,60\n1,90\n2,150\n3,170",
    "storage_units.csv": "name,bus,p_nom,carrier,state_of_charge_initial,max_hours,"
    "efficiency_store,efficiency_dispatch\nCell,B,30,battery,12,2,0.9,0.8",
}


def day(**more):
    return scenario_from_text(zipped(DAY | {f"{k}.csv": v for k, v in more.items()}), "day.zip")


def cell(column, value):
    head, row = DAY["storage_units.csv"].split("\n")
    return f"{head},{column}\n{row},{value}"


def test_a_network_plays_to_pypsas_own_cost_and_emissions():
    """PyPSA 1.4.0 optimises this network to 10,806.67, with 196.633 t."""
    results = simulate(day())
    profits = results.table("profits")
    assert sum(row["production_cost"] for row in profits) == pytest.approx(10_806.67, abs=0.02)
    assert sum(row["emissions_t"] for row in profits) == pytest.approx(196.633, abs=1e-3)
    assert results.table("sessions")[0]["curtailed_wind_sun_mw"] == 100 - 60 - 30


def test_a_cyclic_storage_unit_ends_as_it_began_and_its_set_point_is_no_load():
    assert day().storage[0].final_mwh == 0
    assert day(storage_units=cell("cyclic_state_of_charge", True)).storage[0].final_mwh == 12
    assert day(storage_units=cell("p_set", -25)).loads == day().loads


@pytest.mark.parametrize(
    "more",
    [
        {"storage_units": cell("inflow", 3)},
        {"storage_units": cell("p_min_pu", 0)},
        {"storage_units-inflow": ",Cell\n0,0\n1,5\n2,0\n3,0"},
    ],
)
def test_a_reservoir_is_no_store_and_a_note_says_so(more):
    scenario = day(**more)
    assert scenario.storage == []
    assert "stores nothing: Cell" in scenario.description


def test_what_a_store_cannot_follow_is_named():
    assert "standing_loss" in day(storage_units=cell("standing_loss", 0.01)).description
    captures = day(carriers="name,co2_emissions\ncoal,-0.3")
    assert "Negative emissions count as zero" in captures.description
    too_good = replaced(DAY["storage_units.csv"].encode(), "0.9", "1.2")
    assert "storage.Cell.charge_efficiency" in refusal(day, storage_units=too_good)


def test_the_stores_come_with_the_loads_of_a_named_case(tmp_path):
    (tmp_path / "day.zip").write_bytes(zipped(DAY))
    own_store = 'storage = [{ id = "Own", bus = "A", power_mw = 1, energy_mwh = 1 }]'
    own_load = 'loads = [{ id = "L", bus = "A", mw = 1 }]'
    for own, stores in (("", ["Cell"]), (own_store, ["Own"]), (own_load, [])):
        (tmp_path / "a.toml").write_text(f'{own}\ngrid.case = "day.zip"')
        assert [store.id for store in load_scenario(tmp_path / "a.toml").storage] == stores


def test_pandapowers_storage_is_a_store_in_place_of_a_load():
    def read(table, **cells):
        return scenario_from_text(pandapower_bytes(table, **cells), "net.json")

    scenario = read("storage", max_p_mw=12, min_p_mw=-10, min_e_mwh=6, soc_percent=50)
    [store] = scenario.storage
    assert (store.bus, store.power_mw, store.energy_mwh, store.initial_mwh) == (13, 10, 24, 9)
    without = read("storage", in_service=False)
    assert without.storage == []
    assert {load.id: load.mw for load in scenario.loads} == pytest.approx(
        {load.id: load.mw for load in without.loads}
    )
    assert "without a finite size" in read("storage", max_e_mwh=None).description
    assert {unit.technology for unit in read("sgen", type="PV").units} == {None, "solar"}
