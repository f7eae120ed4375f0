"""The profits and slopes that Saleh, Tsuji and Oyama print for their Genco 4."""

import json
from pathlib import Path

import numpy as np
import pytest

import gridhall
from gridhall.advisor.commitment import commit
from gridhall.advisor.position import positions
from support.advisor import first_views, profits
from support.command import gridhall_json

FIGURES = json.loads((Path(__file__).parent / "figures" / "advisor.json").read_text())
PRINTED, RECOVERED, COMPUTED = FIGURES["printed"], FIGURES["recovered"], FIGURES["computed"]
GENCOS = dict(zip(["G1", "G2", "G3", "G4"], PRINTED["gencos_a_b_c_pmin_pmax"], strict=True))


def with_contracts(mw, price):
    """The paper's rivals hold contracts only in the cases in which Genco 4 does."""
    sizes = zip(GENCOS, [*PRINTED["rival_contracts_mw"], mw], strict=True)
    contracts = [
        {"id": seller, "seller": seller, "buyer": "Demand", "mw": size, "price": price}
        for seller, size in sizes
        if mw and size
    ]
    return gridhall.load_scenario("four-gencos").model_dump() | {"contracts": contracts}


def pool_limits(views, name):
    unit = views.of(name).units[0]
    return {"min_mw": max(unit.min_mw - unit.contracted_mw[0], 0), "max_mw": unit.pool_mw[0]}


def test_the_built_in_scenario_is_the_papers():
    scenario = gridhall.load_scenario("four-gencos")
    assert {
        u.id: [u.cost.fixed, u.cost.linear, u.cost.quadratic, u.min_mw, u.max_mw]
        for u in scenario.units
    } == GENCOS
    assert scenario.loads[0].mw == RECOVERED["load_mw"]
    assert scenario.units[3].min_down_hours == RECOVERED["min_down_hours"]


def test_the_command_and_a_run_give_the_papers_profit():
    advice = gridhall_json("advise", "four-gencos", "--unit", "G4")
    expected = COMPUTED["imperfect"]["profit_by_contract_mw"]["0"]
    assert advice["profit"] == pytest.approx(expected, abs=0.01)
    assert advice["on"] == [True] * 24
    assert advice["alpha"] == [11] * 24
    slopes = PRINTED["imperfect"]["optimal_slope_by_contract_mw"]["0"]
    assert advice["beta"] == pytest.approx(slopes, abs=0.0002)
    played = gridhall.simulate("four-gencos", bots={"G4": lambda view: advice["bids"]})
    assert sum(profits(played, "G4")) == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize("mw", [0, 5, 15])
def test_imperfect_competition(mw):
    case = PRINTED["imperfect"]
    scenario = with_contracts(mw, case["contract_price"])
    views = first_views(scenario)
    factors = zip(RECOVERED["rival_intercept_factor"], RECOVERED["rival_slope_factor"], strict=True)
    rivals = [
        {"line": {"alpha": b * up, "beta": 2 * c * steeper, **pool_limits(views, name)}}
        for (name, (_, b, c, *_)), (up, steeper) in zip(GENCOS.items(), factors, strict=False)
    ]
    # Without contracts the scenario's own rivals bid these lines, and its load names a price.
    advice = gridhall.advise(scenario, "G4", {"rivals": rivals} if mw else None)
    assert advice.profit == pytest.approx(case["profit_by_contract_mw"][str(mw)], rel=0.002)
    computed = COMPUTED["imperfect"]["profit_by_contract_mw"][str(mw)]
    assert advice.profit == pytest.approx(computed, abs=0.01)
    slopes = case["optimal_slope_by_contract_mw"][str(mw)]
    assert [bid.line.beta for bid in advice.bids] == pytest.approx(slopes, abs=0.0002)
    assert {bid.line.alpha for bid in advice.bids} == {11}


@pytest.mark.parametrize("mw", [0, 5, 10, 15])
def test_perfect_competition(mw):
    """All four bid α = b and β = 2c. Genco 4 then picks its hours, and earns nothing when off."""
    case = PRINTED["perfect"]
    scenario = with_contracts(mw, case["contract_price"])
    views = first_views(scenario)

    def at_cost(view):
        _, b, c, *_ = GENCOS[view.participant]
        line = {"alpha": b, "beta": 2 * c, **pool_limits(views, view.participant)}
        return [{"asset": view.participant, "session": s, "line": line} for s in view.sessions]

    results = gridhall.simulate(scenario, bots=dict.fromkeys(GENCOS, at_cost))
    price = np.array([row["price"] for row in results.table("sessions")])
    output = [row["market_mw"] for row in results.table("dispatch") if row["asset"] == "G4"]
    sold = np.array(output) - mw
    unit = views.of("G4").units[0]
    position = positions(unit, unit.contracted_mw, views.round.rules)[0]
    gain = price * sold + case["contract_price"] * mw - [position.cost(x) for x in sold]
    profit_on = [g if x >= unit.min_mw - 1e-6 else None for g, x in zip(gain, output, strict=True)]
    on = np.array(commit(unit, profit_on, [True] * 24, 1.0).on)
    assert gain[on].sum() == pytest.approx(case["profit_by_contract_mw"][str(mw)], abs=0.5)
    hours = np.flatnonzero(on) + 1
    assert [hours[0], hours[-1]] == COMPUTED["perfect"]["first_and_last_hour_on"][str(mw)]
    if not mw:
        advice = gridhall.advise(scenario, "G4", {"price": price.tolist()})
        assert advice.profit == pytest.approx(case["profit_by_contract_mw"]["0"], abs=0.5)
        assert [session.on for session in advice.sessions] == on.tolist()
