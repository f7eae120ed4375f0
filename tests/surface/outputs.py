"""What small runs write: the tables' columns, the ledger's kinds and the `--json` documents."""

import csv

import gridhall
from support.command import gridhall as run_command
from support.command import gridhall_json
from surface.compare import node

# The peaker runs for one session of its three hours, which is a breach.
_BREACH = {
    "sessions": 2,
    "rules": {"min_time_charge": 10},
    "units": [
        {"id": "Base", "max_mw": 50, "cost": {"linear": 10}},
        {"id": "Peaker", "max_mw": 50, "cost": {"linear": 30}, "min_up_hours": 3},
    ],
    "loads": [{"id": "Town", "mw": [80, 20]}],
}
# Between them, these write every table and every kind of payment.
_RUNS = [
    ("ieee14-security", {"rules.n_minus_1": "report"}),
    ("ieee14-security", {"rules.congestion": "nodal"}),
    ("ieee14-bilateral", {}),
    (_BREACH, {}),
]
_BIDS = "session,participant,side,mw,price\n1,Hydro,sell,80,21.5\n1,Town,buy,50,40\n"
_CASE = """function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 50 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 60 60 60 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""
_COMMANDS = [
    "advise four-gencos --unit G4",
    "check six-bus",
    "clear bids.csv",
    "flow pair.m",
    "opf pair.m",
    "run ieee14-security --in-process --rounds 1 --out run",
]


def describe_outputs(folder):
    """`folder` is an empty one to write in."""
    surface = {}
    for number, (scenario, settings) in enumerate(_RUNS):
        results = gridhall.simulate(scenario, rounds=1, settings=settings)
        results.write(folder / str(number))
        for path in (folder / str(number)).iterdir():
            surface[f"file {path.name}"] = _columns(path) if path.suffix == ".csv" else {}
        surface |= {f"ledger kind {row['kind']}": {} for row in results.table("ledger")}

    (folder / "bids.csv").write_text(_BIDS)
    (folder / "pair.m").write_text(_CASE)
    run_command("clear", "bids.csv", "--out", "outcomes.csv", cwd=folder)
    surface["file of clear --out"] = _columns(folder / "outcomes.csv")
    for command in _COMMANDS:
        words = command.split()
        surface[f"json of {words[0]}"] = shape(gridhall_json(*words, cwd=folder))
    return surface


def shape(document):
    """The keys of a JSON document. A list's first item stands for all."""
    if isinstance(document, dict):
        return node(has={key: shape(value) for key, value in document.items()})
    if isinstance(document, list) and document:
        return node(has={"each item": shape(document[0])})
    return {}


def _columns(path):
    with path.open(encoding="utf-8", newline="") as file:
        return node(has={name: node(position=at) for at, name in enumerate(next(csv.reader(file)))})
