"""Remember the reply to a write that carried an Idempotency-Key, so that a retry only reads it."""

import hashlib
import secrets

from gridhall.errors import ApiError
from gridhall_bus.commit import Commit, confirm_writable
from gridhall_bus.connection import Redis, key

KEPT_SECONDS = 3600


class RememberedReply:
    """A reply may hold tokens, so it is stored masked: only the caller's own token unmasks it."""

    def __init__(self, token: str, idempotency_key: str, request: bytes) -> None:
        self._secret = f"{token}\n{idempotency_key}".encode(errors="replace")
        self._key = key("bus", "reply", hashlib.sha256(self._secret).hexdigest())
        self._request = hashlib.sha256(request).digest()

    def find(self, client: Redis) -> bytes | None:
        request, salt, masked = client.hmget(self._key, "request", "salt", "reply")
        if request is None:
            return None
        if request != self._request:
            cause = "This Idempotency-Key was used for another request."
            raise ApiError(422, f"{cause} Use a new key for each write.")
        if client.replicas_wanted:
            confirm_writable(client)  # the first try may have failed for want of a replica
        return self._mask(salt, masked)

    def keep(self, commit: Commit, reply: bytes) -> None:
        salt = secrets.token_bytes(16)
        commit.expect(self._key, "request", None)
        fields = ("request", self._request, "salt", salt, "reply", self._mask(salt, reply))
        commit.do("HSET", self._key, *fields)
        commit.do("EXPIRE", self._key, KEPT_SECONDS)

    def _mask(self, salt: bytes, data: bytes) -> bytes:
        pad = hashlib.shake_256(salt + self._secret).digest(len(data))
        return (int.from_bytes(data) ^ int.from_bytes(pad)).to_bytes(len(data))
