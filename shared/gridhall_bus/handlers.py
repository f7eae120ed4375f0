"""How a service says which function handles which message."""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from gridhall_bus.board import Board
from gridhall_bus.commit import Commit
from gridhall_bus.messages import Message

M = TypeVar("M", bound=Message)

# It reads from the board and writes only to the commit, so it can be run again at any time.
Handler = Callable[[Board, Commit, M], None]


def by_kind(*handlers: Handler[Any]) -> dict[str, tuple[type[Message], Handler[Any]]]:
    """Each handler with the class of its `message` parameter, under that class's name."""
    classes = [get_type_hints(handler)["message"] for handler in handlers]
    return {kind.__name__: (kind, handler) for kind, handler in zip(classes, handlers, strict=True)}
