"""Connect to Redis, name its keys, and check that it is fit to hold a market."""

import time
import zlib
from typing import Any
from urllib.parse import urlsplit

import redis
from pydantic import BaseModel
from redis.backoff import NoBackoff
from redis.retry import Retry

from gridhall.errors import InputError, RunError

# Raise this, and add a migration, whenever stored data changes so that older code misreads it.
STORE_FORMAT = 1
TIMEOUT_SECONDS = 15

# What is raised while Redis is down, loading its data, full, or read-only after a failover.
AWAY = (
    redis.ConnectionError,
    redis.TimeoutError,
    redis.ReadOnlyError,
    redis.OutOfMemoryError,
)

# redis-py types each reply as "a value or an awaitable", which no caller can use.
Redis = Any


def key(owner: str, *parts: str | int) -> str:
    """A key that only `owner` writes. An experiment's keys have its id as their first part.

    >>> key("operator", "3f9c", "state")
    'gridhall:operator:3f9c:state'
    """
    return ":".join(("gridhall", owner, *map(str, parts)))


FORMAT = key("bus", "format")


def connect(url: str) -> Redis:
    """A client that never resends by itself, since a lost reply may belong to a finished write."""
    try:
        return redis.Redis.from_url(
            url,
            protocol=2,
            retry=Retry(NoBackoff(), 0),
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=2,
            max_connections=10_000,
        )
    except (ValueError, TypeError):
        forms = "redis://HOST:PORT/DB, rediss://HOST:PORT/DB or unix:///PATH"
        raise InputError(f"this is not a Redis address. Write {forms}.", "--redis-url") from None


def now_ms(client: Redis) -> int:
    """Redis's time, which is the only clock that gates follow."""
    seconds, microseconds = client.time()
    return int(seconds * 1000 + microseconds // 1000)


def check_store(url: str) -> list[str]:
    """Refuse a Redis that is out of reach or holds a newer format. Return warnings about it.

    It writes nothing: the first experiment records the format.
    """
    client, parts = connect(url), urlsplit(url)
    address = parts.netloc.rpartition("@")[2] or parts.path
    try:
        while (facts := client.info()).get("loading"):
            time.sleep(0.1)
        found = int(client.get(FORMAT) or STORE_FORMAT)
    except TypeError as error:
        raise InputError(f"{error}. Remove that option.", "--redis-url") from None
    except redis.RedisError as error:
        cure = "Check that it is running, and the address and password in --redis-url."
        raise RunError(f"cannot use the Redis at {address}: {error} {cure}") from None
    finally:
        client.close()
    if found > STORE_FORMAT:
        raise InputError(
            f"the stored data has format {found}, and this Gridhall reads formats up to "
            f"{STORE_FORMAT}. Upgrade Gridhall, or use another data directory or Redis."
        )
    if [int(part) for part in str(facts.get("redis_version", "7.0")).split(".")[:2]] < [6, 2]:
        raise RunError(f"the Redis at {address} is older than 6.2. Upgrade it.")
    if facts.get("role") == "slave":
        raise RunError(f"the Redis at {address} is a replica. Give the address of its primary.")
    warnings = []
    if not facts.get("aof_enabled"):
        warnings.append(
            f"the Redis at {address} has no append-only persistence, so acknowledged bids can be "
            "lost if it stops. Set `appendonly yes` and `appendfsync always`."
        )
    if (policy := facts.get("maxmemory_policy", "noeviction")) != "noeviction":
        warnings.append(
            f"the Redis at {address} may evict keys ({policy}), which would lose bids and results. "
            "Set `maxmemory-policy noeviction`."
        )
    return warnings


def pack(value: BaseModel) -> bytes:
    """Compressed JSON, for large values that are kept."""
    return zlib.compress(value.__pydantic_serializer__.to_json(value), 1)


def unpack(data: bytes) -> bytes:
    return zlib.decompress(data)
