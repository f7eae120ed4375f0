"""Conditions and blocks from a scenario or a bot, through to the result tables."""

import pytest

from gridhall import simulate
from gridhall.errors import InputError
from gridhall.formats.scenario.file import load_scenario
from gridhall.formats.scenario.survey import survey
from gridhall.formats.scenario.writer import scenario_toml
from support.auction import two_buses

TERMS = {"min_up_hours": 2, "ramp_up_mw": 30, "ramp_down_mw": 40, "min_income": 500}


def block(mw, price, first=1, last=2):
    return {"first_session": first, "last_session": last, "mw": mw, "price": price}


def day(unit, mw=(100, 100), rules=(), **changes):
    """A unit U beside a cheap unit of 80 MW and a dear one."""
    return {
        "sessions": len(mw),
        "rules": {"conditions": True, **dict(rules)},
        "units": [
            {"id": "Cheap", "max_mw": 80, "cost": {"linear": 10}},
            {"id": "Dear", "max_mw": 200, "cost": {"linear": 50}},
            {"id": "U", "max_mw": 50, "cost": {"linear": 20}} | unit,
        ],
        "loads": [{"id": "L", "mw": list(mw)}],
        **changes,
    }


def rows(results, table, **wanted):
    return [row for row in results.table(table) if wanted.items() <= row.items()]


def output_mw(results, asset="U"):
    return [row["final_mw"] for row in rows(results, "dispatch", asset=asset)]


@pytest.mark.parametrize(
    ("unit", "held_mw", "free_mw"),
    [
        ({"min_up_hours": 3, "min_mw": 10}, [0, 50, 10, 10], [0, 50, 0, 0]),
        ({"ramp_up_mw": 30}, [20, 50, 0, 0], [0, 50, 0, 0]),
        ({"ramp_down_mw": 30}, [0, 50, 20, 0], [0, 50, 0, 0]),
        ({"min_income": 2501}, [0, 0, 0, 0], [0, 50, 0, 0]),
        ({"min_income": 1000, "min_income_per_mwh": 31}, [0, 0, 0, 0], [0, 50, 0, 0]),
        ({"blocks": [block(50, 20, 2, 3)]}, [0, 50, 50, 0], [0, 50, 0, 0]),
    ],
)
def test_a_units_terms_are_bid_only_under_the_rule(unit, held_mw, free_mw):
    scenario = day(unit, mw=[60, 140, 70, 70])
    held = output_mw(simulate(scenario))
    # Three hours on may just as well start with the first session.
    assert held == held_mw or ("min_mw" in unit and held == [10, 50, 10, 0])
    results = simulate(scenario, settings={"rules.conditions": False})
    assert output_mw(results) == free_mw
    assert not rows(results, "notices", kind="gap")


def test_a_scenarios_terms_clear_as_the_same_bids_from_a_bot_do():
    def bot(view):
        bids = [
            {"asset": "U", "session": session, "steps": [{"mw": mw, "price": 20}]}
            for session, mw in enumerate([35, 35, 50], 1)
        ]
        own = {"asset": "U"}
        return {"bids": bids, "blocks": [own | block(15, 25)], "conditions": [own | TERMS]}

    mw = [90, 150, 60]
    from_file = simulate(day(TERMS | {"blocks": [block(15, 25)]}, mw), rounds=2)
    from_bot = simulate(day({}, mw), rounds=2, bots={"U": bot})
    assert any(row["accepted_mw"] for row in rows(from_file, "bids", block=1))
    for table in ("bids", "ledger", "notices"):
        assert from_file.table(table) == from_bot.table(table)


@pytest.mark.parametrize("strategy", ["cost", "markup", "random", "learner", "advised"])
def test_every_strategy_bids_the_blocks_and_only_the_capacity_that_they_leave(strategy):
    unit = TERMS | {"blocks": [block(30, 25.004, 1, 1)]}
    scenario = day(unit, mw=[150, 150], participants=[{"id": "U", "strategy": strategy}])
    results = simulate(scenario, rounds=3)
    whole = rows(results, "bids", block=1)
    assert [(row["mw"], row["price"], row["trimmed_mw"]) for row in whole] == [(30, 25, 0)] * 3
    rest = rows(results, "bids", asset="U", block=0, session=1, round=3)
    assert 0 < sum(row["mw"] for row in rest) <= 20 + 1e-6


def test_a_block_yields_to_contracts_and_the_rest_is_offered_only_above_the_minimum():
    unit = {"min_mw": 20, "blocks": [block(40, 5, 1, 1), block(40, 5, 2, 2)]}
    contract = {"id": "T", "seller": "U", "buyer": "L", "mw": [0, 20], "price": 30}
    offers = rows(simulate(day(unit, contracts=[contract])), "bids", asset="U")
    offered = [(row["session"], row["block"], row["mw"]) for row in offers if row["mw"]]
    assert offered == [(1, 1, 40), (2, 0, 30)]


def test_the_owner_of_a_paradoxically_rejected_block_is_told_and_the_gap_is_reported():
    results = simulate(day({"blocks": [block(50, 20)]}))
    assert [row["price"] for row in results.table("sessions")] == [50, 50]
    told = rows(results, "bids", block=1, participant="U", accepted_mw=0)
    assert ["would have gained at the final prices" in row["reason"] for row in told] == [True] * 2
    (notice,) = results.table("notices")
    assert notice["kind"] == "gap"
    assert "gap of 0.000%" in notice["message"]


def test_a_block_that_loses_on_average_is_told_so_in_its_dear_session_too():
    told = rows(simulate(day({"blocks": [block(50, 40)]}, mw=[60, 200])), "bids", block=1)
    assert [row["market_price"] for row in told] == [10, 50]
    assert all("would not have covered its block" in row["reason"] for row in told)


def test_mw_that_a_ramp_forces_in_set_no_price_and_their_owner_is_told():
    results = simulate(day({"ramp_up_mw": 30}, mw=[60, 140]))
    (row,) = rows(results, "bids", asset="Cheap", session=1)
    assert (row["accepted_mw"], row["market_price"]) == (40, 10)
    reasons = [row["reason"] for row in results.table("bids")]
    assert any("forced it in, so it counts as bid at 10" in reason for reason in reasons)


def test_a_block_paid_as_bid_above_the_average_price_is_not_flagged():
    scenario = day(
        {"max_mw": 20, "blocks": [block(20, 45)], "min_income": 1800},
        rules={"pricing": "pay_as_bid"},
    )
    results = simulate(scenario)
    assert output_mw(results) == [20, 20]
    assert [row["kind"] for row in results.table("notices")] == ["gap"]


@pytest.mark.parametrize("congestion", ["redispatch", "nodal"])
def test_a_block_that_the_iso_overrides_is_flagged(congestion):
    rules = {"design": "pool", "conditions": True, "congestion": congestion}
    outage = {"kind": "line_out", "branch": 1, "sessions": [2]}
    scenario = two_buses(100, rules, sessions=2, shocks=[outage])
    scenario["units"][0] |= {"max_mw": 30, "blocks": [block(30, 10)]}
    results = simulate(scenario)
    assert output_mw(results, "G1") == [30, 0]
    (notice,) = rows(results, "notices", kind="condition_overridden", participant="G1")
    assert "delivers 30 of the 60 MWh of its all-or-nothing block" in notice["message"]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([block(10, 5, 2, 1)], "within 1 to 2"),
        ([block(10, 5, 1, 3)], "within 1 to 2"),
        ([block(30, 5), block(30, 5, 2, 2)], "session 2 add up to 60 MW"),
        ([block(0, 5)], "greater than 0"),
    ],
)
def test_a_block_that_can_never_be_bid_is_refused(blocks, message):
    with pytest.raises(InputError, match=rf"U\.blocks.*{message}"):
        load_scenario(day({"blocks": blocks}))


def test_terms_are_read_from_toml_and_from_a_table(tmp_path):
    scenario = load_scenario(day(TERMS | {"blocks": [block(15, 25)]}))
    (tmp_path / "a.toml").write_text(scenario_toml(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "a.toml") == scenario

    (tmp_path / "units.csv").write_text("id,max_mw,ramp_up_mw,ramp_down_mw\nU,50,30,40\n")
    (tmp_path / "b.toml").write_text('units = "units.csv"\nloads = [{ id = "L", mw = 5 }]\n')
    scenario = load_scenario(tmp_path / "b.toml")
    assert (scenario.units[0].ramp_up_mw, scenario.units[0].ramp_down_mw) == (30, 40)
    assert survey(scenario) == [
        "rules.conditions is off, so no blocks or conditions are bid for U."
    ]

    (tmp_path / "units.csv").write_text("id,max_mw,min_income_per_mwh,min_income\nU,50,30,700\n")
    [unit] = load_scenario(tmp_path / "b.toml").units
    assert (unit.min_income_per_mwh, unit.min_income) == (30, 700)
