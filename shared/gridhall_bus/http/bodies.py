"""Request bodies: read only once the caller is known, and only up to a limit.

Routes parse the bytes themselves, so that a fault is named in the same words as in a file.
"""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import BaseModel

from gridhall.errors import ApiError
from gridhall.market.validation import parse
from gridhall_bus.http.turns import SMALL_BODY_BYTES

M = TypeVar("M", bound=BaseModel)

MIB = 2**20
_SILENT_SECONDS = 30
_GZIP = b"\x1f\x8b"
REFERENCE = "#/components/schemas/{model}"
# The models that routes take, for the OpenAPI document.
TAKEN: list[type[BaseModel]] = []


async def _next_in_time(stream: AsyncIterator[bytes]) -> bytes:
    """A connection that has died in mid-upload must not keep its place."""
    try:
        async with asyncio.timeout(_SILENT_SECONDS):
            return await anext(stream, b"")
    except TimeoutError:
        cause = f"No more of the body came for {_SILENT_SECONDS} s."
        raise ApiError(408, f"{cause} Check your connection, and send it again.") from None


def _up_to(limit: int) -> Any:
    def too_large() -> ApiError:
        return ApiError(413, f"The body is larger than this route's {limit // MIB} MiB. Send less.")

    async def read(request: Request) -> bytes:
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and int(declared[:20]) > limit:
            raise too_large()
        chunks, size, stream = [], 0, request.stream()
        while size <= SMALL_BODY_BYTES and (chunk := await anext(stream, b"")):
            chunks.append(chunk)
            size += len(chunk)
        if size > SMALL_BODY_BYTES:
            await request.app.state.turns.make_room_for_upload(request)
            while size <= limit and (chunk := await _next_in_time(stream)):
                chunks.append(chunk)
                size += len(chunk)
        if size > limit:
            raise too_large()
        body = b"".join(chunks)
        if "content-encoding" in request.headers and body.startswith(_GZIP):
            raise ApiError(422, "The body is compressed. Send it plain, without Content-Encoding.")
        return body

    return Depends(read)


# List a body after the caller in a route's parameters: they are resolved in that order.
Body = Annotated[bytes, _up_to(MIB)]
BidsBody = Annotated[bytes, _up_to(4 * MIB)]
ScenarioBody = Annotated[bytes, _up_to(16 * MIB)]


def read(model: type[M], body: bytes) -> M:
    """An empty body stands for `{}`."""
    return parse(model, body or b"{}")


def takes(model: type[BaseModel] | None, *file_types: str, required: bool = True) -> dict[str, Any]:
    """A route's `openapi_extra`, which describes its body."""
    content: dict[str, Any] = {}
    if model is not None:
        TAKEN.append(model)
        content["application/json"] = {"schema": {"$ref": REFERENCE.format(model=model.__name__)}}
    content |= {kind: {"schema": {"type": "string"}} for kind in file_types}
    return {"requestBody": {"required": required, "content": content}}
