"""The pages on what users write and read: from the pydantic models and from OpenAPI."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from tools.manual.markup import Page, prose, table
from tools.manual.schemas import Schemas

from gridhall import Advice, BidSet, Scenario, View
from gridhall.advisor.models import AdviceRequest
from gridhall.market.rules import Rules
from gridhall_bus.http.app import describe_routes
from gridhall_workers.api import SERVED, load_routers

_MODELS: dict[str, tuple[str, str, list[type[BaseModel]]]] = {
    "rules.md": (
        "Rule keys",
        "They go under `[rules]` in a scenario, or after `--set`. "
        "[The market rules](../README.md#market-rules) say what each one does.",
        [Rules],
    ),
    "scenario.md": (
        "Scenario keys",
        "[Scenarios](../files/scenarios.md) has an example, side files and `--set`.",
        [Scenario],
    ),
    "bids.md": (
        "Bid fields",
        "A bot returns a `BidSet` or a list of `Bid`, as models or as plain dicts. "
        "[The pool](../rules/pool.md#bids) says how they clear.",
        [BidSet],
    ),
    "view.md": ("What a bot sees", "Lists have one entry per session.", [View]),
    "advice.md": (
        "Advice fields",
        "[Advice](../rules/advice.md) has the method.",
        [AdviceRequest, Advice],
    ),
}
_ROUTES, _BODIES = "routes.md", "bodies.md"
_SHORT = {"/experiments/{experiment}/rounds/{number}": "/R", "/experiments/{experiment}": "/E"}


def pages() -> dict[str, Page]:
    openapi = describe_routes(load_routers(SERVED))
    roots, found = models_json_schema(
        [(model, "validation") for _, _, models in _MODELS.values() for model in models]
    )
    schemas = Schemas(openapi["components"]["schemas"] | found["$defs"])
    for name, (_, _, models) in _MODELS.items():
        schemas.place(name, [roots[model, "validation"] for model in models])
    schemas.place(_BODIES, openapi["paths"])
    return {
        name: [f"# {title}", lead, *schemas.sections(name)]
        for name, (title, lead, _) in _MODELS.items()
    } | {
        _ROUTES: _routes(openapi["paths"], schemas),
        _BODIES: [
            "# HTTP bodies",
            f"What the [routes]({_ROUTES}) take and give.",
            *schemas.sections(_BODIES),
        ],
    }


def _routes(paths: dict[str, Any], schemas: Schemas) -> Page:
    groups: dict[str, list[list[str]]] = {}
    for path, methods in paths.items():
        for long, short in _SHORT.items():
            path = path.replace(long, short)
        for method, route in methods.items():
            query = [
                f"`?{given['name']}`: {schemas.describe(given['schema'], _ROUTES)}. "
                + prose(given.get("description"))
                for given in route.get("parameters", [])
                if given["in"] == "query"
            ]
            replies = [
                f"{status} {_body(reply, schemas)}".strip()
                for status, reply in route["responses"].items()
                if status.startswith("2")
            ]
            does = prose(route.get("description")) or f"{route['summary'].capitalize()}."
            groups.setdefault(route["tags"][0], []).append(
                [
                    f"`{method.upper()} {path}`",
                    "<br>".join([does, *map(str.strip, query)]),
                    _body(route.get("requestBody", {}), schemas),
                    "; ".join(replies),
                ]
            )
    page = [
        "# HTTP routes",
        "`E` stands for `experiments/{experiment}`, and `R` for `E/rounds/{number}`. "
        "[The HTTP API](../running/http.md) covers tokens, retries, errors and limits.",
    ]
    for tag, rows in groups.items():
        page += [f"## {tag.capitalize()}", table(["Route", "Does", "Takes", "Gives"], rows)]
    return page


def _body(body: dict[str, Any], schemas: Schemas) -> str:
    return ", ".join(
        schemas.describe(content["schema"], _ROUTES)
        if media_type == "application/json" and content.get("schema")
        else f"`{media_type}`"
        for media_type, content in body.get("content", {}).items()
    )
