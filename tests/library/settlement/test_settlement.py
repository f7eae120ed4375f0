"""The ledger and profits on examples worked out on paper."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridhall.settlement.cents import apportion
from support.pool import column, money, play, steps, two_buses, unit

ON, OFF = steps((50, 1)), None


@given(st.lists(st.integers(0, 20), min_size=1, max_size=8).filter(any), st.integers(-9999, 9999))
def test_shares_are_rounded_by_largest_remainder_with_ties_to_the_first(weights, total):
    exact = [Fraction(abs(total) * weight, sum(weights)) for weight in weights]
    expected = [int(share) for share in exact]
    order = sorted(range(len(exact)), key=lambda at: -(exact[at] % 1))
    for at in order[: abs(total) - sum(expected)]:
        expected[at] += 1
    shares = np.array([weights]) / sum(weights) * total / 100
    assert (apportion(shares, np.array([total]))[0] * np.sign(total)).tolist() == expected


def test_an_odd_cent_goes_to_the_first_id_in_natural_order():
    offer = steps((10, 1))
    results = play({"G10": offer, "G9": offer, "G11": offer}, 1)
    assert money(results, "pool_energy") == {"G9": 0.34, "G10": 0.33, "G11": 0.33, "L": -1}


@pytest.mark.parametrize("minutes", [60, 30, 15])
def test_a_congested_session_at_every_length(minutes):
    """A would send 100 MW over a 60 MW line, so B, at 50, replaces 40 MW of A at 20.

    That costs 1,200 an hour. The contract's 20 MW cause a fifth, of which the seller bears a
    quarter. L1 and L2 bear the rest by their 20 and 60 MW in the pool.
    """
    contract = {"id": "T", "seller": "A", "buyer": "L1", "mw": 20, "price": 25, "buyer_share": 0.75}
    results = play(
        {},
        0,
        units=[
            unit("A", 200, {"linear": 20, "fixed": 100}),
            unit("B", 200, 50, bus=2, start_up_cost=70),
        ],
        loads=[{"id": "L1", "bus": 2, "mw": 40}, {"id": "L2", "bus": 2, "mw": 60, "value": 80}],
        contracts=[contract],
        grid=two_buses(60),
        session_minutes=minutes,
    )
    hours = minutes / 60
    hourly = {
        "pool_energy": {"A": 1600, "L1": -400, "L2": -1200},
        "contract": {"A": 500, "L1": -500},
        "redispatch": {"A": -800, "B": 2000},
        "security_cost": {"A": -60, "L1": -180 - 240, "L2": -720},
    }
    for kind, amounts in hourly.items():
        assert money(results, kind) == {name: value * hours for name, value in amounts.items()}
    [row] = results.table("sessions")
    assert (row["price"], row["pool_mw"], row["security_cost"]) == (20, 80, 1200 * hours)
    assert column(results, "contracts", "security_cost") == [240 * hours]
    assert column(results, "binding_lines", "security_cost") == [1200 * hours]
    assert column(results, "binding_lines", "shadow_price") == [pytest.approx(30, abs=1e-4)]
    assert column(results, "security_shares", "uniform") == [0, 480 * hours, 720 * hours]
    profits = [(1240 - 1300) * hours, -70, (4000 - 1320) * hours, (4800 - 1920) * hours]
    assert column(results, "profits", "profit") == profits


def congested(bids, units=None, contract_mw=0, **rules):
    return play(
        bids,
        0,
        units=units or [unit("A", 200, 20), unit("B", 200, 50, bus=2)],
        loads=[{"id": "L1", "mw": 50}, {"id": "L2", "bus": 2, "mw": 100}],
        contracts=[{"id": "T", "seller": "A", "buyer": "L2", "mw": contract_mw, "price": 25}],
        grid=two_buses(60),
        rules=rules,
    )


def test_cut_demand_gets_back_the_price_and_not_its_bid():
    results = congested({"A": steps((120, 10), (80, 20)), "B": None, "L2": steps((100, 900))})
    assert money(results, "redispatch") == {"A": -30 * 20 - 10 * 10, "L2": 40 * 20}
    assert money(results, "security_cost") == {"L1": -45.45, "L2": -54.55}
    assert column(results, "sessions", "unserved_mw") == [40]


def test_a_curtailed_contract_settles_on_what_was_delivered():
    results = congested({"B": None}, contract_mw=100)
    assert money(results, "contract") == {"A": 1500, "L2": -1500}
    assert column(results, "sessions", "unserved_mw") == [40]
    assert column(results, "dispatch", "bilateral_mw") == [100, 0, 0, -100]
    assert column(results, "dispatch", "final_mw") == [110, 0, -50, -60]
    assert column(results, "profits", "energy_value", participant="L2") == [6000]


def test_the_uniform_rule_charges_all_load():
    results = congested({}, contract_mw=50, security_cost="uniform")
    assert money(results, "security_cost") == {"L1": -400, "L2": -800}


def test_nodal_prices_leave_the_rent_to_transmission():
    results = congested({}, contract_mw=10, congestion="nodal")
    assert money(results, "pool_energy") == {"A": 2000, "B": 2000, "L1": -1000, "L2": -4500}
    assert money(results, "congestion_rent") == {"L2": -300, "transmission": 60 * 30}
    assert column(results, "sessions", "price") == [pytest.approx(5500 / 140, abs=1e-6)]
    assert column(results, "bus_prices", "congestion") == [0, 30]


def cycling(pattern, sessions, fields, **scenario):
    units = [unit("A", 50, **fields), unit("B", 50, 30)]
    rounds = len(pattern) // sessions
    return play({"A": pattern}, [50] * sessions, units=units, rounds=rounds, **scenario)


@pytest.mark.parametrize("sessions", [1, 2, 6])
def test_starts_and_stops_are_charged_across_rounds(sessions):
    cost = {"fixed": 5, "linear": 10, "quadratic": 0.1}  # 755 at 50 MW
    fields = {"cost": cost, "start_up_cost": 200, "shut_down_cost": 40, "initially_on": True}
    results = cycling([ON, OFF, OFF, ON, ON, OFF], sessions, fields)
    costs = column(results, "profits", "production_cost", participant="A")
    assert costs == [755, 40, 0, 955, 755, 40]
    assert column(results, "profits", "profit", participant="A") == [-705, -40, 0, -905, -705, -40]


def test_a_fuel_shock_scales_a_piecewise_running_cost_but_not_a_start():
    fields = {"cost": {"points": [[10, 300], [40, 600], [60, 1000]]}, "start_up_cost": 7}
    shock = {"kind": "fuel_cost", "factor": 2, "sessions": [1]}
    results = cycling([ON, ON], 2, fields, shocks=[shock])
    assert column(results, "profits", "production_cost", participant="A") == [1607, 800]


@pytest.mark.parametrize("sessions", [1, 4, 12])
@pytest.mark.parametrize("minutes", [60, 15])
def test_breaches_of_minimum_times(sessions, minutes):
    hours = minutes / 60
    fields = {"min_up_hours": 3 * hours, "min_down_hours": 2 * hours, "initial_hours": hours}
    pattern = [ON, ON, ON, OFF, OFF, ON, ON, OFF, ON, ON, ON, OFF]
    rules = {"min_time_charge": 25}
    results = cycling(pattern, sessions, fields, session_minutes=minutes, rules=rules)
    notices = results.table("notices")
    found = [((n["round"] - 1) * sessions + n["session"], n["message"].split()[1]) for n in notices]
    assert found == [(1, "started"), (8, "stopped"), (9, "started")]
    assert money(results, "min_time_charge") == {"A": -75, "transmission": 75}


def test_a_breach_is_free_by_default_and_an_outage_is_none():
    results = cycling([ON, OFF], 2, {"min_up_hours": 5})
    assert column(results, "notices", "kind") == ["minimum_time"]
    assert money(results, "min_time_charge") == {}
    outage = {"kind": "unit_out", "asset": "A", "sessions": [2]}
    assert cycling([ON, ON], 2, {"min_up_hours": 5}, shocks=[outage]).table("notices") == []
