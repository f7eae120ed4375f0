"""The rows of an xlsx workbook's sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

from gridhall.errors import InputError
from gridhall.formats.tables.cells import UNCALCULATED, Cell, Rows
from gridhall.market.validation import suggest

_MAX_PARTS = 2000
_MAX_SHEETS = 100
# openpyxl's time goes by XML elements, and several times more for styles than for cells.
_BYTES_PER_ELEMENT = 32
_STYLE_WEIGHT = 8
_SAVE_AGAIN = "Save it again as .xlsx or .csv."
_TOO_MANY_CELLS = "has too many cells or styles. Save the table alone, as .csv."
# Libraries write formulas without their results, which would read as empty cells. Some write 0,
# and ask the spreadsheet to calculate everything when it opens the file.
_NO_RESULT = rb"(?:</f>|<f [^<>]*/>)\s*(?:<v\s*/>|<v>0?</v>)?\s*</c>"
_TO_CALCULATE = rb'fullCalcOnLoad="(?:1|true)"'
_MERGED = rb'<mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"'
_HIDDEN_ROW = rb'<row [^<>]{0,200}?hidden="(?:1|true)"'
_SHOWN_AS_PERCENT = r"[0#] ?%"


@dataclass
class _Budget:
    cells: int


class Sheet(NamedTuple):
    rows: Callable[[], Rows]
    has_hidden_rows: bool


class _Metered(io.BytesIO):
    """An archive that can be read only a few times over: many sheets can name the same part."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._bytes_left = 4 * len(data) + 2**18

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise zipfile.BadZipFile
        return data


def is_workbook(data: bytes, source: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"is an old .xls workbook, or has a password. {_SAVE_AGAIN}", source)
    return data.startswith(b"PK\x03\x04")


def workbook_sheets(
    data: bytes, source: str, sheet: str | None, max_bytes: int, max_cells: int
) -> dict[str, Sheet]:
    """The named sheet, or each visible one."""
    from openpyxl import load_workbook

    # It warns of styles and extensions that it drops, none of which is a value.
    warnings.filterwarnings("ignore", module="openpyxl")
    with _damage_reported(source):
        unpacked, parts = _unpack(data, source, max_bytes)
        uncalculated = any(re.search(_NO_RESULT, each) for each in parts.values())
        no_results = (
            ("", 0.0) if re.search(_TO_CALCULATE, parts.get("xl/workbook.xml", b"")) else ("",)
        )
        load = partial(load_workbook, read_only=True, keep_links=False)
        values = load(_Metered(unpacked), data_only=True)
        formulas = load(_Metered(unpacked)) if uncalculated else None
        names = [page.title for page in values.worksheets]
        if sheet is None:
            names = [name for name in names if values[name].sheet_state == "visible"]
        elif not (names := [name for name in names if _same_name(name, sheet)]):
            raise InputError(f"has no sheet {sheet!r}. {suggest(sheet, values.sheetnames)}", source)
        if len(names) > _MAX_SHEETS:
            raise InputError(f"has over {_MAX_SHEETS} sheets. Name one with `sheet`.", source)
        # One budget serves all sheets, each of which is read once to find the table.
        budget = _Budget(2 * max_cells)
        sheets = {}
        for name in names:
            xml = parts[values[name]._worksheet_path]  # type: ignore[attr-defined]
            pages = values[name], formulas and formulas[name]
            rows = partial(_rows, *pages, no_results, _merges(xml), source, budget)
            sheets[name] = Sheet(rows, re.search(_HIDDEN_ROW, xml) is not None)
        return sheets


def _merges(xml: bytes) -> dict[int, dict[int, int]]:
    """By first line and then by column, the last line of each cell that spans several lines."""
    from openpyxl.utils import column_index_from_string

    merges: dict[int, dict[int, int]] = {}
    for letters, first, last in re.findall(_MERGED, xml):
        merges.setdefault(int(first), {})[column_index_from_string(letters.decode()) - 1] = int(
            last
        )
    return merges


def _same_name(name: str, wanted: str) -> bool:
    return name.strip().casefold() == wanted.strip().casefold()


@contextmanager
def _damage_reported(source: str) -> Iterator[None]:
    """openpyxl has no exception of its own for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"is a damaged workbook. {_SAVE_AGAIN}", source) from None


def _unpack(data: bytes, source: str, max_bytes: int) -> tuple[bytes, dict[str, bytes]]:
    """The XML parts in an uncompressed archive, so that no false size can mislead openpyxl."""
    copy, texts = io.BytesIO(), {}
    elements_left = max_bytes // _BYTES_PER_ELEMENT
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(copy, "w") as plain:
        if "[Content_Types].xml" not in packed.namelist():
            raise InputError(
                "is an archive, but not an .xlsx workbook. Unpack it, or save it as .xlsx or .csv.",
                source,
            )
        parts = [part for part in packed.infolist() if part.filename.endswith((".xml", ".rels"))]
        if len(parts) > _MAX_PARTS or sum(part.file_size for part in parts) > max_bytes:
            raise InputError(
                f"unpacks to more than the limit of {max_bytes / 2**20:g} MB. "
                "Save the table as .csv.",
                source,
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            with packed.open(part) as file:
                xml = file.read(part.file_size)
            if b"<!DOCTYPE" in xml.replace(b"\x00", b""):
                raise zipfile.BadZipFile
            weight = _STYLE_WEIGHT if part.filename == "xl/styles.xml" else 1
            elements_left -= weight * (xml.count(b"<") - xml.count(b"</"))
            if elements_left < 0:
                raise InputError(_TOO_MANY_CELLS, source)
            texts[part.filename] = xml
            plain.writestr(part.filename, xml)
    return copy.getvalue(), texts


def _rows(
    values: Any,
    formulas: Any,
    no_results: tuple[Cell, ...],
    merges: dict[int, dict[int, int]],
    source: str,
    budget: _Budget,
) -> Rows:
    # Some programs state a wrong size for the sheet, which would cut it short.
    values.reset_dimensions()
    written: Iterator[Any] = repeat(())
    if formulas is not None:
        formulas.reset_dimensions()
        written = formulas.iter_rows(values_only=True)
    spanning: dict[int, tuple[Cell, int]] = {}
    with _damage_reported(source):
        for line, (row, formula_row) in enumerate(
            zip(values.iter_rows(), written, strict=False), 1
        ):
            budget.cells -= len(row) + len(spanning) + 1
            if budget.cells < 0:
                raise InputError(_TOO_MANY_CELLS, source)
            cells = [_cell(cell) for cell in row]
            for index, formula in enumerate(formula_row):
                # A formula whose result is empty text has the type "str".
                is_formula = formula is not None and not isinstance(formula, int | float)
                if is_formula and cells[index] in no_results and row[index].data_type != "str":
                    cells[index] = UNCALCULATED + str(getattr(formula, "text", formula))
            if cells.count("") == len(cells):
                yield line, [""] * 2
                continue
            # A merged cell keeps its value in its first row only, and means it for all.
            spanning = {at: held for at, held in spanning.items() if held[1] >= line}
            for index, (value, _) in spanning.items():
                cells += [""] * (index + 1 - len(cells))
                cells[index] = value
            below = merges.get(line, {}).items()
            spanning |= {at: (cells[at], last) for at, last in below if at < len(cells)}
            yield line, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if cell.has_style and re.search(_SHOWN_AS_PERCENT, cell.number_format) and abs(value) < 1e6:
            return f"{value * 100:.15g}%"  # what is kept as 0.4 is 40%, whatever the header says
        return float(value) if abs(value) < 1e300 else "inf"
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)
