"""Seeded scenarios with outages, islands and every form of bid, and a check of their tables."""

from collections import defaultdict

import numpy as np
import pytest

from support.grids import random_ends

SESSIONS = 3
# Tables have six decimals, and a comparison may involve three of their numbers.
ROUNDING_MW = 1.6e-6


class RandomMarket:
    """A scenario, and bids for all its assets. `wild` draws sizes over many orders of magnitude."""

    def __init__(self, seed, *, wild=False, **rules):
        self._rng, self._wild = np.random.default_rng(seed), wild
        rng, buses = self._rng, int(self._rng.integers(2, 10))
        self._buses = buses
        branches = [self._branch(*ends) for ends in random_ends(rng, buses, buses // 2) + 1]
        units = [self._asset(f"G{n}", "max_mw", 150) for n in range(rng.integers(1, 8))]
        loads = [self._asset(f"L{n}", "mw", 70) for n in range(rng.integers(1, 7))]
        transfer = {"from_bus": 1, "to_bus": buses, "mw": self._mw(20)}
        lost = rng.integers(1, len(branches) + 1, size=rng.integers(4)).tolist()
        self.scenario = {
            "sessions": SESSIONS,
            "rules": {"conditions": True, "price_tick": 0} | rules,
            "grid": {"branches": branches, "transfers": [transfer] * self._chance(0.3 * wild)},
            "units": units,
            "loads": loads,
            "contracts": [self._contract(f"T{n}", units, loads) for n in range(rng.integers(5))],
            "shocks": [{"kind": "line_out", "branch": n, "sessions": [2, 3]} for n in lost],
        }
        self.bids = {"bids": [], "blocks": [], "conditions": []}
        for unit in units:
            self._offer(unit["id"], unit["max_mw"])
        for load in loads:
            for session in range(1, SESSIONS + 1):
                steps = [{"mw": load["mw"] * 0.7}, {"mw": load["mw"] / 4, "price": self._price()}]
                self._bid(load["id"], session, steps=steps[self._chance(0.3) :])
        self.bots = {"all": lambda view: self.bids}

    def _chance(self, share):
        return bool(self._rng.random() < share)

    def _mw(self, most):
        if self._wild and self._chance(0.25):
            return float(10 ** self._rng.uniform(-7, 6))
        return float(self._rng.integers(2, most // 5 + 1) * 5)

    def _price(self):
        if self._wild and self._chance(0.2):
            return float(self._rng.choice([-500, 0, 1e-6, 2999.99, 3000]))
        return float(self._rng.integers(-2, 16) * 5)

    def _asset(self, name, size, most):
        bus = int(self._rng.integers(1, self._buses + 1))
        return {"id": name, "owner": "all", "bus": bus, size: self._mw(most)}

    def _branch(self, one, other):
        branch = {"from_bus": int(one), "to_bus": int(other), "limit_mw": self._mw(60)}
        branch["reactance_pu"] = float(self._rng.uniform(0.05, 0.3))
        if self._wild and self._chance(0.2):
            branch["reactance_pu"] = float(10 ** self._rng.uniform(-5, 2))
        if self._wild and self._chance(0.1):
            branch |= [{"shift_deg": 3.0}, {"reactance_pu": -0.02}][self._chance(0.5)]
        return branch

    def _contract(self, name, units, loads):
        seller, buyer = (side[self._rng.integers(len(side))]["id"] for side in (units, loads))
        return {"id": name, "seller": seller, "buyer": buyer, "mw": self._mw(40), "price": 30.0}

    def _bid(self, asset, session, **form):
        self.bids["bids"].append({"asset": asset, "session": session} | form)

    def _offer(self, asset, mw):
        if self._chance(0.1):
            block = {"first_session": 1, "last_session": 2, "mw": mw / 4, "price": self._price()}
            self.bids["blocks"].append({"asset": asset} | block)
        elif self._chance(0.1):
            self.bids["conditions"].append({"asset": asset, "ramp_up_mw": mw / 5})
        for session in range(1, SESSIONS + 1):
            low, high = sorted([self._price(), self._price()])
            if self._chance(0.3) and low < 2999:
                beta = max((high - low) / mw, 1e-9)
                line = {"alpha": low, "beta": min(beta, 1e6), "max_mw": mw * 0.75}
                self._bid(asset, session, line=line | {"min_mw": mw / 4 * self._chance(0.5)})
            elif self._chance(0.9):
                first = {"mw": mw / 4, "price": low, "indivisible": self._chance(0.5)}
                self._bid(asset, session, steps=[first, {"mw": mw / 2, "price": high}])


def by_session(results, table):
    rows = defaultdict(list)
    for row in results.table(table):
        rows[row["session"]].append(row)
    return rows


def dense_flow_mw(scenario, dispatch, lines_out):
    """A DC power flow on a session's `dispatch` rows, and the largest imbalance that it leaves."""
    branches = scenario["grid"]["branches"]
    one_hot = np.eye(1 + max(line[end] for line in branches for end in ("from_bus", "to_bus")))
    incidence = np.array([one_hot[line["from_bus"]] - one_hot[line["to_bus"]] for line in branches])
    susceptance = np.array([1 / line["reactance_pu"] for line in branches])
    susceptance[[number - 1 for number in lines_out]] = 0
    shift_mw = -100 * susceptance * np.radians([line.get("shift_deg", 0) for line in branches])
    injection_mw = sum(one_hot[row["bus"]] * row["final_mw"] for row in dispatch)
    for link in scenario["grid"]["transfers"]:
        injection_mw += link["mw"] * (one_hot[link["to_bus"]] - one_hot[link["from_bus"]])
    weighted = susceptance[:, None] * incidence
    angle = np.linalg.lstsq(incidence.T @ weighted, injection_mw - shift_mw @ incidence, 1e-13)[0]
    flow_mw = weighted @ angle + shift_mw
    return flow_mw, np.abs(flow_mw @ incidence - injection_mw).max()


def assert_tables_hold(scenario, results, noise_mw=1e-5):
    """What must be true of any run's tables. `noise_mw` is the accuracy of `dense_flow_mw`."""
    names = ("dispatch", "flows", "ledger", "bids", "contracts", "outages")
    tables = {name: by_session(results, name) for name in names}
    for summary in results.table("sessions"):
        number = summary["session"]
        dispatch, flows, ledger, bids, contracts, outages = (tables[n][number] for n in names)
        assert sum(round(100 * row["amount"]) for row in ledger) == 0
        paid = sum(row["amount"] for row in ledger if row["kind"] == "security_cost")
        assert -paid == pytest.approx(summary["security_cost"], abs=0.001)
        assert all(0 <= row["curtailed_mw"] <= row["mw"] for row in contracts)
        for row in bids:
            size_mw = row["mw"] - row["trimmed_mw"]
            assert 0 <= row["final_mw"] <= size_mw + ROUNDING_MW
            assert (
                not row["indivisible"]
                or min(row["final_mw"], size_mw - row["final_mw"]) < ROUNDING_MW
            )
        if not summary["secure"]:
            continue
        assert sum(row["final_mw"] for row in dispatch) == pytest.approx(0, abs=1e-5)
        out = [shock["branch"] for shock in scenario["shocks"] if number in shock["sessions"]]
        flow_mw, imbalance_mw = dense_flow_mw(scenario, dispatch, out)
        assert imbalance_mw < noise_mw
        assert [row["final_mw"] for row in flows] == pytest.approx(flow_mw, abs=noise_mw)
        assert summary["overloads_after"] == 0
        if scenario["rules"].get("n_minus_1") == "enforce":
            assert all(abs(row["worst_mw"]) <= row["limit_mw"] + 1e-6 for row in outages)
