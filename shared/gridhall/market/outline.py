"""Where a JSON text's lists and objects can be cut, found without parsing it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

PIECE_BYTES = 2**14
_BLOCK_BYTES = 2**18

# A mark is one of these plus the depth. Nothing is ever cut as deep as the greatest depth.
_COMMA, _OPENER, _CLOSER, _QUOTE = 64, 128, 192, 1
_DEEPEST = 63
_PARSED_DEPTH = 201  # as far as pydantic goes
_KINDS = dict(zip(b',[{]}"', (_COMMA, _OPENER, _OPENER, _CLOSER, _CLOSER, _QUOTE), strict=True))
_KIND_OF_BYTE = bytes(_KINDS.get(byte, 0) for byte in range(256))


class Span(NamedTuple):
    """A list or an object, by the places of its brackets. The outermost has depth 1."""

    opener: int
    closer: int  # the text's length, if it is never closed
    depth: int


class Piece(NamedTuple):
    """Some whole items, or one that is too large for a piece because it holds `inner`."""

    start: int
    stop: int
    inner: Span | None


class Outline:
    """It is exact for sound JSON. In any other text, one of the pieces is unsound too."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.too_deep_at: int | None = None
        self._marks = bytearray(len(text))
        if b"\\" in text:
            text = text.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
        marks, depth, in_string = np.frombuffer(self._marks, np.uint8), 0, False
        for start in range(0, len(text), _BLOCK_BYTES):
            block = text[start : start + _BLOCK_BYTES].translate(_KIND_OF_BYTE)
            kinds = np.frombuffer(block, np.uint8)
            if not len(at := np.flatnonzero(kinds != 0)):
                continue
            kinds = kinds[at]
            is_quote = kinds == _QUOTE
            quoted = np.logical_xor.accumulate(is_quote) ^ in_string
            counts = np.flatnonzero(~(quoted | is_quote))
            at, kinds, in_string = at[counts], kinds[counts], bool(quoted[-1])
            closes = kinds == _CLOSER
            steps = (kinds == _OPENER).view(np.int8) - closes.view(np.int8)
            depths = np.cumsum(steps, dtype=np.int32) + depth
            marks[start + at] = kinds + (depths + closes).clip(0, _DEEPEST)
            depth += int(steps.sum())
            if self.too_deep_at is None and depths.max(initial=0) > _PARSED_DEPTH:
                self.too_deep_at = start + int(at[np.argmax(depths > _PARSED_DEPTH)])

    def first_span(self, start: int, stop: int, depth: int) -> Span | None:
        if (opener := self._marks.find(_OPENER + depth, start, stop)) < 0:
            return None
        closer = self._marks.find(_CLOSER + depth, opener)
        return Span(opener, len(self.text) if closer < 0 else closer, depth)

    def commas(self, start: int, stop: int, depth: int) -> int:
        return self._marks.count(_COMMA + depth, start, stop)

    def opened_at(self, depth: int) -> int:
        """How many lists and objects have this depth."""
        return self._marks.count(_OPENER + depth)

    def pieces(self, span: Span) -> Iterator[Piece]:
        """All that stands between its brackets, but for the commas between the pieces."""
        start, comma = span.opener + 1, _COMMA + span.depth
        while span.closer - start > PIECE_BYTES:
            inner = None
            if (stop := self._marks.rfind(comma, start, start + PIECE_BYTES)) < 0:
                stop = self._marks.find(comma, start, span.closer)
                stop = span.closer if stop < 0 else stop
                inner = self.first_span(start, stop, span.depth + 1)
            yield Piece(start, stop, inner)
            if stop == span.closer:
                return
            start = stop + 1
        yield Piece(start, span.closer, None)

    def large_member(self, key: str) -> Span | None:
        """The outermost object's list or object under `key`, if it is too large for a piece."""
        root, head = self.first_span(0, len(self.text), 1), b'"%s":' % key.encode()
        for start, _, inner in self.pieces(root) if root else ():
            if inner and self.text[start : inner.opener].translate(None, b" \t\r\n") == head:
                return inner
        return None

    def text_of(self, span: Span | None) -> bytes:
        return self.text[span.opener : span.closer + 1] if span else b""
