"""Run one message's handler, and commit its writes together with the mark that it is done."""

import importlib
import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from gridhall.errors import GridhallError
from gridhall_bus.board import Board
from gridhall_bus.commit import Commit, message_key
from gridhall_bus.connection import AWAY
from gridhall_bus.delivery import MAX_DELIVERIES, Delivery
from gridhall_bus.errors import GateClosedError, NoExperimentError, StaleError
from gridhall_bus.handlers import Handler
from gridhall_bus.messages import Message
from gridhall_bus.timings import observe

Handlers = Mapping[str, tuple[type[Message], Handler[Any]]]

log = logging.getLogger("gridhall.worker")
_HOMES = {"sweep": "gridhall_workers.sweep.handlers"}


def load_handlers(service: str) -> Handlers:
    module = importlib.import_module(_HOMES.get(service, f"gridhall_{service}.handlers"))
    handlers: Handlers = module.HANDLERS
    return handlers


def deliver(board: Board, handlers: Handlers, delivery: Delivery) -> None:
    """Raises only when Redis is away. The lease then runs out, and the message is sent again."""
    label = (
        f"service={delivery.service} message={delivery.kind} "
        f"experiment={delivery.experiment} round={delivery.round}"
    )
    try:
        if delivery.deliveries > MAX_DELIVERIES:
            cause = f"Its worker died {MAX_DELIVERIES} times. Check the worker's memory and log."
            _fail(board, delivery, cause, for_good=True)
        else:
            _handle(board, handlers, delivery, label)
    except AWAY:
        raise
    except NoExperimentError:
        _drop(board, delivery)
    except Exception as error:
        is_ours = isinstance(error, GridhallError)
        cause = (str(error) if is_ours else f"{type(error).__name__}: {error}")[:2000]
        log.error("%s failed: %r", label, cause, exc_info=log.isEnabledFor(logging.INFO))
        _fail(board, delivery, cause)


def _handle(board: Board, handlers: Handlers, delivery: Delivery, label: str) -> None:
    started = time.perf_counter()
    if delivery.kind not in handlers:
        raise GridhallError(f"this worker does not know {delivery.kind}. Upgrade every worker.")
    kind, handler = handlers[delivery.kind]
    message = kind.model_validate_json(delivery.body)
    while True:
        commit = Commit(board.redis, delivery.experiment)
        try:
            handler(board, commit, message)
            delivery.finish(board.redis, commit)
            seconds = time.perf_counter() - started
            observe(commit, f"{delivery.service}.{delivery.kind}", seconds)
            commit.execute()
        except (StaleError, GateClosedError):
            if board.redis.exists(message_key(delivery.id)):
                continue
            log.info("%s was done by another worker", label)
        else:
            log.info("%s sessions=%s ms=%.1f", label, _span(message.sessions()), seconds * 1000)
        return


def _span(sessions: Sequence[int]) -> str:
    return ",".join(str(session + 1) for session in sessions) or "all"


def _fail(board: Board, delivery: Delivery, cause: str, *, for_good: bool = False) -> None:
    commit = Commit(board.redis, delivery.experiment)
    delivery.fail(board.redis, commit, cause, for_good=for_good)
    try:
        commit.execute()
    except StaleError:
        pass  # another worker has done it since
    except NoExperimentError:
        _drop(board, delivery)


def _drop(board: Board, delivery: Delivery) -> None:
    commit = Commit(board.redis, delivery.experiment)
    commit.without_experiment()
    delivery.finish(board.redis, commit)
    with suppress(StaleError):
        commit.execute()
