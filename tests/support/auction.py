"""Small auctions, and the loop run to its end."""

import numpy as np

from gridhall.bilateral.floor import Floor, contracted_in
from gridhall.bilateral.loop import join_results, open_auction, respond, review
from gridhall.market.contracts import Deals
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round


def first_round(scenario):
    market = Market(Scenario.model_validate(scenario))
    return Round(market, market.plan(1))


def through_json(message):
    return type(message).model_validate_json(message.model_dump_json())


def run_auction(rnd, contracts=None, slices=None, carry=lambda message: message):
    contracts = Deals.empty() if contracts is None else contracts
    parts = []
    for sessions in slices or rnd.market.slices:
        proposal = open_auction(rnd, contracts, sessions)
        while proposal is not None:
            result, proposal = respond(rnd, carry(review(rnd, carry(proposal))))
            parts.append(carry(result))
    return join_results(parts)


def excess_mw(rnd, deals):
    """The largest flow above its limit in each session."""
    injection = rnd.injection_mw(rnd.contracted_mw(deals))
    networks = [rnd.network(session) for session in range(rnd.market.sessions)]
    return np.array(
        [(abs(n.flow_mw(mw)) - n.limit_mw).max() for n, mw in zip(networks, injection, strict=True)]
    )


def uncovered_mw(rnd, deals):
    """Demand that the deals leave, as [session, load]."""
    return (rnd.max_mw - rnd.contracted_mw(deals))[:, rnd.market.load_rows]


def two_buses(limit_mw=30, rules=(), **changes):
    """A cheap unit behind one line, and a dear unit beside the load."""
    return {
        "sessions": 1,
        "rules": {"design": "bilateral", **dict(rules)},
        "grid": {
            "branches": [{"from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "limit_mw": limit_mw}]
        },
        "units": [
            {"id": "G1", "bus": 1, "max_mw": 100, "cost": {"linear": 10}},
            {"id": "G2", "bus": 2, "max_mw": 100, "cost": {"linear": 35}},
        ],
        "loads": [{"id": "L2", "bus": 2, "mw": 40}],
        **changes,
    }


def random_auction(seed, rules=(), sessions=2):
    """A meshed grid with a spur that is sometimes out, tight lines, ties, and often a shortage."""
    random = np.random.default_rng(seed)
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (4, 5)]
    branches = [
        {"from_bus": a, "to_bus": b, "reactance_pu": x, "limit_mw": limit}
        for (a, b), x, limit in zip(
            ends, random.uniform(0.05, 0.4, 6), random.uniform(8, 50, 6), strict=True
        )
    ]

    def asset(name):
        return {"id": name, "bus": int(random.integers(1, 6))}

    units = [
        asset(f"G{n}")
        | {"max_mw": random.uniform(10, 70), "cost": {"linear": 10 * int(random.integers(1, 4))}}
        for n in range(4)
    ]
    loads = [
        asset(f"L{n}") | {"mw": random.uniform(0, size, sessions).tolist()}
        for n, size in enumerate([60, 60, 60, 40, 1.5])
    ]
    outage = [{"kind": "line_out", "branch": 6, "sessions": [sessions]}]
    return {
        "seed": seed,
        "sessions": sessions,
        "rules": {"design": "bilateral", **dict(rules)},
        "grid": {"branches": branches},
        "units": units,
        "loads": loads,
        "shocks": outage if seed % 2 else [],
    }


def contract(rnd, seller, buyer, mw):
    """The same delivery in every session."""
    row = rnd.market.asset_row
    sessions = range(rnd.market.sessions)
    return Deals.from_rows(
        [(session, "C", row[seller], row[buyer], mw, mw, 20, 0, 1) for session in sessions]
    )


def floor_of(rnd, session=0, contracts=None):
    contracts = Deals.empty() if contracts is None else contracts
    return Floor(rnd, session, contracted_in(rnd, contracts, session))
