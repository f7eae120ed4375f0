"""Made-up changes, described as the real surface is, are told apart as breaks and additions."""

from typing import Annotated, Literal, NamedTuple

import pytest
import typer
from fastapi import FastAPI
from pydantic import create_model

import gridhall
from surface import command
from surface.compare import breaks
from surface.library import describe_library
from surface.routes import describe_openapi


def check(old, new, expected):
    found = breaks(old, new)
    assert len(found) == len(expected), found
    for sentence, words in zip(found, expected, strict=True):
        assert words in sentence


@pytest.fixture
def exporting(monkeypatch):
    def describe(value):
        monkeypatch.setattr(gridhall, "__all__", ["Bid", "InputError", "ApiError"])
        monkeypatch.setitem(vars(gridhall), "Bid", value)
        return describe_library()

    return describe


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a, b=1, d=0, *, c=2: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, b=1: 0, ["gridhall.Bid > c: is gone"]),
        (lambda x, b=1, *, c=2: 0, ["a: is gone", "x: is new and required"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b: its position was 1 and is 2"]),
        (lambda a, *, b=1, c=2: 0, ["b: has lost its position"]),
        (lambda a, /, b=1, *, c=2: 0, ["a: has lost its keyword"]),
        (lambda a, b=None, *, c=2: 0, ["b: its default was 1 and is None"]),
        (lambda a, b, *, c=2: 0, ["b: has lost its default", "b: is now required"]),
    ],
)
def test_signatures(exporting, new, expected):
    check(exporting(lambda a, b=1, *, c=2: 0), exporting(new), expected)


def test_a_returned_class_may_be_renamed_but_keeps_its_fields_in_order(exporting):
    def returning(name, *fields):
        row = NamedTuple(name, [(field, float) for field in fields])
        row.__module__ = "gridhall"

        def function() -> list[row]: ...

        return exporting(function)

    old = returning("Row", "mw", "price")
    check(old, returning("Renamed", "mw", "price"), [])
    check(old, returning("Row", "price"), ["mw: is gone", "price: its position was 1 and is 0"])


def test_an_error_keeps_its_bases(exporting):
    old, new = (
        exporting(type("Refused", (base,), {"__module__": "gridhall"}))
        for base in (gridhall.RunError, gridhall.GridhallError)
    )
    check(old, new, ["`bases` has lost ['RunError']"])
    check(new, old, [])


def flag(hint=Literal["a", "b"], names=("--rule", "-r"), default="a", envvar="RULE"):
    def clear(rule: Annotated[hint, typer.Option(*names, envvar=envvar)] = default): ...

    app = typer.Typer(add_completion=False)
    app.command()(clear)
    return app


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"hint": str}, []),
        ({"hint": Literal["a", "b", "c"]}, []),
        ({"hint": Literal["a"]}, ["--rule: `choices` has lost ['b']", "-r: `choices`"]),
        ({"names": ["--rule"]}, ["command gridhall > -r: is gone"]),
        ({"default": "b"}, ["--rule: its default was 'a' and is 'b'", "-r: its default"]),
        ({"envvar": None}, ["--rule: `env` has lost ['RULE']", "-r: `env`"]),
    ],
)
def test_flags(monkeypatch, change, expected):
    monkeypatch.setattr(command, "build_app", iter([flag(), flag(**change)]).__next__)
    check(command.describe_command(), command.describe_command(), expected)


def route(path="/bids", sent=None, received=None):
    """`sent` and `received` change the fields of the request and the reply. None removes one."""

    def model(name, fields):
        return create_model(name, **{key: each for key, each in fields.items() if each})

    request = model("Request", {"mw": (float, 0), "note": (str, "")} | (sent or {}))
    row = model("Row", {"price": float, "side": Literal["buy", "sell"]} | (received or {}))

    def put(body: request) -> list[row]: ...

    app = FastAPI(separate_input_output_schemas=False)
    app.put(path)(put)
    return describe_openapi(app.openapi())


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"sent": {"zone": (str, ""), "mw": (float | None, 0)}, "received": {"zone": str}}, []),
        ({"received": {"side": Literal["buy", "sell", "store"]}}, []),
        ({"path": "/offers"}, ["route PUT /bids: is gone"]),
        ({"sent": {"zone": str}}, ["Request (sent over HTTP) > zone: is new and required"]),
        ({"sent": {"mw": (int, 0)}}, ["mw: `takes` has lost ['number']"]),
        ({"sent": {"mw": (float, 1)}}, ["mw: its default was 0 and is 1"]),
        ({"sent": {"note": (Literal[""], "")}}, ["note: is now limited to ['']"]),
        ({"received": {"price": None}}, ["Row (received over HTTP) > price: is gone"]),
        ({"received": {"price": float | None}}, ["price: may now be ['null']"]),
        ({"received": {"price": (float, 0)}}, ["price: may now be missing"]),
        ({"received": {"side": Literal["buy"]}}, ["side: `choices` has lost ['sell']"]),
    ],
)
def test_routes(change, expected):
    check(route(), route(**change), expected)


def test_columns_are_added_only_at_the_end():
    def table(*names):
        return {"file a.csv": {"has": {name: {"position": at} for at, name in enumerate(names)}}}

    check(table("round", "mw"), table("round", "mw", "zone"), [])
    check(table("round", "mw"), table("round", "zone", "mw"), ["a.csv > mw: its position was 1"])


def test_a_default_model_may_gain_fields():
    def rules(**default):
        return {"rules": {"default": default}}

    check(rules(cap=500), rules(cap=500, losses=False), [])
    check(rules(cap=500), rules(cap=900), ["its default was {'cap': 500}"])
