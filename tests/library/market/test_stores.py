"""Stores, from the scenario to the ledger."""

import numpy as np
import pytest

from gridhall import InputError, simulate
from support.pool import column, money, two_buses, unit
from support.storage import random_day

BATTERY = {"id": "B", "power_mw": 50, "energy_mwh": 40, "charge_efficiency": 0.8}


def day(store=None, mw=(50, 150), **more):
    """Cheap has 100 MW at 10, and Dear the rest at 50."""
    return {
        "sessions": len(mw),
        "units": [unit("Cheap", 100, 10), unit("Dear", 200, 50)],
        "loads": [{"id": "Town", "mw": list(mw)}],
        "storage": [{**BATTERY, **(store or {})}],
        **more,
    }


def schedule(results, asset="B"):
    names = ("charge_mw", "discharge_mw", "stored_mwh")
    return [column(results, "storage", name, asset=asset) for name in names]


def bidding(*sessions, **more):
    """Each session's (price to charge, price to discharge), with None for no step."""

    def steps(price):
        return [] if price is None else [{"mw": 50, "price": price}]

    bids = [
        {"asset": "B", "session": at, "buy_steps": steps(buy), "steps": steps(sell)}
        for at, (buy, sell) in enumerate(sessions, 1)
    ]
    return {"B": lambda view: {"bids": bids, **more}}


def test_a_store_moves_cheap_energy_to_the_peak():
    results = simulate(day())
    assert schedule(results) == [[50, 0], [0, 40], [40, 0]]
    assert column(results, "dispatch", "final_mw", asset="B") == [-50, 40]
    # Cheap is exactly full in session 1, where any price from 10 to 40 fits.
    assert column(results, "sessions", "price") == [10, 50]
    assert money(results, "pool_energy")["B"] == 40 * 50 - 50 * 10


def test_a_marginal_store_sets_the_price_and_breaks_even():
    results = simulate(day(mw=(50, 120)))
    assert column(results, "sessions", "price") == [10, 10 / 0.8]
    assert money(results, "pool_energy")["B"] == 0


def test_paid_as_bid_a_store_trades_at_the_duals():
    results = simulate(day(mw=(90, 150), rules={"pricing": "pay_as_bid"}))
    # It takes Cheap's last 10 MW, which are worth 0.8 × 50 to it.
    assert column(results, "bids", "accepted_mw", asset="B") == [0, 10, 8, 0]
    assert money(results, "pool_energy") == {"B": 0, "Cheap": 2000, "Dear": 2100, "Town": -4100}


@pytest.mark.parametrize(("sell", "sold_mw"), [(37, 40), (38, 0)])
def test_its_bids_are_a_margin_that_a_cycle_has_to_earn(sell, sold_mw):
    # 40 MWh sold at 50 less 50 MWh bought at 10 leave 37.50 for each MWh sold.
    results = simulate(day(), bots=bidding((0, None), (None, sell)))
    assert schedule(results)[1] == [0, sold_mw]


def test_the_level_carries_over_and_the_view_shows_it():
    seen = []

    def bot(view):
        seen.append(view.storage[0].stored_mwh)
        level = {"asset": "B", "final_mwh": 30 if view.round == 1 else 0}
        return bidding((0, 0), (0, 0), end_levels=[level])["B"](view)

    results = simulate(day(), bots={"B": bot}, rounds=2)
    assert seen == [0, 30]
    assert schedule(results)[2] == [40, 30, 40, 0]


def test_an_outage_stops_a_store_and_a_missed_level_is_reported():
    out = {"kind": "unit_out", "asset": "B", "sessions": [1]}
    results = simulate(day({"final_mwh": 40, "power_mw": 30}, shocks=[out]))
    assert schedule(results) == [[0, 30], [0, 0], [0, 24]]
    assert "ends with 24 of the 40 MWh" in column(results, "notices", "message", asset="B")[0]


@pytest.mark.parametrize(("rule", "sold_mw"), [("none", 0), ("cost", 40), ("last", 40)])
def test_the_missing_bid_rule_holds_for_stores(rule, sold_mw):
    def bot(view):
        return bidding((0, 0), (0, 0))["B"](view) if view.round == 1 else []

    results = simulate(day(rules={"missing_offer": rule}), bots={"B": bot}, rounds=2)
    assert schedule(results)[1][3] == sold_mw


def test_equal_stores_get_equal_schedules():
    results = simulate(day(mw=(10, 120), storage=[BATTERY, {**BATTERY, "id": "C"}]))
    assert schedule(results, "B") == schedule(results, "C") == [[12.5, 0], [0, 10], [10, 0]]


def test_a_unit_that_the_duals_leave_at_a_loss_gets_uplift():
    units = [unit("Cheap", 100, 10), unit("Dear", 200, 50, min_mw=80)]
    results = simulate(day({"power_mw": 10}, units=units))
    assert column(results, "sessions", "price") == [10, 10]
    assert money(results, "uplift") == {"Dear": 80 * 40, "Town": -80 * 40}


def test_a_sliver_sets_no_price_beside_a_store():
    units = [unit("Giant", 300), unit("Elm", 260, 28, min_mw=80)]
    steps = [{"mw": 238, "price": 1, "indivisible": True}, {"mw": 40, "price": 2900}]
    bots = {"Giant": lambda view: [{"asset": "Giant", "session": 1, "steps": steps}]}
    scenario = day(mw=[240], units=units, rules={"gap_fillers": "paid_as_bid"})
    results = simulate(scenario, bots=bots)
    assert column(results, "sessions", "price") == [28]
    assert money(results, "uplift")["Giant"] == 2 * (2900 - 28)


def behind_a_line(limit_mw, local_mw):
    units = [unit("Cheap", 100, 10), unit("Dear", 200, 50), unit("Local", local_mw, 70, bus=2)]
    loads = [{"id": "Town", "bus": 2, "mw": [60, 20, 120]}]
    return day({"bus": 2}, sessions=3, units=units, loads=loads, grid=two_buses(limit_mw))


def test_the_iso_moves_a_store_only_when_offers_cannot_secure_the_grid():
    enough = simulate(behind_a_line(70, 100))
    assert column(enough, "dispatch", "final_mw", asset="B") == column(
        enough, "dispatch", "market_mw", asset="B"
    )
    # The pool discharges 20 MW at the peak. With 15 MW of Local, the line needs 35.
    short = simulate(behind_a_line(70, 15))
    assert column(short, "sessions", "unserved_mw") == [0, 0, 0]
    assert schedule(short)[1] == [0, 0, 35]
    assert sum(schedule(short)[0]) == pytest.approx(35 / 0.8)
    assert sum(column(short, "profits", "profit", participant="B")) >= 0


def drained(store, minutes=60):
    """In round 1, the line is full and then 10 MW too small. In round 2 it has room."""
    return day(
        {"bus": 2, "initial_mwh": 20, **store},
        rounds=2,
        session_minutes=minutes,
        loads=[{"id": "Town", "bus": 2, "mw": [50, 60, 20, 20]}],
        grid=two_buses(50),
    )


@pytest.mark.parametrize("minutes", [15, 60])
def test_the_iso_pays_for_energy_that_it_takes_from_the_end_level(minutes):
    results = simulate(drained({"discharge_efficiency": 0.5}, minutes))
    # The 10 MW take 20 MW from the store. To put that back, it buys 25 MW at 10.
    paid = 25 * 10 * minutes / 60
    assert money(results, "redispatch")["B"] == paid
    assert money(results, "pool_energy")["B"] == -paid
    assert column(results, "sessions", "security_cost")[1] == paid - 10 * 10 * minutes / 60


@pytest.mark.parametrize(("price", "paid"), [(5, 10 / 0.8 * 10), (40, 10 * 40)])
def test_a_drained_store_gets_its_bid_if_that_is_more(price, paid):
    results = simulate(drained({}), bots=bidding((0, price), (0, price)))
    assert money(results, "redispatch")["B"] == paid


def test_a_drained_store_is_told_why_it_ends_low():
    assert column(simulate(drained({})), "notices", "message", kind="end_level") == [
        "It ends with 10 of the 20 MWh asked for, since the ISO moved it to secure the grid."
    ]


def test_energy_above_the_end_level_is_settled_at_the_bid():
    results = simulate(drained({"final_mwh": 14}), bots=bidding((0, None), (0, 11)))
    # Of the 10 MWh, 6 were to spare.
    assert money(results, "redispatch")["B"] == 6 * 11 + 4 / 0.8 * 10


@pytest.mark.parametrize(
    ("store", "cause"),
    [
        ({"charge_efficiency": 1.1}, "storage.B.charge_efficiency"),
        ({"discharge_efficiency": 0}, "discharge_efficiency"),
        ({"initial_mwh": 41}, "initial_mwh is more than the store 'B' holds"),
        ({"final_mwh": 41}, "final_mwh is more than the store 'B' holds"),
        ({"id": "Town"}, "'Town' is used 2 times"),
        ({"profile": "tide"}, "no profile called 'tide'"),
    ],
)
def test_an_impossible_store_is_refused_by_name(store, cause):
    with pytest.raises(InputError, match=cause):
        simulate(day(store))


STEP = {"mw": 30, "price": 5}


@pytest.mark.parametrize(
    ("bid", "more", "cause"),
    [
        ({"buy_steps": [STEP, STEP]}, {}, "buy steps add up to 60 MW"),
        ({"steps": [STEP, STEP]}, {}, "Lower it to its power"),
        ({"buy_steps": [{"mw": 5, "price": 1}, STEP]}, {}, "buy_steps: step 2 is out of order"),
        ({"buy_steps": [{"mw": 5, "price": 9999}]}, {}, "out of range"),
        ({"steps": [{**STEP, "indivisible": True}]}, {}, "cannot be indivisible"),
        ({"line": {"alpha": 1, "beta": 1, "max_mw": 5}}, {}, "a store bids steps only"),
        ({"buy_steps": [STEP]}, {"end_levels": [{"asset": "B", "final_mwh": 25}]}, "reach only 24"),
        ({}, {"end_levels": [{"asset": "B", "final_mwh": 41}]}, "cannot end with 41"),
        ({}, {"conditions": [{"asset": "B", "ramp_up_mw": 1}]}, "only a unit"),
        ({"asset": "Cheap", "buy_steps": [STEP]}, {}, "only a store has buy_steps"),
        ({}, {"end_levels": [{"asset": "Cheap", "final_mwh": 0}]}, "only a store has an end"),
    ],
)
def test_bids_that_a_store_cannot_make_are_refused(bid, more, cause):
    scenario = day({"owner": "Cheap"}, rules={"conditions": True})
    reply = {"bids": [{"asset": "B", "session": 1, **bid}], **more}
    with pytest.raises(InputError, match=cause):
        simulate(scenario, bots={"Cheap": lambda view: reply})


def wild_bot(view):
    random = np.random.default_rng(view.seed)
    store = view.storage[0]

    def steps(order):
        prices = sorted(random.choice([-500, -30, 0, 20, 60, 3000], random.integers(3)).tolist())
        return [{"mw": store.power_mw / 2, "price": price} for price in prices[::order]]

    bids = [
        {"asset": store.id, "session": at, "steps": steps(1), "buy_steps": steps(-1)}
        for at in view.sessions
    ]
    level = {"asset": store.id, "final_mwh": store.stored_mwh * random.random()}
    return {"bids": bids, "end_levels": [level]}


RULES = [
    {},
    {"pricing": "pay_as_bid"},
    {"congestion": "nodal"},
    {"congestion": "nodal", "gap_fillers": "paid_as_bid", "conditions": True},
    {"conditions": True, "indivisible": "compulsory", "n_minus_1": "enforce"},
    {"design": "bilateral", "auction_share": 0.5, "gap_fillers": "paid_as_bid"},
]


@pytest.mark.parametrize("seed", range(24))
def test_energy_and_money_add_up_under_wild_bids(seed):
    scenario = random_day(seed, grid=seed % 12 > 0, subsidy=40, **RULES[seed % len(RULES)])
    scenario["units"][1] |= {"min_mw": 20, "ramp_up_mw": 30, "min_up_hours": 1}
    scenario["units"][2]["cost"]["quadratic"] = 0.05 * (seed % 2)
    scenario["contracts"] = [{"id": "C", "seller": "Gas", "buyer": "Town", "mw": 30, "price": 40}]
    scenario["shocks"] = [{"kind": "unit_out", "asset": "S1", "sessions": [seed % 6 + 1]}]
    if "grid" in scenario:
        scenario["shocks"] += [
            {"kind": "line_out", "branch": 1 + at, "sessions": [2]} for at in range(seed % 3)
        ]
    results, hours = (
        simulate(scenario, bots={"S1": wild_bot}, rounds=2),
        scenario["session_minutes"] / 60,
    )
    for store in scenario["storage"]:
        charge, discharge, stored = map(np.array, schedule(results, store["id"]))
        gain = charge * store["charge_efficiency"] - discharge / store["discharge_efficiency"]
        assert stored == pytest.approx(store["initial_mwh"] + hours * gain.cumsum(), abs=1e-4)
        assert max(charge.max(), discharge.max()) <= store["power_mw"] + 1e-6
    assert not any(schedule(results, "S1")[way][seed % 6] for way in (0, 1))
    for row in results.table("sessions"):
        when = {"round": row["round"], "session": row["session"]}
        assert row["secure"]
        assert row["price"] is None or -500 <= row["price"] <= 3000
        assert sum(round(100 * x) for x in column(results, "ledger", "amount", **when)) == 0
        assert sum(column(results, "ledger", "amount", account="transmission", **when)) >= -1e-9
        assert sum(column(results, "dispatch", "final_mw", **when)) == pytest.approx(0, abs=1e-4)
        for store in ("S1", "S2"):
            sides = [
                column(results, "bids", "final_mw", asset=store, side=side, **when)
                for side in ("buy", "sell")
            ]
            assert min(map(sum, sides)) <= 1e-6
    assert sum(column(results, "profits", "profit", participant="S2", round=1)) >= -0.06


def test_equal_units_behind_a_full_line_share_it_under_nodal_prices():
    units = [unit("A", 100, 10), unit("C", 300, 10), unit("Local", 200, 70, bus=2)]
    loads = [{"id": "Town", "bus": 2, "mw": [20, 200]}]
    scenario = day({"bus": 2}, units=units, loads=loads, grid=two_buses(80))
    results = simulate(scenario, settings={"congestion": "nodal"})
    assert column(results, "dispatch", "final_mw", session=2) == [20, 60, 80, -200, 40]
    assert column(results, "bus_prices", "price") == [10, 10, 10, 70]
    assert column(results, "binding_lines", "shadow_price") == [60]
