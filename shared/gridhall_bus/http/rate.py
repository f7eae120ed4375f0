"""Token buckets for requests and for stored bids, kept by each API process for itself."""

import math
import threading
import time
from collections.abc import Hashable

from gridhall.errors import ApiError

BURST_SECONDS = 5
RESUBMIT_BURST_SECONDS = 128
# So that bids of any size can be sent this often for ever.
_DEAREST_VERSION_SECONDS = 10
# The event and the remembered reply that even the smallest change leaves behind.
_CHANGE_BYTES = 1024
_MOST_BUCKETS = 20_000


class _Buckets:
    """Each holds `burst_seconds`, and gains one a second. The last spending may overdraw it."""

    def __init__(self, burst_seconds: float) -> None:
        self._burst_seconds = burst_seconds
        self._lock = threading.Lock()
        # When each bucket will be full again. One that is full needs no entry.
        self._full_at: dict[Hashable, float] = {}

    def overdrawn_seconds(self, name: Hashable) -> float:
        return max(self._full_at.get(name, -math.inf) - time.monotonic() - self._burst_seconds, 0)

    def spend(self, name: Hashable, seconds: float) -> None:
        now = time.monotonic()
        with self._lock:
            if len(self._full_at) > _MOST_BUCKETS:
                self._full_at = {other: at for other, at in self._full_at.items() if at > now}
            self._full_at[name] = max(self._full_at.get(name, now), now) + seconds


class RateLimit:
    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._buckets = _Buckets(BURST_SECONDS)

    def spend(self, token_hash: str) -> None:
        if seconds := self._buckets.overdrawn_seconds(token_hash):
            cause = f"This token has gone over {self._per_second:g} requests a second."
            raise ApiError(429, f"{cause} Wait, then slow down.", retry_seconds=math.ceil(seconds))
        self._buckets.spend(token_hash, 1 / self._per_second)


class ResubmitLimit:
    """The log keeps every version of a participant's bids, so their flow is what is bounded.

    `sender` names a participant in one round, whose first bids are therefore never refused.
    """

    def __init__(self, kib_per_second: float) -> None:
        self._bytes_per_second = kib_per_second * 1024
        self._buckets = _Buckets(RESUBMIT_BURST_SECONDS)

    def require_room(self, sender: Hashable) -> None:
        if seconds := math.ceil(self._buckets.overdrawn_seconds(sender)):
            cause = "You have changed this round's bids too often for their size."
            cure = f"Your last acknowledged bids stand. Wait {seconds} s, then send less often."
            raise ApiError(429, f"{cause} {cure}", retry_seconds=seconds)

    def spend(self, sender: Hashable, stored_bytes: int) -> None:
        seconds = (stored_bytes + _CHANGE_BYTES) / self._bytes_per_second
        self._buckets.spend(sender, min(seconds, _DEAREST_VERSION_SECONDS))
