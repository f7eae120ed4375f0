"""Read the URL that says where the store is."""

import inspect
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from redis.connection import Connection, SSLConnection, parse_url

from gridhall.errors import InputError

_FORMS = (
    "redis://HOST:PORT/DB, rediss://HOST:PORT/DB, unix:///PATH "
    "or redis+sentinel://HOST:PORT,HOST:PORT/NAME/DB"
)
_ESCAPES = "In a password, write / as %2F, ? as %3F, # as %23 and & as %26."
_SENTINEL_PORT = 26379
# An address that is shared with other programs may set these. Gridhall works only with its own.
_OVERRULED = ("decode_responses", "encoding", "max_connections", "protocol")
_OUR_OPTIONS = ("wait_for_replicas", "sentinel_username", "sentinel_password")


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
        cure = f"Write {_FORMS}. {_ESCAPES}"
        raise InputError(f"this is not a Redis address. {cure}", "--redis-url") from None


def option_cure(address: Address) -> str:
    """For an address whose options redis-py has refused."""
    takers = [vars(kind)["__init__"] for kind in address.kind.__mro__ if "__init__" in vars(kind)]
    known = {name for taker in takers for name in inspect.signature(taker).parameters}
    if not (unknown := [name for name in address.options if name not in known]):
        return "Check its options."
    if unknown[0] in _OUR_OPTIONS:
        return "Start it with redis+sentinel://, or remove that option."
    if unknown[0].startswith("ssl_") and address.kind is not SSLConnection:
        return "For TLS, start it with rediss://."
    near = get_close_matches(unknown[0], [*_OUR_OPTIONS, *sorted(known)], n=1)
    return f"Did you mean {near[0]!r}?" if near else "Remove that option."


def _read(url: str) -> Address:
    scheme, _, rest = url.partition("://")
    # The hosts are set aside first, since a list of them is no part of a URL.
    login, at, place = rest.partition("?")[0].partition("/")[0].rpartition("@")
    parts = urlsplit(f"//host{rest[len(login + at + place) :]}")
    names = "".join(pair.partition("=")[0] for pair in parts.query.split("&"))
    if "@" in names or {"@", "="} & set(url.partition("#")[2]):
        raise ValueError  # redis-py would cut it short in a password, and go to another server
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
    for overruled in _OVERRULED:
        options.pop(overruled, None)
    is_asked = "wait_for_replicas" in parse_qs(parts.query, keep_blank_values=True)
    replicas = options.pop("wait_for_replicas", "" if is_asked else "0")
    if not (replicas.isdecimal() and len(replicas) < 4):
        raise InputError("wait_for_replicas is a number of replicas, such as 1.", "--redis-url")
    for_sentinels = {name: value for name, value in options.items() if name.startswith("ssl_")}
    for part in ("username", "password") if sentinels else ():
        for_sentinels[part] = options.pop(f"sentinel_{part}", None)
    for_sentinels["ssl"] = kind is SSLConnection
    return Address(shown, kind, options, int(replicas), sentinels, unquote(name), for_sentinels)
