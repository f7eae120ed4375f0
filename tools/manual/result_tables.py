"""The page on result tables: columns from a played round, meanings from result_tables.toml."""

import tomllib
from pathlib import Path

from tools.manual.markup import Page, table

from gridhall import load_scenario
from gridhall.market.setup import Market
from gridhall.players.experiment import play
from gridhall.results.frame import Frame
from gridhall.results.tables import ALWAYS, TABLES

_MEANINGS = Path(__file__).with_suffix(".toml")


def page() -> Page:
    meanings = tomllib.loads(_MEANINGS.read_text("utf-8"))
    shared = meanings["shared"]
    market = Market(load_scenario("ieee14-security"))
    frame = Frame(market, next(play(market, {})))
    always = ", ".join(f"`{name}`" for name in ALWAYS)
    parts = [
        "# Result columns",
        f"Every table starts with `round` and `session`. {always} are always written, and the "
        "others only if they have rows. [Results](../files/results.md) has the conventions.",
    ]
    for name, build in TABLES.items():
        columns = [column for column in build(frame) if column not in ("round", "session")]
        own = dict(meanings.get(name, {}))
        about = own.pop("about", None)
        missing = [column for column in columns if column not in own | shared]
        gone = [column for column in own if column not in columns]
        if missing or gone or not about:
            raise SystemExit(
                f"[{name}] in {_MEANINGS.name} does not match the table. It needs `about`, "
                f"a meaning for {missing}, and none for {gone}."
            )
        rows = ([f"`{column}`", (shared | own)[column]] for column in columns)
        parts += [f"## `{name}`", about, table(["Column", "Meaning"], rows)]
    return parts
