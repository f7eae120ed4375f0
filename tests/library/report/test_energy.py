"""Technologies, carbon and stores in the pictures and the debrief, on cases worked by hand."""

import numpy as np
import pytest

from gridhall.report.curves import MOST_POINTS
from gridhall.report.pictures import round_picture
from gridhall.report.technologies import MOST_TECHNOLOGIES
from support.pictures import frames, offering, one_line, sunny_day, two_sellers
from support.storage import CAP, least_cost, random_day


def picture_of(scenario, sealed=False, **bots):
    return round_picture(frames(scenario, bots=bots)[0], sealed=sealed)


def sellers_of(debrief):
    return {seller.participant: seller for seller in debrief.sellers}


def cycling(buy, sell, **more):
    def steps(price):
        return [{"mw": 50, "price": price}]

    return lambda view: {
        "bids": [
            {"asset": "Battery", "session": at, "buy_steps": steps(buy), "steps": steps(sell)}
            for at in view.sessions
        ],
        **more,
    }


def test_a_market_without_technologies_has_none_of_this():
    picture = picture_of(two_sellers())
    (session,), debrief = picture.sessions, picture.debrief
    assert picture.technologies == debrief.technologies == []
    assert session.dispatch is session.curves.bands is debrief.storage is None


def test_dispatch_by_technology():
    picture = picture_of(sunny_day(), sealed=True)
    assert picture.technologies == ["battery", "gas", "solar"]
    assert [session.dispatch.model_dump() for session in picture.sessions] == [
        {"output_mw": [0, 0, 130], "charge_mw": [50, 0, 0], "load_mw": 80},
        {"output_mw": [40, 60, 0], "charge_mw": [0, 0, 0], "load_mw": 100},
    ]


@pytest.mark.parametrize("pricing", ["last_offer", "pay_as_bid"])
def test_a_store_is_drawn_as_scheduled_so_that_the_curves_cross_where_they_cleared(pricing):
    # With 30 MW of load the battery is marginal: a MWh sold costs it 8 / 0.8.
    day = sunny_day(
        rules={"carbon_price": 20, "pricing": pricing}, loads=[{"id": "Town", "mw": [80, 30]}]
    )
    day["units"][0] |= {"subsidy_per_mwh": 0, "cost": {"linear": 8}}
    noon, night = (session.curves for session in picture_of(day).sessions)
    assert noon.demand.model_dump() == {"total_mw": [0, 80, 80, 117.5], "price": [3000, 3000, 8, 8]}
    assert (night.crossing_mw, night.crossing_price) == (30, 8 / 0.8)
    assert night.supply.model_dump() == {"total_mw": [0, 30, 30, 230], "price": [10, 10, 50, 50]}
    assert night.bands.model_dump() == {"end_mw": [30, 230], "technology": [0, 1]}


def test_at_one_price_what_was_accepted_comes_first():
    day = sunny_day()
    day["storage"][0]["technology"] = "pumped hydro"
    picture = picture_of(day)
    bands = picture.sessions[1].curves.bands
    names = [picture.technologies[at] for at in bands.technology]
    assert (names, bands.end_mw) == (["gas", "pumped hydro", "gas"], [60, 100, 240])


def test_lines_that_overlap_lie_side_by_side():
    scenario = two_sellers()
    for unit, name in zip(scenario["units"], ("coal", "gas"), strict=True):
        unit["technology"] = name

    def line(asset, alpha):
        bid = {"asset": asset, "session": 1, "line": {"alpha": alpha, "beta": 0.2, "max_mw": 100}}
        return lambda view: [bid]

    bands = picture_of(scenario, A=line("A", 10), B=line("B", 20)).sessions[0].curves.bands
    assert (bands.end_mw, bands.technology) == ([100, 200], [0, 1])
    bands = picture_of(scenario, A=line("A", 20), B=line("B", 10)).sessions[0].curves.bands
    assert (bands.end_mw, bands.technology) == ([50, 100, 150, 200], [1, 0, 1, 0])


@pytest.mark.parametrize("publish", ["never", "curves", "bids"])
def test_a_sealed_picture_tells_a_technologys_bids_only_if_bids_are_named(publish):
    def sealed(sun_price, buy, tonnes):
        day = sunny_day(rules={"publish_bids": publish}, loads=[{"id": "Town", "mw": [180, 100]}])
        day["units"][1]["emissions_t_per_mwh"] = tonnes
        day["storage"][0]["initial_mwh"] = 40
        ends = [{"asset": "Battery", "final_mwh": 40}]
        bots = {"Sun": offering((150, sun_price)), "Battery": cycling(buy, 90, end_levels=ends)}
        return picture_of(day, sealed=True, **bots)

    assert sealed(1, 2, 0.5) == sealed(1, 7, 0.9)
    assert (sealed(1, 2, 0.5) == sealed(9, 2, 0.5)) == (publish == "never")
    curves = sealed(1, 2, 0.5).sessions[0].curves
    assert bool(curves and curves.bands) == (publish == "bids")


def test_many_technologies_and_bands_are_bounded():
    units = [
        {"id": f"G{at}", "technology": f"T{at % 30}", "max_mw": 1 + at % 30, "cost": {"linear": at}}
        for at in range(1500)
    ]
    units[29]["technology"] = "t29"
    picture = picture_of(two_sellers(units=units))
    largest = {f"t{at}" for at in range(30 - MOST_TECHNOLOGIES, 30)}
    assert {name and name.lower() for name in picture.technologies} == {*largest, None}
    (session,) = picture.sessions
    assert sum(session.dispatch.output_mw) == 120
    assert len(session.curves.bands.end_mw) <= MOST_POINTS
    assert session.curves.bands.end_mw[-1] == sum(unit["max_mw"] for unit in units)


@pytest.mark.parametrize("minutes", [60, 30])
def test_emissions_captured_prices_and_storage(minutes):
    hours = minutes / 60
    day = sunny_day(session_minutes=minutes)
    day["storage"][0]["energy_mwh"] *= hours
    debrief = picture_of(day).debrief
    assert (debrief.emissions_t, debrief.curtailed_wind_sun_mwh) == (30 * hours, 20 * hours)
    assert [tuple(row.model_dump().values()) for row in debrief.technologies] == [
        ("battery", 40 * hours, 50, 0, 0),
        ("gas", 60 * hours, 50, 30 * hours, 0),
        ("solar", 130 * hours, -5, 0, 20 * hours),
    ]
    assert debrief.storage.model_dump() == {
        "charged_mwh": 50 * hours,
        "discharged_mwh": 40 * hours,
        "stored_change_mwh": 0,
        "earned": (50 * 5 + 40 * 50) * hours,
        "market_gain": (50 * 5 + 40 * 50) * hours,
        "production_cost_saved": 40 * 40 * hours,
        "emissions_saved_t": 20 * hours,
        "curtailment_saved_mwh": 50 * hours,
        "idle_price": [-5, 50],
    }
    battery = sellers_of(debrief)["Battery"]
    assert (battery.markup, battery.withheld_mwh, battery.output_mwh) == (None, 0, 40 * hours)
    assert (battery.profit, debrief.lost_welfare) == (debrief.storage.earned, 0)
    assert debrief.output_hhi == pytest.approx((40**2 + 60**2 + 130**2) / 2.3**2, abs=0.05)
    assert debrief.sessions[1].residual_supply == 40 / 100


def test_under_nodal_prices_each_captures_its_own_bus():
    scenario = two_sellers(grid=one_line(60), rules={"congestion": "nodal"})
    scenario["units"][0]["technology"] = "wind"
    rows = picture_of(scenario).debrief.technologies
    assert [(row.technology, row.captured_price) for row in rows] == [("wind", 10), (None, 20)]


@pytest.mark.parametrize("seed", range(4))
def test_what_storage_gains_is_the_difference_of_two_least_costs(seed):
    day = random_day(seed, grid=seed % 2 == 1, subsidy=10, congestion="nodal", load_value=CAP)
    debrief = picture_of(day).debrief
    saved = least_cost(day | {"storage": []}) - least_cost(day)
    assert debrief.storage.market_gain == pytest.approx(saved, abs=0.005 * 2 * 6 * 8)  # cents
    assert debrief.lost_welfare == 0


def test_the_idle_round_keeps_the_others_bids():
    storage = picture_of(sunny_day(), Gas=offering((70, 60), (130, 90))).debrief.storage
    assert (storage.idle_price, storage.earned) == ([-5, 90], 50 * 5 + 40 * 60)


def test_a_store_that_asks_too_much_loses_what_it_would_have_gained():
    debrief = picture_of(sunny_day(), Battery=cycling(0, 100)).debrief
    # Paid to charge, it ends full, and so does the benchmark's.
    assert (debrief.storage.stored_change_mwh, debrief.lost_welfare) == (40, 0)
    debrief = picture_of(sunny_day(), Battery=cycling(-20, 100)).debrief
    assert (debrief.storage.charged_mwh, debrief.lost_welfare) == (0, 50 * 5 + 40 * 50)


@pytest.mark.parametrize("price", [0, 1])
def test_emptying_a_store_does_not_beat_the_benchmark(price):
    day = sunny_day()
    day["storage"][0]["initial_mwh"] = 40
    bot = cycling(price, price, end_levels=[{"asset": "Battery", "final_mwh": 0}])
    debrief = picture_of(day, Battery=bot).debrief
    assert (debrief.storage.stored_change_mwh, debrief.lost_welfare) == (-40, 0)


def test_underbidding_ones_carbon_loses_welfare():
    # With carbon, A costs 40. It pushes out 80 MW of B, which cost 20.
    scenario = two_sellers(rules={"carbon_price": 30})
    scenario["units"][0]["emissions_t_per_mwh"] = 1
    debrief = picture_of(scenario, A=offering((100, 10))).debrief
    assert (debrief.lost_welfare, sellers_of(debrief)["A"].markup) == (80 * 20, -0.75)
    assert (debrief.emissions_t, debrief.benchmark_emissions_t) == (100, 20)
    assert debrief.welfare == 12_000 - 1000 - 400


def test_a_markup_on_costs_either_side_of_zero():
    day = sunny_day(sessions=1, loads=[{"id": "Town", "mw": 80}])
    day["units"][0] |= {"subsidy_per_mwh": 50, "max_mw": 200}
    for asset in (*day["units"], *day["storage"]):
        asset["owner"] = "All"
    day["participants"] = [{"id": "All", "strategy": {"name": "markup", "markup": 0.2}}]
    (seller,) = picture_of(day).debrief.sellers
    assert (seller.cost_price, seller.offer_price, seller.markup) == (0, 10, 0.2)


def test_a_contract_for_differences_moves_only_profit():
    hedge = {"id": "H", "seller": "A", "buyer": "L", "mw": 50, "price": 26, "financial": True}
    plain, hedged = (
        picture_of(two_sellers(contracts=contracts), A=offering((100, 30)))
        for contracts in ([], [hedge])
    )
    assert plain.sessions == hedged.sessions
    assert plain.debrief.lost_welfare == hedged.debrief.lost_welfare == 800
    before, after = (sellers_of(picture.debrief)["A"] for picture in (plain, hedged))
    gains = np.subtract(*((one.profit, one.benchmark_profit) for one in (after, before)))
    assert (list(gains), after.withheld_mwh, after.markup) == ([50 * -4, 50 * 6], 0, 2)
