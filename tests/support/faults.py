"""Ways to hurt a `gridhall serve` that a test has started. Linux only, since they read /proc."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from gridhall_bus.commit import message_key, queue_of
from gridhall_bus.connection import key
from gridhall_bus.delivery import lease_key
from support.server import until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it finds processes in /proc")


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def send(pids, how):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, how)


def pids_of(process, name, count=1):
    def living():
        pids = [pid for pid in process.children().get(name, []) if is_alive(pid)]
        return len(pids) >= count and pids

    return until(living, what=f"the {name} process")


def kill(process, name):
    pids = pids_of(process, name)
    send(pids, signal.SIGKILL)
    until(lambda: not any(map(is_alive, pids)))


def leased(client, service):
    """The messages that a service's workers have in hand."""
    taken = client.lrange(queue_of(client, service).intermediate_queue_key, 0, -1)
    return [name for name in map(bytes.decode, taken) if client.exists(lease_key(name))]


def freeze_in_mid_job(server, service, pids, keep_busy):
    """Stop the workers at an instant when one holds a message, and return that message's id."""
    client = server.redis()
    for _ in range(200):
        is_busy = keep_busy()
        while is_busy():
            if leased(client, service):
                send(pids, signal.SIGSTOP)
                until(lambda: all(") T " in Path(f"/proc/{p}/stat").read_text() for p in pids))
                # A commit that was on its way has landed by the time of this answer.
                client.ping()
                if held := leased(client, service):
                    return held[0]
                send(pids, signal.SIGCONT)
    raise AssertionError(f"no {service} worker was ever caught at work")


def repeat_and_shuffle(client, service, random):
    """Deliver each message of a stopped service twice, in a random order. Returns their number.

    A stopped worker that was waiting on the queue has already been handed one of them.
    """
    queue = queue_of(client, service)

    def repeat(change):
        waiting = change.lrange(queue.key, 0, -1)
        pending = waiting + change.lrange(queue.intermediate_queue_key, 0, -1)
        deliveries = waiting + pending
        random.shuffle(deliveries)
        change.multi()
        change.delete(queue.key)
        for name in deliveries:
            change.rpush(queue.key, name)
        return sum(not is_done(client, name.decode()) for name in set(pending))

    return client.transaction(repeat, queue.key, value_from_callable=True)


def is_done(client, message):
    return not client.exists(message_key(message))


def closing(server, experiment):
    """A `keep_busy` that closes the experiment's gates, one after another."""
    client = server.redis()

    def keep_busy():
        number = experiment.call("GET", "")["round"]
        experiment.call("POST", f"/rounds/{number}/close")
        return lambda: not client.hexists(key("operator", experiment.id, "results"), number)

    return keep_busy
