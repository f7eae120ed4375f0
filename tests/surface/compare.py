"""Find what would break a program that was written against an earlier surface.

A surface maps names to nodes. A node is a dict of these facts, each left out where it is empty:

    has       its parts by name, each a node: fields, parameters, flags, columns
    models    the names of the nodes that describe its value. They are followed and not compared,
              so a private class may be renamed. Such names start with MODEL.
    required  the caller must give it
    always    a reply always holds it
    choices   the only values that it has
    takes     the types that it accepts
    gives     the types that a reply may hold
    bases     the classes that it inherits from
    env       the environment variables that stand in for it

Any other fact, such as `kind`, `position` or `default`, must keep its value.
"""

MODEL = "model "


def node(**facts):
    """A node without its empty facts. A default counts whatever it is."""
    return {
        name: value
        for name, value in facts.items()
        if name == "default" or not (value is False or value in (None, [], {}))
    }


def breaks(old, new):
    """A sentence for each thing that the surface `new` no longer offers as `old` did."""
    by_pair = {}

    def in_models(was, now):
        if (was, now) not in by_pair:
            by_pair[was, now] = []  # a model may hold itself
            by_pair[was, now] = list(in_node(was, old[was], new[now]))
        return by_pair[was, now]

    def in_node(where, was, now):
        yield from (f"{where}: {change}" for change in _changes(was, now))
        parts, parts_now = was.get("has", {}), now.get("has", {})
        for name, part in parts.items():
            if name in parts_now:
                yield from in_node(f"{where} > {name}", part, parts_now[name])
            else:
                yield f"{where} > {name}: is gone"
        for name, part in parts_now.items():
            if name not in parts and part.get("required"):
                yield f"{where} > {name}: is new and required"
        for model in was.get("models", ()):
            heirs = (in_models(model, heir) for heir in now.get("models", ()))
            yield from min(heirs, key=len, default=[f"{where}: no longer holds {model}"])

    found = set()
    for name, was in old.items():
        if not name.startswith(MODEL):
            found.update(in_node(name, was, new[name]) if name in new else [f"{name}: is gone"])
    return sorted(found)


def _changes(was, now):
    if now.get("required") and not was.get("required"):
        yield "is now required"
    if "choices" in now and "choices" not in was and "gives" not in was:
        yield f"is now limited to {now['choices']}"
    for fact, value in was.items():
        match fact:
            case "has" | "models" | "required":
                pass
            case "choices" | "takes" if fact not in now:
                pass  # anything goes now
            case "choices" | "takes" | "bases" | "env":
                if lost := [each for each in value if each not in now.get(fact, ())]:
                    yield f"`{fact}` has lost {lost}"
            case "gives":
                if more := [each for each in now.get(fact, ["anything"]) if each not in value]:
                    yield f"may now be {more}"
            case "always":
                if fact not in now:
                    yield "may now be missing"
            case _ if fact not in now:
                yield f"has lost its {fact}, {value!r}"
            case _ if not _keeps(value, now[fact]):
                yield f"its {fact} was {value!r} and is {now[fact]!r}"


def _keeps(was, now):
    """A default that is a whole model, such as the rules, may gain fields."""
    if isinstance(was, dict) and isinstance(now, dict):
        return all(key in now and _keeps(value, now[key]) for key, value in was.items())
    return was == now
