"""Two pull bots, a webhook bot and a built-in strategy, live and then offline."""

import json
import runpy

import gridhall
from gridhall.results.tables import TABLES
from support.bots import MARKET, client_of, live_table, register
from support.command import gridhall as command
from support.server import Process

ROUNDS = 5
TERMS = {"seller": "Coal", "buyer": "Town", "mw": [10, 30], "price": 27.5, "buyer_share": 0.75}
SCENARIO = {
    **MARKET,
    "participants": [{"id": "Oil", "strategy": "random"}],
    "shocks": [{"kind": "demand", "factor": 1.3, "first_round": 4}],
}

# Each follows the last round's prices, so one slip anywhere would change all later rounds.
BOTS = """
def seller(view):
    unit = view.units[0]
    last = view.history[-1].price if view.history else [40, 40]
    return [
        {"asset": unit.id, "session": session, "steps": [{"mw": mw, "price": round(price, 2)}]}
        for session, mw, cost, seen in zip(view.sessions, unit.pool_mw, unit.marginal_cost, last)
        for price in [(cost + seen) / 2]
    ]


def buyer(view):
    load = view.loads[0]
    steps = lambda mw: [{"mw": mw - 10}, {"mw": 10, "price": 30 + 4 * view.round}]
    pairs = zip(view.sessions, load.pool_mw)
    return [{"asset": load.id, "session": session, "steps": steps(mw)} for session, mw in pairs]
"""


def test_five_live_rounds_equal_the_offline_run(api, hooks, tmp_path):
    (tmp_path / "bots.py").write_text(BOTS)
    bots = runpy.run_path(tmp_path / "bots.py")
    external = ["Coal", "Gas", "Town"]
    experiment = api.create(SCENARIO, external, gate="all_ready", rounds=ROUNDS)
    with client_of(experiment, "Coal") as coal, client_of(experiment, "Town") as town:
        agreed = town.accept(coal.propose(**TERMS, first_round=2, last_round=4).id)

    def answer(call):
        call.answer(bots["seller"](gridhall.View(**json.loads(call.body))))

    register(experiment, "Gas", hooks.add(answer))
    pulling = [
        Process(tmp_path / f"{who}.log", "bot", f"bots.py:{name}", "--url", api.url, env=env)
        for who, name in (("Coal", "seller"), ("Town", "buyer"))
        for env in [{"GRIDHALL_TOKEN": experiment.tokens[who]}]
    ]
    try:
        for process in pulling:
            assert process.popen.wait(120) == 0, process.output()
            assert "bid in 5 of 5 rounds" in process.output()
    finally:
        for process in pulling:
            process.stop()

    contract = {**TERMS, "id": agreed.id, "first_round": 2, "last_round": 4}
    players = {"Coal": bots["seller"], "Gas": bots["seller"], "Town": bots["buyer"]}
    offline = gridhall.simulate({**SCENARIO, "contracts": [contract]}, bots=players, rounds=ROUNDS)
    assert len(offline.table("contracts")) == 6
    assert any(row["security_cost"] for row in offline.table("sessions"))
    for name in TABLES:
        assert live_table(experiment, name, ROUNDS) == offline.table(name), name


def test_a_failing_bot_is_shown_its_own_line(tmp_path):
    (tmp_path / "bot.py").write_text("def bot(view):\n    return 1 / 0\n")
    arguments = ("bot", tmp_path / "bot.py", "--practice", "four-gencos", "--as", "G1")
    assert "line 2" in command(*arguments, status=1).stderr
