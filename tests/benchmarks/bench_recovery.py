"""How long a message waits after its worker is killed in mid-job. Linux only."""

import signal
import tempfile
import time

from rows import figure

from gridhall_bus.messages import SERVICES
from support import faults
from support.server import Server, until


def _seconds_until_done(server, service):
    experiment, client = server.api.create("ieee14"), server.redis()
    pids = faults.pids_of(server, service, 2 if service == "iso" else 1)
    message = faults.freeze_in_mid_job(server, service, pids, faults.closing(server, experiment))
    start = time.perf_counter()
    faults.send(pids, signal.SIGKILL)
    until(lambda: faults.is_done(client, message), 60)
    return time.perf_counter() - start


def run() -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        try:
            slowest = max(_seconds_until_done(server, service) for service in SERVICES)
        finally:
            server.stop()
    work = "From SIGKILL until the job is done, for the slowest of the four workers"
    return [figure(work, slowest, "s", at_most=10)]
