"""Free what a deleted experiment leaves in Redis."""

from rq import Queue
from rq.job import Job

from gridhall_bus.commit import DELETED, PULSE, message_key, queue_of
from gridhall_bus.connection import FORMAT, Redis, key
from gridhall_bus.delivery import PARKED, lease_key
from gridhall_bus.messages import QUEUES
from gridhall_bus.timings import TIMINGS

_BATCH = 500

# Nothing goes if an experiment with the same id has been created since.
_FREE = """
if redis.call('EXISTS', KEYS[1]) == 0 then redis.call(unpack(ARGV)) end
"""
_DROP_DEAD_IDS = """
for _, list in ipairs(KEYS) do
  for _, id in ipairs(redis.call('LRANGE', list, 0, -1)) do
    if redis.call('EXISTS', ARGV[1] .. id) == 0 then redis.call('LREM', list, 0, id) end
  end
end
"""


def purge(client: Redis, experiment: str) -> None:
    """Free its keys and its unfinished messages. If this is cut short, the clock finishes it."""

    def free(command: tuple[str, ...], names: list[str]) -> None:
        for at in range(0, len(names), _BATCH):
            alive = key("bus", experiment, "alive")
            client.eval(_FREE, 1, alive, *command, *names[at : at + _BATCH])

    ids = [raw.decode() for raw in client.smembers(key("bus", experiment, "messages"))]
    free(("UNLINK",), [name(one) for one in ids for name in (message_key, lease_key, Job.key_for)])
    free(("SREM", PARKED), ids)
    queues = [queue_of(client, name) for name in QUEUES]
    lists = [name for queue in queues for name in (queue.key, queue.intermediate_queue_key)]
    client.eval(_DROP_DEAD_IDS, len(lists), *lists, message_key(""))
    free(("UNLINK",), list(client.scan_iter(key("*", experiment, "*"), count=2000)))
    free(("SREM", DELETED), [experiment])


def finish_purges(client: Redis) -> None:
    for experiment in client.smembers(DELETED):
        purge(client, experiment.decode())


def vacate(client: Redis) -> None:
    """Remove the keys that experiments share, if no server or experiment has a use for them."""
    if client.exists(PULSE) or any(client.scan_iter(key("bus", "*", "alive"), count=2000)):
        return
    client.unlink(FORMAT, TIMINGS)
    client.srem(Queue.redis_queues_keys, *(queue_of(client, name).key for name in QUEUES))
