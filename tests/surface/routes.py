"""What a running server offers: its routes, pages, events and metrics."""

from prometheus_client.parser import text_string_to_metric_families

from surface.compare import MODEL, node
from surface.outputs import shape

# OpenAPI leaves these out.
_PAGES = ("/", "/organiser", "/team", "/projector", "/docs", "/openapi.json")


def describe_server(api):
    surface = describe_openapi(api.http.get("/openapi.json").json())
    for path in _PAGES:
        if (reply := api.http.get(path)).status_code == 200:
            surface[f"page {path}"] = node(kind=reply.headers["content-type"].partition(";")[0])
    # Some metrics have no labels until a round has been played.
    experiment = api.create("four-gencos", external=["G4"])
    experiment.bid("G4", 1, [{"asset": "G4", "session": 1, "steps": [{"mw": 50, "price": 20}]}])
    experiment.play(1)
    for event in experiment.events():
        if event["round"] <= 1:  # the next round may or may not have opened yet
            surface[f"event {event['type']}"] = shape(event["data"])
    for family in text_string_to_metric_families(api.http.get("/metrics").text):
        if family.name.startswith("gridhall_") and not family.name.endswith("_created"):
            labels = {label: {} for sample in family.samples for label in sample.labels}
            surface[f"metric {family.name}"] = node(kind=family.type, has=labels)
    return surface


def describe_openapi(document):
    surface = {}
    schemas = document["components"]["schemas"]

    def value(schema, is_sent):
        """`is_sent` says that the caller sends it, and does not receive it."""
        forms = list(_forms(schema, schemas))
        types = {form.get("type") for _, form in forms}
        if is_sent and "number" in types:
            types.add("integer")
        texts = [form for _, form in forms if form.get("type") == "string"]
        listed = [form.get("enum") or ("const" in form and [form["const"]]) for form in texts]
        facts = node(
            models=sorted(model(name, is_sent) for name, form in forms if name),
            choices=all(listed) and sorted(each for values in listed for each in values),
            has={
                part: value(form[key], is_sent)
                for _, form in forms
                for key, part in (("items", "each item"), ("additionalProperties", "each value"))
                if isinstance(form.get(key), dict)
            },
            **{"takes" if is_sent else "gives": None not in types and sorted(types)},
        )
        return facts | ({"default": schema["default"]} if is_sent and "default" in schema else {})

    def model(title, is_sent):
        name = f"{MODEL}{title} ({'sent' if is_sent else 'received'} over HTTP)"
        if name not in surface:
            surface[name] = {}  # a model may hold itself
            needed, fact = schemas[title].get("required", ()), "required" if is_sent else "always"
            surface[name]["has"] = {
                field: value(schema, is_sent) | node(**{fact: field in needed})
                for field, schema in schemas[title]["properties"].items()
            }
        return name

    def content(holder, is_sent):
        by_type = holder.get("content", {})
        return {media: value(each.get("schema", {}), is_sent) for media, each in by_type.items()}

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            parts = {
                f"{each['in']} {each['name']}": value(each["schema"], True)
                | node(required=each.get("required"))
                for each in operation.get("parameters", ())
            }
            if body := operation.get("requestBody"):
                parts["body"] = node(required=body.get("required"), has=content(body, True))
            for status, reply in operation["responses"].items():
                parts[f"reply {status}"] = node(has=content(reply, False))
            surface[f"route {method.upper()} {path}"] = node(has=parts)
    return surface


def _forms(schema, schemas):
    """The alternatives that a schema allows, each with its name if it is a model."""
    if "$ref" in schema:
        title = schema["$ref"].rpartition("/")[2]
        if "properties" in schemas[title]:
            yield title, schemas[title]
        else:
            yield from _forms(schemas[title], schemas)
    elif alternatives := schema.get("anyOf") or schema.get("oneOf"):
        for each in alternatives:
            yield from _forms(each, schemas)
    else:
        yield None, schema
