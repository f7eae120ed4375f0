"""The clock's work on gates: close those that are due, and make up for outages."""

import time

from gridhall_bus.board import Board
from gridhall_bus.commit import Commit
from gridhall_bus.connection import Redis, key
from gridhall_bus.errors import NoExperimentError, StaleError
from gridhall_operator.rounds import close_gate, deadline_text, with_timer
from gridhall_operator.store import GATES, own, ready_participants, save

# When the operator's API last showed life, and when a clock last saw that it had.
_PULSE = key("operator", "pulse")
PULSE_SECONDS = 0.4
_OUTAGE_MS = 1500


def pulse(client: Redis, now_ms: int) -> None:
    """Called by the API. While no API answers, timed gates stay open."""
    client.hset(_PULSE, "api_ms", now_ms)


class GateKeeper:
    """Any number can run at once: each change is refused if another came first."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._next_look = 0.0

    def run(self) -> None:
        client = self._board.redis
        reads = client.pipeline().time().hmget(_PULSE, "api_ms", "up_ms")
        (seconds, micros), (api, up), gates = reads.zrange(GATES, 0, -1, withscores=True).execute()
        now_ms = seconds * 1000 + micros // 1000
        api_ms, up_ms = int(api or now_ms), int(up or now_ms)
        reachable = now_ms - api_ms < _OUTAGE_MS
        lost_ms = now_ms - up_ms if now_ms - up_ms >= _OUTAGE_MS else 0
        done = True
        for name, due_ms in gates:
            if not due_ms or (reachable and due_ms <= now_ms + lost_ms):
                done &= self._attend(name.decode(), now_ms, up_ms if lost_ms else None)
        if reachable and done and (lost_ms or time.monotonic() >= self._next_look):
            client.hset(_PULSE, "up_ms", now_ms if lost_ms else api_ms)
            self._next_look = time.monotonic() + PULSE_SECONDS

    def _attend(self, experiment: str, now_ms: int, outage_ms: int | None) -> bool:
        """False if another writer came between, so that the next run has to look again."""
        client = self._board.redis
        try:
            commit = Commit(client, experiment)
            self._decide(commit, now_ms, outage_ms)
            commit.execute()
        except NoExperimentError:
            client.zrem(GATES, experiment)
        except StaleError:
            return False
        return True

    def _decide(self, commit: Commit, now_ms: int, outage_ms: int | None) -> None:
        client, name = self._board.redis, own(commit.experiment, "state")
        ready_changes = client.hget(name, "ready_changes")
        state = self._board.state(commit.experiment)
        is_running = state.phase == "open" and not state.paused
        if deadline_ms := state.deadline_ms:
            if outage_ms and outage_ms < deadline_ms and state.outage_ms != outage_ms:
                # Participants get back the time that they had left when the outage began.
                left_ms = deadline_ms - max(outage_ms, state.timer_set_ms)
                state = with_timer(state, now_ms, left_ms).replace(outage_ms=outage_ms)
                commit.emit("gate_reopened", state.round, deadline=deadline_text(state))
                save(commit, state)
            elif deadline_ms <= now_ms:
                save(commit, close_gate(commit, state, deadline_ms, "timer"))
            else:
                commit.expect(name, "version", state.version)
                commit.do("ZADD", GATES, deadline_ms, state.id)
            return
        commit.expect(name, "ready_changes", ready_changes and int(ready_changes))
        waiting = set(state.lineup.external) - ready_participants(client, state.id, state.round)
        if is_running and state.gate == "all_ready" and not waiting:
            save(commit, close_gate(commit, state, now_ms, "all_ready"))
        else:
            commit.expect(name, "version", state.version)
            commit.do("ZREM", GATES, state.id)
