"""The pool's rules on examples small enough to work out on paper."""

import pytest

from gridhall import simulate
from support.pool import column, line, money, output_mw, play, steps, two_buses, unit


def prices(results):
    return column(results, "sessions", "price")


def contract(name, seller, mw, buyer="L"):
    return {"id": name, "seller": seller, "buyer": buyer, "mw": mw, "price": 30}


def test_rounding_dust_sets_no_price():
    dear = steps((50, 900))
    assert prices(play({"A": steps((0.1, 10)), "B": steps((0.2, 20)), "C": dear}, 0.3)) == [20]
    buyers = {"L1": steps((0.1, None)), "L2": steps((0.2, None))}
    assert prices(play({"A": steps((0.3, 10)), "C": dear, **buyers}, 1)) == [10]
    short = play({"A": steps((0.3, 10)), **buyers}, 1)
    assert (prices(short), column(short, "sessions", "unserved_mw")) == ([10], [0])
    assert prices(play({"A": steps((10, 10)), "C": dear}, 10.0000009)) == [10]
    assert prices(play({"A": steps((10, 10)), "C": dear}, 10.000002)) == [900]


@pytest.mark.parametrize("other_price", [0.3, 0.1 + 0.2])
def test_sellers_tied_at_the_margin_share_pro_rata(other_price):
    results = play({"A": steps((30, 0.3)), "B": steps((90, other_price)), "C": steps((20, 0))}, 60)
    assert output_mw(results) == {"A": 10, "B": 30, "C": 20}


def test_equal_bid_and_offer_prices_trade_the_largest_volume():
    results = play({"A": steps((40, 25)), "L1": steps((20, 25)), "L2": steps((60, 25))}, 100)
    assert column(results, "dispatch", "final_mw") == [40, -10, -30]


@pytest.mark.parametrize("pricing", ["last_offer", "intersection", "pay_as_bid"])
@pytest.mark.parametrize(
    ("bids", "demand_mw", "unserved_mw"),
    [
        ({"A": None}, 50, 50),
        ({"A": steps((0, 10))}, 50, 50),
        ({"A": steps((50, 10))}, 0, 0),
        ({"A": None}, 0, 0),
        ({"A": steps((50, 10)), "L": steps((50, 9.99))}, 50, 0),
        ({"A": steps((50, 10)), "L": {}}, 50, 0),
    ],
)
def test_no_trade_means_no_price(bids, demand_mw, unserved_mw, pricing):
    results = play(bids, demand_mw, rules={"pricing": pricing})
    [row] = results.table("sessions")
    assert (row["price"], row["pool_mw"], row["unserved_mw"]) == (None, 0, unserved_mw)
    assert results.table("ledger") == []


def test_a_step_without_volume_sets_no_price():
    bids = {"A": steps((50, 10), (0, 40)), "L": steps((50, 90), (0, 80))}
    assert prices(play(bids, 50, rules={"pricing": "intersection"})) == [10]


@pytest.mark.parametrize(
    ("demand", "last_offer", "intersection", "pay_as_bid"),
    [
        (steps((60, 50)), 20, 20, 40 / 3),  # an offer is partly accepted
        (steps((100, 35)), 20, 35, 15),  # a buy bid is partly accepted
        (steps((80, 50), (10, 30)), 20, 30, 15),  # one is wholly rejected above the last offer
        (steps((80, 50), (10, 15)), 20, 20, 15),  # and below it
        (steps((200, None)), 3000, 3000, 70 / 3),  # demand at the cap is unserved
    ],
)
def test_pricing_rules(demand, last_offer, intersection, pay_as_bid):
    bids = {"A": steps((40, 10), (40, 20), (40, 40)), "L": demand}
    expected = {"last_offer": last_offer, "intersection": intersection, "pay_as_bid": pay_as_bid}
    for pricing, price in expected.items():
        results = play(bids, 200, rules={"pricing": pricing})
        assert prices(results) == [pytest.approx(price, abs=1e-6)]


def test_a_quantity_alone_stands_at_a_cap_with_many_decimals():
    bids = {"A": steps((10, 5)), "L": steps((30, None))}
    [row] = play(bids, 30, rules={"price_cap": 100 / 3}).table("sessions")
    assert (row["price"], row["unserved_mw"]) == (33.333333, 20)


def test_at_a_negative_price_sellers_pay():
    results = play({"A": steps((50, -20), (50, -5))}, 60)
    assert money(results, "pool_energy") == {"A": -300, "L": 300}


def test_lines_meet_steps_in_one_book():
    # At 30, A gives (30 - 10) / 0.5 = 40, B gives (30 - 20) / 0.25 = 40 and C its first 20.
    bids = {"A": line(10, 0.5, 100), "B": line(20, 0.25, 100), "C": steps((20, 15), (50, 31))}
    results = play(bids, 100)
    assert (prices(results), output_mw(results)) == ([30], {"A": 40, "B": 40, "C": 20})
    as_bid = play(bids, 100, rules={"pricing": "pay_as_bid"})
    assert money(as_bid, "pool_energy") == {"A": 800, "B": 1000, "C": 300, "L": -2100}


@pytest.mark.parametrize("rule", ["allowed", "forbidden", "compulsory"])
def test_a_lines_minimum_is_always_indivisible(rule):
    bids = {"A": line(10, 0.1, 100, min_mw=40), "B": line(50, 1, 100)}
    results = play(bids, [30, 40, 60], rules={"indivisible": rule})
    assert column(results, "dispatch", "final_mw", asset="A") == [0, 40, 60]
    assert prices(results) == [80, 14, 16]


def test_a_split_step_is_dropped_with_its_units_later_steps():
    bids = {"A": steps((70, 10)), "B": steps((50, 20), (50, 21), whole=True), "C": steps((50, 30))}
    results = play(bids, 100)
    assert (prices(results), output_mw(results)) == ([30], {"A": 70, "C": 30})


def test_tied_indivisible_steps_that_fit_go_first_in_natural_order():
    whole = steps((40, 20), whole=True)
    bids = {"A": steps((100, 20)), "G10": whole, "G2": whole, "G11": steps((15, 20), whole=True)}
    assert output_mw(play(bids, 60)) == {"A": 5, "G2": 40, "G11": 15}


def test_the_compulsory_rule_makes_a_first_step_indivisible():
    bids = {"A": steps((80, 10)), "B": steps((20, 20), (60, 30))}
    assert output_mw(play(bids, 50, rules={"indivisible": "compulsory"})) == {"B": 50}


def test_a_blackout_brings_back_the_cheapest_dropped_step_that_helps():
    bids = {
        "A": steps((50, 10), (30, 15)),
        "B": steps((150, 20), whole=True),
        "C": steps((60, 30), whole=True),
        "D": steps((40, 35), whole=True),
    }
    results = play(bids, 100)
    assert (prices(results), output_mw(results)) == ([30], {"A": 40, "C": 60})
    priced = play(bids | {"L": steps((100, 99))}, 100)
    assert (prices(priced), output_mw(priced)) == ([15], {"A": 80})


def test_a_blackout_swaps_indivisible_steps_when_none_can_back_down():
    sizes = {"A": (60, 10), "B": (70, 20), "C": (100, 30)}
    results = play({name: steps(step, whole=True) for name, step in sizes.items()}, 100)
    assert output_mw(results) == {"C": 100}


def test_a_shortage_that_no_step_can_ease_sets_the_cap():
    [row] = play({"A": steps((20, 10)), "B": steps((80, 20), whole=True)}, 50).table("sessions")
    assert (row["price"], row["unserved_mw"]) == (3000, 30)


def test_bids_are_trimmed_from_their_least_competitive_end():
    bids = {"A": steps((40, 10), (40, 20), (20, 30)), "L": steps((60, 90), (40, 80))}
    results = play(bids, 100, units=[unit("A")], contracts=[contract("T", "A", 30)])
    assert column(results, "bids", "trimmed_mw") == [0, 10, 20, 0, 30]
    assert column(results, "bids", "accepted_mw") == [40, 30, 0, 60, 10]
    assert column(results, "dispatch", "final_mw") == [100, -100]


def test_a_trimmed_line_keeps_its_slope():
    terms = {"units": [unit("A")], "contracts": [contract("T", "A", 30)]}
    assert prices(play({"A": line(10, 0.5, 100)}, 100, **terms)) == [45]


def test_a_block_that_does_not_fit_in_one_session_goes_whole():
    block = {"asset": "A", "first_session": 1, "last_session": 2, "price": 5}
    scenario = {
        "sessions": 2,
        "rules": {"conditions": True},
        "units": [unit("A"), unit("B", 200, 50)],
        "loads": [{"id": "L", "mw": 150}],
        "contracts": [contract("T", "A", [0, 50])],
    }
    reply = {"bids": [], "blocks": [{**block, "mw": 60}, {**block, "mw": 40}]}
    results = simulate(scenario, bots={"A": lambda view: reply})
    assert column(results, "bids", "accepted_mw", asset="A") == [40, 0, 40, 0]
    assert column(results, "bids", "trimmed_mw", asset="A") == [0, 60, 0, 60]


@pytest.mark.parametrize(
    ("forms", "cost", "rows"),
    [
        ("both", {"linear": 20}, [(20, 20, 0, True), (50, 20, 0, False)]),
        ("both", {"linear": 20, "quadratic": 0.1}, [(20, 30, 0, True), (50, 30, 0.2, False)]),
        (
            "steps",
            {"linear": 20, "quadratic": 0.1},
            [(20, 30, 0, True), (25, 32.5, 0, False), (25, 37.5, 0, False)],
        ),
        (
            "both",
            {"points": [[0, 0], [80, 800], [100, 1400]]},
            [(20, 10, 0, True), (30, 10, 0, False), (20, 30, 0, False)],
        ),
        (
            "lines",
            {"points": [[0, 0], [80, 800], [100, 1280]]},
            [(20, 14, 0, True), (50, 14, 0.2, False)],
        ),
    ],
)
def test_a_cost_bid_starts_at_the_contracts(forms, cost, rows):
    terms = {"contracts": [contract("T", "A", 30)], "rules": {"bid_forms": forms, "max_steps": 3}}
    results = play({}, 100, units=[unit("A", 100, cost, min_mw=50)], **terms)
    offers = [row for row in results.table("bids") if row["side"] == "sell"]
    assert [(r["mw"], r["price"], r["slope"], r["indivisible"]) for r in offers] == rows


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("none", [11, 50, 50, 50, 50, 13]),
        ("last", [11, 50, 11, 50, 11, 13]),
        ("cost", [11, 7, 7, 7, 7, 13]),
    ],
)
def test_missing_offers(rule, expected):
    bids = {"A": [steps((90, 11)), None, None, None, None, steps((90, 13))]}
    units = [unit("A", 100, 7), unit("B", 100, 50)]
    results = play(bids, [60, 60], units=units, rounds=3, rules={"missing_offer": rule})
    assert prices(results) == expected
    stood_in = column(results, "bids", "by_default", asset="A")
    assert stood_in == [False, *[True] * (len(stood_in) - 2), False]


@pytest.mark.parametrize("rule", ["last", "cost"])
def test_an_empty_bid_is_not_a_missing_one(rule):
    bids = {"A": [steps((90, 11)), {}], "B": steps((90, 50))}
    assert prices(play(bids, 60, rounds=2, rules={"missing_offer": rule})) == [11, 50]


def test_a_repeated_bid_returns_at_its_size_before_trimming():
    outage = {"kind": "unit_out", "asset": "A", "last_round": 1}
    bids = {"A": [steps((90, 11))], "B": steps((90, 50))}
    results = play(bids, 60, rounds=2, shocks=[outage], rules={"missing_offer": "last"})
    assert prices(results) == [50, 11]


def test_a_silent_load_bids_its_uncovered_forecast_at_the_cap():
    results = play({"A": steps((99, 5))}, 80, contracts=[contract("T", "A", 30)])
    [row] = [row for row in results.table("bids") if row["asset"] == "L"]
    assert (row["mw"], row["price"], row["by_default"]) == (50, 3000, True)


@pytest.mark.parametrize("congestion", ["redispatch", "nodal"])
def test_a_unit_that_did_not_bid_is_never_dispatched(congestion):
    results = play(
        {"A": steps((100, 10)), "B": None},
        80,
        units=[unit("A"), unit("B", bus=2)],
        loads=[{"id": "L", "bus": 2, "mw": 80}],
        grid=two_buses(50),
        rules={"congestion": congestion},
    )
    assert (output_mw(results), column(results, "sessions", "unserved_mw")) == ({"A": 50}, [30])
