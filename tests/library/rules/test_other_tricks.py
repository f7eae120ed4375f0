"""What the search over extreme bids turned up: one trick that is cured, and those that remain."""

import pytest

from support.pool import column, output_mw, sending, steps, unit
from support.rule_sets import contract, gets, grid, load, run, under

RIVALS = [unit("Elm", 260, 28, min_mw=80), unit("Ash", 260, 35, min_mw=70)]


def conditional(asset, bids, **condition):
    bot = sending(asset, bids)
    return lambda view: {"bids": bot(view), "conditions": [{"asset": asset, **condition}]}


@pytest.mark.parametrize("gap_mw", [1e-5, 0.1, 2])
@pytest.mark.parametrize("first", [1, -500])
@under()
def test_a_gap_that_nobody_fills_causes_no_blackout(rules, first, gap_mw):
    market = {"sessions": 1, "units": [unit("Giant", 300), *RIVALS], "loads": [load("Town", 240)]}
    results = run(market, rules, Giant=sending("Giant", steps((240 - gap_mw, first), whole=True)))
    assert (output_mw(results), gets(results, "Town")) == ({"Elm": 240}, -240 * 28)


@pytest.mark.parametrize(("price", "unserved_mw"), [(200, 0), (2900, 1)])
@under(conditions=True)
def test_a_shortage_is_worth_no_more_than_the_cap_on_its_session(rules, price, unserved_mw):
    # The last MW of 101 needs 150 MWh from Peak, and at 2,900 that costs more than 101 × 3,000.
    units = [unit("Base", 100, 10), unit("Peak", 50)]
    market = {"sessions": 3, "units": units, "loads": [load("Town", [101, 60, 60])]}
    bot = conditional("Peak", steps((50, price), whole=True), min_up_hours=3)
    assert column(run(market, rules, Peak=bot), "sessions", "unserved_mw") == [unserved_mw, 0, 0]


@under(conditions=True, gap_fillers="paid_as_bid", pricing="last_offer")
def test_a_phantom_step_pushes_rivals_down_to_their_bids_and_no_further(rules):
    units = [unit("Ghost", 300), unit("Hydro", 150, 10), unit("Gas", 150, 40)]
    market = {"sessions": 2, "units": units, "loads": [load("Town", 200)]}
    bot = conditional("Ghost", [{}, steps((200, 0))], ramp_up_mw=0)
    results = run(market, rules, Ghost=bot)
    assert column(results, "sessions", "price") == [40, 0]
    assert column(results, "profits", "profit", participant="Hydro") == [150 * 30, 0]
    assert (gets(results, "Gas", session=2), gets(results, "Ghost")) == (50 * 40, 0)


@under(conditions=True, gap_fillers="paid_as_bid", pricing="last_offer")
def test_a_phantom_step_moves_a_contract_for_differences(rules):
    units = [unit("Ghost", 300), unit("Hydro", 150, 10), unit("Gas", 150, 40)]
    hedge = contract("Ghost", "Town", 100, 40, financial=True)
    market = {"sessions": 2, "units": units, "loads": [load("Town", 200)], "contracts": [hedge]}
    bot = conditional("Ghost", [{}, steps((200, -500))], ramp_up_mw=0)
    results = run(market, rules, Ghost=bot)
    assert column(results, "sessions", "price") == [40, -500]
    assert gets(results, "Ghost") == 100 * (40 + 500)


@under(gap_fillers="paid_as_bid", pricing="last_offer")
def test_a_filler_is_told_the_uplift_that_the_ledger_pays(rules):
    # Half a MW for a quarter of an hour lacks 0.125 × (1,501 − 28) = 184.125.
    units, town = [unit("Giant", 300), *RIVALS], load("Town", 240)
    market = {"sessions": 1, "session_minutes": 15, "units": units, "loads": [town]}
    results = run(market, rules, Giant=sending("Giant", steps((239.5, 1), (9, 1501), whole=True)))
    assert gets(results, "Giant", kind="uplift") == 184.13
    assert "It gets 184.13 as uplift" in column(results, "bids", "reason", asset="Giant")[1]


@pytest.mark.parametrize(("rival_mw", "bill"), [(50, 30 * 55), (10, 10 * 55 + 20 * 2900)])
@under(congestion="redispatch")
def test_an_undeliverable_contract_pays_only_a_seller_that_is_needed(rules, rival_mw, bill):
    units = [unit("Remote", 120, bus=1), unit("Dear", 50, 2900, bus=2)]
    market = {
        "sessions": 1,
        "grid": grid((1, 2, 90)),
        "units": [*units, unit("Rival", rival_mw, 55, bus=2)],
        "loads": [load("Smelter", 120, 2)],
        "contracts": [contract("Remote", "Smelter", 120, 15)],
    }
    assert gets(run(market, rules), "Smelter") == -90 * 15 - bill
