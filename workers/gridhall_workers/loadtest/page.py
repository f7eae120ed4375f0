"""A load test's report as one self-contained HTML file."""

from pathlib import Path
from typing import Any

from gridhall.errors import InputError
from gridhall.report.page import OPENING, standalone_page


def check_destination(path: Path) -> None:
    """Before the test, so that a long run is not wasted on a mistyped path."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError("it cannot be written. Name a file in a folder that exists.", str(path))
    is_new = not path.exists()
    with path.open("a+b") as file:
        file.seek(0)
        opening = file.read(len(OPENING))
    if is_new:
        path.unlink()
    elif opening not in (OPENING, b""):
        cause = "this is not a page that Gridhall wrote, and it would be overwritten."
        raise InputError(f"{cause} Name another file.", str(path))


def write_page(path: Path, report: dict[str, Any]) -> None:
    script = Path(__file__).with_name("page.js").read_text(encoding="utf-8")
    path.write_bytes(standalone_page("Load test", report, script))
