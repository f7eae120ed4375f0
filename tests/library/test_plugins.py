"""Pricing rules and strategies from plugins, in one process."""

import os
import subprocess
import sys

import numpy as np
import pytest

import gridhall
from gridhall import InputError, RunError, plugins
from gridhall.market.strategy import StrategySpec
from gridhall.plugins import PRICING_RULES, STRATEGIES
from support.command import ROOT
from support.pool import column, money, play, steps, unit

BIDS = {"A": steps((60, 10)), "B": steps((60, 20)), "C": steps((60, 35))}


@pytest.fixture(autouse=True)
def forget_plugins():
    registries = {one: {p.name: p for p in one.all()} for one in (PRICING_RULES, STRATEGIES)}
    yield
    for registry, before in registries.items():
        registry._plugins = before


def under(rule, demand_mw=100, bids=BIDS, **rules):
    gridhall.pricing_rule("mine")(rule)
    return play(bids, demand_mw, rules={"pricing": "mine", **rules})


def test_one_price_for_everybody():
    results = under(lambda sell, buy: sell.price[sell.accepted_mw == 0].min())
    assert money(results, "pool_energy") == {"A": 2100, "B": 1400, "L": -3500}


@pytest.mark.parametrize("with_conditions", [False, True])
def test_a_price_for_each_seller(with_conditions):
    gridhall.pricing_rule("mine")(lambda sell, buy: list((sell.price + 20) / 2))
    ramp = {"ramp_up_mw": 60}
    scenario = {
        "sessions": 1,
        "rules": {"pricing": "mine", "conditions": with_conditions},
        "units": [unit("A", 60, 10, **ramp), unit("B", 60, 20), unit("C", 60, 35)],
        "loads": [{"id": "L", "mw": 100}],
    }
    results = gridhall.simulate(scenario)
    assert money(results, "pool_energy") == {"A": 900, "B": 800, "L": -1700}
    assert column(results, "sessions", "price") == [17]
    assert column(results, "bids", "reason", asset="A") == [
        "Accepted in full at the rule's price of 15."
    ]


def test_it_sees_neither_empty_bids_nor_sessions_without_trade():
    seen = []
    bids = {"A": [steps((60, 10)), None], "B": {}}
    results = under(lambda sell, buy: seen.append((sell, buy)) or 7, [50, 50], bids)
    [(sell, buy)] = seen
    assert (sell.mw.tolist(), sell.accepted_mw.tolist(), buy.at_cap.tolist()) == (
        [60],
        [50],
        [True],
    )
    assert column(results, "sessions", "price") == [7, None]


def test_the_floor_and_the_cap_bind_it():
    assert column(under(lambda sell, buy: np.float32(1e9)), "sessions", "price") == [3000]
    assert money(under(lambda sell, buy: sell.price - 1e4), "pool_energy")["A"] == -500 * 60


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda sell, buy: 1 / 0, "raised ZeroDivisionError(?s:.*)test_plugins.py, line"),
        (lambda sell, buy: sys.exit(), "raised SystemExit"),
        (lambda sell, buy: sell.price.sort(), "read-only"),
        (lambda sell, buy: None, "returned None"),
        (lambda sell, buy: "12", "returned '12'"),
        (lambda sell, buy: True, "returned True"),
        (lambda sell, buy: [1, [2, 3]], "returned .1, .2"),
        (lambda sell, buy: sell.price[:2], r"shape \(2,\) for 3 offers"),
        (lambda sell, buy: float("nan"), "NaN"),
        (lambda sell, buy: sell.price * np.inf, "NaN or infinity"),
    ],
)
def test_a_faulty_rule_is_named(rule, cause):
    with pytest.raises(RunError, match=f"the pricing rule 'mine', from .*{cause}"):
        under(rule)


def test_nodal_prices_take_one_price():
    with pytest.raises(RunError, match="a price for each seller, under nodal"):
        under(lambda sell, buy: sell.price, congestion="nodal")
    gridhall.pricing_rule("own", as_bid=True)(lambda sell, buy: sell.price)
    with pytest.raises(InputError, match="cannot be paid as bid"):
        play(BIDS, 100, rules={"pricing": "own", "congestion": "nodal"})


def test_bid_tables_and_advice_use_it():
    gridhall.pricing_rule("mine")(lambda sell, buy: 50)
    table = {"session": [1, 1], "participant": ["A", "L"], "side": ["sell", "buy"]}
    table |= {"mw": [80, 50], "price": [21.5, None]}
    assert gridhall.clear_bids(table, "mine").sessions[0].price == 50
    units = [unit("A", 60, 10), unit("B", 200, 20)]
    scenario = {"sessions": 1, "units": units, "loads": [{"id": "L", "mw": 100}]}
    assert gridhall.advise(scenario, "A", settings={"pricing": "mine"}).profit == 60 * (50 - 10)


@pytest.mark.parametrize(
    ("register", "cause"),
    [
        (lambda: gridhall.pricing_rule(lambda sell, buy: 1), "needs a name"),
        (lambda: gridhall.pricing_rule("<b>"), "needs a name"),
        (lambda: gridhall.pricing_rule("mine")(lambda book: 1), "other arguments"),
        (lambda: gridhall.pricing_rule("pay_as_bid")(lambda sell, buy: 1), "Gridhall has a"),
        (lambda: gridhall.strategy("cost")(lambda view: []), "Gridhall has a"),
        (
            lambda: play(BIDS, 1, rules={"pricing": "os.system"}),
            "no pricing rule.*GRIDHALL_PLUGINS",
        ),
        (lambda: play(BIDS, 1, rules={"pricing": "pay_as_bit"}), "Did you mean 'pay_as_bid'"),
    ],
)
def test_wrong_names_and_functions_are_refused(register, cause):
    with pytest.raises(InputError, match=cause):
        register()


def played_by(strategy, spec="mine"):
    gridhall.strategy("mine")(strategy)
    return gridhall.simulate(
        {
            "sessions": 1,
            "participants": [{"id": "A", "strategy": spec}],
            "units": [unit("A")],
            "loads": [{"id": "L", "mw": 50}],
        }
    )


def test_a_strategy_takes_the_settings_that_it_names():
    def flat(view, *, markup):
        yield {"asset": "A", "session": 1, **steps((60, 100 * markup))}

    results = played_by(flat, {"name": "mine", "markup": 0.25})
    assert column(results, "sessions", "price") == [25]
    with pytest.raises(InputError, match="does not use `choices`"):
        played_by(flat, {"name": "mine", "choices": 3})


def flat(view, price=25, *, markup=1.0):
    return [{"asset": "A", "session": 1, **steps((60, price + price * markup))}]


@pytest.mark.parametrize(
    ("given", "price"),
    [({}, 50), ({"markup": 0.1}, 27.5), ({"params": {"price": 7}}, 14)],
)
def test_a_strategy_keeps_its_own_defaults_and_takes_params(given, price):
    assert column(played_by(flat, {"name": "mine", **given}), "sessions", "price") == [price]
    spec = StrategySpec(name="mine", **given)
    assert spec.model_dump() == spec.model_dump(exclude_defaults=True) == {"name": "mine", **given}


def test_a_setting_reaches_a_param():
    gridhall.strategy("mine")(flat)
    scenario = {"sessions": 1, "units": [unit("A")], "loads": [{"id": "L", "mw": 50}]}
    settings = {"participants.A.strategy": "mine", "participants.A.strategy.params.price": 8}
    assert column(gridhall.simulate(scenario, settings=settings), "sessions", "price") == [16]


@pytest.mark.parametrize(
    ("strategy", "spec", "cause"),
    [
        (flat, {"params": {"prise": 1}}, "no parameter 'prise'. Did you mean 'price'"),
        (flat, {"params": {"view": 1}}, "no parameter 'view'"),
        (flat, {"params": {"markup": 1}}, "beside `name`"),
        (flat, {"params": {"price": [1]}}, "a finite number, true, false or"),
        (flat, {"params": {"price": float("inf")}}, "a finite number, true, false or"),
        (flat, {"name": "cost", "params": {"price": 1}}, "takes no `params`"),
        (lambda view, *, price: [], {}, "no default for `price`"),
    ],
)
def test_wrong_params_are_refused_before_play(strategy, spec, cause):
    with pytest.raises(InputError, match=cause):
        played_by(strategy, {"name": "mine", **spec})


def test_a_stored_seat_opens_when_its_plugin_is_missing_or_has_changed():
    stored = {"name": "mine", "markup": 0.5, "params": {"price": 7}}
    assert StrategySpec.model_validate(stored).model_dump() == stored
    gridhall.strategy("mine")(lambda view: [])
    assert StrategySpec.model_validate(stored).params == {"price": 7}


def test_what_plugins_print_goes_to_standard_error(capsys):
    under(lambda sell, buy: print("rule") or 7)
    played_by(lambda view: print("strategy") or [])
    with pytest.raises(RunError):
        under(lambda sell, buy: 1 / 0)
    print("after")
    assert capsys.readouterr() == ("after\n", "rule\nstrategy\n")


@pytest.fixture
def listing(tmp_path, monkeypatch):
    """Writes files and sets GRIDHALL_PLUGINS, as for a process that has loaded nothing yet."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(listed, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(plugins, "_loaded", set())
        monkeypatch.setenv("GRIDHALL_PLUGINS", listed)

    yield write
    sys.modules.pop("own_rules", None)


RULE = "import gridhall\nprint('hello')\ngridhall.pricing_rule('own')(lambda sell, buy: {})\n"


def test_a_listed_file_may_be_imported_as_well(listing, capsys):
    listing("own_rules.py,more.py", {"own_rules.py": RULE.format(9), "more.py": "import own_rules"})
    assert column(play(BIDS, 100, rules={"pricing": "own"}), "sessions", "price") == [9]
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ("a/rules.py,b/rules.py", "a.rules.py has a pricing rule called 'own'"),
        ("undecorated.py", r'Nothing named there has @gridhall.pricing_rule\("own"\)'),
        ("undecorated", "with the ending, as in undecorated.py"),
    ],
)
def test_a_wrong_listing_names_its_cure(listing, listed, cause):
    files = {"a/rules.py": RULE.format(1), "b/rules.py": RULE.format(2)}
    listing(listed, {**files, "undecorated.py": "def own(sell, buy): return 1"})
    with pytest.raises(InputError, match=cause):
        play(BIDS, 100, rules={"pricing": "own"})


def test_an_installed_rules_error_shows_its_line(listing, tmp_path):
    listing("own_rules", {"site-packages/own_rules.py": RULE.format("1 / 0")})
    sys.path.insert(0, str(tmp_path / "site-packages"))
    with pytest.raises(RunError, match=r"own_rules\.py, line 3"):
        play(BIDS, 100, rules={"pricing": "own"})


def test_the_recipes_rule_pays_no_accepted_offer_less_than_it_asks(listing):
    page = (ROOT / "docs" / "recipes" / "pricing-rule.md").read_text()
    listing("recipe.py", {"recipe.py": page.split('"my_rules.py"')[1].split("```")[0]})
    units = [
        unit("A", 120, 10, ramp_up_mw=15),
        unit("B", 200, 50),
        unit("C", 10, 5, min_income=2e3),
    ]
    linked = {"sessions": 2, "units": units, "loads": [{"id": "L", "mw": 100}]}
    for scenario, settings in (("four-gencos", {}), (linked, {"conditions": True})):
        results = gridhall.simulate(scenario, settings={"pricing": "first_rejected", **settings})
        assert min(column(results, "sessions", "pool_mw")) >= 100
        for bid in results.table("bids"):
            if bid["side"] == "sell" and bid["accepted_mw"]:
                assert bid["market_price"] > bid["price"] + bid["slope"] * bid["accepted_mw"] - 1e-5


@pytest.mark.parametrize(
    ("strategy", "cause"),
    [
        (lambda view: view.nothing, "raised AttributeError"),
        (lambda view: [{"asset": "A", "session": 1, **steps((5, float("nan")))}], "not valid"),
        (lambda view: [{"asset": "L", "session": 1}], "not one of your assets"),
        (lambda view: view.memory.update(kept={1}), "more than JSON"),
    ],
)
def test_a_faulty_strategy_is_named(strategy, cause):
    with pytest.raises(RunError, match=f"the strategy 'mine', from .*{cause}"):
        played_by(strategy)


def price_in_a_new_process(folder, listed):
    script = """if True:
        import gridhall
        try:
            results = gridhall.simulate("ieee14-security", settings={"pricing": "flat"})
            print(results.table("sessions")[0]["price"])
        except gridhall.InputError as error:
            print(error)
    """
    env = {**os.environ, "GRIDHALL_PLUGINS": listed, "PYTHONPATH": str(folder)}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=env, cwd=folder, capture_output=True, text=True).stdout


@pytest.mark.slow
def test_plugins_load_from_files_modules_and_entry_points(tmp_path):
    source = "import gridhall\ngridhall.pricing_rule('flat')(lambda sell, buy: 12.5)\n"
    (tmp_path / "flat_rule.py").write_text(source)
    (tmp_path / "wide.py").write_text(source, encoding="utf-16")
    (tmp_path / "broken.py").write_text("import gridhall\n1 / 0\n")
    assert "there is no pricing rule called 'flat'" in price_in_a_new_process(tmp_path, "")
    for listed in ("flat_rule", " ./flat_rule.py, json,", "wide.py"):
        assert price_in_a_new_process(tmp_path, listed) == "12.5\n"
    assert "broken.py, line 2" in price_in_a_new_process(tmp_path, "broken.py")
    assert "absent.py: No such file" in price_in_a_new_process(tmp_path, "absent.py")
    assert "wide.py has a pricing rule" in price_in_a_new_process(tmp_path, "wide.py,flat_rule")
    (info := tmp_path / "flat-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: flat\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[gridhall.plugins]\nflat = flat_rule\n")
    assert price_in_a_new_process(tmp_path, "") == "12.5\n"
