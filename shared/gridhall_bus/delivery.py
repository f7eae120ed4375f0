"""A message's life on its queue: taken under a lease, then done, sent again, or parked.

RQ moves a job's id atomically from the queue to an "intermediate" list. Here it stays on that
list until the handler's own commit removes it. An id there without a lease has lost its worker.
"""

import logging
import time
from collections.abc import Collection
from dataclasses import dataclass

from pydantic import BaseModel, Field
from rq.job import Job

from gridhall_bus.commit import Commit, message_key, queue_of
from gridhall_bus.connection import Redis, key
from gridhall_bus.messages import QUEUES

log = logging.getLogger("gridhall.clock")

LEASE_MS = 4000
MAX_FAILURES = 3
MAX_DELIVERIES = 10
PARKED = key("bus", "parked")
_LABEL = "service=%s message=%s experiment=%s round=%s sessions=%s"
# A worker takes its lease just after it takes the job.
_GRACE_SECONDS = 1.0

_RESEND = """
if redis.call('EXISTS', KEYS[1]) == 1 or redis.call('LREM', KEYS[2], 0, ARGV[1]) == 0 then
  return 0
end
if redis.call('EXISTS', KEYS[4]) == 0 or redis.call('SISMEMBER', KEYS[5], ARGV[1]) == 1 then
  return 0
end
redis.call('LPUSH', KEYS[3], ARGV[1])
return redis.call('HMGET', KEYS[4], 'service', 'kind', 'experiment', 'round', 'sessions')
"""
_TAKE = """
if redis.call('EXISTS', KEYS[1]) == 0 or redis.call('SISMEMBER', KEYS[3], ARGV[2]) == 1 then
  return {}
end
redis.call('SET', KEYS[2], 1, 'PX', ARGV[1])
redis.call('HINCRBY', KEYS[1], 'deliveries', 1)
return redis.call('HMGET', KEYS[1], 'service', 'kind', 'experiment', 'round', 'next',
                  'deliveries', 'failures', 'body', 'sessions')
"""
_FIND_OTHER = """
local passed = {}
for at = 2, #ARGV do passed[ARGV[at]] = true end
for _, id in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
  local experiment = redis.call('HGET', ARGV[1] .. id, 'experiment')
  if experiment and not passed[experiment] then
    redis.call('RPUSH', KEYS[2], id)
    redis.call('LREM', KEYS[1], 1, id)
    return id
  end
end
"""


def lease_key(message_id: str) -> str:
    return key("bus", "lease", message_id)


@dataclass(frozen=True)
class Delivery:
    id: str
    service: str
    kind: str
    experiment: str
    round: int
    next: str
    deliveries: int
    failures: int
    body: bytes
    sessions: str

    @property
    def label(self) -> str:
        """How log lines name it."""
        sessions = self.sessions or "all"
        return _LABEL % (self.service, self.kind, self.experiment, self.round, sessions)

    def finish(self, client: Redis, commit: Commit) -> None:
        """Make `commit` the only one that this message ever causes."""
        commit.expect(message_key(self.id), "kind", self.kind)
        commit.do("DEL", message_key(self.id), lease_key(self.id), Job.key_for(self.id))
        commit.do("SREM", PARKED, self.id)
        commit.do("SREM", key("bus", self.experiment, "messages"), self.id)
        self._leave_queue(client, commit)
        if self.next:
            commit.enqueue(self.service, self.next)

    def fail(self, client: Redis, commit: Commit, cause: str, *, for_good: bool = False) -> None:
        """Count a failure. The clock sends the message again, unless it is now parked."""
        failures = self.failures + 1
        commit.expect(message_key(self.id), "kind", self.kind)
        commit.expect(message_key(self.id), "failures", self.failures or None)
        commit.do("HSET", message_key(self.id), "failures", failures, "cause", cause)
        commit.do("DEL", lease_key(self.id))
        if for_good or failures >= MAX_FAILURES:
            commit.do("SADD", PARKED, self.id)
            self._leave_queue(client, commit)
            facts = {"message": self.id, "service": self.service, "kind": self.kind}
            commit.emit("message_parked", self.round, [], cause=cause, **facts)

    def _leave_queue(self, client: Redis, commit: Commit) -> None:
        commit.do("LREM", queue_of(client, self.service).intermediate_queue_key, 0, self.id)


def take(client: Redis, message_id: str) -> Delivery | None:
    """The message, under a lease. None if it is done already, or parked."""
    keys = message_key(message_id), lease_key(message_id), PARKED
    found = client.eval(_TAKE, 3, *keys, LEASE_MS, message_id)
    if not found:
        return None
    service, kind, experiment, number, following = (field.decode() for field in found[:5])
    rest = int(found[5]), int(found[6] or 0), found[7], (found[8] or b"").decode()
    return Delivery(message_id, service, kind, experiment, int(number), following, *rest)


def take_other(client: Redis, service: str, passed: Collection[str]) -> Delivery | None:
    """Take, out of its turn, the first waiting message that is from none of these experiments."""
    queue = queue_of(client, service)
    lists = queue.key, queue.intermediate_queue_key
    found = client.eval(_FIND_OTHER, 2, *lists, message_key(""), *passed)
    return take(client, found.decode()) if found else None


class Recovery:
    """Sends again what has lost its worker. Any number of these can run at once."""

    def __init__(self, client: Redis) -> None:
        self._client = client
        self._queues = [queue_of(client, name) for name in QUEUES]
        self._suspects: dict[str, float] = {}

    def run(self) -> None:
        client, now, suspects = self._client, time.monotonic(), {}
        reads = client.pipeline(transaction=False)
        for queue in self._queues:
            reads.lrange(queue.intermediate_queue_key, 0, -1)
        for queue, taken in zip(self._queues, reads.execute(), strict=True):
            for name in {raw.decode() for raw in taken}:
                if client.exists(lease_key(name)):
                    continue
                since = self._suspects.get(name, now)
                keys = (queue.intermediate_queue_key, queue.key, message_key(name), PARKED)
                if now - since < _GRACE_SECONDS:
                    suspects[name] = since
                elif about := client.eval(_RESEND, 5, lease_key(name), *keys, name):
                    words = ((word or b"all").decode() for word in about)
                    log.warning(f"{_LABEL} was left unfinished, and is sent again", *words)
        self._suspects = suspects


class ParkedMessage(BaseModel):
    """A message that kept failing. Its round waits until it is retried."""

    id: str
    service: str
    kind: str
    round: int
    cause: str = Field(description="The last error.")


def parked(client: Redis, experiment: str) -> list[ParkedMessage]:
    found = []
    for name in sorted(raw.decode() for raw in client.smembers(PARKED)):
        fields = ("experiment", "service", "kind", "round", "cause")
        values = [(raw or b"").decode() for raw in client.hmget(message_key(name), fields)]
        if values[0] == experiment:
            facts = dict(zip(fields[1:], values[1:], strict=True))
            found.append(ParkedMessage.model_validate({"id": name, **facts}))
    return found


def retry(commit: Commit, message: ParkedMessage) -> None:
    commit.expect(message_key(message.id), "cause", message.cause)
    commit.do("HDEL", message_key(message.id), "deliveries", "failures", "cause")
    commit.do("SREM", PARKED, message.id)
    commit.enqueue(message.service, message.id)


def queue_depths(client: Redis) -> dict[str, int]:
    """How many messages wait for a worker on each queue, and how many are parked."""
    reads = client.pipeline(transaction=False)
    for name in QUEUES:
        reads.llen(queue_of(client, name).key)
    return dict(zip((*QUEUES, "parked"), reads.scard(PARKED).execute(), strict=True))
