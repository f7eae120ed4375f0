"""Tell the user how a table was read: warnings always, and a full account to whoever listens."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from gridhall.columns import Ints
from gridhall.formats.tables.cells import as_text
from gridhall.formats.tables.table import Measure, Table

VALUES_SHOWN = 5

_log = logging.getLogger("gridhall.formats")


class Readings(logging.Handler):
    """What the readers of files had to say."""

    def __init__(self) -> None:
        super().__init__()
        self.files: list[dict[str, Any]] = []
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())
        elif hasattr(record, "reading"):
            self.files.append(record.reading)


@contextmanager
def listening() -> Iterator[Readings]:
    """Collect the accounts and the warnings of all files that are read meanwhile."""
    readings, level = Readings(), _log.level
    _log.addHandler(readings)
    _log.setLevel(logging.DEBUG)
    try:
        yield readings
    finally:
        _log.removeHandler(readings)
        _log.setLevel(level)


@contextmanager
def muted() -> Iterator[None]:
    """For a trial, since what it has to say is said again. Other threads are still heard."""
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    _log.addFilter(is_anothers)
    try:
        yield
    finally:
        _log.removeFilter(is_anothers)


def warn(source: str, text: str) -> None:
    _log.warning("%s: %s", source, text)


def remarks(table: Table, measures: Mapping[str, Measure]) -> list[str]:
    """A sentence for each column whose header has words in brackets that are not understood."""
    return [
        f"In column {table.label(measure.column)}, {' '.join(found.remarks)!r} is not understood, "
        "and is taken as a remark."
        for measure in measures.values()
        if (found := table.conversion(measure)).remarks
    ]


def account(
    table: Table,
    uses: Mapping[int, str],
    measures: Mapping[str, Measure],
    values: Mapping[str, list[Any]],
    rows: Ints | None = None,
    **more: Any,
) -> None:
    """`uses` says what columns were read as, and `values` gives the first results of each use."""
    if not _log.isEnabledFor(logging.DEBUG):
        return
    used = np.arange(len(table)) if rows is None else rows
    columns = []
    for index, header in enumerate(table.headers):
        use = uses.get(index, "")
        found = table.conversion(measures[use]) if use in measures else None
        cells = [as_text(table.cell(index, row)) for row in used[:VALUES_SHOWN].tolist()]
        columns.append(
            {
                "header": header.label,
                "read_as": use or None,
                "unit": (found and found.unit) or None,
                "factor": found and found.factor,
                "times_size": bool(found and found.of_size),
                "first_values": values.get(use, cells)[:VALUES_SHOWN],
            }
        )
    reading = {"file": table.source, "form": table.form, "rows": len(used), "columns": columns}
    _log.debug(
        "%s was read", table.source, extra={"reading": reading | more | {"notes": table.notes}}
    )
