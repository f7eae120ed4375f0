"""The numeric tables of a MATLAB `.mat` file of level 5, which `save -v6` and `save -v7` write.

SciPy's reader trusts the sizes and type codes in a file, so a damaged one can crash the process
or fill its memory. This one only takes views of bytes that it has, after MathWorks' "MAT-File
Format". It never looks inside a cell array, an object or a function handle.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridhall.errors import InputError

MAX_UNPACKED_BYTES = 48 * 2**20
_MOST_ELEMENTS = 20_000
_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC, _OPAQUE, _COMPLEX = 2, range(6, 16), 17, 0x800
_KEPT = ("bus", "gen", "branch")
_RESAVE = "Save it again with `save -v7`, or as a .m file with savecase."


def mat_fields(data: bytes) -> dict[str, Any]:
    """The fields of the struct that holds the case or, if there is none, the variables."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(f"it is no .mat file of version 5 to 7. {_RESAVE}")
    try:
        variables = dict(_Reader(order).variables(memoryview(data)[_HEADER_BYTES:]))
    except (ValueError, KeyError, struct.error, zlib.error):
        raise InputError(f"this .mat file is damaged or cut short. {_RESAVE}") from None
    cases = [key for key, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1 and "mpc" not in cases:
        both = f"{cases[0][:64]!r} and {cases[1][:64]!r}"
        raise InputError(f"it holds several cases, such as {both}. Call one mpc, or save it alone.")
    found: dict[str, Any] = variables["mpc" if "mpc" in cases else cases[0]] if cases else variables
    # Other programs write empty tables for all that a case could hold.
    return {key: value for key, value in found.items() if key in _KEPT or np.size(value)}


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left, self._elements_left = MAX_UNPACKED_BYTES, _MOST_ELEMENTS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                ((kind, body),) = self._elements(self._unpack(body))
            if kind != _MATRIX:
                raise ValueError
            yield self._array(body, is_field=False)

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            limit = f"{MAX_UNPACKED_BYTES >> 20} MB"
            raise InputError(f"it unpacks to over the limit of {limit}. Save the case alone.")

    def _unpack(self, body: memoryview) -> memoryview:
        """The size that the first bytes declare is checked before any more are unpacked."""
        _, size = struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(body[:999], 8))
        self._spend(size)
        stream, unpacked = zlib.decompressobj(), bytearray()
        for start in range(0, len(body), 4096):
            unpacked += stream.decompress(body[start : start + 4096])
            if len(unpacked) > size + 16 or stream.eof:
                break
        if not stream.eof:
            raise ValueError
        return memoryview(unpacked)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            self._elements_left -= 1
            if self._elements_left < 0:
                raise InputError("it holds too many variables or fields. Save the case alone.")
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # up to four bytes share the eight of their tag
                kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(at, len(data)):
                raise ValueError
            yield kind, data[start : start + size]

    def _array(self, data: memoryview, *, is_field: bool) -> tuple[str, Any]:
        """A name, with a real matrix, the fields of one struct, or None for anything else."""
        if not len(data):
            return "", np.zeros((0, 0))
        parts = self._elements(data)
        flags, _ = self._numbers(parts, 2)
        if (kind := int(flags) & 0xFF) == _OPAQUE:
            return _text(self._numbers(parts).tobytes()), None
        shape = [int(size) for size in self._numbers(parts, 32)]
        name = _text(self._numbers(parts).tobytes())
        if kind in _NUMERIC and len(shape) == 2 and not int(flags) & _COMPLEX:
            values = self._numbers(parts).reshape(shape, order="F")
            self._spend(values.size * (8 - values.itemsize))  # whole numbers are stored short
            return name, values
        if kind != _STRUCT or shape != [1, 1] or is_field:
            return name, None
        (width,), keys = map(int, self._numbers(parts, 1)), self._numbers(parts).tobytes()
        starts = range(0, len(keys), max(width, 1))
        return name, {
            _text(keys[start : start + width]): self._array(body, is_field=True)[1]
            for start, (_, body) in zip(starts, parts, strict=True)
        }

    def _numbers(self, parts: Iterator[tuple[int, memoryview]], most_whole: int = 0) -> Any:
        """The next element. With `most_whole`, it must be at most so many whole numbers."""
        kind, body = next(parts, (0, b""))
        values = np.frombuffer(body, self._order + _NUMBERS[kind])
        if most_whole and (values.dtype.kind == "f" or len(values) > most_whole):
            raise ValueError
        return values


def _text(name: bytes) -> str:
    return name[:256].partition(b"\0")[0].decode("latin-1")
