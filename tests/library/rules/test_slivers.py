"""A seller crowds out its rivals' minimums, and fills the gap dearly. Worked by hand."""

import itertools
import random

import pytest

from support.pool import column, output_mw, play, sending, steps, unit
from support.rule_sets import as_bid, congested, gets, load, run, under

MARKET = {
    "sessions": 1,
    "units": [
        unit("Giant", 300, 15),
        unit("Elm", 260, 28, min_mw=80),
        unit("Ash", 260, 35, min_mw=70),
    ],
    "loads": [load("Town", 240)],
}
FIRST_PRICES = pytest.mark.parametrize("first", [1, -500])


def giant(gap_mw, first=1):
    return sending("Giant", steps((240 - gap_mw, first), (40, 2900), whole=True))


@FIRST_PRICES
@under(gap_fillers="paid_as_bid")
def test_a_sliver_gets_its_price_and_sets_no_other(rules, first):
    results = run(MARKET, rules, Giant=giant(0.1, first))
    assert output_mw(results) == {"Giant": 240}
    if as_bid(rules):
        assert gets(results, "Town") == pytest.approx(-239.9 * first - 290)
    else:
        assert column(results, "sessions", "price") == [28]
        assert (gets(results, "Town"), gets(results, "Town", kind="uplift")) == (-7007.2, -287.2)
        assert column(results, "bids", "uplift", asset="Giant") == [0, 287.2]


@FIRST_PRICES
@under(gap_fillers="paid_as_bid")
def test_a_filler_that_costs_more_than_a_rival_gives_way(rules, first):
    results = run(MARKET, rules, Giant=giant(30, first))
    assert output_mw(results) == {"Elm": 240}
    assert (column(results, "sessions", "price"), gets(results, "Town")) == ([28], -6720)


@FIRST_PRICES
@pytest.mark.parametrize(("gap_mw", "bill"), [(0.1, 250 * 28 + 287.2), (30, 250 * 28)])
@under(gap_fillers="paid_as_bid", congestion="nodal")
def test_a_sliver_sets_no_bus_price(rules, gap_mw, bill, first):
    results = run(congested(MARKET), rules, Giant=giant(gap_mw, first))
    assert column(results, "bus_prices", "price") == [28, 0]
    assert (gets(results, "Town"), gets(results, "transmission")) == (-bill, 280)


@under(gap_fillers="set_price")
def test_by_default_the_sliver_sets_the_price(rules):
    results = run(MARKET, rules, Giant=giant(0.1))
    assert gets(results, "Town") == (-529.9 if as_bid(rules) else -696_000)


@under(gap_fillers="paid_as_bid")
def test_demand_below_the_cap_is_served_where_that_raises_welfare(rules):
    units = [unit("Hydro", 200, 10), MARKET["units"][1]]
    results = run(MARKET | {"units": units, "loads": [load("Town", 240, bid_price=100)]}, rules)
    assert output_mw(results) == {"Hydro": 160, "Elm": 80}
    assert gets(results, "Town") == (-1600 - 2240 if as_bid(rules) else -240 * 28)


@under(gap_fillers="paid_as_bid", pricing="intersection")
def test_demand_left_in_a_gap_does_not_set_the_price(rules):
    # Giant's 200 MW give a welfare of 19,800, and Elm in its place 17,280.
    market = MARKET | {"loads": [load("Town", 240, bid_price=100)]}
    results = run(market, rules, Giant=giant(40))
    assert (output_mw(results), column(results, "sessions", "price")) == ({"Giant": 200}, [28])


@under(gap_fillers="paid_as_bid", pricing="last_offer")
def test_a_step_larger_than_all_demand_does_not_hold_the_price_down(rules):
    results = run(MARKET, rules, Giant=sending("Giant", steps((241, -500), whole=True)))
    assert (column(results, "sessions", "price"), gets(results, "Elm")) == ([28], 6720)
    assert gets(results, "Elm", kind="uplift") == 0


@under(gap_fillers="paid_as_bid")
def test_a_step_that_was_rescued_and_then_gave_way_is_tried_again(rules):
    # A alone is too small, and C is the cheapest beside it: 85 × 16 + 50 × 26.
    sizes = {"A": (90, 16, 40), "B": (80, 50, 30), "C": (50, 26, 50), "D": (60, 40, 60)}
    units = [unit(name, mw, cost, min_mw=least) for name, (mw, cost, least) in sizes.items()]
    market = MARKET | {"units": [*units, unit("Peak", 300, 300)], "loads": [load("Town", 135)]}
    assert output_mw(run(market, rules)) == {"A": 85, "C": 50}


def merit_order(offers, mw):
    """The cost of `mw` from divisible (price, MW) offers, and the last price. None if too few."""
    cost, price = 0, None
    for offered_price, size_mw in sorted(offers):
        if mw > 0:
            cost, price, mw = cost + offered_price * min(mw, size_mw), offered_price, mw - size_mw
    return None if mw > 0 else (cost, price)


@pytest.mark.parametrize("seed", range(40))
def test_random_books_against_brute_force(seed):
    dice = random.Random(seed)
    prices = iter(dice.sample(range(1, 200), 8))
    pairs = [sorted((next(prices), dice.randrange(10, 90)) for _ in "12") for _ in range(4)]
    demand_mw = dice.randrange(90, 160)
    costs = []
    for running in itertools.chain(*(itertools.combinations(pairs, n) for n in range(1, 5))):
        left_mw = demand_mw - sum(first[1] for first, _ in running)
        if left_mw >= 0 and (rest := merit_order([second for _, second in running], left_mw)):
            costs.append(rest[0] + sum(first[0] * first[1] for first, _ in running))
    bids = {f"G{n}": steps(*(one[::-1] for one in two), whole=True) for n, two in enumerate(pairs)}
    tied = [unit(name, 1000) for name in bids] + [unit("Bystander", 0, ramp_up_mw=1)]
    for whole_round in (False, True):
        rules = {"gap_fillers": "paid_as_bid", "conditions": whole_round}
        results = play(bids, demand_mw, units=tied, rules=rules)
        sold = [row for row in results.table("bids") if row["side"] == "sell" and row["final_mw"]]
        (price,) = column(results, "sessions", "price")
        ceiling = merit_order(itertools.chain(*pairs), demand_mw)[1]
        assert price == min(ceiling, max(row["price"] for row in sold))
        bill = sum(max(row["price"], price) * row["final_mw"] for row in sold)
        assert gets(results, "L") == -bill
        if whole_round:
            assert sum(row["price"] * row["final_mw"] for row in sold) == min(costs)
