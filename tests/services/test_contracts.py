"""Contracts between participants, in the registry."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from support.bots import MARKET


class Registry:
    def __init__(self, experiment):
        self.experiment = experiment

    def call(self, method, path, who, **options):
        return self.experiment.call(method, f"/contracts{path}", who, "registry", **options)

    def propose(self, who, status=201, **terms):
        terms = {"seller": "Coal", "buyer": "Town", "mw": 10, "price": 25} | terms
        return self.call("POST", "", who, json=terms, status=status)

    def answer(self, who, proposal, verb, **options):
        return self.call("POST", f"/{proposal['id']}/{verb}", who, **options)

    def delivered(self, number):
        self.experiment.play(number)
        return [(row["contract"], row["mw"]) for row in self.experiment.table(number, "contracts")]


@pytest.fixture
def registry(api):
    return Registry(api.create(MARKET, ["Coal", "Gas", "Town"]))


def test_only_an_agreed_contract_binds_and_only_in_its_rounds(registry):
    agreed = registry.propose("Coal", mw=[10, 20], first_round=2, last_round=3)
    rejected, withdrawn, unanswered = (registry.propose("Coal") for _ in range(3))
    registry.answer("Coal", agreed, "accept", status=403)
    registry.answer("Town", agreed, "accept")
    registry.answer("Town", agreed, "accept")
    registry.answer("Coal", agreed, "withdraw", status=409)
    registry.answer("Town", rejected, "reject")
    registry.answer("Coal", withdrawn, "withdraw")
    registry.answer("Town", withdrawn, "accept", status=409)
    assert registry.delivered(1) == []
    registry.answer("Town", unanswered, "accept", status=409)
    listed = registry.call("GET", "", "Town")["contracts"]
    assert [one["status"] for one in listed] == ["agreed", "rejected", "withdrawn", "expired"]
    both = [(agreed["id"], 10), (agreed["id"], 20)]
    assert [registry.delivered(number) for number in (2, 3, 4)] == [both, both, []]
    ledger = registry.experiment.results(2, "Coal")["own"]["ledger"]
    assert [row["amount"] for row in ledger if row["kind"] == "contract"] == [250, 500]


def test_a_counter_offer_closes_the_first(registry):
    first = registry.propose("Coal")
    terms = {"seller": "Coal", "buyer": "Town", "mw": 5, "price": 22}
    second = registry.answer("Town", first, "counter", json=terms, status=201)
    registry.answer("Town", first, "accept", status=409)
    registry.answer("Coal", second, "accept")
    assert registry.delivered(1) == [(second["id"], 5)] * 2


@pytest.mark.parametrize(
    "terms",
    [{"mw": [1]}, {"mw": 0}, {"price": 9999}, {"buyer": "Gas"}, {"last_round": 500}, {"by": 1}],
)
def test_bad_terms_are_refused(registry, terms):
    registry.propose("Coal", status=422, **terms)
    assert registry.call("GET", "", None)["contracts"] == []


@pytest.mark.parametrize(
    ("sellers", "mw", "fitting"),
    [(["Coal"] * 6, [0, 40], 2), (["Coal", "Gas"] * 3, [40, 0], 2)],
    ids=["a unit of 100 MW", "a load of 90 MW"],
)
def test_racing_acceptances_never_go_past_a_limit(registry, sellers, mw, fitting):
    proposals = [registry.propose(seller, seller=seller, mw=mw) for seller in sellers]
    with ThreadPoolExecutor(len(proposals)) as threads:
        replies = threads.map(
            lambda p: registry.answer("Town", p, "accept", status=None), proposals
        )
        statuses = [reply.status_code for reply in replies]
    assert sorted(statuses) == [200] * fitting + [409] * (len(proposals) - fitting)
    accepted = {p["id"] for p, status in zip(proposals, statuses, strict=True) if status == 200}
    assert {name for name, _ in registry.delivered(1)} == accepted


def test_at_the_gate_a_contract_binds_if_and_only_if_it_was_acknowledged(registry):
    proposals = [registry.propose("Coal", mw=1) for _ in range(30)]

    def act(at):
        if at == 10:
            registry.experiment.call("POST", "/rounds/1/close")
        return registry.answer("Town", proposals[at], "accept", status=None).status_code

    with ThreadPoolExecutor(4) as threads:
        statuses = list(threads.map(act, range(len(proposals))))
    assert set(statuses) == {200, 409}
    accepted = {p["id"] for p, status in zip(proposals, statuses, strict=True) if status == 200}
    assert {name for name, _ in registry.delivered(1)} == accepted


def test_twin_requests_with_one_key_make_one_proposal(registry):
    terms = {"seller": "Coal", "buyer": "Town", "mw": 10, "price": 25}
    options = {"json": terms, "headers": {"idempotency-key": "once"}, "status": 201}
    with ThreadPoolExecutor(6) as threads:
        replies = list(
            threads.map(lambda _: registry.call("POST", "", "Coal", **options), range(6))
        )
    assert [one["id"] for one in registry.call("GET", "", None)["contracts"]] == [replies[0]["id"]]
    assert all(reply == replies[0] for reply in replies)


def test_the_organiser_answers_for_a_strategy(api):
    registry = Registry(api.create(MARKET, ["Coal"]))
    proposal = registry.propose("Coal")
    registry.answer(None, proposal, "accept")
    assert registry.delivered(1) == [(proposal["id"], 10)] * 2
