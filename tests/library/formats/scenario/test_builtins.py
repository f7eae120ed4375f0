"""The built-in days show what their descriptions promise."""

from collections import Counter

import pytest

from gridhall import load_scenario, simulate

SELLERS = {"Alpine", "Boreal", "Coastal", "Delta", "Ember"}
BUYERS = {"Metro", "Steelworks", "Villages"}


def congested(results):
    return [row["session"] for row in results.table("sessions") if row["overloads_before"]]


def assert_cured_at_a_cost(results):
    for row in results.table("sessions"):
        assert min(row["pool_mw"], row["bilateral_mw"]) > 0
        assert (row["overloads_after"], row["unserved_mw"]) == (0, 0)
        assert row["security_cost"] > 25 if row["overloads_before"] else row["security_cost"] == 0


def test_ieee14_is_congested_in_the_peak_hours_only():
    results = simulate("ieee14")
    curve = load_scenario("ieee14").profiles["daily"].values
    assert congested(results) == [hour for hour, load in enumerate(curve, 1) if load > 0.9]
    assert_cured_at_a_cost(results)


def test_ieee14_has_eight_teams_that_all_gain():
    scenario, profit = load_scenario("ieee14"), Counter()
    assert {unit.participant for unit in scenario.units} == SELLERS
    assert {load.participant for load in scenario.loads} == BUYERS
    for row in simulate(scenario).table("profits"):
        profit[row["participant"]] += row["profit"]
    assert min(profit[team] for team in SELLERS | BUYERS) > 500


@pytest.mark.parametrize("seller", sorted(SELLERS))
def test_no_seller_in_ieee14_can_cause_a_blackout_by_staying_away(seller):
    for row in simulate("ieee14", bots={seller: lambda view: []}).table("sessions"):
        assert (row["unserved_mw"], row["overloads_after"]) == (0, 0)


def test_six_bus_has_two_peaks_and_congestion_in_each():
    scenario = load_scenario("six-bus")
    assert (len(scenario.units), len(scenario.loads)) == (6, 6)
    results = simulate(scenario)
    sessions = results.table("sessions")
    high = [row["session"] for row in sessions if row["pool_mw"] + row["bilateral_mw"] > 900]
    assert high == [11, 15, 16, 17] == congested(results)
    assert_cured_at_a_cost(results)


def test_six_bus_first_steps_run_whole_or_not_at_all():
    offers = [row for row in simulate("six-bus").table("bids") if row["side"] == "sell"]
    first = [row for row in offers if row["step"] == 1]
    assert len(first) == 6 * 24
    assert [row for row in offers if row["indivisible"]] == first
    assert all(row["final_mw"] in (0, row["mw"]) for row in first)
    assert "skipped as indivisible" in {row["outcome"] for row in first}


@pytest.mark.parametrize("distribution", ["uniform", "normal", "lognormal"])
def test_six_bus_draws_other_contracts_by_seed(distribution):
    rule = {"count": 6, "distribution": distribution, "mean_mw": 25, "sd_mw": 8, "mean_price": 45}
    first, again, other = (
        simulate("six-bus", seed=seed, settings={"random_contracts": rule}).table("contracts")
        for seed in (1, 1, 2)
    )
    assert len(first) == 6 * 24
    assert first == again != other
