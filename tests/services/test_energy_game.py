"""A live game with stores, a rising carbon price and a negotiated contract for differences."""

import json
import runpy
import zipfile

import pytest

import gridhall
from gridhall.results.tables import TABLES
from support.bots import MARKET, client_of, live_table
from support.command import gridhall as command
from support.command import gridhall_json
from support.server import ADMIN

SCENARIO = {
    **MARKET,
    "rules": {"congestion": "nodal", "carbon_price": 10},
    "units": [
        {**unit, "emissions_t_per_mwh": tonnes}
        for unit, tonnes in zip(MARKET["units"], (1, 0.4, 0.8), strict=True)
    ],
    "loads": [{"id": "Town", "bus": 3, "mw": [60, 190]}],
    "storage": [
        {"id": "Cell", "bus": 3, "power_mw": 20, "energy_mwh": 30, "charge_efficiency": 0.9},
        {"id": "Lake", "owner": "Oil", "bus": 2, "power_mw": 5, "energy_mwh": 50},
    ],
}
BOT = """
def bot(view):
    store = view.storage[0]
    steps = {"steps": [{"mw": 20, "price": 2}], "buy_steps": [{"mw": 20, "price": 0}]}
    return {
        "bids": [{"asset": store.id, "session": session, **steps} for session in view.sessions],
        "end_levels": [{"asset": store.id, "final_mwh": 4 * view.round}],
    }
"""
TABLE = "session,side,mw,price,final_mwh\n1,sell,20,2,4\n1,buy,20,0,\n2,sell,20,2,\n2,buy,20,0,"


@pytest.fixture
def bot(tmp_path):
    (tmp_path / "bot.py").write_text(BOT)
    return runpy.run_path(tmp_path / "bot.py")["bot"]


def steer(game, verb, *arguments):
    access = ("--url", game.api.url, "--token", ADMIN)
    return command("experiment", *verb.split(), game.id, *arguments, *access).stdout


@pytest.mark.slow
def test_the_game_equals_its_offline_run_and_its_replay(api, bot, tmp_path):
    game = api.create(SCENARIO, ["Cell", "Gas", "Town"], settings={"missing_offer": "cost"})
    with client_of(game, "Gas") as gas, client_of(game, "Town") as town:
        offer = gas.propose("Gas", "Town", 30, 60, financial=True, bus=2, last_round=3)
        agreed = gas.accept(town.counter(offer.id, price=50).id)
        assert (agreed.financial, agreed.bus, agreed.price) == (True, 2, 50)
        assert [deal.mw for deal in town.view(1).financial_contracts] == [[30, 30]]
        unwanted = gas.propose("Gas", "Town", 1, 60, financial=True, bus=2)
        assert town.counter(unwanted.id, financial=False).bus is None
    assert "financial" in steer(game, "contract list")

    with client_of(game, "Cell") as cell:
        game.call("PUT", "/rounds/1/bids", "Cell", content=TABLE)
        held, meant = cell.bids(1), gridhall.BidSet(**bot(cell.view(1)))
        assert (held.bids, held.end_levels) == (meant.bids, meant.end_levels)
        book = json.loads(steer(game, "bids", "--participant", "Cell", "--json"))
        assert [row["side"] for row in book["rows"]] == ["sell", "buy"] * 2
        game.play(1)
        assert cell.view(2).storage[0].stored_mwh == pytest.approx(4)
        cell.submit(2, bot(cell.view(2)))
        steer(game, "rules", "carbon_price=40")
        game.play(2)
        steer(game, "shock add", "unit_out", "--asset", "Lake")
        at_cost = game.call("GET", "/rounds/3/cost-bids", "Cell", service="advisor")["bids"]
        assert [bid["buy_steps"][0]["mw"] for bid in at_cost] == [20, 20]
        game.bid("Cell", 3, at_cost)
        game.play(3)
        assert {row["asset"] for row in cell.table(3, "storage")} == {"Cell"}

    terms = agreed.model_dump(include={"id", "seller", "buyer", "mw", "price", "financial", "bus"})
    settings = {"missing_offer": "cost", "contracts": [terms]}
    players = {"Cell": bot, "Gas": lambda view: [], "Town": lambda view: []}
    offline = gridhall.simulate(SCENARIO, bots=players, rounds=2, settings=settings)
    for name in TABLES:
        assert live_table(game, name, 2) == offline.table(name), name
    for number, carbon_price in ((2, 10), (3, 40)):
        tonnes = sum(row["emissions_t"] for row in game.table(number, "sessions"))
        ledger = game.table(number, "ledger")
        taken = sum(row["amount"] for row in ledger if row["account"] == "government")
        assert taken == pytest.approx(carbon_price * tonnes, abs=0.03)
    at_gas = [row["price"] for row in game.table(3, "bus_prices") if row["bus"] == 2]
    paid = [row["difference"] for row in game.table(3, "contracts")]
    assert paid == pytest.approx([(50 - price) * 30 for price in at_gas])
    assert not any(row["charge_mw"] for row in game.table(3, "storage") if row["asset"] == "Lake")
    roles = {row["participant"]: row["role"] for row in game.call("GET", "/standings")["standings"]}
    assert (roles["Cell"], roles["Oil"], roles["Town"]) == ("both", "seller", "buyer")

    (export := tmp_path / "game.zip").write_bytes(game.call("GET", "/export", status=None).content)
    assert gridhall_json("replay", export, "--out", tmp_path / "again")["identical"]
    with zipfile.ZipFile(export) as recorded:
        for name in ("storage", "ledger", "contracts", "sessions", "bids"):
            again = (tmp_path / "again" / f"{name}.csv").read_bytes()
            assert again == recorded.read(f"{name}.csv"), name
    untaxed = gridhall_json("replay", export, "--set", "carbon_price=")
    assert untaxed["before"]["government_income"] > 0 == untaxed["after"]["government_income"]


@pytest.mark.slow
@pytest.mark.parametrize("congestion", ["redispatch", "nodal"])
def test_the_built_in_gives_the_same_bytes_through_the_services(tmp_path, congestion):
    run = ("run", "energy-transition", "--rounds", 2, "--set", f"congestion={congestion}")
    run += ("--set", "participants.*.strategy=random")
    command(*run, "--out", tmp_path / "services")
    command(*run, "--out", tmp_path / "alone", "--in-process")
    tables = sorted((tmp_path / "alone").glob("*.csv"))
    assert "storage.csv" in [path.name for path in tables]
    for path in tables:
        assert path.read_bytes() == (tmp_path / "services" / path.name).read_bytes(), path.name


def test_a_bot_practises_with_a_store(bot, tmp_path):
    (tmp_path / "day.json").write_text(json.dumps(SCENARIO))
    practice = ("--practice", tmp_path / "day.json", "--as", "Cell")
    summary = gridhall_json("bot", tmp_path / "bot.py", *practice)
    profits = gridhall.simulate(SCENARIO, bots={"Cell": bot}).table("profits")
    own = sum(row["profit"] for row in profits if row["participant"] == "Cell")
    assert summary["participants"][0]["participant"] == "Cell"
    assert summary["participants"][0]["profit"] == pytest.approx(own)
