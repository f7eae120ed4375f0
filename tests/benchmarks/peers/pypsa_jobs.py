"""PyPSA's side of the dispatch comparison. It runs in PyPSA's own environment."""

import logging
import warnings
from importlib.metadata import version

import numpy as np
import pandas as pd
import pypsa
from job import fastest

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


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
        "peer": f"PyPSA {version('pypsa')}, HiGHS {version('highspy')}",
        "seconds": seconds,
        "cost": (network.generators_t.p @ network.generators.marginal_cost).tolist(),
    }
