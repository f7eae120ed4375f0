"""Read the server's /metrics during a test: time per stage, and the depth of each queue."""

import asyncio
import time
from collections import Counter
from typing import Any

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from gridhall_workers.loadtest.wire import Wire

_DEPTH = "gridhall_queue_depth"
_STAGE_SUM = "gridhall_stage_seconds_sum"
_STAGE_COUNT = "gridhall_stage_seconds_count"
_SAMPLE_SECONDS = 0.25


class Gauges:
    """They describe the whole server, with whatever else is running on it."""

    def __init__(self, wire: Wire) -> None:
        self.depths: list[tuple[float, dict[str, int]]] = []
        self._wire = wire
        self._first: list[Sample] = []
        self._last: list[Sample] = []

    async def read(self) -> None:
        answer = await self._wire.send("GET", "/metrics", self._wire.token)
        lines = answer.body.decode(errors="replace").splitlines() if answer.status == 200 else []
        wanted = "\n".join(x for x in lines if x.startswith((_DEPTH, _STAGE_SUM, _STAGE_COUNT)))
        samples = [s for family in text_string_to_metric_families(wanted) for s in family.samples]
        if depths := {s.labels["queue"]: int(s.value) for s in samples if s.name == _DEPTH}:
            self.depths.append((time.monotonic(), depths))
            self._first, self._last = self._first or samples, samples

    async def watch(self) -> None:
        while self.depths:
            await asyncio.sleep(_SAMPLE_SECONDS)
            await self.read()

    def stages(self) -> list[dict[str, Any]]:
        """The work done between the first reading and the last, the dearest stage first."""
        rise: dict[str, Counter[tuple[str, str]]] = {_STAGE_SUM: Counter(), _STAGE_COUNT: Counter()}
        for sign, samples in ((1, self._last), (-1, self._first)):
            for sample in (sample for sample in samples if sample.name != _DEPTH):
                scale = 1e6 if sample.name == _STAGE_SUM else 1
                stage = sample.labels["service"], sample.labels["message"]
                rise[sample.name][stage] += sign * round(sample.value * scale)
        return [
            {
                "service": stage[0],
                "message": stage[1],
                "count": count,
                "mean_ms": microseconds / count / 1000,
                "seconds": microseconds / 1e6,
            }
            for stage, microseconds in rise[_STAGE_SUM].most_common()
            if (count := rise[_STAGE_COUNT][stage]) > 0
        ]

    def deepest(self) -> dict[str, int]:
        queues = self.depths[0][1] if self.depths else {}
        return {name: max(depths.get(name, 0) for _, depths in self.depths) for name in queues}
