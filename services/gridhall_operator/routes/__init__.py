"""The operator's HTTP routes."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import APIRouter, FastAPI

from gridhall_bus.connection import AWAY
from gridhall_operator.gates import PULSE_SECONDS, pulse
from gridhall_operator.routes import (
    bids,
    book,
    control,
    events,
    experiments,
    export,
    results,
    scenarios,
    seats,
)


@asynccontextmanager
async def _pulsing(app: FastAPI) -> AsyncIterator[None]:
    """Tell the clock, for as long as this process serves, that bids can be sent."""
    board, stopped = app.state.board, threading.Event()

    def beat() -> None:
        while not stopped.is_set():
            with suppress(*AWAY):
                pulse(board.redis, board.now_ms())
            stopped.wait(PULSE_SECONDS)

    threading.Thread(target=beat, daemon=True).start()
    yield
    stopped.set()


router = APIRouter(prefix="/v1/operator", lifespan=_pulsing)
for _module in (bids, results, events, experiments, control, book, seats, export, scenarios):
    router.include_router(_module.router)
