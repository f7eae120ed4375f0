"""Programs that are not Gridhall's own, such as Debian's redis-server, each on a loopback port."""

import os
import shutil
import socket
import subprocess
import threading
from contextlib import suppress

import pytest
import redis

from support.server import until


def program(name):
    """Its path. Without it the test skips, except in CI."""
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    return stop(f"this test needs {name}, which is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as held:
        return held.getsockname()[1]


class OutsideRedis:
    """A context manager. Its data outlasts `kill` and `start`."""

    def __init__(self, folder, *options, password=None, config=()):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.options = folder, free_port(), options
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url, protocol=2)
        place = ["--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(folder)]
        self._command = [program("redis-server"), *config, *place]
        self._command += [] if config else ["--save", "", "--repl-diskless-sync-delay", "0"]
        self.start()

    def start(self):
        self._process = subprocess.Popen([*self._command, *self.options], stdout=subprocess.DEVNULL)
        until(self._answers, what="Redis")

    def follow(self, primary):
        """Become its replica, and return once that is known on both sides."""
        self.client.replicaof("127.0.0.1", primary.port)
        online = f"'port': {self.port}, 'state': 'online'"
        until(lambda: online in str(primary.client.info("replication")), what="the replica")
        until(lambda: self.client.info("replication")["master_link_status"] == "up")

    def send(self, signal):
        self._process.send_signal(signal)

    def _answers(self):
        assert self._process.poll() is None, "Redis has stopped"
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False

    def kill(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def sentinel(folder, primary, password):
    """One of three that watch `primary` as "market", and give it up after a second."""
    folder.mkdir()
    lines = [f"monitor market 127.0.0.1 {primary.port} 2", "down-after-milliseconds market 1000"]
    lines += ["failover-timeout market 3000"]
    text = "".join(f"sentinel {line}\n" for line in lines)
    (folder / "sentinel.conf").write_text(f"{text}requirepass {password}\n")
    return OutsideRedis(folder, password=password, config=[folder / "sentinel.conf", "--sentinel"])


class Relay:
    """An address that can be pointed at another port. Open connections stay as they are."""

    def __init__(self, target_port):
        self.target_port = target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                threading.Thread(target=self._join, args=(near,), daemon=True).start()

    def _join(self, near):
        target = ("127.0.0.1", self.target_port)
        with near, suppress(OSError), socket.create_connection(target) as far:
            back = threading.Thread(target=self._pass, args=(far, near), daemon=True)
            back.start()
            self._pass(near, far)
            back.join()

    def _pass(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


DURABLE = ("--appendonly", "yes", "--appendfsync", "always")
