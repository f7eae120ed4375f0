"""Real `gridhall` processes on loopback, and a thin HTTP client for the tests that drive them."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import httpx
import redis

from support.command import GRIDHALL

ADMIN = "organiser-token-for-tests"


def until(probe, seconds=30, what="the condition"):
    """Poll until `probe` returns something true. The limit stops a broken test hanging."""
    end = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


class Process:
    """One `gridhall` command in the background. Its output goes to the file `log`."""

    def __init__(self, log, *arguments, env=None, ulimit=None):
        self.log = Path(log)
        limited = ["sh", "-c", f'ulimit {ulimit} && exec "$@"', "sh"] if ulimit else []
        self._command = [*limited, *GRIDHALL, *map(str, arguments)]
        self._env = {**os.environ, "GRIDHALL_ADMIN_TOKEN": ADMIN, **(env or {})}
        self.start()

    def start(self):
        with self.log.open("ab") as output:
            self._skip = output.tell()
            self.popen = subprocess.Popen(
                self._command, stdout=output, stderr=output, env=self._env, cwd=self.log.parent
            )

    def output(self):
        return self.log.read_text()

    def wait_for(self, pattern):
        """The first match in what it has printed since its latest start."""

        def probe():
            alive = self.popen.poll() is None
            found = re.search(pattern, self.log.read_bytes()[self._skip :].decode())
            assert found or alive, self.output()
            return found

        return until(probe, 60, pattern)

    def children(self):
        """The ids of the processes that it started, by name. Linux only."""
        found = {}
        for pid in descendants(self.popen.pid):
            try:
                name = Path(f"/proc/{pid}/comm").read_text().strip()
            except OSError:
                continue
            found.setdefault(name.removeprefix("gh-"), []).append(pid)
        return found

    def stop(self, how=signal.SIGTERM):
        if self.popen.poll() is None:
            self.popen.send_signal(how)
        return self.popen.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def descendants(pid):
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return []
    return [found for child in map(int, children) for found in (child, *descendants(child))]


class Server(Process):
    """`gridhall serve` on a free port. By default its data is in `folder`."""

    def __init__(self, folder, *arguments, port=0, **options):
        self.data = Path(folder) / "data"
        self.redis_url = f"unix://{self.data / 'valkey.sock'}"
        arguments = arguments or ("--data", self.data)
        super().__init__(Path(folder) / "serve.log", "serve", "--port", port, *arguments, **options)

    def start(self):
        super().start()
        self.url = self.wait_for(r"serving on (\S+)\n")[1]
        self.api = Api(self.url)
        assert self.api.http.get("/metrics").status_code == 200

    def redis(self):
        """A client of its embedded Valkey."""
        return redis.Redis.from_url(self.redis_url)

    def stop(self, how=signal.SIGTERM):
        self.api.http.close()
        return super().stop(how)


class Api:
    def __init__(self, url):
        self.url = url
        self.http = httpx.Client(base_url=url, timeout=90, trust_env=False)

    def call(self, method, path, token=ADMIN, status=200, headers=None, **options):
        """The reply's JSON. With `status=None`, the response itself, whatever its status."""
        headers = {**({"authorization": f"Bearer {token}"} if token else {}), **(headers or {})}
        response = self.http.request(method, path, headers=headers, **options)
        if status is None:
            return response
        assert response.status_code == status, f"{method} {path}: {response.text[:2000]}"
        return response.json() if response.content else None

    def create(self, scenario, external=(), gate="manual", **more):
        body = {"scenario": scenario, "external": list(external), "gate": gate, **more}
        return Experiment(
            self, self.call("POST", "/v1/operator/experiments", json=body, status=201)
        )


class Experiment:
    """Paths are relative to the experiment. `who` is a participant; None is the organiser."""

    def __init__(self, api, created):
        self.api = api
        self.id = created["id"]
        self.tokens = {entry["id"]: entry["token"] for entry in created["participants"]}

    def call(self, method, path, who=None, service="operator", **options):
        token = ADMIN if who is None else self.tokens[who]
        return self.api.call(method, f"/v1/{service}/experiments/{self.id}{path}", token, **options)

    def bid(self, who, number, bids, **options):
        return self.call("PUT", f"/rounds/{number}/bids", who, json={"bids": bids}, **options)

    def results(self, number, who=None):
        return self.call("GET", f"/rounds/{number}/results?wait=60", who)

    def play(self, number):
        """Close the gate and wait for the results."""
        self.call("POST", f"/rounds/{number}/close")
        return self.results(number)

    def table(self, number, name, who=None):
        return self.call("GET", f"/rounds/{number}/tables/{name}", who)["rows"]

    def events(self, who=None):
        events, after = [], "0"
        while (page := self.call("GET", f"/events?after={after}", who))["events"]:
            events += page["events"]
            after = page["last_event_id"]
        return events
