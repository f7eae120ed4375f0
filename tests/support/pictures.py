"""Small played rounds for the tests of the pictures."""

import json
import re

from gridhall.formats.scenario.file import load_scenario
from gridhall.market.setup import Market
from gridhall.players.experiment import play
from gridhall.results.frame import Frame
from support.pool import sending, steps


def frames(scenario, settings=None, bots=None):
    market = Market(load_scenario(scenario, settings or {}))
    return [Frame(market, result) for result in play(market, bots or {})]


def offering(*steps):
    """A bot whose units offer these (mw, price) steps in every session."""
    offer = [{"mw": mw, "price": price} for mw, price in steps]
    return lambda view: [
        {"asset": unit.id, "session": session, "steps": offer}
        for unit in view.units
        for session in view.sessions
    ]


def two_sellers(**changes):
    """A: 100 MW at 10 per MWh. B: 100 MW at 20. The load is 120 MW, worth 100 per MWh."""
    return {
        "sessions": 1,
        "units": [
            {"id": "A", "bus": 1, "max_mw": 100, "cost": {"linear": 10}},
            {"id": "B", "bus": 2, "max_mw": 100, "cost": {"linear": 20}},
        ],
        "loads": [{"id": "L", "bus": 2, "mw": 120}],
    } | changes


def one_line(limit_mw):
    """The grid between the two sellers."""
    return {"branches": [{"from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "limit_mw": limit_mw}]}


def page_data(html):
    return json.loads(re.search(rb'id="page-data">(.*?)</script>', html).group(1))


def sliver_and_curtailment(**rules):
    """In session 1, A's 5 MW at 90 fill the gap of B's minimum. In session 2 a line is out.

    B then serves 20 MW of the Smelter's contract at 20.
    """
    line = one_line(70)["branches"]
    scenario = two_sellers(
        sessions=2,
        rules={"gap_fillers": "paid_as_bid"} | rules,
        grid={"branches": line * 2},
        loads=[{"id": "L", "bus": 2, "mw": [85, 0]}, {"id": "Smelter", "bus": 2, "mw": [0, 90]}],
        contracts=[{"id": "C", "seller": "A", "buyer": "Smelter", "mw": [0, 90], "price": 15}],
        shocks=[{"kind": "line_out", "branch": 1, "sessions": [2]}],
    )
    a = [steps((80, 1), (20, 90), whole=True), None]
    b = [steps((60, 20), (40, 20), whole=True), steps((100, 20))]
    return scenario, {"A": sending("A", a), "B": sending("B", b)}


def sunny_day(**changes):
    """Sun has 150 MW in session 1 alone and bids −5. Gas costs 40, and 10 more in carbon.

    The town takes 80 and 100 MW. At cost, the battery buys 50 MWh at −5 and sells 40 at 50.
    """
    sun = {"technology": "solar", "max_mw": 150, "profile": "sun", "subsidy_per_mwh": 5}
    gas = {"technology": "gas", "max_mw": 200, "cost": {"linear": 40}, "emissions_t_per_mwh": 0.5}
    size = {"power_mw": 50, "energy_mwh": 40, "charge_efficiency": 0.8}
    return {
        "sessions": 2,
        "rules": {"carbon_price": 20},
        "profiles": {"sun": [1, 0]},
        "units": [{"id": "Sun", **sun}, {"id": "Gas", **gas}],
        "storage": [{"id": "Battery", "technology": "battery", **size}],
        "loads": [{"id": "Town", "mw": [80, 100]}],
    } | changes
