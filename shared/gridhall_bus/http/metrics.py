"""Prometheus metrics: this process's requests, and the whole pipeline's stages and queues."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridhall_bus.connection import AWAY, Redis
from gridhall_bus.delivery import queue_depths
from gridhall_bus.primary import UnreadyError
from gridhall_bus.timings import BUCKETS, GATE_TO_RESULTS, Timing, read_timings

_SAFE_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"no-referrer")]


class _Pipeline(Collector):
    """Read from Redis, so every API process reports the same values."""

    def __init__(self, client: Redis, trouble: Exception | None) -> None:
        self._client, self._trouble = client, trouble

    def collect(self) -> Iterator[Metric]:
        is_up = False
        # A store that refuses writes may still be read. One that is silent would hold this up.
        if self._trouble is None or isinstance(self._trouble, UnreadyError):
            with suppress(*AWAY):
                yield from self._read()
                is_up = self._trouble is None
        yield GaugeMetricFamily("gridhall_store_up", "Whether a bid could be stored.", is_up)

    def _read(self) -> Iterator[Metric]:
        depths, timings = queue_depths(self._client), read_timings(self._client)
        yield GaugeMetricFamily(
            "gridhall_parked_messages", "Messages that kept failing.", depths.pop("parked")
        )
        queues = GaugeMetricFamily(
            "gridhall_queue_depth", "Messages that wait for a worker.", labels=["queue"]
        )
        for name, depth in depths.items():
            queues.add_metric([name], depth)
        yield queues
        whole = HistogramMetricFamily(
            "gridhall_gate_to_results_seconds", "From a gate's closure to its results."
        )
        _add(whole, [], timings.pop(GATE_TO_RESULTS, Timing()))
        yield whole
        stages = HistogramMetricFamily(
            "gridhall_stage_seconds", "Handling one message.", labels=["service", "message"]
        )
        for name, timing in timings.items():
            _add(stages, name.split("."), timing)
        yield stages


def _add(family: HistogramMetricFamily, labels: list[str], timing: Timing) -> None:
    bounds = [*(str(float(bound)) for bound in BUCKETS), "+Inf"]
    buckets = list(zip(bounds, accumulate(timing.counts), strict=True))
    family.add_metric(labels, buckets, timing.seconds)


def build_registry() -> CollectorRegistry:
    """For this process's own measures."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    return registry


async def report(own: CollectorRegistry, client: Redis, trouble: Exception | None) -> bytes:
    """`trouble` is what a trial write has just met."""
    shared = CollectorRegistry()
    shared.register(_Pipeline(client, trouble))
    # Not in the routes' threads, which may all be waiting for the store.
    return await asyncio.to_thread(lambda: generate_latest(shared) + generate_latest(own))


class Measured:
    """Middleware that times each request up to its reply's first byte, and adds safe headers."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._seconds = Histogram(
            "gridhall_request_seconds",
            "Answering a request, in this process. `put_bids` is the acknowledgement of a bid.",
            ["route", "status"],
            buckets=BUCKETS,
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def observed(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", "other")
                seconds = time.perf_counter() - started
                self._seconds.labels(route, message["status"]).observe(seconds)
                message["headers"] = [*message.get("headers", ()), *_SAFE_HEADERS]
                if scope["path"].startswith("/v1/"):
                    message["headers"].append((b"cache-control", b"no-store"))
            await send(message)

        await self._app(scope, receive, observed)
