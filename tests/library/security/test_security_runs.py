"""The ISO inside whole runs: properties under every rule, and answers that never vary."""

import itertools
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import gridhall
from gridhall.market.results import Secured
from gridhall.market.setup import Market, Round
from gridhall.players.experiment import play
from gridhall.rounds import steps as stages
from gridhall.security.secure import secure
from support.random_markets import RandomMarket, assert_tables_hold, by_session

CHOICES = {
    "congestion": ["redispatch", "nodal"],
    "n_minus_1": ["off", "report", "enforce"],
    "counterflow": ["zero", "credit"],
    "security_cost": ["flow", "uniform"],
    "pricing": ["last_offer", "intersection", "pay_as_bid"],
}
RULES = [
    dict(zip(CHOICES, values, strict=True))
    for values in itertools.product(*CHOICES.values())
    if not {"nodal", "pay_as_bid"} <= set(values)
]


def run(market):
    return gridhall.simulate(market.scenario, bots=market.bots)


@pytest.mark.parametrize("seed", range(len(RULES)))
def test_every_combination_of_rules_ends_secure_and_balanced(seed):
    market = RandomMarket(seed, **RULES[seed])
    results = run(market)
    assert all(row["secure"] for row in results.table("sessions"))
    assert_tables_hold(market.scenario, results)
    if RULES[seed]["congestion"] == "nodal":
        branches, lines = market.scenario["grid"]["branches"], by_session(results, "binding_lines")
        prices = by_session(results, "bus_prices")
        for session, rows in by_session(results, "ledger").items():
            rent = sum(row["amount"] for row in rows if row["account"] == "transmission")
            expected = sum(
                row["shadow_price"] * branches[row["branch"] - 1]["limit_mw"]
                for row in lines[session]
            )
            # Pool purchases, pool sales and contracts are each rounded to the cent.
            if all(-500 < (row["price"] or 0) < 3000 for row in prices[session]):
                assert rent == pytest.approx(expected, abs=0.016)
            assert rent >= 0


@pytest.mark.parametrize("seed", [0, 8, 23, 31, 66, 121, 161, 169, 210, 239])
def test_extreme_sizes_never_stop_a_run_and_an_insecure_session_says_why(seed):
    market = RandomMarket(seed, wild=True, **RULES[seed % len(RULES)])
    results = run(market)
    assert_tables_hold(market.scenario, results, noise_mw=0.01)
    told = {row["session"] for row in results.table("notices") if "Insecure:" in row["message"]}
    assert told == {row["session"] for row in results.table("sessions") if not row["secure"]}


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_order_of_bids_assets_and_contracts_does_not_matter(seed):
    market = RandomMarket(seed)
    first = run(market)
    assert any(row["overloads_before"] for row in first.table("sessions"))
    for key in ("units", "loads", "contracts"):
        market.scenario[key].reverse()
    market.bids["bids"].reverse()
    second = run(market)
    for table in ("dispatch", "flows", "contracts", "ledger", "binding_lines"):
        assert first.table(table) == second.table(table)


def test_an_outage_that_leaves_no_power_flow_is_published_as_insecure():
    results = gridhall.simulate(
        {
            "sessions": 2,
            "grid": {
                "branches": [
                    {"from_bus": 1, "to_bus": 2, "reactance_pu": x} for x in (0.1, -0.1, 0.2)
                ]
            },
            "units": [{"id": "G", "bus": 1, "max_mw": 100}],
            "loads": [{"id": "L", "bus": 2, "mw": 50}],
            "shocks": [{"kind": "line_out", "branch": 3, "sessions": [2]}],
        }
    )
    assert [row["secure"] for row in results.table("sessions")] == [True, False]
    (notice,) = results.table("notices")
    assert "reactances cancel" in notice["message"]


def schedules():
    """Rounds and slices that reach the search, the curves, N-1, islands and empty tables."""
    randoms = [RandomMarket(seed, **RULES[seed]) for seed in range(3, len(RULES), 8)]
    silent = RandomMarket(1, congestion="nodal")
    silent.bids = None
    played = [(market.scenario, market.bots) for market in [*randoms, silent]]
    for scenario, bots in [*played, ("four-gencos", {}), ("pglib:case118_ieee", {})]:
        market = Market(gridhall.load_scenario(scenario))
        result = next(play(market, bots))
        yield (
            rnd := Round(market, result.plan),
            next(stages.schedules(rnd, result.pool, result.deals, result.state_before)),
        )


def bits(secured):
    return [
        (name, column.shape, column.dtype, column.tolist())
        if column.dtype == object
        else (name, column.shape, np.where(column == column, column, -0.5).tobytes(), column.dtype)
        for _, table in secured
        for name, column in table
    ]


ANOTHER_WORKER = """
import json, sys, highspy
from gridhall.market.results import Schedule
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round
from gridhall.security.secure import secure

other = highspy.Highs()
other.setOptionValue("output_flag", False)
other.setOptionValue("threads", 2)
other.run()
for scenario, schedule in json.load(sys.stdin):
    market = Market(Scenario.model_validate_json(scenario))
    rnd = Round(market, market.plan(1))
    print(secure(rnd, Schedule.model_validate_json(schedule)).model_dump_json())
"""


def test_the_answer_is_the_same_bit_for_bit_through_json_and_whatever_was_solved_before():
    work = list(schedules())
    here = [bits(secure(rnd, schedule)) for rnd, schedule in work]
    sent = [(rnd.market.scenario.model_dump_json(), part.model_dump_json()) for rnd, part in work]
    answers = subprocess.check_output(
        [sys.executable, "-c", ANOTHER_WORKER],
        input=json.dumps(sent[::-1]),
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
    ).splitlines()
    assert [bits(Secured.model_validate_json(text)) for text in answers[::-1]] == here
