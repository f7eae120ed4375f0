"""Refuse a large scenario that is full of faults before all of it has been built."""

from typing import Any

from pydantic_core import to_json

from gridhall.errors import MOST_FAULTS_NAMED, InputError
from gridhall.market.scenario import Scenario
from gridhall.market.sketch import Sketch
from gridhall.market.validation import faults_of

# Up to here the full search for faults, which also gives their lines, is cheap whatever they are.
SMALL_BYTES = 2**17
LARGE_BYTES = 2**20


def as_json(data: Any) -> bytes:
    """Python data for `screen`. What cannot be written is left to the full search."""
    try:
        return to_json(data, fallback=repr)
    except ValueError:
        return b""


def screen(document: bytes, source: str, *, may_name_files: bool = False) -> None:
    """`document` is JSON. A few faults in one of middling size are left to the full search.

    To the schema a side file's name is a fault, so one that may have some is given more room.
    """
    if len(document) <= SMALL_BYTES:
        return
    reading = Sketch(document)
    is_full = reading.fault_count > MOST_FAULTS_NAMED or reading.faulty_bytes > LARGE_BYTES
    is_large = len(document) > LARGE_BYTES and not may_name_files
    if is_full or (is_large and reading.fault_count):
        raise InputError(faults_of(Scenario, reading), source)
    if len(document) > LARGE_BYTES and (faults := reading.reference_faults()):
        raise InputError(faults, source)
