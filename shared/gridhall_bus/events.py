"""Read an experiment's append-only log. `Commit.emit` writes it."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime

from gridhall.market.live.replies import Event
from gridhall_bus.connection import Redis, key, unpack
from gridhall_bus.errors import NoExperimentError

START = "0-0"
_PAGE = 1000

# Filtered inside Redis, so that a reader is never sent what it may not see.
_READ = """
local entries = redis.call('XRANGE', KEYS[1], '(' .. ARGV[1], '+', 'COUNT', ARGV[2])
local seen = {#entries, #entries > 0 and entries[#entries][1] or ARGV[1]}
for _, entry in ipairs(entries) do
  local fields = entry[2]
  if ARGV[3] == '' or fields[2] == '' or string.find(fields[2], ARGV[3], 1, true) then
    seen[#seen + 1] = {entry[1], fields[4], fields[6], fields[8]}
  end
end
return seen
"""


def moment(time_ms: int) -> datetime:
    return datetime.fromtimestamp(time_ms / 1000, UTC)


def read_events(
    client: Redis, experiment: str, after: str, *, everything: bool, participant: str | None = None
) -> tuple[list[Event], str]:
    """The next events that a reader may see, and the id after which to go on."""
    # No participant's id holds a control character, so the second form matches nobody.
    reader = "" if everything else "\t" if participant is None else f"\n{participant}\n"
    while True:
        log = key("bus", experiment, "log")
        count, last, *entries = client.eval(_READ, 1, log, after, _PAGE, reader)
        after = last.decode()
        if entries or count < _PAGE:
            return [_event(*entry) for entry in entries], after


def _event(name: bytes, kind: bytes, number: bytes, data: bytes) -> Event:
    time = moment(int(name.partition(b"-")[0]))
    return Event(
        id=name.decode(), time=time, type=kind.decode(), round=int(number), data=json.loads(data)
    )


def whole_log(client: Redis, experiment: str) -> Iterator[Event]:
    events, after = read_events(client, experiment, START, everything=True)
    while events:
        yield from events
        events, after = read_events(client, experiment, after, everything=True)


def last_event_id(client: Redis, experiment: str) -> str:
    entries = client.xrevrange(key("bus", experiment, "log"), count=1)
    return entries[0][0].decode() if entries else START


def attachments(client: Redis, experiment: str, digests: list[str]) -> list[bytes]:
    """The JSON documents that events name by digest."""
    if not digests:
        return []
    found = client.hmget(key("bus", experiment, "attachments"), digests)
    if None in found:
        raise NoExperimentError
    return [unpack(data) for data in found]
