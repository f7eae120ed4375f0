"""The hosts that an operator lets webhooks reach."""

import ipaddress
import re
from typing import NamedTuple

import httpx

_DEFAULT_PORTS = {"http": 80, "https": 443}
_ENTRY = re.compile(r"(\*\.)?(\[[0-9a-fA-F:.]+\]|[\w-]+(?:\.[\w-]+)*\.?)(?::([0-9]{1,5}))?")


class _Entry(NamedTuple):
    host: str
    port: int | None
    is_domain: bool


def _host_of(url: httpx.URL) -> str:
    """As the client that makes the call reads it, in one spelling."""
    host = url.raw_host.decode("ascii").lower().removesuffix(".")
    try:
        return ipaddress.ip_address(host).compressed
    except ValueError:
        return host


def _entry(text: str) -> _Entry:
    found = _ENTRY.fullmatch(text)
    if found is None or not 0 < int(found[3] or 1) < 2**16:
        raise ValueError(f"{text!r} is no host")
    try:
        host = _host_of(httpx.URL(f"http://{found[2]}"))
    except httpx.InvalidURL:
        raise ValueError(f"{text!r} is no host") from None
    if found[1] and not host.rpartition(".")[2][:1].isalpha():
        raise ValueError(f"{text!r} is no domain")
    return _Entry(host, int(found[3]) if found[3] else None, bool(found[1]))


class AllowedHosts:
    """A list such as "bots.example.org, *.lab.example.org, 127.0.0.1:9000", or "none".

    Without a list, every host is allowed. Names are compared, and never looked up.

    >>> hosts = AllowedHosts("*.example.org, 127.0.0.1:9000")
    >>> hosts.allow("https://bot.example.org/bid"), hosts.allow("http://127.0.0.1:9001")
    (True, False)
    """

    def __init__(self, listed: str | None) -> None:
        self._allows_all = listed is None
        names = [] if listed is None or listed.strip().lower() == "none" else listed.split(",")
        self._entries = [_entry(name.strip()) for name in names]

    def allow(self, address: str) -> bool:
        if self._allows_all:
            return True
        try:
            url = httpx.URL(address)
            host, port = _host_of(url), url.port
        except (httpx.InvalidURL, UnicodeError):
            return False
        port = _DEFAULT_PORTS.get(url.scheme) if port is None else port
        return any(
            (host.endswith(f".{entry.host}") if entry.is_domain else host == entry.host)
            and entry.port in (None, port)
            for entry in self._entries
        )
