"""The advice against brute force, and against bidding cost."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import gridhall
from gridhall.advisor.commitment import commit
from gridhall.market.book import Book
from gridhall.players.strategies import strategy_offers
from gridhall.pool.assemble import assemble
from gridhall.pool.clearing import clear
from support.advisor import first_views, profits, random_market


def schedule_rank(unit, profit_on, may_stop, hours, schedule):
    """Breaches and loss, counted session by session, or None if the schedule is impossible."""
    was_on, lasted, breaches, loss = unit.on, unit.hours_in_state, 0, 0.0
    for on, profit, free in zip(schedule, profit_on, may_stop, strict=True):
        if (on and profit is None) or (not on and not free and profit is not None):
            return None
        if on != was_on:
            breaches += lasted < (unit.min_up_hours if was_on else unit.min_down_hours)
            loss += unit.start_up_cost if on else unit.shut_down_cost
            lasted = 0
        was_on, lasted, loss = on, lasted + hours, loss - (profit if on else 0)
    return breaches, loss


def test_commitment_equals_brute_force():
    breached = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        count, hours = int(random.integers(1, 9)), float(random.choice([0.25, 0.5, 1]))
        unit = SimpleNamespace(
            on=bool(random.integers(2)),
            hours_in_state=hours * random.integers(1, 5),
            min_up_hours=random.choice([0, 0.6, 1, 2, 3]),
            min_down_hours=random.choice([0, 0.6, 1, 2, 3]),
            start_up_cost=int(random.integers(40)),
            shut_down_cost=int(random.integers(20)),
        )
        profit_on = [
            None if random.random() < 0.1 else int(random.integers(-50, 50)) for _ in range(count)
        ]
        case = unit, profit_on, (random.random(count) > 0.1).tolist(), hours
        ranks = [schedule_rank(*case, s) for s in itertools.product([False, True], repeat=count)]
        found = commit(*case)
        best = min(rank for rank in ranks if rank is not None)
        assert schedule_rank(*case, found.on) == best, seed
        gain = sum(profit for profit, on in zip(profit_on, found.on, strict=True) if on)
        assert (sum(found.breaches), sum(found.switching_cost) - gain) == best
        breached += best[0] > 0
    assert 0 < breached < 150


def grid_of_bids(room_mw, rules):
    """Rows of (MW, price, slope, indivisible) for single steps, pairs of steps, and lines."""
    sizes, prices = np.arange(2.5, room_mw + 0.1, 2.5), range(41)
    wholes = {"allowed": (False, True), "forbidden": (False,), "compulsory": (True,)}
    yield [(0, 0, 0, False)]
    if rules.bid_forms != "lines":
        for whole in wholes[rules.indivisible]:
            for mw, price in itertools.product(sizes, prices):
                yield [(mw, price, 0, whole)]
            for (first, total), price in itertools.product(
                itertools.combinations(sizes[3::4], 2), prices
            ):
                yield [(first, 0, 0, whole), (total - first, price, 0, False)]
            # A bulk, and all the rest or a sliver to fill the gap that it leaves.
            for bulk, low, price in itertools.product(sizes[:-1], (0, 9), range(10, 41, 5)):
                for filler in (1, room_mw - bulk):
                    yield [(bulk, low, 0, whole), (filler, price, 0, False)]
    if rules.bid_forms != "steps":
        for mw, alpha, beta, share in itertools.product(
            sizes[3::4], range(0, 40, 2), (0.001, 0.1, 0.4), (0, 0.5)
        ):
            if alpha + beta * mw <= 40:
                price, least = alpha + beta * share * mw, share * mw
                yield [(least, price, 0, True), (mw - least, price, beta, False)][not least :]
        for bulk, low, width in itertools.product(sizes[:-1], (0, 9), (1, 2.5)):
            yield [(bulk, low, 0, True), (width, low, (40 - low) / width, False)]


def best_on_grid(scenario):
    """The most that any bid on the grid earns, without taking the unit below its minimum."""
    views = first_views(scenario)
    rnd, market, rules = views.round, views.round.market, views.round.rules
    row = market.asset_row["G3"]
    unit, sold_mw = market.units[row], views.contracted_mw[0, row]
    offers, _ = strategy_offers(views, market.strategies, {})
    book = assemble(rnd, offers.book, views.contracted_mw, Book.empty())[0]
    others = book.take(book.asset != row)
    bids = list(grid_of_bids(unit.max_mw - sold_mw, rules))
    own = Book.from_rows(
        [(at, row, n, True, *step, -1) for at, bid in enumerate(bids) for n, step in enumerate(bid)]
    )
    copies = others.take(np.tile(np.arange(len(others)), len(bids)))
    copies = copies.replace(session=np.repeat(np.arange(len(bids)), len(others)))
    book = Book.concat([copies, own]).canonical()
    cleared = clear(book, len(bids), rules)
    accepted = cleared.accepted_mw * (book.asset == row)
    mw = np.bincount(book.session, accepted)
    income = np.nan_to_num(cleared.price) * mw
    income += np.bincount(book.session, cleared.uplift * (book.asset == row))
    if rules.pricing == "pay_as_bid":
        income = np.bincount(book.session, book.area(accepted))
    output = mw + sold_mw
    cost = market.fleet.running_cost(np.tile(output[:, None], len(market.units)))[:, row]
    feasible = (output < 1e-6) | (output >= unit.min_mw - 1e-6)
    # An offer that is never taken can still lower the price. The advisor makes none.
    feasible[1:] &= mw[1:] > 0
    for contract in scenario["contracts"]:
        if contract.get("financial"):
            income += np.nan_to_num(contract["price"] - cleared.price) * contract["mw"]
    cost += (unit.emissions_t_per_mwh * rules.carbon_price - unit.subsidy_per_mwh) * output
    return (income + 20 * sold_mw - cost)[feasible].max(initial=-np.inf)


RULES = [
    {"pricing": pricing, "bid_forms": forms, "indivisible": whole}
    for pricing in ("last_offer", "intersection", "pay_as_bid")
    for forms in ("both", "steps", "lines")
    for whole in ("allowed", "forbidden", "compulsory")
]


def hedged_market(seed, rules):
    """G3 pays for carbon, may be subsidised, and has sold a contract for differences."""
    scenario = random_market(seed, rules | {"carbon_price": 10})
    scenario["units"][0] |= {"emissions_t_per_mwh": 0.4, "subsidy_per_mwh": seed % 4 * 3}
    mw = min([8, 20, 30, 40, 0][seed % 5], scenario["loads"][0]["mw"])
    hedge = {"id": "H", "seller": "G3", "buyer": "L1", "mw": mw, "price": 15, "financial": True}
    return scenario | {"contracts": [*scenario["contracts"], *[hedge] * (mw > 0)]}


def check_market(seed, gap_fillers, market=random_market):
    rules = RULES[seed % len(RULES)]
    scenario = market(seed, rules | {"gap_fillers": gap_fillers})
    advice = gridhall.advise(scenario, "G3")
    played = gridhall.simulate(scenario, bots={"G3": lambda view: advice.bids})
    # Each kind of payment is rounded to the cent.
    assert profits(played, "G3") == [
        pytest.approx(advice.profit, abs=0.011 if market is random_market else 0.026)
    ]
    if any("lines alone" in note for note in advice.assumptions):
        # The paper's case: the advice says that it leaves rescues out, so the grid does too.
        scenario = market(seed, rules)
    assert best_on_grid(scenario) <= advice.profit + 0.005


# In these, the best bid shares a tie, crowds out an indivisible step, or meets the blackout rule.
HARD_SEEDS = [121, 239, 288, 301, 318, 321, 447, 483, 511, 558, 571, 611, 720, 992, 1236, 1832]
HARD_SEEDS += [2286, 2744, 3513]


# In these, it trades size for a tick, fills a gap with a line, or has a size that no curve shows.
HARD_WITH_UPLIFT = [23, 81, 97, 98, 131, 668, 1386, 5187, 5653]


@pytest.mark.parametrize("seed", [*range(len(RULES)), *HARD_SEEDS])
def test_no_bid_on_a_grid_beats_the_advice(seed):
    check_market(seed, "set_price")


@pytest.mark.parametrize("seed", [*range(len(RULES), 2 * len(RULES)), *HARD_WITH_UPLIFT])
@pytest.mark.slow
def test_nor_does_one_when_fillers_are_paid_as_bid(seed):
    check_market(seed, "paid_as_bid")


@pytest.mark.parametrize("seed", range(0, len(RULES), 2))
def test_nor_with_carbon_subsidy_and_a_contract_for_differences(seed):
    check_market(seed, ["set_price", "paid_as_bid"][seed // 2 % 2], hedged_market)


@pytest.mark.slow
@pytest.mark.parametrize("gap_fillers", ["set_price", "paid_as_bid"])
def test_nor_in_many_more_markets(gap_fillers):
    for seed in [*range(2 * len(RULES), 6 * len(RULES)), *HARD_SEEDS]:
        check_market(seed, gap_fillers)


def large_seller(strategy, rival, rules):
    """`Big` owns two fifths of the capacity, and demand follows a cycle that spans rounds."""
    small = [
        {"id": f"R{n}", "max_mw": 100, "cost": {"linear": 12 + 4 * n, "quadratic": 0.04}}
        for n in range(6)
    ]
    return {
        "sessions": 4,
        "rounds": 50,
        "rules": rules,
        "participants": [{"id": "Big", "strategy": strategy}, {"id": "Rest", "strategy": rival}],
        "units": [
            {"id": "Big", "max_mw": 400, "cost": {"linear": 10, "quadratic": 0.01}},
            *(unit | {"owner": "Rest"} for unit in small),
        ],
        "loads": [{"id": "Town", "mw": [380, 450, 560, 520, 410, 490, 540]}],
    }


@pytest.mark.parametrize(
    ("rival", "rules"),
    [
        ("cost", {}),
        ("random", {"bid_forms": "steps"}),
        ("learner", {"publish_bids": "curves"}),
        ("cost", {"pricing": "pay_as_bid"}),
    ],
)
def test_with_public_information_advice_beats_cost_over_fifty_rounds(rival, rules):
    advised, cost = (
        sum(profits(gridhall.simulate(large_seller(strategy, rival, rules)), "Big"))
        for strategy in ("advised", "cost")
    )
    assert advised > 1.05 * cost > 0
