"""Parse the text of a scenario as TOML or JSON."""

import io
import json
import re
import tomllib
from collections import Counter
from itertools import islice
from pathlib import PurePath
from typing import Any, Literal

from gridhall.errors import Fault, InputError
from gridhall.formats.scenario.screen import SMALL_BYTES, as_json, screen

Syntax = Literal["toml", "json"]

# tomllib's time grows with the square of a key's parts. A scenario's keys have four at most.
_LONG_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')[ \t]*+){12}""", re.ASCII
)
_FILE_MENTION = re.compile(r"""(?:\bfile["']?\s*[=:]|\.(?:csv|tsv|txt|xlsx)["'])""", re.IGNORECASE)
_LOOKALIKES = {
    "“”‘’": "Replace its curly quotes with straight ones.",
    "\u00a0": "Replace its no-break space with a plain space.",
    "−–": "Write the minus sign as a plain hyphen.",
    "\\": "Write a path with forward slashes.",
}


def syntax_of(text: str, source: str) -> Syntax:
    is_json = text.lstrip().startswith("{") or PurePath(source).suffix.lower() == ".json"
    return "json" if is_json else "toml"


def parse_document(
    text: str, syntax: Syntax, source: str, *, on_disk: bool = False
) -> dict[str, Any]:
    """A scenario `on_disk` may name side files, even by the thousand."""
    if len(text) <= SMALL_BYTES or (on_disk and _FILE_MENTION.search(text)):
        return _parsed(text, syntax, source)
    if syntax == "json":
        screen(text.encode(errors="replace"), source, may_name_files=on_disk)
        return _parsed(text, syntax, source)
    document = _parsed(text, syntax, source)
    screen(as_json(document), source, may_name_files=on_disk)
    return document


def _parsed(text: str, syntax: Syntax, source: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError(
            "it is empty. `gridhall init DIR` writes a scenario to start from.", source
        )
    is_json = syntax == "json"
    if not is_json and (key := _LONG_KEY.search(text)):
        line = text.count("\n", 0, key.start()) + 1
        fault = Fault("this key has too many parts for a scenario. Shorten it.", f"line {line}")
        raise InputError([fault], source)
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except json.JSONDecodeError as error:
        fault = _syntax_fault(text, error.lineno, f"not valid JSON: {error.msg}")
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.count("\n") + 1
        fault = _syntax_fault(text, line, f"not valid TOML: {cause}")
    except RecursionError:
        fault = Fault("its brackets are nested too deeply for a scenario. Check them.")
    except ValueError:
        fault = Fault("it holds a number with thousands of digits. Shorten it.")
    except InputError as error:
        fault = error.faults[0]
    else:
        if isinstance(document, dict):
            return document
        fault = Fault("a scenario is one JSON object. Start it with `{`.")
    raise InputError([fault], source)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key[:100]!r} stands twice in one object. Remove one.")
    return entries


def _syntax_fault(text: str, line: int, cause: str) -> Fault:
    shown = next(islice(io.StringIO(text), line - 1, None), "")[:10_000]
    code = shown.partition("#")[0]
    cures = (cure for marks, cure in _LOOKALIKES.items() if any(mark in code for mark in marks))
    cure = next(cures, "")
    if re.search("overwrite|twice|Duplicate", cause):
        cure = "Give each key and each [heading] only once."
    elif code.lstrip().startswith(("//", "```")):
        cure = "Remove this line."
    if not cure and re.search(r"[=:]\s*-?\d+,\d", code):
        cure = "Write numbers with a decimal point and no thousands mark."
    elif not cure and re.search(r"=\s*(?!true|false)[A-Za-z]", code):
        cure = "Put text in quotes, and write true and false in lower case."
    cure = cure or "Check the quotes, commas and brackets there."
    quoted = f" in {shown.strip()[:80]!r}" if shown.strip() else ""
    return Fault(f"{cause}{quoted}. {cure}", f"line {line}")
