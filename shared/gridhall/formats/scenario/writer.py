"""Write a scenario as commented TOML for people to edit."""

import json
import re
import textwrap
from collections.abc import Collection, Iterator
from typing import Any, get_origin

from pydantic import BaseModel, TypeAdapter

from gridhall.formats.scenario.catalogue import builtin_text
from gridhall.market.assets import ASSET_KINDS
from gridhall.market.grid_spec import GridSpec
from gridhall.market.rules import Rules
from gridhall.market.scenario import Scenario

_WIDTH = 100
_HEADING = """\
# A Gridhall scenario. After editing it: `gridhall check FILE`, then `gridhall run FILE`.
# A line that starts with # is a comment. Remove the # before a key to set that key.
"""
# What each list is, and an item to show where it is empty.
_LISTS = {
    "units": ("Cost per hour is fixed + linear * MW + quadratic * MW^2, or follows points.", ""),
    "loads": ("Demand in MW, which a profile scales session by session.", ""),
    "storage": (
        "Batteries and pumped hydro. Each ends a round with final_mwh, by default initial_mwh.",
        "{{ id = {store}, bus = {bus}, power_mw = 1, energy_mwh = 4, charge_efficiency = 0.9 }}",
    ),
    "contracts": (
        "Contracts come first, and the pool trades the rest. One with financial = true only pays.",
        '{{ id = "T1", seller = {unit}, buyer = {load}, mw = 1, price = 30 }}',
    ),
    "participants": (
        "Owners of assets. One that is not listed bids its costs.",
        '{{ id = {owner}, strategy = "markup" }}',
    ),
    "shocks": (
        "Outages, and changes in demand or fuel cost.",
        '{{ kind = "demand", factor = 1.1, first_round = 2 }}',
    ),
}
_EXAMPLES = {"random_contracts": {"count": 3, "mean_mw": 5, "sd_mw": 1, "mean_price": 30}}


def builtin_toml(name: str) -> str:
    """A built-in with its own comments, and with every rule that it leaves at the default."""
    before, header, after = builtin_text(name).partition("\n[rules]\n")
    own, gap, rest = after.partition("\n\n")
    mentioned = re.findall(r"^(?:# )?(\w+) = ", own, re.MULTILINE)
    others = "\n".join(_keys(Rules, {}, but=mentioned))
    rules = f"{own.rstrip()}\n\n{others}" if header else others
    return f"{_HEADING}\n{before}\n[rules]\n{rules}{gap or chr(10)}{rest}"


def scenario_toml(scenario: Scenario) -> str:
    """One file that loads as the same scenario."""
    document = scenario.model_dump(exclude_defaults=True)
    for key in (
        kind.key for kind in ASSET_KINDS if kind.key in document and scenario.grid.branches
    ):
        pairs = zip(getattr(scenario, key), document[key], strict=True)
        document[key] = [{"id": asset.id, "bus": asset.bus} | entry for asset, entry in pairs]
    lines = [_HEADING, *_keys(Scenario, document, but=[*_LISTS, *_sections(Scenario)])]
    names = {
        "unit": _value(scenario.units[0].id),
        "owner": _value(scenario.units[0].participant),
        "load": _value(scenario.loads[0].id),
        "store": _value(f"{scenario.loads[0].id[:40]}-battery"),
        "bus": _value(scenario.loads[0].bus),
    }
    for key, (comment, example) in _LISTS.items():
        hint = f"# {key} = [{example.format(**names)}]"
        lines += ["", f"# {comment}", _entry(key, document[key]) if key in document else hint]
    lines += ["", "[rules]", *_keys(Rules, document.get("rules", {}))]
    for name, profile in document.get("profiles", {}).items():
        lines += ["", f"[profiles.{_key(name)}]", *(_entry(*pair) for pair in profile.items())]
    for key in _sections(Scenario):
        if key not in ("rules", "profiles", "grid") and document.get(key):
            lines += ["", f"[{key}]", *(_entry(*pair) for pair in document[key].items())]
    lines += ["", "[grid]", *_keys(GridSpec, document.get("grid", {}))]
    return "\n".join(lines) + "\n"


def _sections(model: type[BaseModel]) -> list[str]:
    """The keys that are written as [tables]."""
    fields = model.model_fields.items()
    return [k for k, f in fields if f.default_factory or get_origin(f.annotation) is dict]


def _keys(
    model: type[BaseModel], given: dict[str, Any], but: Collection[str] = ()
) -> Iterator[str]:
    """Each key under its description. One that is not given is commented out, at its default."""
    for key, field in model.model_fields.items():
        if key in but:
            continue
        comment = field.description or ""
        if choices := TypeAdapter(field.rebuild_annotation()).json_schema().get("enum"):
            comment += f" One of {', '.join(map(_value, choices))}."
        yield from (f"## {line}" for line in textwrap.wrap(comment.strip(), _WIDTH - 3))
        if key in given:
            yield _entry(key, given[key])
        elif (shown := _EXAMPLES.get(key, field.default)) is not None:
            yield f"# {key} = {_value(shown)}"


def _entry(key: str, value: Any) -> str:
    """`key = value`, with a long list over several lines."""
    if not isinstance(value, list):
        return f"{_key(key)} = {_value(value)}"
    if any(isinstance(item, dict) for item in value):
        rows = [f"{_value(item)}," for item in value]
    else:
        starts = range(0, len(value), 12)
        rows = [" ".join(f"{_value(item)}," for item in value[at : at + 12]) for at in starts]
        if len(rows) <= 1:
            return f"{_key(key)} = {_value(value)}"
    return "\n".join([f"{_key(key)} = [", *(f"  {row}" for row in rows), "]"])


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    """A value on one line. tomli-w writes neither comments nor long inline tables."""
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
