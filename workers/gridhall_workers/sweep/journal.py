"""The finished runs of the studies in one folder. It outlasts any Redis, so a study can resume."""

import json
import os
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gridhall.errors import InputError
from gridhall.results.measures import Values

JOURNAL = "finished-runs.log"


class Journal:
    """A line holds a checksum, a run's id and its measures. A damaged one is just run again."""

    def __init__(self, file: IO[bytes], wanted: Collection[str]) -> None:
        self._file = file
        self.results: dict[str, Values] = {}
        file.seek(0)
        line = b"\n"
        for line in file:
            checksum, _, entry = line.strip().partition(b" ")
            run, _, values = entry.decode(errors="replace").partition(" ")
            if run in wanted and checksum == _checksum(entry):
                with suppress(ValueError):
                    self.results[run] = json.loads(values)
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def add(self, run: str, values: bytes) -> None:
        self.results[run] = json.loads(values)
        entry = b"%s %s" % (run.encode(), values)
        self._file.write(b"%s %s\n" % (_checksum(entry), entry))
        self._file.flush()


def _checksum(entry: bytes) -> bytes:
    return b"%08x" % zlib.crc32(entry)


@contextmanager
def open_journal(folder: Path, wanted: Collection[str]) -> Iterator[Journal]:
    """`wanted` are the ids of the study's runs. No other run's result is ever read."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / JOURNAL).open("a+b") as file:
        # Forked workers do not inherit this kind of lock, so it ends with this process.
        if hasattr(os, "lockf"):
            file.seek(0)
            try:
                os.lockf(file.fileno(), os.F_TLOCK, 0)
            except (BlockingIOError, PermissionError):
                cure = "Wait for it, or give another --out."
                raise InputError(f"another study is running here. {cure}", str(folder)) from None
            except OSError:
                pass  # some network drives have no locks
        yield Journal(file, wanted)
