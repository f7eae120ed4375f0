"""Seeded inputs, as plain data that Gridhall and the peers both take."""

import numpy as np

HOURS = 24
# A night trough at 70% of the peak, which is in hour 17.
LOAD_FACTORS = (0.85 - 0.15 * np.cos(2 * np.pi * (np.arange(HOURS) - 4) / HOURS)).tolist()


def order_book(per_session):
    """Columns of a day's orders. Half sell and half buy, and about half of each are accepted."""
    random, count = np.random.default_rng(1), HOURS * per_session
    return {
        "session": np.repeat(np.arange(1, HOURS + 1), per_session).tolist(),
        "participant": [f"P{number}" for number in range(per_session)] * HOURS,
        "side": ["sell", "buy"] * (count // 2),
        "mw": random.uniform(1, 100, count).tolist(),
        "price": random.uniform(0, 100, count).round(2).tolist(),
    }


def sellers(count, days, strategy="cost", seed=1):
    """A scenario without a grid: a unit for each seller, and a load of up to 80% of capacity."""
    random = np.random.default_rng(seed)
    capacity_mw = random.integers(50, 500, count).tolist()
    # No two costs tie, since the tools break ties differently.
    costs = ((1000 + random.choice(max(8000, count), count, replace=False)) / 100).tolist()
    share = 0.8 * np.tile(LOAD_FACTORS, days) * random.uniform(0.9, 1, HOURS * days)
    return {
        "rounds": days,
        "units": [
            {"id": f"G{number}", "max_mw": mw, "cost": {"linear": cost}}
            for number, (mw, cost) in enumerate(zip(capacity_mw, costs, strict=True))
        ],
        "loads": [{"id": "Load", "mw": sum(capacity_mw), "profile": "load"}],
        "profiles": {"load": share.tolist()},
        "participants": [{"id": f"G{number}", "strategy": strategy} for number in range(count)],
    }


def day_with_conditions(kinds, seed):
    """A day of 100 sellers. The first 20 have conditions, taking the `kinds` in turn."""
    scenario, random = sellers(100, 1, seed=seed), np.random.default_rng(seed)
    scenario["rules"] = {"conditions": True}
    # At the cap, the load's value would swamp any difference in welfare.
    scenario["loads"][0]["bid_price"] = 100
    for number, unit in enumerate(scenario["units"][:20]):
        mw, cost = unit["max_mw"], unit["cost"]["linear"]
        first, hours = int(random.integers(1, 14)), int(random.integers(4, 13))
        block = {"first_session": first, "last_session": first + hours - 1, "mw": mw, "price": cost}
        unit |= {
            "blocks": {"blocks": [block]},
            "up times": {"min_mw": mw // 2, "min_up_hours": hours},
            "ramps": {"ramp_up_mw": mw / 5, "ramp_down_mw": mw / 5},
            "incomes": {"min_income": 100 * mw, "min_income_per_mwh": cost},
        }[kinds[number % len(kinds)]]
    return scenario


def day_with_stores(network=None, seed=1):
    """A day of 100 units, of which 30 are wind and sun, and 20 stores, all bidding their costs.

    `network` is a scenario that gives the grid, the loads, and the sizes and buses of some units.
    """
    random, network = np.random.default_rng(seed), network or {}
    loads = [{**load, "profile": "load"} for load in network.get("loads", [{"id": "L", "mw": 4e3}])]
    peak_mw, buses = sum(load["mw"] for load in loads), network.get("grid", {}).get("buses", [1])

    def draw(low, high):
        return round(random.uniform(low, high), 2)

    def placed(name, key, share):
        size_mw = round(peak_mw * share * draw(0.5, 1.5), 1)
        return {"id": name, "bus": int(random.choice(buses)), key: size_mw}

    units = [{key: u[key] for key in ("id", "bus", "max_mw")} for u in network.get("units", [])]
    units += [placed(f"T{n}", "max_mw", 0.005 if units else 0.016) for n in range(70 - len(units))]
    for unit in units:
        unit |= {"cost": {"linear": draw(10, 90)}, "emissions_t_per_mwh": draw(0.3, 1)}
    for name in ("wind", "solar"):
        weather = {"technology": name, "profile": name}
        units += [placed(f"{name}{n}", "max_mw", 0.04) | weather for n in range(15)]
    storage = [placed(f"S{n}", "power_mw", 0.008) for n in range(20)]
    for store in storage:
        energy_mwh = round(store["power_mw"] * draw(1, 6), 1)
        store |= {"energy_mwh": energy_mwh, "initial_mwh": round(energy_mwh * draw(0, 0.6), 1)}
        store |= {"charge_efficiency": draw(0.85, 0.97), "discharge_efficiency": draw(0.85, 0.97)}
    sun = np.maximum(np.sin(np.pi * (np.arange(HOURS) - 6) / 12), 0).round(3).tolist()
    wind = [draw(0.1, 0.5) for _ in range(HOURS)]
    return {
        "rules": {"carbon_price": 50, "congestion": "nodal" if network else "redispatch"},
        "grid": network.get("grid", {}),
        "profiles": {"load": LOAD_FACTORS, "solar": sun, "wind": wind},
        "units": units,
        "loads": loads,
        "storage": storage,
    }
