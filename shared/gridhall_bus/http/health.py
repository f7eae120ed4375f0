"""Whether a bid could be stored now. It is found out by writing."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from gridhall_bus.commit import confirm_writable
from gridhall_bus.connection import Redis

# A store that has frozen gives no answer at all, and a monitor will not wait long for ours.
_PATIENCE_SECONDS = 2.0


class Probe:
    """Requests that come together share one write, so a flood of them costs the store little."""

    def __init__(self, client: Redis) -> None:
        self._client = client
        # Its own thread, since the routes' threads may all be waiting for the store.
        self._thread = ThreadPoolExecutor(1)
        self._trying: asyncio.Future[Exception | None] | None = None

    async def trouble(self) -> Exception | None:
        if self._trying is None or self._trying.done():
            self._trying = asyncio.get_running_loop().run_in_executor(self._thread, self._try)
        done, _ = await asyncio.wait([self._trying], timeout=_PATIENCE_SECONDS)
        return done.pop().result() if done else TimeoutError()

    def _try(self) -> Exception | None:
        try:
            confirm_writable(self._client)
        except Exception as error:
            return error
        return None
