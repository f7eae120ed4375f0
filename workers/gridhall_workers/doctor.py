"""Every check that a start makes, without stopping at a fault, and a trial of the public URL."""

import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from gridhall.client.connection import Connection
from gridhall.errors import GridhallError, InputError
from gridhall.plugins import load_plugins
from gridhall_bus.fitness import Finding, store_findings
from gridhall_bus.settings import read_settings
from gridhall_workers.api import listen
from gridhall_workers.embedded import launch
from gridhall_workers.machine import (
    check_admin_token,
    check_folder,
    check_open_files,
    check_public_url,
)

_HEALTHY = b'HTTP/1.1 200 OK\r\ncontent-length: 15\r\nconnection: close\r\n\r\n{"status":"ok"}'
_REPLY_SECONDS = 5.0


def examine(host: str, port: int, data: Path, redis_url: str | None) -> Iterator[Finding]:
    try:
        yield from store_findings(redis_url) if redis_url else _embedded(data)
    except GridhallError as error:
        yield _fault("Redis", error)
    try:
        load_plugins()
    except InputError as error:
        yield _fault("plugins", error)
    yield check_open_files()
    with ExitStack() as stack:
        listener = None
        try:
            listener = stack.enter_context(listen(host, port))
            yield Finding("port", "ok", f"{host}:{listener.getsockname()[1]} is free.")
        except InputError as error:
            yield _fault("port", error)
        try:
            settings = read_settings()
        except InputError as error:
            yield _fault("settings", error)
            return
        yield check_admin_token(settings.admin_token)
        url = settings.public_url
        finding = check_public_url(url, host, port)
        yield _try_out(url, listener) if url and finding.verdict == "ok" else finding


def _fault(check: str, error: GridhallError) -> Finding:
    return Finding(check, "fault", str(error), isinstance(error, InputError))


def _embedded(data: Path) -> Iterator[Finding]:
    """It is tried on no data, so that a server which is running is left alone."""
    with launch(None) as store:
        store.wait()
    yield Finding(
        "Redis", "ok", "the embedded Valkey runs. It syncs each write, and evicts nothing."
    )
    yield check_folder(data)


def _try_out(url: str, listener: socket.socket | None) -> Finding:
    """While no server has the port, this process answers on it in the server's place."""
    if listener is not None:
        threading.Thread(target=_stand_in, args=(listener,), daemon=True).start()
    try:
        with Connection(url, "none", patience_seconds=0, reply_seconds=_REPLY_SECONDS) as server:
            if server.get("/healthz") == {"status": "ok"}:
                return Finding("public URL", "ok", f"{server.url} answers.")
        cause = "Something else answers there."
    except GridhallError as error:
        cause = str(error).partition(". ")[0] + "."
    cure = "Point it, or the proxy behind it, at this host and port."
    return Finding("public URL", "warning", f"GRIDHALL_PUBLIC_URL fails from here: {cause} {cure}")


def _stand_in(listener: socket.socket) -> None:
    with suppress(OSError), listener.accept()[0] as connection:
        if connection.recv(65_536).startswith(b"GET /healthz "):
            connection.sendall(_HEALTHY)
