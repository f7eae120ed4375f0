"""A bound that a field states must be the one that holds."""

import importlib
import pkgutil

import pytest

import gridhall.advisor
import gridhall.market
from gridhall import InputError
from gridhall.market.fields import Model
from support.pool import play, unit


def models(base):
    for model in base.__subclasses__():
        yield model
        yield from models(model)


def test_no_field_has_a_bound_that_its_type_overrides():
    for package in (gridhall.market, gridhall.advisor):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    doubled = [
        f"{model.__name__}.{name}"
        for model in models(Model)
        for name, field in model.model_fields.items()
        if len({type(item) for item in field.metadata}) < len(field.metadata)
    ]
    assert doubled == []


@pytest.mark.parametrize(
    ("change", "where"),
    [
        ({"units": [unit("G", cost={"quadratic": -1})]}, "quadratic"),
        ({"units": [unit("G", min_income_per_mwh=-1)]}, "min_income_per_mwh"),
        ({"rules": {"price_tick": -1}}, "price_tick"),
        ({"rules": {"congestion_price": -1}}, "congestion_price"),
        ({"currency": "far too long"}, "currency"),
        ({"shocks": [{"kind": "demand", "factor": 101}]}, "factor"),
    ],
)
def test_values_beyond_a_bound_are_refused(change, where):
    with pytest.raises(InputError, match=where):
        play({"G": None}, 1, **change)
