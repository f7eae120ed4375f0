"""Check what a server needs of its machine: open files, a folder, an address and a token."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from gridhall.client.connection import is_loopback, split_link
from gridhall.errors import InputError
from gridhall_bus.fitness import Finding

# The highest that is granted wins. macOS calls its hard limit infinite, and refuses over 10,240.
_FILES_WANTED = (65_536, 10_240)
_FILES_ENOUGH = 4096
_OTHER_FILES = 150
_TOKEN_CHARACTERS = 16


def raise_open_files() -> int | None:
    """Raise the soft limit as far as is useful and allowed. Return it, or None if there is none."""
    if sys.platform == "win32":
        return None
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return None
    for wanted in _FILES_WANTED:
        wanted = max(soft, wanted if hard == resource.RLIM_INFINITY else min(wanted, hard))
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return soft


def check_open_files() -> Finding:
    if (limit := raise_open_files()) is None or limit >= _FILES_ENOUGH:
        return Finding("open files", "ok", f"the limit is {limit:,}." if limit else "no limit.")
    text = (
        f"only {limit:,} files may be open, which leaves room for about "
        f"{max(limit - _OTHER_FILES, 0):,} waiting bots and pages. Raise the hard limit to "
        f"{_FILES_ENOUGH:,} or more: `ulimit -Hn`, systemd's LimitNOFILE or Compose's ulimits."
    )
    return Finding("open files", "warning", text)


def check_folder(data: Path) -> Finding:
    """The embedded Valkey's directory, which need not exist yet."""
    nearest = next(path for path in (data, *data.absolute().parents) if os.path.exists(path))
    if nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK):
        return Finding("data directory", "ok", f"{data} can be written.")
    cause = f"{nearest} is not a directory that this user can write to"
    text = f"{cause}. Change its owner, or give another --data."
    return Finding("data directory", "fault", text, is_input=True)


def check_admin_token(token: str | None) -> Finding:
    if token is None:
        return Finding("token", "ok", "GRIDHALL_ADMIN_TOKEN is not set, so one is made up.")
    if len(token) >= _TOKEN_CHARACTERS:
        return Finding("token", "ok", "GRIDHALL_ADMIN_TOKEN is long enough.")
    text = (
        "GRIDHALL_ADMIN_TOKEN is short enough to be guessed, and opens every experiment. "
        f"Use {_TOKEN_CHARACTERS} characters or more, such as from `openssl rand -hex 24`."
    )
    return Finding("token", "warning", text)


def check_public_url(url: str | None, host: str, port: int) -> Finding:
    """What can be told without sending anything to it."""

    def doubt(text: str) -> Finding:
        return Finding("public URL", "warning", f"GRIDHALL_PUBLIC_URL {text}")

    if url is None:
        reach = "Only this machine can connect." if _is_private(host) else "Behind a proxy, set it."
        return Finding("public URL", "ok", f"GRIDHALL_PUBLIC_URL is not set. {reach}")
    try:
        root, parts = split_link(url)[0], urlsplit(url)
    except InputError:
        cure = "Write an address such as https://market.example.org, without a password."
        return Finding("public URL", "fault", f"GRIDHALL_PUBLIC_URL is not usable. {cure}", True)
    if urlsplit(root).path != parts.path.rstrip("/"):
        return doubt(f"names a page, so join links would lead nowhere. Write {root}.")
    if is_loopback(parts.hostname or ""):
        if not (_is_private(host) and _is_private(parts.hostname or "")):
            return doubt("works only on this machine. Give the address that teams use.")
    elif parts.port == port and parts.scheme == "http" and _is_private(host):
        return doubt(f"names port {port}, which only this machine can reach. Add --host 0.0.0.0.")
    return Finding("public URL", "ok", f"join links start with {root}.")


def _is_private(host: str) -> bool:
    return is_loopback(host) and host not in ("0.0.0.0", "::")
