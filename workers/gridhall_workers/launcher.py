"""Start child processes, restart those that die, and let none outlive its parent."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from types import TracebackType
from typing import Self

from gridhall.errors import GridhallError, RunError
from gridhall_workers.logs import start_logging

log = logging.getLogger("gridhall.launcher")

# A fork shares the modules that the parent has loaded. Only Linux makes that safe.
if sys.platform == "linux":
    _CONTEXT = multiprocessing.get_context("fork")
else:
    _CONTEXT = multiprocessing.get_context("spawn")
_STOP_SECONDS = 3.0
# A child that dies this often within `_STARTS_SECONDS` will never run.
_MOST_STARTS = 8
_STARTS_SECONDS = 5.0


@dataclass
class _Child:
    name: str
    work: Callable[[], None]
    stop_seconds: float
    process: BaseProcess = field(init=False)
    starts: deque[float] = field(default_factory=lambda: deque(maxlen=_MOST_STARTS))

    def start(self) -> None:
        self.starts.append(time.monotonic())
        sys.stdout.flush()
        level = logging.getLevelName(logging.getLogger("gridhall").getEffectiveLevel())
        arguments = (self.name, self.work, os.getpid(), level, self.stop_seconds)
        self.process = _CONTEXT.Process(target=_run_child, args=arguments)
        self.process.start()


class Launcher:
    """A context manager. The process that uses it must not start threads, since it forks."""

    def __init__(self) -> None:
        self._stages: list[list[_Child]] = [[], []]

    def __enter__(self) -> Self:
        self._on_sigterm = signal.signal(signal.SIGTERM, _exit_on_signal)
        return self

    def start(self, name: str, work: Callable[[], None], *, is_store: bool = False) -> None:
        """`work` must be picklable. A store is stopped last, and given time to write its data."""
        child = _Child(name, work, 30.0 if is_store else _STOP_SECONDS)
        child.start()
        self._stages[is_store].append(child)

    def revive(self) -> None:
        """Restart the children that have died."""
        for child in (child for stage in self._stages for child in stage):
            if (status := child.process.exitcode) is None:
                continue
            recent = time.monotonic() - child.starts[0] < _STARTS_SECONDS
            if len(child.starts) == _MOST_STARTS and recent:
                raise RunError(f"the {child.name} process keeps stopping. Its errors are above.")
            log.warning("the %s process ended with status %s, and is restarted", child.name, status)
            child.process.close()
            child.start()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        # A second Ctrl-C must not cut the clean-up short.
        on_sigint = signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for stage in self._stages:
            started = time.monotonic()
            for child in stage:
                child.process.terminate()
            for child in stage:
                child.process.join(max(started + child.stop_seconds - time.monotonic(), 0))
                child.process.kill()
                child.process.join()
        signal.signal(signal.SIGINT, on_sigint)
        signal.signal(signal.SIGTERM, self._on_sigterm)


def _exit_on_signal(number: int, _frame: object) -> None:
    sys.exit(128 + number)


def _run_child(
    name: str, work: Callable[[], None], parent: int, log_level: str, stop_seconds: float
) -> None:
    # Its own process group keeps the terminal's Ctrl-C away: the parent stops children in order.
    if sys.platform != "win32":
        os.setpgid(0, 0)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _name_process(name)
    start_logging(log_level)
    threading.Thread(target=_follow, args=(parent, stop_seconds), daemon=True).start()
    try:
        work()
    except (GridhallError, OSError) as error:
        sys.exit(f"error: {name}: {error}")


def _name_process(name: str) -> None:
    """On Linux, let `ps` and `top` tell the children apart."""
    with contextlib.suppress(OSError), open("/proc/self/comm", "w") as file:
        file.write(f"gh-{name}"[:15])


def _follow(parent: int, stop_seconds: float) -> None:
    """End this process once its parent has gone, however that came about."""
    watched = multiprocessing.parent_process()
    # On Windows the parent's id stays the same after its death.
    while os.getppid() == parent and watched is not None and watched.is_alive():
        time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(stop_seconds)
    os._exit(1)
