"""Every reply about a round carries that round's deadline and the server's time."""

from datetime import datetime
from typing import TypedDict

from gridhall.market.live.replies import OpenView
from gridhall_bus.board import Board
from gridhall_bus.events import moment
from gridhall_bus.state import State


class Times(TypedDict):
    deadline: datetime | None
    server_time: datetime


def times(board: Board, state: State, number: int | None = None) -> Times:
    """For round `number`, which is by default the current one."""
    deadline_ms = state.deadline_ms if number in (None, state.round) else None
    deadline = moment(deadline_ms) if deadline_ms else None
    return Times(deadline=deadline, server_time=moment(board.about_now_ms()))


def open_view(board: Board, state: State, participant: str) -> OpenView:
    return OpenView(**dict(board.views(state).of(participant)), **times(board, state))
