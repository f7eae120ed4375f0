"""Lists of units, loads, contracts and branches, from tables with a row for each."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from gridhall.errors import InputError
from gridhall.formats.tables.headers import Quantity
from gridhall.formats.tables.reader import FILE_LIMITS, read_table
from gridhall.formats.tables.schema import SESSION_NAMES, Schema
from gridhall.formats.tables.table import Measure, Table
from gridhall.formats.text import read_bytes
from gridhall.market.assets import Load, Unit
from gridhall.market.contracts import Contract
from gridhall.market.grid_spec import Branch
from gridhall.market.validation import parse

Kind = Quantity | Literal["text", "flag", "whole"]
Document = dict[str, Any]

_LIMITS = FILE_LIMITS._replace(rows=500_000)
_LAST_SESSION = 200_000
_MOST_VALUES = 5_000_000
_MOST_FAULTS = 200

# For each model and column: what it holds, and its other names.
_ASSET: dict[str, tuple[Kind, str]] = {
    "owner": ("text", "participant company team"),
    "bus": ("whole", "node bus_id bus_number"),
    "profile": ("text", ""),
}
_COLUMNS: dict[type[BaseModel], dict[str, tuple[Kind, str]]] = {
    Unit: {
        "id": ("text", "name asset unit unit_id generator"),
        **_ASSET,
        "max_mw": ("power", "pmax capacity maximum"),
        "min_mw": ("power", "pmin minimum"),
        "cost_fixed": ("plain", "fixed fixed_cost no_load_cost"),
        "cost_linear": ("price", "linear linear_cost cost marginal_cost variable_cost"),
        "cost_quadratic": ("plain", "quadratic quadratic_cost"),
        "start_up_cost": ("plain", "start_up start_cost"),
        "shut_down_cost": ("plain", "shut_down stop_cost"),
        "min_up_hours": ("hours", "min_up min_up_time"),
        "min_down_hours": ("hours", "min_down min_down_time"),
        "initially_on": ("flag", ""),
        "initial_hours": ("hours", ""),
        "ramp_up_mw": ("power", ""),
        "ramp_down_mw": ("power", ""),
    },
    Load: {
        "id": ("text", "name asset load_id consumer"),
        **_ASSET,
        "session": ("whole", SESSION_NAMES),
        "mw": ("power", "load demand peak power pd"),
        "value": ("price", ""),
        "bid_price": ("price", "bid"),
    },
    Contract: {
        "id": ("text", "name contract contract_id"),
        "seller": ("text", "from unit generator"),
        "buyer": ("text", "to load consumer"),
        "session": ("whole", SESSION_NAMES),
        "mw": ("power", "quantity volume power"),
        "price": ("price", ""),
        "buyer_share": ("ratio", ""),
        "first_round": ("whole", ""),
        "last_round": ("whole", ""),
        "profile": ("text", ""),
    },
    Branch: {
        "from_bus": ("whole", "from fbus"),
        "to_bus": ("whole", "to tbus"),
        "reactance_pu": ("ratio", "x"),
        "resistance_pu": ("ratio", "r"),
        "tap": ("ratio", "ratio"),
        "shift_deg": ("plain", "angle phase_shift"),
        "limit_mw": ("power", "rating capacity rate_a"),
        "in_service": ("flag", "status"),
        "congestion_price": ("price", ""),
    },
}


def read_records(
    path: str | Path,
    model: type[BaseModel],
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    sessions: int | None = None,
) -> list[Document]:
    """The rows of a table as valid documents for `model`. An empty cell takes the default.

    With a `session` column, the rows of one load or contract join into a list of MW, with 0 in
    each session that is left out. `sessions` is the length of a round, which the list then fills.
    """
    columns = _COLUMNS[model]
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    if model is Contract:
        required.remove("id")
    schema = Schema({name: others for name, (_, others) in columns.items()}, required)
    table = read_table(
        read_bytes(path),
        str(path),
        schema.locate,
        schema.expected,
        decimal=decimal,
        sheet=sheet,
        limits=_LIMITS,
    )
    position = schema.match(table)
    for name in [*required, "id", "session"]:
        if name in position:
            table.refuse(table.empty(position[name]), position[name], "is empty. Fill it in.")
    documents = _documents(table, position, {name: columns[name][0] for name in position})
    table.check()
    if "session" in position:
        documents = _join_sessions(table, position, documents, sessions)
    if model is Contract and "id" not in position:
        for number, document in enumerate(documents.values(), 1):
            document["id"] = f"C{number}"
    _validate(table, position, documents, model)
    return list(documents.values())


def _documents(
    table: Table, position: Mapping[str, int], kinds: Mapping[str, Kind]
) -> dict[int, Document]:
    """A document for each row."""
    measures = {
        name: Measure(position[name], "plain" if kind == "whole" else kind)
        for name, kind in kinds.items()
        if kind != "text" and kind != "flag"
    }
    numbers = dict(zip(measures, table.numbers(list(measures.values())), strict=True))
    documents: dict[int, Document] = {row: {} for row in range(len(table))}
    for name, index in position.items():
        filled = ~table.empty(index)
        if kinds[name] == "text":
            values = table.texts(index).tolist()
        elif kinds[name] == "flag":
            values = table.flags(index).tolist()
        elif kinds[name] == "whole":
            least, most = (1, _LAST_SESSION) if name == "session" else (0, 2**40)
            values = table.whole(index, np.where(filled, numbers[name], 1), least, most).tolist()
        else:
            values = numbers[name].tolist()
        for row in np.flatnonzero(filled).tolist():
            if name.startswith("cost_"):
                documents[row].setdefault("cost", {})[name.removeprefix("cost_")] = values[row]
            else:
                documents[row][name] = values[row]
    return documents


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
        if len(table.faults) >= _MOST_FAULTS:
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
        if len(table.faults) >= _MOST_FAULTS:
            break
    table.check()
