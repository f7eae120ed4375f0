"""Random days with stores, and their least cost by a programme that shares no code with ours."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

CAP = 3000


def random_day(seed, *, grid=False, subsidy=0, sessions=6, **rules):
    random = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return np.round(random.uniform(low, high, size), 2).tolist()

    def bus():
        return {"bus": int(random.integers(1, 4))} if grid else {}

    wind = {"id": "Wind", "technology": "wind", "max_mw": 260, "profile": "wind", **bus()}
    units = [{**wind, "subsidy_per_mwh": subsidy}]
    for name, cost, tonnes in (("Coal", 22, 0.9), ("Gas", 45, 0.4), ("Oil", 130, 0.7)):
        size = {"max_mw": 250 if name == "Oil" else draw(40, 90), "emissions_t_per_mwh": tonnes}
        units.append({"id": name, "cost": {"linear": cost + int(draw(0, 9))}, **size, **bus()})
    storage = []
    for name in ("S1", "S2"):
        energy_mwh = draw(20, 120)
        storage.append(
            {"id": name, "power_mw": draw(10, 60), "energy_mwh": energy_mwh, **bus()}
            | {"charge_efficiency": draw(0.75, 1), "discharge_efficiency": draw(0.75, 1)}
            | {"initial_mwh": draw(0, energy_mwh)}
        )
    day = {
        "sessions": sessions,
        "session_minutes": int(random.choice([15, 30, 60])),
        "rules": {"carbon_price": int(draw(0, 9)) * 10, **rules},
        "profiles": {"wind": draw(0, 1, sessions)},
        "units": units,
        "loads": [{"id": "Town", "mw": draw(60, 220, sessions), **bus()}],
        "storage": storage,
    }
    if grid:
        lines = [
            {"from_bus": one, "to_bus": other, "reactance_pu": 0.1, "limit_mw": draw(50, 130)}
            for one, other in ((1, 2), (2, 3), (1, 3))
        ]
        day["grid"] = {"branches": lines}
    return day


def cost_to_society(results, hours):
    """Fuel and carbon less subsidy, with unserved load at the cap."""
    fuel = sum(row["production_cost"] for row in results.table("profits"))
    levies = sum(row["amount"] for row in results.table("ledger") if row["account"] == "government")
    return (
        fuel + levies + CAP * hours * sum(row["unserved_mw"] for row in results.table("sessions"))
    )


def least_cost(day, *, less_mw=0.0):
    """With a binary for each store and session. `less_mw` lowers each session's load."""
    count, hours = day["sessions"], day["session_minutes"] / 60
    eye, columns = np.eye(count), []

    def add(upper, cost=0.0, lower=0.0, whole=False):
        columns.append(np.broadcast_arrays(np.zeros(count), lower, upper, cost, whole)[1:])
        return len(columns) - 1

    load = day["loads"][0]
    load_mw = np.array(load["mw"]) - less_mw
    injections = [(add(load_mw, CAP * hours), load, 1), (add(1, lower=1), load, -load_mw)]
    rows = []
    for unit in day["units"]:
        cost = unit.get("cost", {}).get("linear", 0) - unit.get("subsidy_per_mwh", 0)
        cost += unit.get("emissions_t_per_mwh", 0) * day["rules"]["carbon_price"]
        share = np.array(day["profiles"].get(unit.get("profile"), 1))
        injections.append((add(unit["max_mw"] * share, cost * hours), unit, 1))
    for store in day["storage"]:
        power, start = store["power_mw"], store["initial_mwh"]
        into, out, charges = add(power), add(power), add(1, whole=True)
        level = add(store["energy_mwh"], lower=start * eye[-1])
        gains = -hours * store["charge_efficiency"], hours / store["discharge_efficiency"]
        terms = {level: eye - np.eye(count, k=-1), into: gains[0] * eye, out: gains[1] * eye}
        rows += [(terms, start * eye[0], start * eye[0])]
        rows += [({into: eye, charges: -power * eye}, -np.inf, 0)]
        rows += [({out: eye, charges: power * eye}, -np.inf, power)]
        injections += [(into, store, -1), (out, store, 1)]
    rows.append(({at: eye * sign for at, _, sign in injections}, 0, 0))
    for line in day.get("grid", {}).get("branches", []):
        # In a ring of three equal lines, the flow is a third of the ends' difference in injection.
        factor = {line["from_bus"]: 1 / 3, line["to_bus"]: -1 / 3}
        terms = {at: eye * sign * factor.get(item["bus"], 0) for at, item, sign in injections}
        rows.append((terms, -line["limit_mw"], line["limit_mw"]))
    lower, upper, cost, whole = np.hstack(columns)
    constraints = [
        LinearConstraint(np.hstack([terms.get(at, 0 * eye) for at in range(len(columns))]), *ends)
        for terms, *ends in rows
    ]
    bounds, exact = Bounds(lower, upper), {"mip_rel_gap": 0}
    return milp(cost, constraints=constraints, bounds=bounds, integrality=whole, options=exact).fun
