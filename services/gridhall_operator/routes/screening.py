"""Refuse a large, faulty request for a new experiment before it is built.

`NewExperiment` leaves the scenario and the settings open, so by itself it would build any flood.
"""

from contextlib import suppress

from pydantic_core import from_json, to_json

from gridhall.errors import ApiError, Fault, InputError
from gridhall.formats.scenario.screen import SMALL_BYTES, screen
from gridhall.formats.scenario.settings import key_parts
from gridhall.market.outline import Outline, Span
from gridhall.market.pieces import Reading, annotations_at
from gridhall.market.scenario import Scenario
from gridhall.market.validation import as_utf8, faults_of
from gridhall_bus.http.bodies import MIB

MOST_SETTINGS = 200
_KEY_CHARACTERS = 300
_BULK_BYTES = 2**10


def screen_request(body: bytes) -> None:
    if len(body) <= SMALL_BYTES:
        return
    outline = Outline(body := as_utf8(body))
    scenario = outline.text_of(outline.large_member("scenario"))
    span = outline.large_member("settings")
    settings_bytes = span.closer + 1 - span.opener if span else 0
    if len(body) - len(scenario) - settings_bytes > MIB:
        cause = "Apart from its scenario and its settings, the body is larger than 1 MiB."
        raise ApiError(413, f"{cause} Send less.")
    members = _members(outline, span) if span and settings_bytes > MIB else []
    del outline  # it is as large as the body
    screen(scenario, "scenario")
    _screen_settings(members)


def _screen_settings(members: list[tuple[str, bytes]]) -> None:
    """A setting that another reaches into is passed over, since the other may mend it."""
    settings = [(key_parts(key[:_KEY_CHARACTERS]), value) for key, value in members]
    for parts, value in settings:
        is_final = not any(_may_change(other, parts) for other, _ in settings if other is not parts)
        is_bulk = len(value) > _BULK_BYTES and value.startswith((b"[", b"{"))
        if is_bulk and is_final and (faults := _faults(parts, value)):
            raise InputError(faults, "settings")


def _members(outline: Outline, root: Span) -> list[tuple[str, bytes]]:
    """Each key, with its value as JSON."""
    text, members = outline.text, list[tuple[str, bytes]]()
    # Reading the request refuses too many settings unread, and stops at a fault of syntax too.
    is_object = text.startswith(b"{", root.opener)
    if not is_object or outline.commas(root.opener, root.closer, root.depth) >= MOST_SETTINGS:
        return members
    with suppress(ValueError):
        for start, stop, inner in outline.pieces(root):
            if inner:
                keys = from_json(b"{%s0}" % text[start : inner.opener])
                members += [(key, outline.text_of(inner)) for key in keys]
            else:
                found = from_json(b"{%s}" % text[start:stop])
                members += [(key, to_json(value)) for key, value in found.items()]
    return members


def _may_change(other: list[str], parts: list[str]) -> bool:
    pairs = zip(other, parts, strict=False)
    return len(other) >= len(parts) and all(a == b or "*" in (a, b) for a, b in pairs)


def _faults(parts: list[str], value: bytes) -> list[Fault]:
    """An id may hold dots, so a key can have several meanings. One that fits is enough."""
    tried, first = [], None
    for annotation in annotations_at(Scenario, parts):
        if annotation not in tried:
            tried.append(annotation)
            reading = Reading(Scenario, value, keep=False, part=(annotation, tuple(parts)))
            if not reading.fault_count:
                return []
            first = first or faults_of(Scenario, reading)
    return first or [Fault("a scenario has no such key. Check its spelling.", ".".join(parts))]
