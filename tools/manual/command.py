"""The page on the `gridhall` command, from its own help."""

import re
from collections.abc import Iterator
from typing import Any

import typer
from tools.manual.markup import Page, prose, table

from gridhall_cli.main import build_app


def page() -> Page:
    return [
        "# The command",
        "The exit status is 0 when done, 1 for no solution or a failed run, and 2 for bad input. "
        "`--json` prints one document and nothing else.",
        *_sections(typer.main.get_command(build_app()), "gridhall", set()),
    ]


def _sections(command: Any, name: str, given_above: set[tuple[str, str]]) -> Iterator[str]:
    """Options that all of a group's commands take stand once, with the group."""
    children = getattr(command, "commands", {})
    shared = [
        record
        for record in next(_leaves(command))
        if children and all(record in leaf for leaf in _leaves(command))
    ]
    own, shared = (
        [record for record in records if record not in given_above]
        for records in (_records(command), shared)
    )
    yield f"{'##' if name.count(' ') < 2 else '###'} `{name}`"
    yield prose(command.help)
    yield _table("Argument or option", own)
    yield _table("Each of its commands takes", shared)
    for word, child in children.items():
        if not child.hidden:
            yield from _sections(child, f"{name} {word}", given_above | set(shared))


def _leaves(command: Any) -> Iterator[list[tuple[str, str]]]:
    children = getattr(command, "commands", {})
    if not children:
        yield _records(command)
    for child in children.values():
        yield from _leaves(child)


def _records(command: Any) -> list[tuple[str, str]]:
    context = typer.Context(command)
    return [record for given in command.params if (record := given.get_help_record(context))]


def _table(title: str, records: list[tuple[str, str]]) -> str:
    rows = []
    for usage, meaning in records:
        choices = re.search(r" <([^>]*\|[^>]*)>", usage)
        listed = f"One of `{choices[1].replace('|', '`, `')}`. " if choices else ""
        usage = usage.replace(choices[0], "") if choices else usage
        text = prose(meaning).replace("] [", "; ").replace("<", "&lt;")
        rows.append([f"`{usage}`", listed + text])
    return table([title, "Meaning"], rows)
