"""Keep all of a client's connections on the primary, whichever server that is by now.

A new connection asks who has answered. A replica is refused. If it is another server than before,
or if the old one says that it is no longer the primary, every older connection is cut, and opens
again when it is next used.
"""

import re
import socket
import threading
import time
import weakref
from contextlib import suppress
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError, NoPermissionError
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel

from gridhall_bus.address import Address

_WATCH_SECONDS = 1.0
_SENTINEL_SECONDS = 0.5
# Connections that open together share one answer from the Sentinels.
_ANSWER_SECONDS = 0.1

IS_REPLICA = "is a replica. Give the address of its primary."
LACKS_REPLICAS = "has too few replicas in step with it. Start them, or wait until they catch up."
_IS_FULL = "is full. Raise its `maxmemory`, or delete old experiments."
# The errors that pass without any change to the request, by their code.
_PASSING = {
    "READONLY": IS_REPLICA,
    "MASTERDOWN": IS_REPLICA,
    "UNBLOCKED": IS_REPLICA,
    "NOREPLICAS": LACKS_REPLICAS,
    "OOM": _IS_FULL,
    "BUSY": "is busy with a long script. Wait for it, or send `SCRIPT KILL`.",
    "MISCONF": "cannot write to its disk. Make room there, and check its log.",
}
# Redis 6 puts its own words before the code of an error in a script, and so does EXEC.
_CODE = re.compile(rf"(?:^|: -?)({'|'.join(_PASSING)}) ")
# redis-py takes the code off these.
_CODES = {
    redis.ReadOnlyError: "READONLY",
    MasterDownError: "MASTERDOWN",
    redis.OutOfMemoryError: "OOM",
}


class UnreadyError(redis.ConnectionError):
    """Redis answers, but cannot serve for now. `trouble` goes on from the words "Redis ..."."""

    def __init__(self, trouble: str) -> None:
        super().__init__(f"Redis {trouble}")
        self.trouble = trouble


class Primary:
    """What the connections of one client know together."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._lock, self._asking = threading.Lock(), threading.Lock()
        self._sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        self._run_id = b""
        self._place: tuple[str, int] | None = None
        self._asked_at = 0.0
        waits = {"socket_timeout": _SENTINEL_SECONDS, "retry": Retry(NoBackoff(), 0), "protocol": 2}
        self._sentinels: Any = Sentinel(
            address.sentinels, sentinel_kwargs=waits | address.sentinel_options
        )

    def connection_class(self) -> type[Any]:
        return type("PrimaryConnection", (_ToPrimary, self._address.kind), {"primary": self})

    def place(self) -> tuple[str, int] | None:
        """The host and port that the Sentinels name. While they name none, the last one."""
        if not self._address.sentinels:
            return None
        with self._asking:
            if time.monotonic() - self._asked_at > _ANSWER_SECONDS or self._place is None:
                try:
                    self._place = self._sentinels.discover_master(self._address.primary_name)
                except MasterNotFoundError:
                    if self._place is None:
                        raise
                self._asked_at = time.monotonic()
            return self._place

    def admit(self, opened: socket.socket, info: bytes) -> None:
        found = re.search(rb"\nrun_id:(\w+)", info)
        run_id = found[1] if found else b""
        if b"\nrole:slave" in info:
            if run_id == self._run_id:
                self.cut()
            raise UnreadyError(IS_REPLICA)
        if run_id != self._run_id:
            self.cut()
        with self._lock:
            self._run_id = run_id
            self._sockets.add(opened)

    def cut(self) -> None:
        """This also frees any thread that waits for a server which has frozen."""
        with self._lock:
            stale, self._sockets = list(self._sockets), weakref.WeakSet()
        for opened in stale:
            with suppress(OSError):
                # Beneath TLS, whose state belongs to the thread that is reading.
                socket.socket.shutdown(opened, socket.SHUT_RDWR)


class _ToPrimary:
    """Mixed into one of redis-py's classes of connection."""

    primary: Primary
    opened: socket.socket

    def _connect(self) -> socket.socket:
        if place := self.primary.place():
            self.host, self.port = place
        opened: socket.socket = super()._connect()  # type: ignore[misc]
        self.opened = opened
        return opened

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().read_response(*arguments, **options)  # type: ignore[misc]
        except redis.ResponseError as error:
            if "The user executing the script can't" in str(error):  # as Redis 6 says NOPERM
                raise NoPermissionError("a command in a script is not allowed") from error
            found = _CODE.search(str(error))
            if (code := found[1] if found else _CODES.get(type(error))) is None:
                raise
            if _PASSING[code] == IS_REPLICA:
                self.primary.cut()
            self.disconnect()  # type: ignore[attr-defined]
            raise UnreadyError(_PASSING[code]) from error


def greet(connection: Any) -> None:
    """Log in, and find out who has answered."""
    connection.on_connect()
    connection.send_command("INFO", check_health=False)
    connection.primary.admit(connection.opened, connection.read_response(disable_decoding=True))


def watch(client: Any) -> None:
    """Open a connection every second, from a thread, for as long as the process lives.

    Without it, a process that only reads or waits would never learn of a failover.
    """
    pool = client.connection_pool
    waits = {"socket_timeout": _WATCH_SECONDS, "socket_connect_timeout": _WATCH_SECONDS}

    def keep_watching() -> None:
        while True:
            time.sleep(_WATCH_SECONDS)
            connection = pool.connection_class(**pool.connection_kwargs | waits)
            with suppress(redis.RedisError):
                connection.connect()
            connection.disconnect()

    threading.Thread(target=keep_watching, daemon=True).start()
