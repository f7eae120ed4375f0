"""Request bodies: read only once the caller is known, and only up to a limit.

Routes parse the bytes themselves, so that a fault is named in the same words as in a file.
"""

from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import BaseModel

from gridhall.errors import ApiError
from gridhall.market.validation import parse

M = TypeVar("M", bound=BaseModel)

MIB = 2**20
REFERENCE = "#/components/schemas/{model}"
# The models that routes take, for the OpenAPI document.
TAKEN: list[type[BaseModel]] = []


def _up_to(limit: int) -> Any:
    def too_large() -> ApiError:
        return ApiError(413, f"The body is larger than this route's {limit // MIB} MiB. Send less.")

    async def read(request: Request) -> bytes:
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and int(declared[:20]) > limit:
            raise too_large()
        chunks, size = [], 0
        async for chunk in request.stream():
            if (size := size + len(chunk)) > limit:
                raise too_large()
            chunks.append(chunk)
        return b"".join(chunks)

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
