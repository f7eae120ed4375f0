"""The manual's tables of rules and results name all that the code has, and nothing else."""

import json
import re
from typing import get_args

import pytest

from gridhall import load_scenario, simulate
from gridhall.market.rules import RandomContracts, Rules
from gridhall.market.setup import Market
from gridhall.players.experiment import play
from gridhall.results.frame import Frame
from gridhall.results.tables import TABLES
from gridhall.settlement.ledger import KINDS
from support.command import ROOT
from support.random_play import DESIGNS, random_bots, random_scenario

POOL, RESULTS = ((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in ("pool", "results"))


def rows(page, heading):
    """The rows under a heading, by each name in their first cell."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", page, re.M | re.S)[1]
    cells = [line.strip("| ").split(" | ") for line in section.splitlines() if line[:3] == "| `"]
    return {name: row[1:] for row in cells for name in re.findall("`(.+?)`", row[0])}


@pytest.mark.parametrize(
    ("heading", "model"), [("Rules", Rules), ("Random contracts", RandomContracts)]
)
def test_every_rule_is_listed_with_its_default_and_its_choices(heading, model):
    listed = rows(POOL, heading)
    assert list(listed) == list(model.model_fields)
    for name, field in model.model_fields.items():
        default = "required" if field.is_required() else f"`{json.dumps(field.default)}`"
        assert listed[name][0] == default.replace("`null`", "none")
        for choice in get_args(field.annotation):
            assert not isinstance(choice, str) or choice in " ".join(listed[name])


def test_every_kind_of_payment_is_listed():
    assert tuple(rows(POOL, "Settlement")) == KINDS


def test_every_table_and_column_is_listed_in_order():
    assert re.findall("^## `(.+)`$", RESULTS, re.M) == list(TABLES)
    market = Market(load_scenario("ieee14-security"))
    frame = Frame(market, next(play(market, {})))
    for name, build in TABLES.items():
        assert ["round", "session", *rows(RESULTS, f"`{name}`")] == list(build(frame))


def test_every_outcome_and_notice_that_random_markets_give_is_listed():
    outcomes, kinds = set(), set()
    for design in DESIGNS:
        for seed in range(12):
            scenario = random_scenario(seed, design)
            results = simulate(scenario, bots=random_bots(scenario))
            outcomes |= {row["outcome"] for row in results.table("bids")}
            kinds |= {row["kind"] for row in results.table("notices")}
    assert outcomes == set(rows(RESULTS, "Outcomes"))
    assert kinds == set(rows(RESULTS, "Kinds of notice"))


def test_the_first_examples_print_what_the_pages_show(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for page in (POOL, RESULTS):
        code, output = re.search("```python\n(.*?)```\n\n```text\n(.*?)```", page, re.S).groups()
        exec(code, {})
        assert capsys.readouterr().out == output
