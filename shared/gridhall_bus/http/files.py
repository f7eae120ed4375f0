"""Pages, scripts and styles, served from memory: compressed once, and checked by their hash."""

import gzip
import hashlib
from collections.abc import Callable
from functools import cached_property

from fastapi import Request, Response

from gridhall.report.page import SERVED_POLICY

_TYPES = {
    "css": "text/css",
    "html": "text/html",
    "js": "text/javascript",
    "json": "application/json",
}


class ServedFile:
    """`read` is called when the file is first asked for. `name` gives its type."""

    def __init__(self, name: str, read: Callable[[], bytes | str]) -> None:
        self._media_type = _TYPES[name.rpartition(".")[2]]
        self._read = read

    @cached_property
    def _content(self) -> tuple[bytes, str]:
        content = self._read()
        data = content.encode() if isinstance(content, str) else content
        return gzip.compress(data, 4, mtime=0), f'W/"{hashlib.sha256(data).hexdigest()[:24]}"'

    def reply(self, request: Request) -> Response:
        packed, tag = self._content
        headers = {
            "cache-control": "no-cache",
            "content-security-policy": SERVED_POLICY,
            "etag": tag,
            "vary": "accept-encoding",
        }
        if tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return Response(gzip.decompress(packed), 200, headers, self._media_type)
        return Response(packed, 200, {**headers, "content-encoding": "gzip"}, self._media_type)
