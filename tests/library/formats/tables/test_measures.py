"""Every unit in a header is converted, or refused with the column's name."""

from typing import Literal

import pytest

from gridhall.formats.tables.records import read_records
from gridhall.market.assets import Unit
from gridhall.market.fields import Model, Mw, Name, Price, Share
from gridhall.market.grid_spec import Branch
from support.tables import refusal, saved


@pytest.fixture
def unit(tmp_path):
    """The one further field of a 200 MW unit, in sessions of half an hour."""

    def read(header, cell):
        path = saved(tmp_path, f"Name;Pmax (MW);{header}\nG;200;{cell}\n")
        [found] = read_records(path, Unit, session_minutes=30)
        [value] = [
            v for key, v in (found.pop("cost", {}) | found).items() if key[:3] not in "id max"
        ]
        return value

    return read


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Pmin (p.u.)", 0.4, 80),
        ("Pmin [per unit]", 0.4, 80),
        ("pmin_pu", 0.4, 80),
        ("min_mw (%)", 40, 80),
        ("Minimum (% of Pmax)", "40%", 80),
        ("Pmin (kWe)", 500, 0.5),
        ("Pmin (MW, net)", 5, 5),
        ("Pmin (summer)", 5, 5),
        ("Pmin (MWh/h)", 5, 5),
        ("Ramp up (MW)", 1.5, 1.5),
        ("Ramp up (MW/min)", 1.5, 45),
        ("ramp_up_mw_per_min", 1.5, 45),
        ("ramp_up_mw (per minute)", 1.5, 45),
        ("Ramp up MW/h", 60, 30),
        ("Ramp rate up (MW per hour)", 60, 30),
        ("Ramp down (MW/15min)", 10, 20),
        ("Ramp down (kW/s)", 10, 18),
        ("Ramp down (MW/session)", 10, 10),
        ("Ramp up (%/min)", 1, 60),
        ("Ramp up (p.u./h)", 0.5, 50),
        ("Marginal cost (k€/GWh)", 20, 20),
        ("Marginal cost (p/kWh)", 5, 50),
        ("Marginal cost (öre/kWh)", 50, 500),
        ("Marginal cost (UAH/MWh)", 50, 50),
        ("Marginal cost (2020 US$/MWh)", 50, 50),
        ("Marginal cost ($/MW-h)", 50, 50),
        ("Marginal cost ($/MW)", 50, 50),
        ("Marginal cost (EUR)", 50, 50),
        ("Marginal cost (C$/MWh)", 50, 50),
        ("Marginal cost per MWh", 50, 50),
        ("Marginal cost (EUR/MWh_el)", 50, 50),
        ("Fixed cost ($/h)", 7, 7),
        ("Fixed cost (EUR/day)", 48, 2),
        ("Fixed cost (EUR/min)", 2, 120),
        ("Quadratic ($/MW²h)", 0.5, 0.5),
        ("Quadratic ($/(MW^2 h))", 0.5, 0.5),
        ("Quadratic ($/MWh²)", 0.5, 0.5),
        ("Quadratic (ct/kW²h)", 0.5, 5000),
        ("Start-up cost (k€)", 2, 2000),
        ("Start-up cost (€/start)", 2, 2),
        ("Start-up cost (€/MW)", 2, 400),
        ("Start-up cost (€/MW/start)", 2, 400),
        ("Min up (min)", 90, 1.5),
        ("Min up (days)", 2, 48),
        ("Min up (periods)", 4, 2),
        ("Min down (hrs)", 4, 4),
        ("Min income (€/kWh)", 0.02, 20),
        ("min_income", 3, 3),
    ],
)
def test_converted(unit, header, cell, expected):
    assert unit(header, cell) == expected


@pytest.mark.parametrize(
    "header",
    [
        "Pmin (MVAr)",
        "Pmin (MW_th)",
        "Pmin (hp)",
        "Pmin (xyz)",
        "Pmin (MWh)",
        "Pmin (MW/min)",
        "Pmin (1000 kW)",
        "Pmin (h)",
        "Pmin (EUR)",
        "Ramp up (MW/fortnight)",
        "Ramp up (min)",
        "Marginal cost (EUR/t)",
        "Marginal cost ($/MMBtu)",
        "Marginal cost (EUR/barrel)",
        "Marginal cost (EUR/MWh_th)",
        "Marginal cost (EUR/MWh fuel)",
        "Marginal cost (GJ/MWh)",
        "Marginal cost (t/MWh)",
        "Marginal cost (Rp/kWh)",
        "Marginal cost ($/h)",
        "Marginal cost (EUR/kW)",
        "Marginal cost (cents)",
        "Marginal cost (p.u.)",
        "Fixed cost (EUR/kW/year)",
        "Fixed cost ($/kW-yr)",
        "Fixed cost (EUR/a)",
        "Fixed cost (EUR/MWh)",
        "Start-up cost (M€)",
        "Start-up cost (Tsd. EUR)",
        "Start-up cost (€'000)",
        "Start-up cost (EUR/MWh)",
        "Min up (months)",
        "Min up (MW)",
    ],
)
def test_refused(unit, header):
    message = refusal(unit, header, 1)
    assert f"column {header!r}" in message
    assert "cannot be converted" in message or "is not known" in message


def test_a_word_that_is_no_unit_is_named(unit, caplog):
    assert unit("Pmin (technical)", 5) == 5
    assert "'Pmin (technical)', 'technical' is not understood" in caplog.text


def test_a_share_needs_a_size(tmp_path):
    path = saved(tmp_path, "id,Pmax (p.u.)\nG,1\n")
    assert "'Pmax (p.u.)': a share cannot" in refusal(read_records, path, Unit)


def test_ratings_and_angles(tmp_path):
    def read(header):
        return read_records(saved(tmp_path, f"From,To,X (pu),{header}\n1,2,0.1,0.5\n"), Branch)[0]

    assert read("Rate A (MVA)")["limit_mw"] == 0.5
    assert read("Angle (rad)")["shift_deg"] == pytest.approx(28.6478897565)
    for header in ("Rating (A)", "Rating [kA]", "Rating (amperes)"):
        assert "need a voltage" in refusal(read, header)
    assert "'Rating (p.u.)'" in refusal(read, "Rating (p.u.)")


@pytest.mark.parametrize("row", [",,p.u.", "-,MW,[p.u.]", "-,-,-\nid,max_mw,min_mw"])
def test_a_row_of_units(tmp_path, row):
    [found] = read_records(saved(tmp_path, f"id,max_mw,min_mw\n{row}\nG,200,0.4\n"), Unit)
    assert found["min_mw"] == (80 if "p.u." in row else 0.4)


def test_an_unknown_unit_in_a_row_of_units_is_refused(tmp_path):
    path = saved(tmp_path, "id,max_mw,min_mw\n,MW,kV\nG,200,0.4\n")
    assert "'min_mw (kV)'" in refusal(read_records, path, Unit)


class Store(Model):
    """A model that the reader has never heard of."""

    id: Name
    bus: int | Name = 1
    technology: Literal["battery", "dam"] | None = None
    power_mw: Mw
    energy_mwh: Mw
    initial_mwh: Mw = 0
    charge_efficiency: Share = 1
    emissions_t_per_mwh: Mw = 0
    subsidy_per_mwh: Price = 0


@pytest.mark.parametrize(
    "text",
    [
        "id,bus,technology,power_mw,energy_mwh,initial_mwh,charge_efficiency,emissions_t_per_mwh,"
        "subsidy_per_mwh\nS,7.0,dam,2,8,4,0.9,0.35,30",
        "Name,Node,Tech,Capacity (kW),Capacity (GWh),Initial (%),Charge efficiency (%),"
        "CO₂ (gCO₂eq/kWh),Subsidy (ct/kWh)\nS,7,dam,2000,0.008,50,90,350,3",
        "id,bus,fuel,Power,Energy,Initial (kWh),Charge efficiency,Emissions (kg CO2/MWh),Subsidy\n"
        "S,7,dam,2,8,4000,90%,350,30",
    ],
    ids=range(3),
)
def test_a_new_models_columns_follow_from_its_fields(tmp_path, text):
    sizes = {"power_mw": 2, "energy_mwh": 8, "initial_mwh": 4, "charge_efficiency": 0.9}
    rates = {"emissions_t_per_mwh": 0.35, "subsidy_per_mwh": 30}
    expected = {"id": "S", "bus": 7, "technology": "dam", **sizes, **rates}
    assert read_records(saved(tmp_path, text), Store) == [expected]
    assert read_records(saved(tmp_path, text.replace("S,7", "S,N7")), Store)[0]["bus"][:2] == "N7"
