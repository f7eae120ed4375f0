"""What a participant may send, and what it is told about the rest."""

import json

import numpy as np
import pytest

from gridhall import Bid, BidSet, InputError, load_scenario, simulate
from gridhall.market.intake import BidChecker
from gridhall.market.setup import Market, Round
from support.pool import column, line, steps, unit

SCENARIO = {
    "sessions": 2,
    "units": [unit("Coal", owner="Us"), unit("Gas", cost=50)],
    "loads": [{"id": "Town", "mw": 60, "owner": "Us"}],
}
BLOCK = {"asset": "Coal", "first_session": 1, "last_session": 2, "mw": 50, "price": 10}


def bid(form, asset="Coal", session=1):
    return {"asset": asset, "session": session, **form}


def offers(reply, **rules):
    market = Market(load_scenario({**SCENARIO, "rules": rules}))
    return BidChecker(market, Round(market, market.plan(1))).offers("Us", reply)


def faults(reply, **rules):
    with pytest.raises(InputError) as caught:
        offers(reply, **rules)
    return caught.value.faults


@pytest.mark.parametrize(
    ("sent", "rules", "words"),
    [
        (bid(steps((101, 5))), {}, "Lower it to its capacity, 100 MW"),
        (bid(line(5, 1, 101)), {}, "Lower it to its capacity, 100 MW"),
        (bid(steps((61, 5)), "Town"), {}, "Lower it to its forecast, 60 MW"),
        (bid(steps((1, 5)), session=3), {}, "a round has 2 sessions"),
        (bid(steps(*[(1, 5)] * 6)), {}, "Use at most 5"),
        (bid(steps((1, None))), {}, "has no price"),
        (bid(steps((1, 3000.01))), {}, "Use -500 to 3000"),
        (bid(steps((1, -500.01))), {}, "Use -500 to 3000"),
        (bid(steps((1, 5.005))), {}, "multiple of 0.01"),
        (bid(steps((1, 6), (1, 5))), {}, "cheapest to dearest"),
        (bid(steps((1, 6), (1, None)), "Town"), {}, "highest price to lowest"),
        (bid(steps((1, 5), whole=True)), {"indivisible": "forbidden"}, "forbid indivisible"),
        (bid(steps((1, 5), whole=True), "Town"), {}, "only a seller's first step"),
        (
            bid({"steps": [{"mw": 1, "price": 5}, {"mw": 1, "price": 6, "indivisible": True}]}),
            {},
            "step 2 cannot be indivisible",
        ),
        (bid(steps((1, 5))), {"bid_forms": "lines"}, "takes lines"),
        (bid(line(5, 1, 10)), {"bid_forms": "steps"}, "takes steps only"),
        (bid(line(5, 1, 10), "Town"), {}, "a load bids steps only"),
        (bid(line(5, 1, 10) | steps((1, 5))), {}, "both steps and a line"),
        (bid(line(5, 1, 10, min_mw=20)), {}, "min_mw is above"),
        (bid(line(5, 30, 100)), {}, "runs from 5 to 3005"),
        (bid(line(5, 0, 100)), {}, "greater than or equal to"),
        (bid(steps((-1, 5))), {}, "greater than or equal to 0"),
        (bid(steps(("1", 5))), {}, "valid number"),
        (bid(steps((True, 5))), {}, "valid number"),
        (bid({"step": []}), {}, "Did you mean 'steps'?"),
        (bid({}, "Gas"), {}, "not one of your assets"),
        (bid({}, "coal"), {}, "Did you mean 'Coal'?"),
    ],
)
def test_a_bad_bid_gets_one_fault_that_names_its_asset(sent, rules, words):
    for reply in ([sent], json.dumps({"bids": [sent]}).encode()):
        [fault] = faults(reply, **rules)
        assert words in fault.message
        assert fault.asset == sent["asset"]


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -float("inf")])
def test_nan_and_infinity_are_refused_everywhere(bad):
    forms = [steps((bad, 5)), steps((5, bad)), line(bad, 1, 9), line(5, bad, 9), line(5, 1, bad)]
    replies = [{"bids": [bid(form)]} for form in (*forms, line(5, 1, 9, bad))]
    replies += [{"bids": [], "blocks": [BLOCK | {key: bad}]} for key in ("mw", "price")]
    replies += [{"bids": [], "conditions": [{"asset": "Coal", "ramp_up_mw": bad}]}]
    for reply in replies:
        assert len(faults(reply, conditions=True)) == 1
        assert len(faults(json.dumps(reply).encode(), conditions=True)) == 1
    for change in ({"loads": [{"id": "L", "mw": [1, bad]}]}, {"units": [unit("G", cost=bad)]}):
        with pytest.raises(InputError, match="finite"):
            simulate(SCENARIO | change)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"blocks": [BLOCK | {"last_session": 3}]}, "within 1 to 2"),
        ({"blocks": [BLOCK | {"first_session": 2, "last_session": 1}]}, "must run forwards"),
        ({"blocks": [BLOCK | {"price": 0.001}]}, "off the tick"),
        ({"blocks": [BLOCK | {"asset": "Town"}]}, "only a unit"),
        ({"blocks": [BLOCK], "bids": [bid(steps((51, 5)))]}, "adds up to 101 MW"),
        ({"conditions": [{"asset": "Coal"}] * 2}, "Merge them"),
    ],
)
def test_bad_blocks_and_conditions(extra, words):
    [fault] = faults({"bids": [], **extra}, conditions=True)
    assert words in fault.message


def test_blocks_need_their_rule():
    assert "no blocks or conditions" in faults({"bids": [], "blocks": [BLOCK]})[0].message


def test_duplicate_ids_are_refused():
    [fault] = faults([bid(steps((1, 5)))] * 2)
    assert str(fault) == "Coal, session 1: it has two bids. Put all its steps into one."
    with pytest.raises(InputError, match="'Town' is used 2 times"):
        simulate({**SCENARIO, "units": [unit("Town")]})


def test_every_fault_is_listed_with_its_session():
    reply = [bid(steps((101, 5.001))), bid(steps((1, None)), session=2)]
    assert sorted(fault.session for fault in faults(reply)) == [1, 1, 2]


def test_an_offer_for_every_session():
    [fault] = faults([bid(steps((1, 5)))], offer_every_session=True)
    assert (fault.asset, fault.session) == ("Coal", 2)
    reply = [bid(steps((1, 5))), bid({}, session=2)]
    assert offers(reply, offer_every_session=True).book.mw.tolist() == [1, 0]


@pytest.mark.parametrize("reply", [b"{", b"\xff", b"[]", b'{"bids": [7]}', "bids", 7, [None], {}])
def test_a_reply_that_is_no_bid_set(reply):
    assert faults(reply)


def test_every_form_of_reply_gives_the_same_book():
    one = bid(steps((40, 0.1 + 0.2), (10, 0.3)))
    document = {"bids": [one]}
    from_numpy = bid(
        steps((np.int64(40), np.float64(0.3)), (np.float32(10), 0.3)), "Coal", np.int64(1)
    )
    replies = [document, [one], iter([one]), Bid(**one), [Bid(**one)], BidSet(**document)]
    for reply in (*replies, [from_numpy], b"\xef\xbb\xbf" + json.dumps(document).encode()):
        book = offers(reply).book
        assert (book.mw.tolist(), book.price.tolist()) == ([40, 10], [0.3, 0.3])
    assert len(offers(None).book) == 0


@pytest.mark.parametrize(
    ("bots", "words"),
    [
        ({"us": list}, "Did you mean 'Us'"),
        ({"Us": "cost"}, "not a function"),
        ({1: list}, "Put it in quotes"),
        (lambda view: [], "must map participant ids"),
        ({"Us": lambda view: [bid({}, "Gas")]}, "the bot for Us, round 1: Gas: it is not one"),
    ],
)
def test_bad_bots(bots, words):
    with pytest.raises(InputError, match=words):
        simulate(SCENARIO, bots=bots)


@pytest.mark.parametrize("publish", ["never", "curves"])
def test_what_a_bot_sees(publish):
    views = []

    def bot(view):
        view.memory["calls"] = view.memory.get("calls", 0) + 1
        views.append(view.model_copy(deep=True))
        return [bid(steps((30, 5)))]

    contracts = [
        {"id": "Ours", "seller": "Coal", "buyer": "Town", "mw": [10, 0], "price": 20},
        {"id": "Theirs", "seller": "Gas", "buyer": "Mill", "mw": 5, "price": 21},
    ]
    scenario = SCENARIO | {
        "loads": [*SCENARIO["loads"], {"id": "Mill", "mw": 5}],
        "contracts": contracts,
        "shocks": [{"kind": "fuel_cost", "asset": "Gas", "factor": 2}],
        "rules": {"publish_bids": publish},
    }
    results = simulate(scenario, bots={"Us": bot}, rounds=12)
    view = views[-1]
    assert view.memory == {"calls": 12}
    assert [(item.id, item.mw) for item in view.contracts] == [("Ours", [10, 0])]
    assert (view.units[0].pool_mw, view.demand_mw) == ([90, 100], [65, 65])
    assert view.pool_demand_mw == [50, 60]
    assert "Gas" not in view.model_dump_json()
    assert [past.round for past in view.history] == list(range(2, 12))
    past = view.history[-1]
    assert (past.price, past.own_pool_mw) == ([100, 100], {"Coal": [30, 0], "Town": [50, 60]})
    assert past.profit == sum(column(results, "profits", "profit", round=11, participant="Us"))
    rivals = past.rival_supply and [(curve.mw, curve.price) for curve in past.rival_supply]
    assert rivals == (None if publish == "never" else [([95], [100])] * 2)
