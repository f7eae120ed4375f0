"""Read a file's bytes, and turn them into text however an editor or a spreadsheet saved them."""

import codecs
import logging
import re
from pathlib import Path

from gridhall.errors import Fault, InputError

MAX_FILE_BYTES = 128 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"\xfd7zXZ")
# Windows leaves five bytes unassigned, and reads them as Latin-1 does.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)
_STRAY_BYTES = {0xDC00 + byte: _WINDOWS_1252[byte] for byte in range(128, 256)}
_UTF8_LETTER = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")
# Western words never have four accented letters in a row. Cyrillic, Greek and Asian ones do.
_OTHER_SCRIPT = re.compile("[^\x00-\x7f\xa0]{4}")
_SAVE_AS_UTF8 = "Save it as text in UTF-8."

_log = logging.getLogger(__name__)


def read_bytes(path: str | Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file or a pipe, of at most `limit` bytes."""
    source = str(path)
    try:
        if Path(path).is_dir():
            raise InputError("this is a folder. Name a file inside it.", source)
        with open(path, "rb") as file:
            too_large = Path(path).stat().st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("there is no such file. Check the path.", source) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot be read ({cause}). Check the path and its permissions.", source
        ) from None
    if too_large or len(data) > limit:
        raise InputError(f"is larger than the limit of {limit / 2**20:g} MB. Split it.", source)
    return data


def decode(data: bytes, source: str) -> str:
    r"""Text with LF line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    >>> decode("Energía\r\n".encode("cp1252"), "bids.csv")
    'Energía\n'
    """
    if data.startswith(_ARCHIVES):
        raise InputError("is an archive or a workbook, not text. Unpack it first.", source)
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked_utf16(data))
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            message = f"the file starts as {encoding.upper()}, but this line is not."
            raise InputError(
                [Fault(f"{message} {_SAVE_AS_UTF8}", f"line {line}")], source
            ) from None
        text = _decode_legacy(data, source)
    # Files joined with `cat` keep a mark in the middle; DOS tools leave a Ctrl-Z at the end.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"is a binary file, not text. {_SAVE_AS_UTF8}", source)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, with LF line ends."""
    return decode(read_bytes(path, limit), str(path))


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every digit, separator and Latin letter has a zero byte on the same side."""
    head = data[:4096].rstrip(b"\x00")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8 or min(even, odd) > max(even, odd) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_legacy(data: bytes, source: str) -> str:
    """Windows-1252, but for lines that are mostly UTF-8, as when two files were joined."""
    parts = data.split(b"\n") if _UTF8_LETTER.search(data) else [data]
    texts, garbled_line = [], 0
    for number, part in enumerate(parts, 1):
        text = part.decode("utf-8", "ignore")
        strays = len(part) - len(text.encode())
        if 0 < strays < len(text) - len(text.encode("ascii", "ignore")):
            text = part.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        elif strays:
            text = part.decode("latin-1").translate(_WINDOWS_1252)
            if not garbled_line and (run := _OTHER_SCRIPT.search(text)):
                garbled_line = number + text.count("\n", 0, run.start())
        texts.append(text)
    if garbled_line:
        cause = "looks like neither UTF-8 nor Windows-1252, so its letters may come out garbled."
        _log.warning("%s: line %d %s %s", source, garbled_line, cause, _SAVE_AS_UTF8)
    return "\n".join(texts)
