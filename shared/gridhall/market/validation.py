"""Turn a document into a model, or into an error that lists every fault with its cure."""

import difflib
import json
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridhall.errors import Fault, InputError
from gridhall.plain import plain

M = TypeVar("M", bound=BaseModel)

# Describing a fault is dear, and even pydantic's bare list of them takes seconds by the million.
_MOST_FAULTS = 500
_MOST_FAULTS_LISTED = 50_000


# The context of validators that hold users' input to more than stored data has to meet.
FROM_USER = object()


def parse(model: type[M], document: Any, source: str = "", *, stored: bool = False) -> M:
    """Validate `document`, which is Python data or JSON bytes, and may have been `stored` by us."""
    context = None if stored else FROM_USER
    try:
        if isinstance(document, bytes):
            return model.model_validate_json(as_utf8(document), context=context)
        return model.model_validate(plain(document), context=context)
    except ValidationError as error:
        if (count := error.error_count()) > _MOST_FAULTS_LISTED:
            cause = f"it has {count:,} faults. Try a small part of it, to see what they are."
            raise InputError(cause, source) from None
        faults = (describe(model, detail) for detail in error.errors(include_url=False))
        raise InputError(first_faults(faults), source) from None
    except InputError as error:
        raise InputError(error.faults, source or error.source) from None


def as_utf8(document: bytes) -> bytes:
    """JSON as plain UTF-8, also if it was saved with a byte-order mark, or as UTF-16 or UTF-32."""
    encoding = json.detect_encoding(document)
    try:
        return document if encoding == "utf-8" else document.decode(encoding).encode()
    except UnicodeError:
        return document


def first_faults(faults: Iterable[Fault]) -> list[Fault]:
    """All the faults or, of very many, the first ones and a line that says so."""
    first = list(islice(faults, _MOST_FAULTS + 1))
    if len(first) > _MOST_FAULTS:
        first[-1] = Fault(f"only the first {_MOST_FAULTS} faults are listed. Correct those first.")
    return first


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them when none is near.

    >>> suggest("pricng", ["pricing", "price_cap"])
    "Did you mean 'pricing'?"
    """
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:100], by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    if not by_folded:
        return "There are none to choose from."
    names = list(by_folded.values())
    return f"Choose from {', '.join(names[:25])}{', ...' if len(names) > 25 else ''}."


def describe(model: type[BaseModel], detail: ErrorDetails) -> Fault:
    """One of pydantic's errors in the user's terms."""
    path = [part for part in detail["loc"] if not str(part).startswith("<")]
    if detail["type"] == "extra_forbidden" and str(detail["loc"][-1]).startswith("<"):
        path.append(detail["loc"][-1])  # the user's own key, and not a union's tag
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
    if detail["type"] == "extra_forbidden":
        message = f"unknown key. {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
    elif detail["type"] == "missing":
        message = "this key is required. Add it."
    elif detail["type"] == "value_error":
        message = detail["msg"].removeprefix("Value error, ")
    elif detail["type"] == "json_invalid":
        message = f"{detail['msg']}. Send one JSON document in UTF-8."
    else:
        wanted = detail["msg"].removeprefix("Input ")
        message = f"{wanted[0].lower()}{wanted[1:]}, but it is {reprlib.repr(detail['input'])}."
    return Fault(message, where.lstrip(".")[:200])


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    models = [model]
    for part in path:
        fields = [m.model_fields[str(part)] for m in models if part in m.model_fields]
        if fields:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return [name for inner in models for name in inner.model_fields]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
