"""Reads for code on the event loop. Those that many requests ask for at once go as one pipeline."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from gridhall_bus.connection import Redis

Command = tuple[str, ...]


class Batches:
    """Handing each request to a thread of its own costs more than all else that it does."""

    def __init__(self, client: Redis) -> None:
        self._client = client
        # Its own thread, so that it never waits behind the routes that it admits.
        self._thread = ThreadPoolExecutor(1)
        self._waiting: list[tuple[tuple[Command, ...], asyncio.Future[list[Any]]]] = []
        self._sending: asyncio.Task[None] | None = None

    async def read(self, *commands: Command) -> list[Any]:
        answer: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()
        self._waiting.append((commands, answer))
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send())
        return await answer

    async def _send(self) -> None:
        loop = asyncio.get_running_loop()
        while batch := self._waiting:
            self._waiting = []
            distinct = list(dict.fromkeys(command for commands, _ in batch for command in commands))
            try:
                found = await loop.run_in_executor(self._thread, self._execute, distinct)
            except Exception as error:
                for _, answer in batch:
                    if not answer.done():
                        answer.set_exception(error)
                continue
            for commands, answer in batch:
                if not answer.done():
                    answer.set_result([found[command] for command in commands])

    def _execute(self, commands: list[Command]) -> dict[Command, Any]:
        pipeline = self._client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        return dict(zip(commands, pipeline.execute(), strict=True))
