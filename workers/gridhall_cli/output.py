"""Printing for people and for programs. Users' text is never read as markup."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def print_json(document: Any) -> None:
    """Print one document. Arrays become lists, and NaN becomes null."""
    print(json.dumps(_plain(document), allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def note(text: str) -> None:
    """Tell the user something on standard error, which leaves `--json` output alone."""
    print(text, file=sys.stderr, flush=True)


def print_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], decimals: int = 2
) -> None:
    """Print a table in full, however narrow the terminal. None and NaN show as a dash."""
    # Importing and running rich's own tables would take a tenth of a short command.
    from rich.cells import cell_len

    body = [_plain(row) for row in rows]
    lines = [list(headers), *([_cell(value, decimals) for value in row] for row in body)]
    for column in range(len(headers)):
        is_text = any(isinstance(row[column], str) for row in body)
        widths = [cell_len(line[column]) for line in lines]
        widest = max(widths)
        for line, width in zip(lines, widths, strict=True):
            space = " " * (widest - width)
            line[column] = line[column] + space if is_text else space + line[column]
    head, *rest = ("   ".join(line) for line in lines)
    rule = "─" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    is_styled = sys.stdout.isatty() and sys.platform != "win32" and "NO_COLOR" not in os.environ
    bold = "\x1b[1m{}\x1b[0m" if is_styled else "{}"
    print("", bold.format(title), bold.format(head), rule * cell_len(head), *rest, sep="\n")


def _cell(value: Any, decimals: int) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        f"{round(value, decimals) + 0.0:,.{decimals}f}" if isinstance(value, float) else str(value)
    )


@contextmanager
def progress(label: str, total: int, *, quiet: bool = False) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the count done: a bar on a terminal, else a line per tenth."""
    if quiet or not sys.stderr.isatty():
        shown = 0

        def report(done: int) -> None:
            nonlocal shown
            if not quiet and done * 10 // total > shown:
                shown = done * 10 // total
                note(f"{label}: {done}/{total}")

        yield report
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # No refresh thread: workers are forked while the bar is showing.
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done, refresh=True)
