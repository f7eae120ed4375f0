"""One experiment's bots, round by round: views, contracts, bids, a burst, and results."""

import asyncio
import json
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from gridhall_workers.loadtest import market
from gridhall_workers.loadtest.plan import Plan
from gridhall_workers.loadtest.records import Played, SentBid, ServerClock, Stopwatch
from gridhall_workers.loadtest.wire import Wire

_RETRY_SECONDS = 0.5
_LONGEST_POLL_SECONDS = 30


async def together(steps: Iterable[Coroutine[Any, Any, object]]) -> None:
    """Run them all at once. The first error stops the others, and is raised as itself."""
    try:
        async with asyncio.TaskGroup() as group:
            for step in steps:
                group.create_task(step)
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


class Team:
    """Bids are a phase of their own, so that their rate and latency mean one thing."""

    def __init__(
        self, wire: Wire, plan: Plan, played: Played, clock: ServerClock, bidding: Stopwatch
    ) -> None:
        self._wire = wire
        self._plan = plan
        self._played = played
        self._clock = clock
        self._bidding = bidding
        self._bots = range(plan.bots)
        self._path = f"/v1/operator/experiments/{played.id}"

    async def play(self, on_round: Callable[[], None]) -> None:
        plan = self._plan
        if plan.gate_seconds:
            await self._wire.organise("start the timer", "POST", f"{self._path}/resume")
        await together(self._view(bot, 1) for bot in self._bots)
        for number in range(1, plan.rounds + 1):
            await self._round(number)
            if not self._played.results[number]:
                self._played.stalled = number
                return
            on_round()

    async def _round(self, number: int) -> None:
        plan, path, deadline = self._plan, f"{self._path}/rounds/{number}", None
        if plan.gate_seconds:
            stamp = (await self._wire.organise("read the deadline", "GET", path)).get("deadline")
            deadline = self._clock.local(stamp) if stamp else None
        await together([self._trade(number), self._burst(number, deadline)])
        self._played.results[number] = []
        give_up = max(deadline or 0, time.monotonic()) + plan.timeout
        steps: list[Coroutine[Any, Any, object]]
        steps = [self._follow(bot, number, give_up) for bot in self._bots]
        if not plan.gate_seconds:
            steps.append(self._wire.organise("close the gate", "POST", f"{path}/close"))
        await together(steps)

    async def _trade(self, number: int) -> None:
        plan = self._plan
        await together(self._contract(bot, number) for bot in range(plan.contracts_per_round))
        with self._bidding.running():
            if plan.rate:
                await self._on_schedule(number, plan.experiments / plan.rate)
            else:
                await together(self._in_turn(bot, number) for bot in self._bots)

    async def _in_turn(self, bot: int, number: int) -> None:
        for serial in range(self._plan.bids):
            await self._bid(bot, number, serial)

    async def _on_schedule(self, number: int, gap_seconds: float) -> None:
        """An open loop: each bid leaves when it is due, however many are still unanswered."""
        start, count = time.monotonic(), self._plan.bots * self._plan.bids
        async with asyncio.TaskGroup() as group:
            for at in range(count):
                if (early := (due := start + at * gap_seconds) - time.monotonic()) > 0:
                    await asyncio.sleep(early)
                serial, bot = divmod(at, self._plan.bots)
                group.create_task(self._bid(bot, number, serial, due))
            await asyncio.sleep(start + count * gap_seconds - time.monotonic())

    async def _burst(self, number: int, deadline: float | None) -> None:
        if self._plan.burst and deadline:
            due = max(deadline - self._plan.burst, time.monotonic())
            await asyncio.sleep(due - time.monotonic())
            with self._bidding.running():
                await together(self._bid(bot, number, self._plan.bids, due) for bot in self._bots)

    async def _bid(self, bot: int, number: int, serial: int, due: float | None = None) -> None:
        body, path = market.bid_body(bot, number, serial), f"{self._path}/rounds/{number}/bids"
        sent = time.monotonic()
        answer = await self._wire.play("bid", "PUT", path, self._played.tokens[bot], body)
        times = min(due or sent, sent), sent, time.monotonic()
        digest = answer.document().get("digest")
        self._played.bids.append(SentBid(bot, number, serial, *times, answer.status, digest))

    async def _contract(self, seller: int, number: int) -> None:
        bots, tokens = self._plan.bots, self._played.tokens
        path = f"/v1/registry/experiments/{self._played.id}/contracts"
        offer = json.dumps(market.contract_offer(seller, bots)).encode()
        proposed = await self._wire.play("proposal", "POST", path, tokens[seller], offer)
        if proposed.status != 201:
            return
        # Bots that have fallen behind a timed gate contract for whichever round is open.
        terms, buyer = proposed.document(), tokens[market.buyer_of(seller, bots)]
        name, number = str(terms.get("id")), terms.get("first_round", number)
        accepted = await self._wire.play("acceptance", "POST", f"{path}/{name}/accept", buyer)
        if accepted.status == 200:
            self._played.contracts.append((number, name))

    async def _view(self, bot: int, number: int) -> None:
        path = f"{self._path}/rounds/{number}/view"
        await self._wire.play("view", "GET", path, self._played.tokens[bot])

    async def _follow(self, bot: int, number: int, give_up: float) -> None:
        """Wait for the results, and then read the next round's view."""
        poll_seconds = min(self._plan.timeout / 2, _LONGEST_POLL_SECONDS)
        path = f"{self._path}/rounds/{number}/results?wait={poll_seconds:.3f}"
        while time.monotonic() < give_up:
            answer = await self._wire.play("results", "GET", path, self._played.tokens[bot])
            if answer.status == 200:
                self._played.results[number].append(time.monotonic())
                if number < self._plan.rounds:
                    await self._view(bot, number + 1)
                return
            if answer.status in (401, 403, 404, 409):
                break  # the experiment has been ended or deleted
            if answer.status != 202:
                await asyncio.sleep(_RETRY_SECONDS)
        self._wire.errors["results: never came"] += 1
