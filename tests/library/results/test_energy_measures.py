"""The measures of a run with sun, carbon and a store, worked out by hand."""

import json

import pytest

from gridhall import load_scenario
from gridhall.market.setup import Market
from gridhall.players.experiment import play
from gridhall.results.measures import Measures, describe_measure
from support.command import gridhall

# At noon the sun serves 50 MW and charges 20, at -10. At night the store gives back 16 MW and gas
# the other 34, at 40 + 0.5 × 20 = 50. Each session is half an hour.
DAY = {
    "sessions": 2,
    "session_minutes": 30,
    "rules": {"carbon_price": 20},
    "profiles": {"sun": [1, 0]},
    "units": [
        {"id": "S", "technology": "Solar", "max_mw": 100, "profile": "sun", "subsidy_per_mwh": 10},
        {"id": "G", "technology": "gas", "max_mw": 99, "cost": {"linear": 40}}
        | {"emissions_t_per_mwh": 0.5},
    ],
    "loads": [{"id": "L", "mw": 50, "value": 100}],
    "storage": [{"id": "B", "power_mw": 20, "energy_mwh": 99, "charge_efficiency": 0.8}],
}
EXPECTED = {
    "emissions_t": 8.5,
    "curtailed_wind_sun_mwh": 15,
    "storage_profit": 10 * 10 + 8 * 50,
    "government_income": 8.5 * 20 - 35 * 10,
}


def measured(**settings):
    market = Market(load_scenario(DAY, settings))
    measures = Measures(market)
    for result in play(market, {}):
        measures.add(result)
    return measures.values()


def test_the_measures_of_a_day_with_a_store():
    values = measured()
    assert {name: values[name] for name in EXPECTED} == EXPECTED
    assert (values["output_mwh.solar"], values["output_mwh.gas"]) == (35, 17)
    assert values["negative_price_hours"] == 0.5
    assert values["welfare"] == 50 * 100 - 17 * 40
    assert (values["buyers_pay"], values["sellers_profit"]) == (25 * -10 + 25 * 50, 500)
    assert describe_measure("output_mwh.gas", "€") == ("Output of gas", "MWh")


@pytest.mark.parametrize("owner", ["G", "L"])
def test_a_stores_profit_is_told_apart_from_its_owners(owner):
    assert measured(**{"storage.B.owner": owner})["storage_profit"] == EXPECTED["storage_profit"]


def test_a_run_prints_them(tmp_path):
    (tmp_path / "day.json").write_text(json.dumps(DAY))
    run = ("run", tmp_path / "day.json", "--in-process")
    assert EXPECTED.items() <= json.loads(gridhall(*run, "--json").stdout).items()
    printed = gridhall(*run).stdout
    assert "emitted 8.50 t" in printed
    assert "Stores made a profit of $500.00" in printed
    assert "left the government -$180.00" in printed
