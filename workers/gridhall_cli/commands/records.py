"""`gridhall export` and `gridhall replay`: keep an experiment's record, and play it again."""

from pathlib import Path
from typing import Annotated

import typer

from gridhall_cli.options import DEFAULT_URL, AdminTokenOption, JsonOption, SetOption, UrlOption
from gridhall_cli.organiser.desk import ExperimentArgument, find_experiment
from gridhall_cli.output import print_json, progress


def register(app: typer.Typer) -> None:
    app.command()(export)
    app.command()(replay)


def export(
    experiment: ExperimentArgument,
    out: Annotated[Path, typer.Option(metavar="PATH", help="A folder, or a name ending in .zip.")],
    url: UrlOption = DEFAULT_URL,
    token: AdminTokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Save a live experiment's scenario, event log, result tables and report."""
    from gridhall.api.download import download_export
    from gridhall.client.connection import Connection

    with Connection(url, token) as connection:
        manifest = download_export(connection, find_experiment(connection, experiment), out)
    if as_json:
        print_json({"out": str(out), **manifest.model_dump(exclude={"tables", "sha256"})})
        return
    count = manifest.settled_rounds
    state = "has ended" if manifest.ended else "is still running"
    print(f"Saved {count} settled round{'s' * (count != 1)} in {out}. The experiment {state}.")


def replay(
    source: Annotated[
        Path, typer.Argument(metavar="EXPORT", help="A folder or a zip from `gridhall export`.")
    ],
    settings: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the replay's tables and report.html.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Recompute an export from its log, and with --set, the same bids under other rules."""
    from gridhall.formats.scenario.settings import parse_settings
    from gridhall.records import replay as replays
    from gridhall.records.reader import open_export
    from gridhall_cli.replay_summary import print_replay, replay_document

    changes = parse_settings(settings or [])
    with (
        open_export(source) as opened,
        progress("Rounds replayed", opened.manifest.settled_rounds or 1, quiet=as_json) as show,
    ):
        found = replays.replay(opened, changes, out, show)
    if as_json:
        print_json(replay_document(opened.manifest, found))
    else:
        print_replay(opened.manifest, found, opened.scenario.currency)
        if out:
            print(f"\nThe tables are in {out}. Open {out / 'report.html'} for the pictures.")
    if found.differences:
        raise typer.Exit(1)
