"""ASSUME's side of the market comparisons. It runs in ASSUME's own environment."""

import logging
import warnings
from datetime import datetime, timedelta
from importlib.metadata import version

from assume import MarketConfig, MarketProduct, World
from assume.common.fast_pandas import FastIndex
from assume.common.forecaster import DemandForecaster, PowerplantForecaster
from assume.markets.clearing_algorithms.complex_clearing import ComplexClearingRole
from assume.markets.clearing_algorithms.simple import PayAsClearRole
from dateutil import rrule
from job import fastest

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")

PEER = f"ASSUME {version('assume-framework')}"
START, HOUR, DAY = datetime(2030, 1, 1), timedelta(hours=1), timedelta(days=1)
PRODUCTS = [(START + hour * HOUR, START + (hour + 1) * HOUR, None) for hour in range(24)]


def _end(days):
    return START + days * DAY + 2 * HOUR


def _day_ahead(days=1, **options):
    """A market that opens each midnight, and trades the 24 hours from two hours later."""
    return MarketConfig(
        market_id="EOM",
        opening_hours=rrule.rrule(rrule.DAILY, dtstart=START, until=_end(days), cache=True),
        opening_duration=HOUR,
        market_products=[MarketProduct(HOUR, 24, 2 * HOUR)],
        maximum_bid_volume=1e9,
        **options,
    )


def _order(name, session, volume, price):
    start, end, _ = PRODUCTS[session - 1]
    times = {"start_time": start, "end_time": end, "only_hours": None}
    return {**times, "bid_id": f"{name}_{session}", "volume": volume, "price": price}


def _load_mw(scenario):
    return [scenario["loads"][0]["mw"] * share for share in scenario["profiles"]["load"]]


def _sessions(meta):
    return {
        "price": [session["max_price"] for session in meta],
        "volume_mw": [session["supply_volume"] for session in meta],
    }


def clear(book):
    columns = (book[name] for name in ("participant", "session", "side", "mw", "price"))
    rows = list(zip(*columns, strict=True))

    def orders():
        return [_order(n, at, mw if side == "sell" else -mw, p) for n, at, side, mw, p in rows]

    role = PayAsClearRole(_day_ahead())
    role.clear(orders()[:100], PRODUCTS)
    seconds, (_, _, meta, _) = fastest(role.clear, lambda: (orders(), PRODUCTS))
    return {"peer": f"{PEER}, pay as clear", "seconds": seconds, **_sessions(meta)}


def clear_blocks(scenario):
    def orders():
        made, value = [], scenario["loads"][0]["bid_price"]
        for session, load_mw in enumerate(_load_mw(scenario), 1):
            made.append(_order("Load", session, -load_mw, value))
        for unit in scenario["units"]:
            held = set()
            for block in unit.get("blocks", []):
                held = range(block["first_session"], block["last_session"] + 1)
                volume = {PRODUCTS[session - 1][0]: block["mw"] for session in held}
                order = _order(unit["id"], held[0], volume, block["price"])
                end = PRODUCTS[held[-1] - 1][1]
                made.append(order | {"end_time": end, "bid_type": "BB", "min_acceptance_ratio": 1})
            offer = unit["max_mw"], unit["cost"]["linear"]
            made += [_order(unit["id"], at, *offer) for at in range(1, 25) if at not in held]
        simple = {"bid_type": "SB", "min_acceptance_ratio": None, "node": "node0"}
        return [simple | order for order in made]

    fields = ["bid_type", "min_acceptance_ratio"]
    config = _day_ahead(market_mechanism="complex_clearing", additional_fields=fields)
    role = ComplexClearingRole(config)
    role.clear(orders()[:72], PRODUCTS)
    seconds, (accepted, _, meta, _) = fastest(role.clear, lambda: (orders(), PRODUCTS))
    welfare = 0.0
    for order in accepted:
        mw = order["accepted_volume"]
        welfare -= order["price"] * (sum(mw.values()) if isinstance(mw, dict) else mw)
    peer = f"{PEER}, complex clearing"
    return {"peer": peer, "seconds": seconds, "welfare": welfare, **_sessions(meta)}


def _world(scenario, days):
    """No database and no CSV files. Each seller is an operator with one unit."""
    end = _end(days)
    index = FastIndex(START, end, freq="h")
    world = World(log_level="ERROR")
    world.setup(start=START, end=end, simulation_id="bench", save_frequency_hours=None)
    world.add_market_operator("exchange")
    world.add_market("exchange", _day_ahead(days))

    def add(name, kind, strategy, forecaster, **terms):
        terms |= {"min_power": 0, "technology": kind, "bidding_strategies": {"EOM": strategy}}
        world.add_unit_operator(name)
        world.add_unit(name, kind, name, terms, forecaster)

    demand = [0, 0, *(-mw for mw in _load_mw(scenario)[: 24 * days]), 0]
    forecaster = DemandForecaster(index, demand=demand)
    add("Load", "demand", "demand_energy_naive", forecaster, max_power=min(demand))
    for unit in scenario["units"]:
        terms = {"max_power": unit["max_mw"], "additional_cost": unit["cost"]["linear"]}
        forecaster = PowerplantForecaster(index)
        add(unit["id"], "power_plant", "powerplant_energy_naive", forecaster, **terms)
    return world


def play(scenario):
    def work(world):
        world.run()
        return world

    _world(scenario, 1).run()
    seconds, world = fastest(work, lambda: (_world(scenario, scenario["rounds"]),))
    (market,) = world.market_operators["exchange"].roles
    units = [world.unit_operators[unit["id"]].units[unit["id"]] for unit in scenario["units"]]
    income = [float(sum(unit.outputs["energy_cashflow"])) for unit in units]
    return {"peer": PEER, "seconds": seconds, "income": income, **_sessions(market.results)}
