"""The clock: closes gates, and sends again any message whose worker has gone."""

import logging
import time

from redis import RedisError

from gridhall_bus.board import Board
from gridhall_bus.connection import connect
from gridhall_bus.delivery import Recovery
from gridhall_bus.primary import watch
from gridhall_bus.purge import finish_purges
from gridhall_operator.gates import GateKeeper

log = logging.getLogger("gridhall.clock")

_TICK_SECONDS = 0.025
_TICKS_PER_RECOVERY = 10


def run_clock(url: str) -> None:
    """Tick for ever. It holds no state that matters, so it can be stopped at any instant."""
    client = connect(url)
    watch(client)
    gates, recovery = GateKeeper(Board(client)), Recovery(client)
    connected = True
    while True:
        try:
            for _ in range(_TICKS_PER_RECOVERY):
                gates.run()
                time.sleep(_TICK_SECONDS)
            recovery.run()
            finish_purges(client)
            connected = True
        except RedisError as error:
            if connected:
                log.warning("the clock waits for Redis: %s", error)
            connected = False
            time.sleep(0.2)
