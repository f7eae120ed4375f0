"""A noisy neighbour: parallel loops of one request, which ignore Retry-After."""

import socket
import threading
from collections import Counter
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException

from support.server import until


class Noise:
    """`statuses` counts the replies. Leaving it drops the requests that are under way."""

    def __init__(self, url, method, path, tokens, body=None, loops=100):
        self.statuses, self.retry_after = Counter(), set()
        self._address, self._request = url.removeprefix("http://"), (method, path, body)
        self._tokens = [tokens[n % len(tokens)] for n in range(loops)]
        self._stopped, self._lock = False, threading.Lock()

    def __enter__(self):
        self._links = [self._connect() for _ in self._tokens]
        pairs = zip(self._links, self._tokens, strict=True)
        self._threads = [threading.Thread(target=self._loop, args=pair) for pair in pairs]
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopped = True
        for link, thread in zip(self._links, self._threads, strict=True):
            with suppress(OSError, AttributeError):
                link.sock.shutdown(socket.SHUT_RDWR)
            thread.join()
            link.close()

    def drain(self):
        """Afterwards, wait behind what the server still has of it."""
        with closing(self._connect()) as link:
            until(lambda: self._ask(link, self._tokens[0]).status != 429, 120)

    def _connect(self):
        link = HTTPConnection(self._address, timeout=300)
        link.connect()
        return link

    def _ask(self, link, token):
        headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
        link.request(*self._request, headers)
        reply = link.getresponse()
        reply.read()
        return reply

    def _loop(self, link, token):
        with suppress(OSError, HTTPException):
            while not self._stopped:
                reply = self._ask(link, token)
                with self._lock:
                    self.statuses[reply.status] += 1
                    if reply.status == 429:
                        self.retry_after.add(reply.getheader("retry-after"))
