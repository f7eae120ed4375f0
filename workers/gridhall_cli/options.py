"""Arguments and options that several commands share."""

from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A built-in name, a scenario file, a MATPOWER file or pglib:NAME."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
SeedOption = Annotated[int | None, typer.Option(help="Replace the scenario's seed.")]
RoundsOption = Annotated[int | None, typer.Option(help="Replace the scenario's number of rounds.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, such as rules.pricing=pay_as_bid."
    ),
]
RedisUrlOption = Annotated[
    str | None,
    typer.Option(
        envvar="GRIDHALL_REDIS_URL", help="Use this Redis or Valkey, not an embedded one."
    ),
]
