"""PyPSA's side of the comparisons. It runs in PyPSA's own environment."""

import logging
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
import pypsa
from job import fastest

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")

PEER = f"PyPSA {version('pypsa')}, HiGHS {version('highspy')}"


def _solve(case, load_factors):
    network = pypsa.Network()
    network.set_snapshots(range(len(load_factors)))
    buses = pd.Index([f"B{row}" for row in range(len(case["load_mw"]))])
    network.add("Bus", buses)
    network.add(
        "Line",
        [f"L{row}" for row in range(len(case["x"]))],
        bus0=buses[case["from_row"]],
        bus1=buses[case["to_row"]],
        x=case["x"],
        s_nom=case["limit_mw"],
    )
    network.add(
        "Generator",
        [f"G{row}" for row in range(len(case["max_mw"]))],
        bus=buses[case["bus_row"]],
        p_nom=case["max_mw"],
        p_min_pu=np.divide(case["min_mw"], case["max_mw"]),
        marginal_cost=case["linear"],
    )
    load_mw = np.outer(load_factors, case["load_mw"]) + case["shunt_mw"]
    load_mw = pd.DataFrame(load_mw, network.snapshots, buses).loc[:, load_mw.any(axis=0)]
    network.add("Load", load_mw.columns, bus=load_mw.columns, p_set=load_mw)
    return _optimised(network)


def _optimised(network):
    # "direct" hands the model to HiGHS in memory, which is faster than the default LP file.
    status = network.optimize(
        solver_name="highs", io_api="direct", log_to_console=False, progress=False
    )
    assert status == ("ok", "optimal"), status
    return network


def dispatch(case, load_factors, warm_up):
    _solve(warm_up, load_factors)
    seconds, network = fastest(lambda: _solve(case, load_factors))
    return {
        "peer": PEER,
        "seconds": seconds,
        "cost": (network.generators_t.p @ network.generators.marginal_cost).tolist(),
    }


def _solve_day(scenario):
    """A scenario of `day_with_stores`. Each store ends as it began."""
    network, shares = pypsa.Network(), pd.DataFrame(scenario["profiles"]).assign(flat=1.0)
    network.set_snapshots(shares.index)
    network.add("Bus", [str(bus) for bus in scenario["grid"].get("buses", [1])])

    def table(key):
        items = pd.json_normalize(scenario[key]).set_index("id").rename_axis(None)
        return items.assign(bus=items.bus.astype(str) if "bus" in items else "1")

    def shares_of(items):
        return shares[items.profile.fillna("flat")].set_axis(items.index, axis=1)

    if branches := scenario["grid"].get("branches"):
        lines = pd.DataFrame(branches).rename("L{}".format)
        ends = {"bus0": lines.from_bus.astype(str), "bus1": lines.to_bus.astype(str)}
        x = lines.reactance_pu * lines.tap
        network.add("Line", lines.index, **ends, x=x, s_nom=lines.limit_mw)
    units, loads, stores = map(table, ("units", "loads", "storage"))
    cost = units["cost.linear"] + scenario["rules"]["carbon_price"] * units.emissions_t_per_mwh
    limits = {"p_nom": units.max_mw, "p_max_pu": shares_of(units)}
    network.add("Generator", units.index, bus=units.bus, marginal_cost=cost.fillna(0), **limits)
    network.add("Load", loads.index, bus=loads.bus, p_set=shares_of(loads) * loads.mw)
    end_mwh = pd.DataFrame(np.nan, shares.index, stores.index)
    end_mwh.iloc[-1] = stores.initial_mwh
    network.add(
        "StorageUnit",
        stores.index,
        bus=stores.bus,
        p_nom=stores.power_mw,
        max_hours=stores.energy_mwh / stores.power_mw,
        efficiency_store=stores.charge_efficiency,
        efficiency_dispatch=stores.discharge_efficiency,
        state_of_charge_initial=stores.initial_mwh,
        state_of_charge_set=end_mwh,
    )
    return _optimised(network)


def play_with_stores(scenario):
    _solve_day(scenario)
    seconds, network = fastest(lambda: _solve_day(scenario))
    return {"peer": PEER, "seconds": seconds, "cost": network.objective}
