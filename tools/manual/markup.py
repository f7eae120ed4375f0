"""Markdown that GitHub and MkDocs show alike."""

import re
from collections.abc import Iterable, Sequence

Page = list[str]  # a title, then headings, paragraphs and tables


def prose(text: str | None) -> str:
    """A docstring or a help text on one line, without its examples."""
    return " ".join((text or "").split(">>>")[0].split())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty without rows. A column that is empty throughout is left out."""
    body = list(rows)
    kept = [at for at in range(len(header)) if any(row[at] for row in body)]
    lines = [[row[at].replace("|", "\\|") for at in kept] for row in (header, *body)]
    lines.insert(1, ["---"] * len(kept))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if body else ""


def anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
