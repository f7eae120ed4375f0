"""A token bucket for each bearer token, kept by each API process for itself."""

import threading
import time

from gridhall.errors import ApiError

BURST_SECONDS = 5
_MOST_BUCKETS = 20_000


class RateLimit:
    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._lock = threading.Lock()
        # When each bucket will be full again. One that is full needs no entry.
        self._full_at: dict[str, float] = {}

    def spend(self, token_hash: str) -> None:
        now = time.monotonic()
        with self._lock:
            full_at = max(self._full_at.get(token_hash, now), now)
            if full_at - now >= BURST_SECONDS:
                limit = f"{self._per_second:g} requests a second"
                raise ApiError(429, f"This token has gone over {limit}. Wait, then slow down.")
            if len(self._full_at) > _MOST_BUCKETS:
                self._full_at = {name: at for name, at in self._full_at.items() if at > now}
            self._full_at[token_hash] = full_at + 1 / self._per_second
