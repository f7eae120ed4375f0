"""Programs that are not Gridhall's own, such as Debian's redis-server, each on a loopback port."""

import os
import shutil
import socket
import subprocess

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

    def __init__(self, folder, *options, password=None):
        port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url)
        place = ["--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder), "--save", ""]
        self._command = [program("redis-server"), *place, *options]
        self.start()

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        until(self._answers, what="Redis")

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


DURABLE = ("--appendonly", "yes", "--appendfsync", "always")
