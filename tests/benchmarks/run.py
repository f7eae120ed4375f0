"""Run the benchmarks and print their tables. Exit 1 on a missed target or a wrong answer.

A benchmark is a file `bench_NAME.py` in this folder, with `run() -> list[dict]`. It makes its
rows with `speed`, `growth` and `figure` from `rows.py`. It can import its neighbours and `support`.
"""

import argparse
import importlib
import os
import platform
import re
import sys
import time
import traceback
from importlib.metadata import version
from pathlib import Path

from rows import tables

HERE = Path(__file__).resolve().parent
PAGE = HERE.parents[1] / "docs" / "performance.md"
PACKAGES = ("gridhall", "numpy", "scipy", "highspy", "rq")


def hardware():
    """The processor, memory, system and versions, in one line."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text() if cpuinfo.exists() else "")
    processor = model[1] if model else platform.processor() or platform.machine()
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return (
        f"{processor}, {os.cpu_count()} cores, {memory_gb:.0f} GB, {platform.system()}. "
        f"Python {platform.python_version()}, {versions}."
    )


def with_section(page, name, text):
    """The page with `text` between the benchmark's markers, which are appended if it has none."""
    start, end = f"<!-- bench: {name} -->", f"<!-- end: {name} -->"
    if start not in page:
        page += f"\n## {name.replace('_', ' ').capitalize()}\n\n{start}\n{end}\n"
    before, rest = page.split(start, 1)
    return f"{before}{start}\n{text}\n{rest[rest.index(end) :]}"


def _arguments(known):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--write", action="store_true", help=f"put the tables in {PAGE.name}")
    arguments = parser.parse_args()
    arguments.names = [Path(name).stem.removeprefix("bench_") for name in arguments.names]
    for name in arguments.names:
        if name not in known:
            parser.error(f"there is no benchmark {name!r}. Choose from {', '.join(known)}.")
    return arguments


def main():
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    arguments = _arguments(known)
    sys.path.insert(1, str(HERE.parent))
    machine, failed = hardware(), []
    print(machine, flush=True)
    for name in arguments.names or known:
        print(f"\n## {name}\n", flush=True)
        start, load = time.monotonic(), os.getloadavg()[0]
        try:
            rows = importlib.import_module(f"bench_{name}").run()
        except Exception:
            traceback.print_exc()
            failed.append(name)
            continue
        note = f"Load average at the start {load:.1f}. Took {time.monotonic() - start:.0f} s."
        print(f"{tables(rows)}\n\n{note}", flush=True)
        if not all(row["passed"] for row in rows):
            failed.append(name)
        if arguments.write:
            text = f"{tables(rows)}\n\n<sub>{machine} {note}</sub>"
            PAGE.write_text(with_section(PAGE.read_text("utf-8"), name, text), "utf-8")
    print(f"\nMissed, wrong or broken: {', '.join(failed)}." if failed else "\nAll targets met.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
