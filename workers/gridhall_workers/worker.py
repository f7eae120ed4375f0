"""A long-lived RQ worker for one service's queue."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from rq import Queue, SimpleWorker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker import WorkerStatus

from gridhall_bus.board import Board
from gridhall_bus.commit import queue_of
from gridhall_bus.connection import AWAY, connect
from gridhall_bus.delivery import LEASE_MS, Delivery, lease_key, take
from gridhall_workers.deliver import deliver, load_handlers

log = logging.getLogger("gridhall.worker")

# Messages that wait on the network, such as calls to bots, which one worker has in hand at once.
_MOST_WAITING = 256
_RECONNECT_SECONDS = 0.25


class _Desk:
    """The messages that this process has in hand. A thread keeps their leases alive."""

    def __init__(self, service: str, url: str) -> None:
        self._board = Board(connect(url))
        self._handlers = load_handlers(service)
        self._held: list[str] = []
        self._waiting = ThreadPoolExecutor(_MOST_WAITING)
        threading.Thread(target=self._renew, daemon=True).start()

    def take(self, job_id: str) -> None:
        if (delivery := take(self._board.redis, job_id)) is None:
            return
        self._held.append(job_id)
        known = self._handlers.get(delivery.kind)
        if known and known[0].waits:
            self._waiting.submit(self._work, delivery)
        else:
            self._work(delivery)

    def _work(self, delivery: Delivery) -> None:
        try:
            deliver(self._board, self._handlers, delivery)
        except Exception as error:
            where = delivery.service, delivery.experiment, delivery.round
            log.warning("service=%s experiment=%s round=%s could not commit: %s", *where, error)
        finally:
            self._held.remove(delivery.id)

    def _renew(self) -> None:
        while True:
            time.sleep(LEASE_MS / 4000)
            with suppress(*AWAY):
                for job_id in list(self._held):
                    self._board.redis.set(lease_key(job_id), 1, px=LEASE_MS)


class _Worker(SimpleWorker):
    """RQ's loop without its per-job bookkeeping, which costs more than most jobs do.

    Leases and the clock stand in for RQ's registries. No function that a job names is ever run.
    """

    max_connection_wait_time = 1.0
    desk: _Desk
    stopping = False
    _beat = 0.0

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._state = WorkerStatus.BUSY
        self.desk.take(job.id)

    def set_state(self, state: str, pipeline: Any = None) -> None:
        self._state = state

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        if time.monotonic() > self._beat:
            self._beat = time.monotonic() + 5
            super().heartbeat(timeout, pipeline)

    def handle_warm_shutdown_request(self) -> None:
        self.stopping = True

    def run_maintenance_tasks(self) -> None:
        pass

    def check_for_suspension(self, burst: bool) -> None:
        pass

    def subscribe(self) -> None:
        pass


def run_worker(service: str, url: str) -> None:
    """Work until SIGTERM or Ctrl-C, which let the job in hand finish. Outlasts Redis's outages."""
    desk, client, worker = _Desk(service, url), connect(url), None
    connected = True
    with suppress(StopRequested):
        while worker is None or not worker.stopping:
            try:
                client.ping()
                connected = True
                queues = [queue_of(client, service)]
                worker = _Worker(
                    queues, connection=client, serializer=JSONSerializer, worker_ttl=30
                )
                worker.desk = desk
                worker.work(logging_level="CRITICAL")  # the desk reports what matters
            except AWAY as error:
                if connected:
                    log.warning("service=%s waits for Redis: %s", service, error)
                connected = False
            if worker is None or not worker.stopping:
                time.sleep(_RECONNECT_SECONDS)
