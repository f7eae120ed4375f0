"""Read the URL that says where the store is."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.connection import Connection, SSLConnection, parse_url

from gridhall.errors import InputError

_FORMS = (
    "redis://HOST:PORT/DB, rediss://HOST:PORT/DB, unix:///PATH "
    "or redis+sentinel://HOST:PORT,HOST:PORT/NAME/DB"
)
_SENTINEL_PORT = 26379


@dataclass(frozen=True)
class Address:
    shown: str  # for messages, so without a password
    kind: type[Any]  # redis-py's class of connection
    options: dict[str, Any] = field(repr=False)
    # How many replicas must have a write before it is acknowledged.
    replicas: int
    # With Sentinels: where they are, their name for the primary, and how to log in to them.
    sentinels: list[tuple[str, int]]
    primary_name: str
    sentinel_options: dict[str, Any] = field(repr=False)


def read_address(url: str) -> Address:
    """
    >>> address = read_address("redis+sentinel://:secret@a,b:5000/market/2?wait_for_replicas=1")
    >>> address.sentinels, address.primary_name, address.options, address.replicas
    ([('a', 26379), ('b', 5000)], 'market', {'password': 'secret', 'db': 2}, 1)
    """
    try:
        return _read(url)
    except (ValueError, TypeError):
        raise InputError(f"this is not a Redis address. Write {_FORMS}.", "--redis-url") from None


def _read(url: str) -> Address:
    scheme, _, rest = url.partition("://")
    # The hosts are set aside first, since a list of them is no part of a URL.
    login, at, place = rest.partition("?")[0].partition("/")[0].rpartition("@")
    parts = urlsplit(f"//host{rest[len(login + at + place) :]}")
    sentinels, name, shown = [], "", place or unquote(parts.path)
    if scheme.lower() in ("redis+sentinel", "rediss+sentinel"):
        name, _, database = parts.path[1:].partition("/")
        hosts = [urlsplit(f"//{host}") for host in place.split(",")]
        sentinels = [(host.hostname or "", host.port or _SENTINEL_PORT) for host in hosts]
        if not name or not all(host for host, _ in sentinels):
            raise ValueError
        url = f"{scheme.partition('+')[0]}://{login}{at}/{int(database or 0)}?{parts.query}"
        shown = f"{place}/{name}"
    options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    kind = options.pop("connection_class", Connection)
    if "path" not in options and parts.path.strip("/") and "db" not in options:
        raise ValueError  # redis-py would quietly take database 0
    if kind is SSLConnection:
        # Before version 6, redis-py takes a trusted certificate for any name.
        options.setdefault("ssl_check_hostname", options.get("ssl_cert_reqs") != "none")
    replicas = options.pop("wait_for_replicas", "0")
    if not (replicas.isdecimal() and len(replicas) < 4):
        raise InputError("wait_for_replicas is a number of replicas, such as 1.", "--redis-url")
    for_sentinels = {name: value for name, value in options.items() if name.startswith("ssl_")}
    for part in ("username", "password") if sentinels else ():
        for_sentinels[part] = options.pop(f"sentinel_{part}", None)
    for_sentinels["ssl"] = kind is SSLConnection
    return Address(shown, kind, options, int(replicas), sentinels, unquote(name), for_sentinels)
