"""Arrays that travel as one compressed string, bit for bit.

The loop's state crosses a queue twice in every iteration. As JSON numbers it would be several
times the size.
"""

import base64
import zlib
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator


def _pack(values: NDArray[Any], dtype: str) -> str:
    """All first bytes, then all second bytes and so on, since like bytes compress well together."""
    planes = values.astype(dtype).view(np.uint8).reshape(-1, 8).T
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes.tobytes()) + packer.flush()).decode()


def _unpack(text: str, dtype: str) -> NDArray[Any]:
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(8, -1)
    return planes.T.copy().view(dtype).ravel()


def _reader(dtype: type, unpack: Callable[[str], NDArray[Any]]) -> PlainValidator:
    return PlainValidator(
        lambda value: np.asarray(unpack(value) if isinstance(value, str) else value, dtype=dtype)
    )


PackedFloats = Annotated[
    NDArray[np.float64],
    _reader(np.float64, lambda text: _unpack(text, "<f8")),
    PlainSerializer(lambda values: _pack(values, "<f8")),
]
# Rising whole numbers, sent as their differences.
PackedPositions = Annotated[
    NDArray[np.int64],
    _reader(np.int64, lambda text: _unpack(text, "<i8").cumsum()),
    PlainSerializer(lambda values: _pack(np.diff(values, prepend=0), "<i8")),
]
