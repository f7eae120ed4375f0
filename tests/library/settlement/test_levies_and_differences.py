"""Carbon, subsidies and contracts for differences."""

import pytest

from gridhall import InputError, simulate
from support.pool import column, money, two_buses, unit

UNITS = [
    unit("Coal", 100, 20, emissions_t_per_mwh=0.9),
    unit("Gas", 100, 40, emissions_t_per_mwh=0.4),
    unit("Wind", 200, 0, technology="Offshore wind", subsidy_per_mwh=15, profile="wind"),
]


def market(carbon_price=0, **more):
    return {
        "sessions": 2,
        "session_minutes": 30,
        "rules": {"carbon_price": carbon_price},
        "profiles": {"wind": [0.1, 0.9]},
        "units": UNITS,
        "loads": [{"id": "Town", "mw": 100}],
        **more,
    }


@pytest.mark.parametrize(("carbon", "price", "tonnes"), [(39, 55.1, 36), (41, 56.4, 16)])
def test_gas_passes_coal_where_their_costs_with_carbon_meet(carbon, price, tonnes):
    results = simulate(market(carbon))
    assert column(results, "sessions", "price") == [price, -15]
    assert column(results, "sessions", "emissions_t") == [tonnes, 0]
    assert money(results, "carbon")["government"] == carbon * tonnes
    # At the margin, each earns exactly its cost, so carbon and subsidy count once.
    assert column(results, "profits", "profit", participant="Coal") == [0, 0]
    assert column(results, "profits", "profit", participant="Gas") == [0, 0]
    assert column(results, "profits", "profit", participant="Wind") == [(price + 15) * 10, 0]


def test_a_subsidy_is_paid_on_output_and_the_rest_is_curtailed():
    results = simulate(market())
    assert money(results, "subsidy") == {"Wind": 15 * 60, "government": -15 * 60}
    assert column(results, "sessions", "curtailed_wind_sun_mw") == [0, 80]
    assert column(results, "profits", "curtailed_wind_sun_mwh", participant="Wind") == [0, 40]


def test_a_view_counts_carbon_and_subsidy_in_the_marginal_cost():
    seen = {}
    bots = {
        name: lambda view: seen.update({view.participant: view.units[0].marginal_cost})
        for name in ("Coal", "Wind")
    }
    simulate(market(50), bots=bots)
    assert seen == {"Coal": [65, 65], "Wind": [-15, -15]}


def test_an_owner_may_be_called_government_only_where_there_is_none():
    simulate(market(units=[unit("government")]))
    with pytest.raises(InputError, match="Rename that owner"):
        simulate(market(units=[*UNITS, unit("government")]))


def hedge(mw, **more):
    terms = {"seller": "Wind", "buyer": "Town", "price": 30, "financial": True}
    return {"id": f"F{mw}", "mw": mw, **terms, **more}


def test_a_contract_for_differences_moves_money_and_no_power():
    plain, hedged = simulate(market()), simulate(market(contracts=[hedge(60)]))
    assert hedged.table("dispatch") == plain.table("dispatch")
    assert column(hedged, "contracts", "difference") == [(30 - 20) * 30, (30 + 15) * 30]
    assert money(hedged, "contract") == {"Wind": 1650, "Town": -1650}


def test_they_are_cut_to_the_buyers_load_apart_from_physical_ones():
    physical = {"id": "P", "seller": "Gas", "buyer": "Town", "mw": 50, "price": 1}
    results = simulate(market(contracts=[hedge(150), hedge(50), physical]))
    assert column(results, "contracts", "financial_mw", session=1) == [25, 75, 0]
    assert column(results, "contracts", "mw", session=1) == [0, 0, 50]
    assert "cut from 150 to 75 MW" in column(results, "notices", "message", asset="Wind")[0]


def test_without_a_pool_price_it_pays_nothing():
    silent = dict.fromkeys(("Coal", "Gas", "Wind"), lambda view: [])
    assert money(simulate(market(contracts=[hedge(60)]), bots=silent), "contract") == {}


@pytest.mark.parametrize(("bus", "amount"), [({}, (30 - 40) * 60), ({"bus": 1}, 30 * 60)])
def test_under_nodal_prices_it_names_its_bus(bus, amount):
    scenario = {
        "sessions": 1,
        "rules": {"congestion": "nodal"},
        "grid": two_buses(70),
        "units": [unit("Wind", 200), unit("Gas", 100, 40, bus=2)],
        "loads": [{"id": "Town", "bus": 2, "mw": 100}],
    }
    results = simulate({**scenario, "contracts": [hedge(60, **bus)]})
    assert money(results, "contract")["Wind"] == amount
    assert money(results, "congestion_rent") == {"transmission": 70 * 40}
    for wrong, cause in (({"bus": 9}, "no bus 9"), ({"bus": 1, "financial": False}, "only a fin")):
        with pytest.raises(InputError, match=cause):
            simulate({**scenario, "contracts": [hedge(60, **wrong)]})


def test_a_view_keeps_them_apart_from_deliveries():
    seen = []
    simulate(market(contracts=[hedge(60)]), bots={"Wind": seen.append})
    assert (seen[0].contracts, seen[0].units[0].contracted_mw) == ([], [0, 0])
    assert [(one.id, one.mw) for one in seen[0].financial_contracts] == [("F60", [60, 60])]
