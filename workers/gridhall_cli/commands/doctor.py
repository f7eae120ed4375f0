"""`gridhall doctor`: check what `gridhall serve` relies on."""

import typer

from gridhall_cli.commands.serve import DATA, DataOption, HostOption, PortOption, refuse_unused
from gridhall_cli.options import JsonOption, RedisUrlOption
from gridhall_cli.output import print_json


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    data: DataOption = None,
    redis_url: RedisUrlOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check Redis, open files, the port and the public URL, for a `serve` with these options."""
    from gridhall_workers.doctor import examine

    refuse_unused(data, is_embedded=not redis_url)
    findings = list(examine(host, port, data or DATA, redis_url))
    faults = [finding for finding in findings if finding.verdict == "fault"]
    if as_json:
        checks = [{"check": f.check, "verdict": f.verdict, "text": f.text} for f in findings]
        print_json({"ok": not faults, "checks": checks})
    else:
        for finding in findings:
            print(f"{finding.verdict:8} {finding.check}: {finding.text}")
    raise typer.Exit(1 if faults else 0)
