"""The names in `gridhall.__all__`, and the classes that can be reached from them."""

import inspect
import json
import typing
from contextlib import suppress
from enum import Enum
from types import NoneType, UnionType

from pydantic import BaseModel
from pydantic_core import to_json

import gridhall
from surface.compare import MODEL, node

# Programs make these, and the errors. They only read the other classes, which may so gain fields
# that have no default.
_MADE = {"Bid", "BidSet", "Block", "Client", "Condition", "Line", "Scenario", "Step"}
_SPECIAL = {"__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "__call__"}


def describe_library():
    surface = {}
    for name in gridhall.__all__:
        value = getattr(gridhall, name)
        if inspect.isclass(value):
            is_made = name in _MADE or issubclass(value, Exception)
            described = node(kind="class", models=_models(value, surface, is_made))
        else:
            described = _function(value, surface)
        surface[f"gridhall.{name}"] = described
    # Their attributes exist only on instances.
    wrong = gridhall.InputError("wrong")
    for error in (wrong, gridhall.ApiError(404, "missing", wrong.faults)):
        attributes = {name: {} for name in vars(error) if not name.startswith("_")}
        attributes["faults"] = node(models=_models(type(error.faults[0]), surface))
        surface[f"gridhall.{type(error).__name__}"]["has"] = attributes
    return surface


def plain(value):
    return json.loads(to_json(value, inf_nan_mode="strings", fallback=repr))


def choices(hint):
    """The values that an annotation allows, or None if it does not list them."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        return sorted(arguments, key=str)
    if inspect.isclass(hint) and issubclass(hint, Enum):
        return sorted(member.value for member in hint)
    if origin in (typing.Annotated, list):
        return choices(arguments[0])
    if origin in (typing.Union, UnionType):
        listed = [choices(each) for each in arguments if each is not NoneType]
        return (
            sorted((value for each in listed for value in each), key=str) if all(listed) else None
        )
    return None


def _is_ours(value):
    return inspect.isclass(value) and value.__module__.partition(".")[0] == "gridhall"


def _hint(owner, annotation):
    """Resolve one annotation. A name that only a type checker imports may stay unknown."""
    holder = type("Holder", (), {"__annotations__": {"hint": annotation}})
    exported = {name: getattr(gridhall, name) for name in gridhall.__all__}
    with suppress(NameError):
        return typing.get_type_hints(holder, exported, vars(inspect.getmodule(owner)))["hint"]
    return None


def _models(hint, surface, is_made=False):
    """Describe our classes in an annotation, and give their names."""
    if not _is_ours(hint):
        inner = hint if isinstance(hint, list) else typing.get_args(hint)
        return sorted({name for each in inner for name in _models(each, surface, is_made)})
    name = f"{MODEL}{hint.__name__} ({'made' if is_made else 'read'} in Python)"
    if name not in surface:
        surface[name] = {}  # a method may return its own class
        bases = hint.__mro__[1:] if issubclass(hint, Exception) else ()
        surface[name] = node(
            bases=sorted(base.__name__ for base in bases),
            has=_members(hint, surface, is_made) | _fields(hint, surface, is_made),
        )
    return [name]


def _fields(cls, surface, is_made):
    fields = {}
    if issubclass(cls, BaseModel):
        cls.model_rebuild()
        for name, field in cls.model_fields.items():
            hint = field.annotation
            fields[name] = node(models=_models(hint, surface, is_made))
            if is_made:
                fields[name] |= node(required=field.is_required(), choices=choices(hint))
            if is_made and not field.is_required():
                fields[name]["default"] = plain(field.get_default(call_default_factory=True))
        return fields
    for base in filter(_is_ours, cls.__mro__):
        for name, annotation in inspect.get_annotations(base).items():
            if not name.startswith("_"):
                position = cls._fields.index(name) if issubclass(cls, tuple) else None
                models = _models(_hint(base, annotation), surface)
                fields[name] = node(position=position, models=models)
    return fields


def _members(cls, surface, is_made):
    members = {}
    for base in filter(_is_ours, reversed(cls.__mro__)):
        for name, member in vars(base).items():
            is_special = name in _SPECIAL or (name == "__init__" and is_made)
            if (name.startswith("_") and not is_special) or name.startswith("model_"):
                continue
            if getter := getattr(member, "fget", None) or getattr(member, "func", None):
                hint = _hint(getter, inspect.signature(getter).return_annotation)
                members[name] = node(models=_models(hint, surface))
            elif inspect.isroutine(member):
                members[name] = _function(getattr(cls, name), surface)
    return members


def _function(function, surface):
    signature, parts = inspect.signature(function), {}
    given = [each for each in signature.parameters.values() if each.name != "self"]
    for position, each in enumerate(given):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            parts["*" if each.kind == each.VAR_POSITIONAL else "**"] = {}
            continue
        hint = _hint(function, each.annotation)
        parts[each.name] = node(
            position=None if each.kind == each.KEYWORD_ONLY else position,
            keyword=each.kind != each.POSITIONAL_ONLY,
            choices=choices(hint),
            **{"required": True}
            if each.default is each.empty
            else {"default": plain(each.default)},
        )
    returned = _models(_hint(function, signature.return_annotation), surface)
    return node(kind="function", has=parts, models=returned)
