"""The page on `gridhall.__all__`, from signatures and docstrings."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel
from tools.manual.markup import Page, prose, table

import gridhall


def page() -> Page:
    public = {name: getattr(gridhall, name) for name in gridhall.__all__}
    parts = [
        "# Python names",
        "These names, imported from `gridhall`, are the public API. Every submodule and every "
        "other package is private. These names, the command's flags and the HTTP routes keep "
        "working from one release to the next.",
        "## Functions",
    ]
    for name, function in public.items():
        if not inspect.isclass(function):
            parts += [f"### `{name}`", f"`{_call(name, function)}`", prose(function.__doc__)]
    classes = {name: kind for name, kind in public.items() if inspect.isclass(kind)}
    models = {name: kind for name, kind in classes.items() if issubclass(kind, BaseModel)}
    errors = {name: kind for name, kind in classes.items() if issubclass(kind, Exception)}
    parts.append("## Classes")
    for name, kind in classes.items():
        if name not in models | errors:
            parts += [f"### `{name}`", *_members(kind)]
    return [
        *parts,
        "## Models",
        "Their fields are under [scenario](scenario.md), [bids](bids.md), [view](view.md) and "
        "[advice](advice.md).",
        _summaries(models),
        "## Errors",
        "The command exits with 2 for an `InputError` or an `ApiError` with a 4xx status, and "
        "with 1 for the others.",
        _summaries(errors),
    ]


def _summaries(classes: dict[str, Any]) -> str:
    rows = ([f"`{name}`", prose(kind.__doc__)] for name, kind in classes.items())
    return table(["Class", "Meaning"], rows)


def _members(kind: type) -> Page:
    has_fields = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    fields = [f"`{name}`" for name in inspect.get_annotations(kind) if name[0] != "_"]
    methods = [
        [f"`{_call(name, member)}`", prose(member.__doc__)]
        for name, member in vars(kind).items()
        if name[0] != "_" and inspect.isfunction(member)
    ]
    # Python makes up a docstring for a named tuple that has none.
    written = not (kind.__doc__ or "").startswith(f"{kind.__name__}(")
    return [
        prose(kind.__doc__) if written else "",
        f"Attributes: {', '.join(fields)}." if has_fields else "",
        table(["Method", "Does"], methods),
    ]


def _call(name: str, function: Callable[..., Any]) -> str:
    """The signature without types, which spell out private modules."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"
