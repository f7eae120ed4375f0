"""The event log, by long polling and as server-sent events."""

from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Query, Response
from pydantic import Field
from sse_starlette import EventSourceResponse, ServerSentEvent

from gridhall.errors import ApiError
from gridhall.market.live.replies import Event, Timed
from gridhall_bus.connection import AWAY
from gridhall_bus.deadlines import times
from gridhall_bus.events import START, read_events
from gridhall_bus.http.access import Caller, Member, reply
from gridhall_bus.http.turns import fair_router
from gridhall_bus.http.waiting import Wait, Waker, wait_for

router = fair_router(prefix="/experiments/{experiment}", tags=["events"])

_ID = r"^[0-9]{1,15}(-[0-9]{1,15})?$"
After = Annotated[str, Query(pattern=_ID, description="An event's id. By default, the start.")]


class Events(Timed):
    events: list[Event] = Field(description="Up to 1,000, oldest first.")
    last_event_id: str = Field(description="Send it as `after` to go on.")


def _read(caller: Caller, after: str) -> tuple[list[Event], str]:
    return read_events(
        caller.board.redis,
        caller.experiment,
        after,
        everything=caller.is_organiser,
        participant=caller.grant.participant,
    )


@router.get(
    "/events",
    response_model=Events,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def get_events(
    caller: Member,
    after: After = START,
    wait: Wait = 0,
    last_event_id: Annotated[
        str | None, Header(pattern=_ID, description="In place of `after`.")
    ] = None,
) -> Response:
    """The events that the caller may see.

    With `Accept: text/event-stream` they come as server-sent events, until the experiment ends.
    """
    cursor = last_event_id or after
    if "text/event-stream" in caller.request.headers.get("accept", ""):
        caller.request.app.state.waker.check_room(caller)
        return EventSourceResponse(_stream(caller, cursor), ping=10, send_timeout=30)

    def look(is_last: bool) -> Response | None:
        nonlocal cursor
        state = caller.state()
        events, cursor = _read(caller, cursor)
        if not (events or is_last or state.phase == "ended"):
            return None
        return reply(Events(events=events, last_event_id=cursor, **times(caller.board, state)))

    return await wait_for(caller, caller.experiment, None, wait, look)


async def _stream(caller: Caller, cursor: str) -> AsyncIterator[ServerSentEvent]:
    """It just closes when the token is revoked or Redis is away. Connecting again tells why."""
    waker: Waker = caller.request.app.state.waker

    def look() -> tuple[bool, list[Event], str]:
        return caller.state().phase == "ended", *_read(caller, cursor)

    yield ServerSentEvent(comment="connected", retry=1000)
    with suppress(ApiError, *AWAY), waker.bell(caller, caller.experiment) as bell:
        while not waker.closing:
            await caller.look_again()
            ended, events, cursor = await caller.in_turn(look)
            for event in events:
                yield ServerSentEvent(event.model_dump_json(), event=event.type, id=event.id)
            if not events:
                if ended:
                    return
                await bell.wait()
