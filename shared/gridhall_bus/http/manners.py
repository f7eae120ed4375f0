"""What proxies and monitors expect of every route: HEAD, and redirects that keep a prefix."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Manners:
    """Middleware."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "HEAD":
            # The server drops the body. Without `accept`, no reply is a stream that never ends.
            headers = [pair for pair in scope["headers"] if pair[0] != b"accept"]
            scope = {**scope, "method": "GET", "headers": headers}

        async def relative(message: Message) -> None:
            """The router would name its own root, which behind a proxy is not the client's."""
            if message["type"] == "http.response.start" and message["status"] == 307:
                headers, path = MutableHeaders(scope=message), scope["path"]
                target = urlsplit(headers["location"])
                up = "../" * (len(path) - len(path.rstrip("/")))
                query = f"?{target.query}" if target.query else ""
                headers["location"] = f"{up}{target.path.rpartition('/')[2]}{query}"
            await send(message)

        await self._app(scope, receive, relative if scope.get("path", "").endswith("/") else send)
