"""A small market, bots to play it, and a web server on loopback that stands for a webhook bot."""

import base64
import hashlib
import hmac
import json
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from gridhall import Client

# Three buses in a ring of equal lines, so two thirds of any delivery take the direct one.
MARKET = {
    "name": "ring",
    "sessions": 2,
    "units": [
        {"id": "Coal", "bus": 1, "max_mw": 100, "cost": {"linear": 20}},
        {"id": "Gas", "bus": 2, "max_mw": 100, "cost": {"linear": 30}},
        {"id": "Oil", "bus": 3, "max_mw": 200, "cost": {"linear": 45}},
    ],
    "loads": [{"id": "Town", "bus": 3, "mw": [90, 170]}],
    "grid": {
        "branches": [
            {"from_bus": 1, "to_bus": 2, "reactance_pu": 0.1},
            {"from_bus": 2, "to_bus": 3, "reactance_pu": 0.1},
            {"from_bus": 1, "to_bus": 3, "reactance_pu": 0.1, "limit_mw": 80},
        ]
    },
}


def offer(asset, price, mw=100):
    return [
        {"asset": asset, "session": session, "steps": [{"mw": mw, "price": price}]}
        for session in (1, 2)
    ]


def client_of(experiment, who):
    return Client(experiment.api.url, experiment.tokens[who])


def live_table(experiment, name, rounds):
    return [row for number in range(1, rounds + 1) for row in experiment.table(number, name)]


def is_signed(secret, headers, body):
    """As "Signature scheme" in the Standard Webhooks specification 1.0.0 describes it."""
    content = b".".join(
        [headers["webhook-id"].encode(), headers["webhook-timestamp"].encode(), body]
    )
    digest = hmac.new(base64.b64decode(secret[len("whsec_") :]), content, hashlib.sha256).digest()
    return f"v1,{base64.b64encode(digest).decode()}" in headers["webhook-signature"].split(" ")


@contextmanager
def refusing_url():
    """A port that is held but not listened on, so that no other server can have it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


class Call(BaseHTTPRequestHandler):
    def do_POST(self):
        self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.calls.append(self)
        with suppress(OSError):
            self.server.routes[self.path](self)

    do_GET = do_POST

    def answer(self, body, status=200, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"content-length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def hang(self):
        """Until the caller hangs up, which sets `dropped`."""
        self.connection.settimeout(120)
        self.dropped = self.connection.recv(1) == b""

    def log_message(self, *_):
        pass


class Hooks(ThreadingHTTPServer):
    """`add` gives a URL whose calls go to a function. `calls` lists all calls."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Call)
        self.routes, self.calls = {}, []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def add(self, handle):
        path = f"/{len(self.routes)}"
        self.routes[path] = handle
        return f"http://127.0.0.1:{self.server_port}{path}"

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def register(experiment, who, url, timeout_seconds=60):
    """The signing secret."""
    body = {"participant": who, "url": url, "timeout_seconds": timeout_seconds}
    return experiment.call("PUT", "/webhooks", service="advisor", json=body)["secret"]
