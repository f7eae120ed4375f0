"""`gridhall btm`: many bilateral transaction matrices beside two LP benchmarks."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gridhall_cli.options import JsonOption, ScenarioArgument, SeedOption, SetOption
from gridhall_cli.output import note, print_json, print_table, progress


def register(app: typer.Typer) -> None:
    app.command()(btm)


def btm(
    scenario: ScenarioArgument,
    samples: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="Matrices to draw per session.")
    ] = 25,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write matrices.csv and samples.csv to this folder."),
    ] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw bilateral transaction matrices and compare them with two LP benchmarks.

    Each session of round 1 is negotiated once, then allocated in N random orders, without
    penalties. The benchmarks have the greatest surplus and the least consumer cost.
    """
    from gridhall.api.auction_study import report_study
    from gridhall.formats.scenario.file import load_scenario
    from gridhall.formats.scenario.settings import parse_settings
    from gridhall.market.setup import Market, Round

    changes = parse_settings(settings or []) | ({} if seed is None else {"seed": seed})
    market = Market(load_scenario(scenario, changes))
    with progress("Matrices", samples * market.sessions, quiet=as_json) as on_sample:
        report = report_study(Round(market, market.plan(1)), samples, out, on_sample)
    if as_json:
        print_json(report)
    else:
        _print_report(report, market.scenario.currency)
    if out is not None:
        note(f"Wrote {out / 'matrices.csv'} and {out / 'samples.csv'}.")


def _print_report(report: dict[str, Any], currency: str) -> None:
    sessions, lines = report["sessions"], report["lines"]
    for key, label in (("surplus", "Surplus"), ("consumer_cost", "Consumer cost")):
        rows = [
            [row["session"], *row[key].values(), row["max_surplus"][key], row["min_cost"][key]]
            for row in sessions
        ]
        print_table(
            f"{label} in {currency}, over {report['samples']} matrices per session",
            ["Session", "Lowest", "Mean", "Highest", "Max-surplus LP", "Min-cost LP"],
            rows,
        )
    if short := [[row["session"], row["unserved_mw"]] for row in sessions if row["unserved_mw"]]:
        print_table("Demand beyond all capacity", ["Session", "Unserved MW"], short)
    if lines:
        print_table(
            "Overloaded lines",
            ["Branch", "From", "To", "Limit MW", "% of matrices", "Worst overload MW"],
            [
                [*(line | {"overloaded_share": 100 * line["overloaded_share"]}).values()]
                for line in lines
            ],
        )
    share = sum(row["overloaded_share"] for row in sessions) / len(sessions)
    print(f"\n{share:.1%} of the matrices overload a line.")
