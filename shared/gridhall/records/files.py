"""The files of an export, in a zip or a folder. Nothing is ever unpacked under its own name."""

import codecs
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gridhall.errors import InputError
from gridhall.formats.text import MAX_FILE_BYTES
from gridhall.records.manifest import MANIFEST

AGAIN = "Copy or export it again."
NOT_AN_EXPORT = "Name a folder or a zip file that `gridhall export` wrote."

# Past the free size, a file may swell only so much. The most regular tables swell 50 times.
_FREE_BYTES = 16 * 2**20
_MOST_SWELLING = 300
_ENCRYPTED = 0x1
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError)


class ExportFiles:
    """The files that lie beside the manifest."""

    def __init__(self, path: Path, archive: zipfile.ZipFile | None) -> None:
        self._path, self._archive = path, archive
        self._members: dict[str, zipfile.ZipInfo] = {}
        if archive is None:
            found = (other.parent for other in path.glob(f"*/{MANIFEST}"))
            self._path = (
                path if (path / MANIFEST).exists() else Path(self._only([*map(str, found)]))
            )
            return
        # Some Windows tools write backslashes.
        entries = [(e.filename.replace("\\", "/").rpartition("/"), e) for e in archive.infolist()]
        top = self._only([*{folder for (folder, _, name), _ in entries if name == MANIFEST}])
        for (folder, _, name), entry in entries:
            if folder == top and self._members.setdefault(name, entry) is not entry:
                raise InputError(f"it holds {name[:100]!r} twice. {AGAIN}", str(path))

    def _only(self, folders: list[str]) -> str:
        if not folders:
            raise InputError(f"it has no {MANIFEST}. {NOT_AN_EXPORT}", str(self._path))
        if len(folders) > 1:
            cause = f"it holds {len(folders)} exports. Name the folder of one of them."
            raise InputError(cause, str(self._path))
        return folders[0]

    def __contains__(self, name: str) -> bool:
        return name in self._members if self._archive else (self._path / name).is_file()

    def source(self, name: str) -> str:
        """How messages name one of the files."""
        return str(self._path / name)

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        source, archive = self.source(name), self._archive
        if name not in self:
            raise InputError(f"the export lacks this file. {AGAIN}", source)
        if archive is None:
            with (self._path / name).open("rb") as file:
                yield file
            return
        entry = self._members[name]
        if entry.flag_bits & _ENCRYPTED:
            raise InputError("it has a password. Unzip it, and name the folder.", source)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is packed in a rare way. Unzip it, and name the folder.", source)
        packed_bytes = min(entry.compress_size, self._path.stat().st_size)
        if entry.file_size > max(_FREE_BYTES, packed_bytes * _MOST_SWELLING):
            cause = f"it would swell to {entry.file_size >> 20:,} MB, far more than exports do."
            raise InputError(f"{cause} If you trust it, unzip it and name the folder.", source)
        try:
            with archive.open(entry) as file:
                yield file
        except _BROKEN_ZIP:
            raise InputError(f"the zip file is damaged here. {AGAIN}", source) from None

    def read(self, name: str) -> bytes:
        """At most one byte more than a reader takes, so that it can tell."""
        with self.open(name) as file:
            return file.read(MAX_FILE_BYTES + 1)

    def lines(self, name: str) -> Iterator[tuple[int, bytes]]:
        """The lines that are not blank, with their numbers and without their ends."""
        with self.open(name) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_FILE_BYTES), b""), 1):
                if len(line) >= MAX_FILE_BYTES:
                    cause = f"line {number} is longer than {MAX_FILE_BYTES >> 20} MB."
                    raise InputError(f"{cause} {AGAIN}", self.source(name))
                if line := line.removeprefix(codecs.BOM_UTF8).strip():
                    yield number, line


@contextmanager
def export_files(path: Path) -> Iterator[ExportFiles]:
    if path.name == MANIFEST and path.is_file():
        path = path.parent
    if path.is_dir():
        yield ExportFiles(path, None)
        return
    if not path.is_file():
        raise InputError(f"there is no such file or folder. {NOT_AN_EXPORT}", str(path))
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
        try:
            archive = zipfile.ZipFile(file)
        except _BROKEN_ZIP:
            cause = f"the zip file is cut short or damaged. {AGAIN}"
            other = f"this is not a zip file. {NOT_AN_EXPORT}"
            raise InputError(cause if is_zip else other, str(path)) from None
        with archive:
            yield ExportFiles(path, archive)
