"""Lists of units, loads, stores, contracts and branches, from tables with a row for each."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from gridhall.columns import Floats, Texts
from gridhall.errors import InputError
from gridhall.formats.tables.cells import is_number, rescale
from gridhall.formats.tables.fields import Field, fields_of
from gridhall.formats.tables.reader import FILE_LIMITS, read_table
from gridhall.formats.tables.readings import VALUES_SHOWN, account, remarks, warn
from gridhall.formats.tables.schema import HOUR_NAMES, Schema
from gridhall.formats.tables.table import Measure, Table
from gridhall.formats.text import read_bytes
from gridhall.market.validation import parse

Document = dict[str, Any]

_LIMITS = FILE_LIMITS._replace(rows=500_000)
_LAST_SESSION = 200_000
_MOST_VALUES = 5_000_000
_FAULTS_COUNTED = 5000


def read_records(
    path: str | Path,
    model: type[BaseModel],
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    sessions: int | None = None,
    session_minutes: int = 60,
) -> list[Document]:
    """The rows of a table as valid documents for `model`. An empty cell takes the default.

    With a `session` column, the rows of one load or contract join into a list of MW, with 0 in
    each session that is left out. `sessions` is the length of a round, which the list then fills.
    """
    schema = _schema(model)
    read = partial(records_of, model=model, sessions=sessions, session_minutes=session_minutes)
    table = read_table(
        read_bytes(path),
        str(path),
        schema.locate,
        schema.expected,
        decimal=decimal,
        sheet=sheet,
        limits=_LIMITS,
        trial=read,
    )
    return read(table)


def records_of(
    table: Table, model: type[BaseModel], sessions: int | None, session_minutes: int
) -> list[Document]:
    """`read_records` for a table that is at hand."""
    schema, fields = _schema(model), fields_of(model)
    position = schema.match(table)
    for name in dict.fromkeys([*schema.required, "id", "session"]):
        if name in position:
            table.refuse(table.empty(position[name]), position[name], "is empty. Fill it in.")
    documents = _documents(table, position, fields, session_minutes / 60)
    if "session" in position:
        if session_minutes != 60 and table.headers[position["session"]].name in HOUR_NAMES:
            label = table.label(position["session"])
            warn(table.source, f"column {label} is read as sessions of {session_minutes} minutes.")
        documents = _join_sessions(table, position, documents, sessions)
    if "id" in fields and "id" not in position:
        for number, document in enumerate(documents.values(), 1):
            document["id"] = f"C{number}"
    _validate(table, position, documents, model)
    return list(documents.values())


def _schema(model: type[BaseModel]) -> Schema:
    fields = fields_of(model)
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    if "seller" in required:  # contracts are numbered if they have no names
        required.remove("id")
    quantities = {n: f.kind for n, f in fields.items() if f.kind != "text" and f.kind != "flag"}
    return Schema({name: field.aliases for name, field in fields.items()}, required, quantities)


def _documents(
    table: Table, position: Mapping[str, int], fields: Mapping[str, Field], hours: float
) -> dict[int, Document]:
    """A document for each row."""
    measures = {}
    for name, index in position.items():
        if (kind := fields[name].kind) != "text" and kind != "flag":
            # Energy in a row that is for no session could be a year's.
            is_timed = kind != "power" or "session" in position
            size = _size_of(kind, position)
            measures[name] = Measure(
                index, kind, hours if is_timed else None, size not in (None, name)
            )
    numbers = dict(zip(measures, table.numbers(list(measures.values())), strict=True))
    columns: dict[str, Any] = {}
    for name, index in position.items():
        if fields[name].kind == "flag":
            columns[name] = table.flags(index)
        elif fields[name].kind == "text":
            columns[name] = (
                _numbers_or_names(table, index) if fields[name].is_whole else table.texts(index)
            )
        elif fields[name].is_whole:
            least, most = (1, _LAST_SESSION) if name == "session" else (0, 2**40)
            columns[name] = table.whole(
                index, np.where(table.empty(index), 1, numbers[name]), least, most
            )
        elif table.conversion(measures[name]).of_size:
            columns[name] = _times(
                numbers[name], numbers[str(_size_of(fields[name].kind, position))]
            )
        else:
            columns[name] = numbers[name]
    table.check()

    documents: dict[int, Document] = {row: {} for row in range(len(table))}
    shown = {}
    for name, index in position.items():
        values, empty = columns[name].tolist(), table.empty(index)
        *outer, key = fields[name].path
        for row in np.flatnonzero(~empty).tolist():
            (documents[row].setdefault(outer[0], {}) if outer else documents[row])[key] = values[
                row
            ]
        shown[name] = [None if e else v for v, e in zip(values, empty[:VALUES_SHOWN], strict=False)]
    for text in remarks(table, measures):
        warn(table.source, text)
    account(table, {index: name for name, index in position.items()}, measures, shown)
    return documents


def _numbers_or_names(table: Table, index: int) -> Texts:
    names, codes = table.names(index)
    whole = [re.fullmatch(r"(\d{1,13})([.,]0{1,2})?", name) for name in names]
    is_other = [not match and is_number(name) for match, name in zip(whole, names, strict=True)]
    table.refuse(
        np.array(is_other, bool)[codes], index, "<cell> is neither a whole number nor a name."
    )
    values = [int(match[1]) if match else name for match, name in zip(whole, names, strict=True)]
    return np.array(values, dtype=object)[codes]


def _size_of(kind: str, position: Mapping[str, int]) -> str | None:
    """The column of which a share, or a cost per MW, is meant."""
    sizes = ["energy_mwh"] if kind == "energy" else ["max_mw", "power_mw"]
    return next((name for name in sizes if name in position), None)


def _times(shares: Floats, sizes: Floats) -> Floats:
    return np.array(list(map(rescale, shares.tolist(), sizes.tolist())))


def _join_sessions(
    table: Table, position: Mapping[str, int], rows: Mapping[int, Document], sessions: int | None
) -> dict[int, Document]:
    """One document for each id, or, without ids, for each set of terms."""
    length = max((document["session"] for document in rows.values()), default=0)
    length += -length % (sessions or 1)
    first_row: dict[object, int] = {}
    by_session: dict[int, dict[int, float]] = {}
    for row, document in rows.items():
        session, mw = document.pop("session"), document.pop("mw")
        first = first_row.setdefault(document.get("id") or tuple(document.items()), row)
        series = by_session.setdefault(first, {})
        if session in series:
            cure = "Remove one row, or give each its own id."
            table.refuse([row], position["session"], f"session <cell> is given twice. {cure}")
        if mw < 0:
            table.refuse([row], position["mw"], "<cell> is negative. Write 0 or more.")
        series[session] = mw
        for name in position:
            if document.get(name) != rows[first].get(name):
                message = (
                    f"<cell> differs from line {table.lines[first]}, which has the same id. "
                    "Only mw can change by session: use another id for other terms."
                )
                table.refuse([row], position[name], message)
        if len(table.faults) >= _FAULTS_COUNTED:
            break
    table.check()
    if length * len(by_session) > _MOST_VALUES:
        raise InputError(
            f"spans over {_MOST_VALUES:,} sessions in all. Use profiles.", table.source
        )
    return {
        row: rows[row] | {"mw": [series.get(session, 0.0) for session in range(1, length + 1)]}
        for row, series in by_session.items()
    }


def _validate(
    table: Table,
    position: Mapping[str, int],
    documents: Mapping[int, Document],
    model: type[BaseModel],
) -> None:
    first_row: dict[str, int] = {}
    for row, document in documents.items():
        if "id" in document and (first := first_row.setdefault(document["id"], row)) != row:
            message = f"the id <cell> is already in line {table.lines[first]}. Rename one."
            table.refuse([row], position["id"], message)
        try:
            parse(model, document)
        except InputError as error:
            for fault in error.faults:
                column = fault.where.replace(".", "_").partition("[")[0]
                table.refuse([row], position.get(column), fault.message)
        if len(table.faults) >= _FAULTS_COUNTED:
            break
    table.check()
