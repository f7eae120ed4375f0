"""A round's contracts: cuts to fit, and random draws."""

import numpy as np
import pytest
from scipy import stats

from gridhall import load_scenario
from gridhall.bilateral.contracts import round_deals
from gridhall.market.setup import Market, Round
from support.pool import column, money, play, unit

LOADS = [{"id": "L1", "mw": 100}, {"id": "L2", "mw": 100}]
CONTRACTS = [
    {"id": "T10", "seller": "A", "buyer": "L1", "mw": 60, "price": 10},
    {"id": "T2", "seller": "A", "buyer": "L2", "mw": 30, "price": 10},
    {"id": "T11", "seller": "B", "buyer": "L1", "mw": 20, "price": 10},
]


@pytest.mark.parametrize(
    ("scenario", "mw"),
    [
        ({}, [30, 60, 20]),
        ({"units": [unit("A", 45), unit("B")]}, [15, 30, 20]),
        ({"shocks": [{"kind": "unit_out", "asset": "A"}]}, [0, 0, 20]),
        ({"shocks": [{"kind": "demand", "asset": "L1", "factor": 0.4}]}, [30, 30, 10]),
    ],
)
def test_contracts_that_are_too_large_are_cut_pro_rata(scenario, mw):
    given = {"units": [unit("A"), unit("B")], "loads": LOADS, "contracts": CONTRACTS}
    results = play({}, 0, **given | scenario)
    assert column(results, "contracts", "contract") == ["T2", "T10", "T11"]
    assert column(results, "contracts", "agreed_mw") == [30, 60, 20]
    assert column(results, "contracts", "mw") == mw
    assert money(results, "contract")["L1"] == -10 * (mw[1] + mw[2])
    cuts = sum(now != agreed for now, agreed in zip(mw, [30, 60, 20], strict=True))
    assert column(results, "notices", "kind") == ["contract_cut"] * 2 * cuts


def test_a_contract_holds_in_its_rounds_and_its_list_runs_on():
    terms = {"id": "T", "seller": "A", "buyer": "L", "mw": [1, 2, 3], "price": 5}
    contract = terms | {"first_round": 2, "last_round": 3}
    results = play({}, [9, 9], units=[unit("A")], contracts=[contract], rounds=4)
    assert column(results, "sessions", "bilateral_mw") == [0, 0, 3, 1, 2, 3, 0, 0]


def drawn(number=1, seed=1, load_mw=(3e6, 1.5e6), **rule):
    rule = {"count": 1000, "mean_mw": 50, "sd_mw": 10, "mean_price": 40, "sd_price": 8} | rule
    scenario = {
        "sessions": 2,
        "seed": seed,
        "rules": {"random_contracts": rule},
        "units": [unit("A", 1e6), unit("B", 3e6), unit("Idle", 0)],
        "loads": [{"id": "L1", "mw": list(load_mw)}],
        "contracts": CONTRACTS[:1],
    }
    market = Market(load_scenario(scenario))
    return round_deals(Round(market, market.plan(number)))


def law(name, mean, sd):
    if name == "lognormal":
        spread = 1 + (sd / mean) ** 2
        return stats.lognorm(np.sqrt(np.log(spread)), scale=mean / np.sqrt(spread))
    return (
        stats.norm(mean, sd)
        if name == "normal"
        else stats.uniform(mean - 3**0.5 * sd, 12**0.5 * sd)
    )


@pytest.mark.parametrize("name", ["uniform", "normal", "lognormal"])
def test_random_contracts_follow_their_distribution(name):
    rounds = [drawn(number, distribution=name) for number in range(1, 6)]
    for field, mean, sd in (("mw", 50, 10), ("price", 40, 8)):
        sample = np.concatenate([getattr(deals, field)[deals.session == 0] for deals in rounds])
        assert law(name, mean, sd).stats() == pytest.approx((mean, sd**2))
        for other in ("uniform", "normal", "lognormal"):
            fits = stats.kstest(sample, law(other, mean, sd).cdf).pvalue > 0.001
            assert fits == (other == name)


def test_random_contracts_follow_the_load_and_favour_large_units():
    deals = drawn()
    assert deals.mw[1000:] == pytest.approx(deals.mw[:1000] / 2, abs=1e-3)
    assert set(deals.seller) == {0, 1}
    assert stats.binomtest(int(deals.seller[:1000].sum()), 1000, 0.75).pvalue > 0.001


def test_random_contracts_depend_on_the_seed_and_the_round_alone():
    sizes = [tuple(drawn(*key, count=5).mw) for key in ((1, 1), (1, 1), (2, 1), (1, 2))]
    assert sizes[0] == sizes[1]
    assert len(set(sizes)) == 3


def test_random_contracts_at_the_edges():
    wide = drawn(sd_mw=500, sd_price=5000)
    assert (wide.mw.min() > 0, wide.price.min(), wide.price.max()) == (True, -500, 3000)
    assert set(drawn(count=2, replace=False).contract) == {"R1.1", "R1.2", "T10"}
    assert len(drawn(load_mw=(0, 0))) == 0
    fixed = drawn(count=1, distribution="lognormal", sd_mw=0, sd_price=0)
    assert (fixed.mw.tolist(), fixed.price.tolist()) == ([50, 25], [40, 40])
