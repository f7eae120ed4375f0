"""Run the API, the workers and the clock together, and keep them running."""

import functools
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from gridhall_bus.messages import SERVICES
from gridhall_bus.settings import Settings
from gridhall_workers.api import SERVED, load_routers, run_api
from gridhall_workers.clock import run_clock
from gridhall_workers.embedded import Store
from gridhall_workers.run import start_workers

# Two ISO workers, so that a large grid's slices are solved on two cores.
_WORKERS = [*SERVICES, "iso"]


def serve_everything(
    store: Store, listener: socket.socket, settings: Settings, announce: Callable[[], None]
) -> None:
    """Until Ctrl-C or SIGTERM."""
    load_routers(SERVED)  # before the fork, so that a restart is instant
    start_workers(store, _WORKERS, are_listed=True)
    store.launcher.start("clock", functools.partial(run_clock, store.url))
    store.launcher.start("api", functools.partial(run_api, SERVED, listener, store.url, settings))
    announce()
    with suppress(KeyboardInterrupt, SystemExit):
        while True:
            time.sleep(0.1)
            store.launcher.revive()
