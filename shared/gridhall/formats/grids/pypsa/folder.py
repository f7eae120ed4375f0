"""The tables of a folder from PyPSA's `export_to_csv_folder`, on disk or in a zip archive."""

import csv
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from gridhall.errors import Fault, InputError
from gridhall.formats.grids.draft import MOST_ROWS
from gridhall.formats.grids.sheet import Sheet
from gridhall.formats.text import decode
from gridhall.grid.topology import some

BUSES = "buses.csv"
_MOST_FILES, _MOST_COLUMNS = 2000, 10_000
_MOST_BYTES, _MOST_CELLS = 16 * 2**20, 1_000_000  # that are read, of all tables together
_HEAD_BYTES = 2**20
# Labels, results, and figures that follow from others: columns and files that need no mention.
_HARMLESS = re.compile(
    r"x|y|carrier|type|unit|location|model|control|generator|sub_network|v_nom|length|num_parallel"
    r"|[rxgb]_pu(_eff)?|.*_opt|[pq][0-9]*|v_ang|v_mag_pu|marginal_price|mu_.*|state_of_charge"
    r"|network|carriers|sub_networks|shapes|investment_periods|color|nice_name"
)
_DAMAGED = "Export the network again."

Files = Mapping[str, Callable[[], IO[bytes]]]


def files_on_disk(path: Path) -> Files:
    return {file.name: partial(open, file, "rb") for file in path.glob("*.csv") if file.is_file()}  # type: ignore[misc]


def files_in_zip(data: bytes) -> Files:
    """The tables beside the archive's one buses.csv. Nothing is unpacked until it is read."""
    if data.count(b"PK\x01\x02") > _MOST_FILES:
        raise InputError(f"it holds over {_MOST_FILES:,} files. Zip the network's folder alone.")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InputError("this archive is damaged or cut short. Zip the folder again.") from None
    paths = {PurePosixPath(info.filename.replace("\\", "/")): info for info in archive.infolist()}
    homes = [path.parent for path in paths if path.name == BUSES]
    if len(homes) != 1:
        cure = "Zip one folder from PyPSA's export_to_csv_folder. Unpack any other grid."
        raise InputError(f"this archive holds {len(homes) or 'no'} files called {BUSES}. {cure}")
    members = {path.name: info for path, info in paths.items() if path.parent == homes[0]}
    # Python unpacks other methods whole, however little is asked for.
    methods = {info.compress_type for info in members.values()}
    if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError("this archive is compressed in an unusual way. Use zip's default.")
    return {key: partial(archive.open, i) for key, i in members.items() if key.endswith(".csv")}


def is_pypsa_folder(path: Path) -> bool:
    return os.path.isfile(path / BUSES)


class Folder:
    """The files are read as PyPSA reads them: commas, a decimal point, and one header row."""

    def __init__(self, files: Files, faults: list[Fault]) -> None:
        if BUSES not in files:
            cure = "Name a grid file, or a folder from PyPSA's export_to_csv_folder."
            raise InputError(f"this is a folder without a {BUSES}. {cure}")
        if "branches.csv" in files and "lines.csv" not in files:
            cure = "Name the table in a scenario, as `branches` under [grid]."
            raise InputError(f"this folder has a branches.csv, so it is not from PyPSA. {cure}")
        self.names = {name.removesuffix(".csv") for name in files}
        self._files, self._faults = files, faults
        self._read: dict[str, Sheet | None] = {}  # with the sheet, if it is a component's
        self._bytes_left, self._cells_left = _MOST_BYTES, _MOST_CELLS

    def sheet(self, name: str, head: int | None = None) -> Sheet:
        """A table, with its first column under the key "". One that is absent is empty.

        With `head`, it is the first rows: at most so many, and fewer if they are very long.
        """
        file = f"{name}.csv"
        if file not in self._files:
            return Sheet({}, 0, str, self._faults)
        lines = (line[0] for line in re.finditer(r".+\n?|\n", self._text(file, head)))
        reader = csv.reader(lines, strict=True)
        most = head or MOST_ROWS["branch"] + 1
        try:
            filled = (row for row in reader if "".join(row).strip())
            header = next(filled, [])
            rows = [(reader.line_num, row) for row in islice(filled, most)]
        except csv.Error:
            raise _refusal(file, reader.line_num, "a quoted cell does not end properly.") from None
        if not header:
            raise _refusal(file, 1, "it is empty.")
        if not head and "name" in header[1:]:
            raise _refusal(file, 1, "name is not its first column.")
        if not head and len(rows) == most:
            raise InputError([Fault(f"it has over the limit of {most - 1:,} rows.", file)])
        if len(header) > _MOST_COLUMNS:
            raise InputError([Fault(f"it has over the limit of {_MOST_COLUMNS:,} columns.", file)])
        keys = ["", *(key.strip() for key in header[1:])]
        if ";" in header[0] or "\t" in header[0]:
            raise _refusal(file, 1, "its cells are not separated by commas.")
        if len(set(keys)) < len(keys):
            raise _refusal(file, 1, "two columns have the same name, or one has none.")
        for line, row in rows:
            if len(row) != len(keys):
                raise _refusal(file, line, f"it has {len(row)} cells under {len(keys)} headers.")
        columns = dict.fromkeys(keys, ()) | dict(
            zip(keys, zip(*(r for _, r in rows), strict=True), strict=False)
        )
        sheet = Sheet(columns, len(rows), lambda row: f"{file}, line {rows[row][0]}", self._faults)
        self._read[name] = None if head or name.endswith("_types") else sheet
        return sheet

    def unread(self) -> Iterator[str]:
        """The files and columns that nothing asked for. A misspelt column is refused."""
        for name in sorted(self.names - self._read.keys()):
            if not _HARMLESS.fullmatch(name.rpartition("-")[2]):
                yield f"{name[:64]}.csv"
        for name, sheet in self._read.items():
            asked = {_folded(key): key for key in sheet.asked} if sheet else {}
            keys = [key for key in sheet.columns if key and key not in sheet.asked] if sheet else []
            for key in keys:
                if (meant := asked.get(_folded(key))) and sheet and meant not in sheet.columns:
                    cause = f"PyPSA would pass over {key[:64]!r}. Call it {meant}, or remove it."
                    raise InputError([Fault(cause, f"{name}.csv")])
            if keys := [key for key in keys if not _HARMLESS.fullmatch(key)]:
                yield f"{some(keys)} in {name}.csv"

    def _text(self, file: str, head: int | None) -> str:
        size = min(_HEAD_BYTES, self._bytes_left) if head else self._bytes_left
        try:
            with self._files[file]() as stream:
                data = stream.read(size + 1)
        except (OSError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
            cure = "Check that it is whole, has no password, and may be read."
            raise InputError([Fault(f"it cannot be read. {cure}", file)]) from None
        is_cut = len(data) > size
        if head and is_cut and data.count(b"\n") > 1:
            data, is_cut = data[: data.rindex(b"\n")], False
        self._bytes_left -= len(data)
        self._cells_left -= data.count(b",") + max(data.count(b"\n"), data.count(b"\r"))
        if is_cut or self._cells_left < 0:
            limit = f"{_MOST_BYTES >> 20} MB or {_MOST_CELLS:,} cells"
            raise InputError([Fault(f"the tables pass the limit of {limit}. Reduce them.", file)])
        try:
            return decode(data, file)
        except InputError as error:
            raise InputError([Fault(str(error))]) from None


def _folded(key: str) -> str:
    return "".join(filter(str.isalnum, key.lower()))


def _refusal(file: str, line: int, cause: str) -> InputError:
    return InputError([Fault(f"{cause} {_DAMAGED}", f"{file}, line {line}")])
