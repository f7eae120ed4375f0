"""Play a scenario through the four services, and hand over each round as it settles."""

import functools
import time
from collections.abc import Generator, Iterator
from contextlib import suppress

from gridhall.errors import RunError
from gridhall.market.results import RoundResult
from gridhall.market.setup import Market
from gridhall_bus.board import Board
from gridhall_bus.commit import transact
from gridhall_bus.connection import AWAY, connect
from gridhall_bus.delivery import Recovery, parked
from gridhall_bus.errors import NoExperimentError
from gridhall_bus.messages import SERVICES
from gridhall_bus.purge import vacate
from gridhall_operator import rounds
from gridhall_operator.store import load_result, own
from gridhall_workers.deliver import load_handlers
from gridhall_workers.embedded import Store
from gridhall_workers.signals import uninterrupted
from gridhall_workers.worker import run_worker

_POLL_SECONDS = 0.01
_CARE_SECONDS = 0.25
_PATIENCE_SECONDS = 30


def start_workers(store: Store, queues: list[str], *, are_listed: bool = False) -> None:
    """Workers that are not listed for `rq info` leave no key behind, however they end."""
    for name in queues:
        load_handlers(name)  # before the fork, so that the workers share the modules
    for name in queues:
        work = functools.partial(run_worker, name, store.url, is_listed=are_listed)
        store.launcher.start(name, work)


def play_on_services(store: Store, market: Market) -> Generator[RoundResult, None, None]:
    """The experiment is deleted afterwards, so an outside Redis is left as it was."""
    start_workers(store, list(SERVICES))
    board, experiment = Board(connect(store.url)), rounds.new_experiment_id()
    try:
        transact(
            board.redis,
            experiment,
            lambda commit: rounds.create(board, commit, market, gate="all_ready"),
        )
        yield from _follow(store, board, experiment, market.scenario.rounds)
    except AWAY as error:
        raise RunError(f"lost the connection to Redis: {error} Check it, and run again.") from None
    except NoExperimentError:
        raise RunError("Redis lost this run's data. Run it again.") from None
    finally:
        with uninterrupted(), suppress(*AWAY):
            if not store.is_embedded:
                _leave(store, experiment)


def _leave(store: Store, experiment: str) -> None:
    store.launcher.stop()
    # A new connection, since Ctrl-C may have left a reply unread on the old one.
    with connect(store.url) as client:
        with suppress(NoExperimentError):
            rounds.delete(Board(client), experiment)
        vacate(client)


def _follow(store: Store, board: Board, experiment: str, last: int) -> Iterator[RoundResult]:
    """Every gate closes by itself, so of the clock's work only recovery is needed here."""
    recovery, done = Recovery(board.redis), 0
    next_care = last_seen = time.monotonic()
    while done < last:
        try:
            if time.monotonic() > next_care:
                next_care = time.monotonic() + _CARE_SECONDS
                store.launcher.revive()
                recovery.run()
                for message in parked(board.redis, experiment):
                    where = f"round {message.round} failed in the {message.service}"
                    raise RunError(f"{where}: {message.cause}")
            if (settled := board.state(experiment).settled) > done:
                if settled == last:
                    store.launcher.stop()  # their memory is free for writing the results
                yield load_result(board.redis, experiment, done + 1)
                done += 1
                # The operator looks back one round, and nobody needs the results before that.
                board.redis.hdel(own(experiment, "results"), done - 1)
            else:
                time.sleep(_POLL_SECONDS)
            last_seen = time.monotonic()
        except AWAY:
            if time.monotonic() - last_seen > _PATIENCE_SECONDS:
                raise
            time.sleep(0.1)
