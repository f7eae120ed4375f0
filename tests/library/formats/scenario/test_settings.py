"""`--set KEY=VALUE`."""

import pytest

from gridhall.errors import InputError
from gridhall.formats.scenario.file import load_scenario
from gridhall.formats.scenario.settings import apply_settings, parse_settings

BASE = load_scenario("ieee14")


def after(*pairs, base=BASE):
    return apply_settings(base, parse_settings(pairs))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("80", 80),
        ("-0.5", -0.5),
        ("true", True),
        ("none", "none"),
        ('"7"', "7"),
        ("a = b", "a = b"),
        ("1 # 2", "1 # 2"),
        ("2026-01-02", "2026-01-02"),
        ("[1, 2]", [1, 2]),
        ('{ name = "markup" }', {"name": "markup"}),
        ("", None),
    ],
)
def test_values(text, value):
    assert parse_settings([f"key={text}"]) == {"key": value}


def test_rules_with_and_without_their_prefix():
    rules = after("pricing=pay_as_bid", "rules.price_cap=200").rules
    assert (rules.pricing, rules.price_cap, rules.max_steps) == ("pay_as_bid", 200, 5)
    drawn = "random_contracts={count = 2, mean_mw = 5, mean_price = 30}"
    assert after("random_contracts.count=4", drawn).rules.random_contracts.count == 4


def test_items_by_id_and_by_number_leave_the_rest_alone():
    changed = after("units.G1.max_mw=80", "units.2.cost.linear=1", "grid.branches[3].limit_mw=9")
    expected = BASE.model_dump()
    expected["units"][0]["max_mw"] = 80
    expected["units"][1]["cost"]["linear"] = 1
    expected["grid"]["branches"][2]["limit_mw"] = 9
    assert changed.model_dump() == expected
    assert load_scenario("ieee14") == BASE


def test_ids_may_hold_dots_and_be_numbers():
    odd = after("units.G3.id=G.3", "units.G8.id=1", "units.G2.owner=a.b")
    changed = after(
        "units.G.3.max_mw=1", "units.1.max_mw=2", "participants.a.b.strategy=markup", base=odd
    )
    sizes = {unit.id: unit.max_mw for unit in changed.units}
    assert (sizes["G.3"], sizes["1"], sizes["G1"]) == (1, 2, BASE.units[0].max_mw)
    assert changed.participants[0].id == "a.b"


def test_a_participant_need_not_be_listed():
    pairs = ["participants.Delta.strategy.markup=0.3", "participants.Delta.strategy=markup"]
    for order in (pairs, pairs[::-1]):
        (member,) = after(*order).participants
        assert (member.id, member.strategy.name, member.strategy.markup) == (
            "Delta",
            "markup",
            0.3,
        )


def test_owners_named_by_numbers_are_not_taken_for_positions():
    teams = after("units.G1.owner=2", "units.G2.owner=1")
    changed = after("participants.2.strategy=markup", "participants.1.strategy=random", base=teams)
    assert {m.id: m.strategy.name for m in changed.participants} == {"2": "markup", "1": "random"}


def test_an_empty_value_restores_the_default_or_removes_the_item():
    assert after("contracts=").contracts == []
    assert [contract.id for contract in after("contracts.T1=").contracts][:1] == ["T2"]


def test_numbers_count_the_items_as_they_were_before_any_removal():
    left = after("contracts.1=", "contracts.2=", "contracts.3.mw=1").contracts
    assert (left[0].id, left[0].mw) == ("T3", 1)


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        ("pricing", "KEY=VALUE"),
        ("pricng=x", "Did you mean 'pricing'"),
        ("pricing=x", "rules.pricing: there is no pricing rule called 'x'. Choose from last_offer"),
        ("units.G11.max_mw=1", "Did you mean 'G1'"),
        ("units.G1.max=1", "Did you mean 'max_mw'"),
        ("units.G1.max_mw=1,5", "units.G1.max_mw: should be a valid number"),
        ("grid.branches.21.limit_mw=1", "from 1 to 20"),
        ("grid.branches.0.limit_mw=1", "from 1 to 20"),
        ("participants.G7.strategy=cost", "no owner of an asset called 'G7'"),
        ("profiles.dayly.minutes=15", "Did you mean 'daily'"),
        ("seed.x=1", "holds one value"),
        ("shocks=[{kind=demand}]", "Write it as TOML"),
        ("grid.case=x.m", "cannot name a file"),
        ("profiles.daily.file=x.csv", "cannot name a file"),
    ],
)
def test_faulty_settings(pair, words):
    with pytest.raises(InputError, match=words):
        after(pair)


def test_all_faulty_settings_are_listed():
    with pytest.raises(InputError) as caught:
        after("sed=1", "price_cap=high", "loads.L2.bus=99")
    assert {f.where for f in caught.value.faults} == {"sed", "rules.price_cap", "loads.L2.bus"}


def test_a_star_reaches_every_item_and_every_unlisted_owner():
    changed = after(
        "participants.Metro.strategy=cost", "participants.*.strategy=learner", "units.*.min_mw=3"
    )
    strategies = {one.id: one.strategy.name for one in changed.participants}
    owners = {asset.participant for asset in (*BASE.units, *BASE.loads)}
    assert strategies == dict.fromkeys(owners, "learner") | {"Metro": "cost"}
    assert [unit.min_mw for unit in changed.units] == [3] * len(BASE.units)
