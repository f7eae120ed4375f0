"""The rows that a benchmark's `run()` returns, and the Markdown tables made from them.

Build each row with `speed`, `growth` or `figure`. Every one takes `fault`: a sentence that says
what was wrong with the answers (a disagreement with the peer, a lost bid), or "" if nothing was.
A row with a fault fails whatever its figures are.
"""

from math import floor, log10

HEADINGS = {
    "speed": ("Work", "Peer", "Peer's time", "Gridhall's time", "Times faster"),
    "growth": ("Work", "From", "To", "Ratio"),
    "figure": ("Work", "Measured"),
}


def speed(work, peer, peer_seconds, gridhall_seconds, *, at_least=None, fault=""):
    """How many times faster Gridhall is than a peer on the same input."""
    ratio = peer_seconds / gridhall_seconds
    cells = [work, peer, amount(peer_seconds, "s"), amount(gridhall_seconds, "s"), amount(ratio)]
    return _row("speed", cells, ratio, "", at_least, None, fault)


def growth(work, before, after, unit, *, at_least=None, at_most=None, fault=""):
    """The ratio `after / before` of two measurements in one unit."""
    ratio = after / before
    cells = [work, amount(before, unit), amount(after, unit), amount(ratio)]
    return _row("growth", cells, ratio, "", at_least, at_most, fault)


def figure(work, value, unit="", *, at_least=None, at_most=None, fault=""):
    """One measured figure, with or without a limit in the same unit."""
    return _row("figure", [work, amount(value, unit)], value, unit, at_least, at_most, fault)


def _row(kind, cells, value, unit, at_least, at_most, fault):
    targets, met = [], True
    if at_least is not None:
        targets.append(f"at least {at_least:,g} {unit}".strip())
        met &= value >= at_least
    if at_most is not None:
        targets.append(f"at most {at_most:,g} {unit}".strip())
        met &= value <= at_most
    verdict = ("met" if met else "MISSED") if targets else ""
    return {
        "kind": kind,
        "cells": cells,
        "target": ", ".join(targets),
        "verdict": f"WRONG: {fault}" if fault else verdict,
        "passed": bool(met) and not fault,
    }


def amount(value, unit=""):
    """Three significant digits, and whole numbers in full. Under a second, milliseconds."""
    if unit == "s" and 0 < value < 1:
        value, unit = value * 1000, "ms"
    whole = isinstance(value, int) or value == 0
    decimals = 0 if whole else max(0, 2 - floor(log10(abs(value))))
    return f"{value:,.{decimals}f} {unit}".strip()


def tables(rows):
    """One table for each kind of row. Target columns are left out where no row needs them."""
    made = []
    for kind in dict.fromkeys(row["kind"] for row in rows):
        same = [row for row in rows if row["kind"] == kind]
        width = len(HEADINGS[kind]) + (2 if any(row["verdict"] for row in same) else 0)
        lines = [[*HEADINGS[kind], "Target", "Result"], ["---"] * width]
        lines += [[*row["cells"], row["target"], row["verdict"]] for row in same]
        made.append("\n".join(f"| {' | '.join(line[:width])} |" for line in lines))
    return "\n\n".join(made)
