"""Peak memory of `gridhall run --out`: a day on 9,241 buses, and a year of `ieee14`."""

import csv
import re
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from rows import figure, growth

from support.command import GRIDHALL

WAYS = {"in one process": ["--in-process"], "through the services": []}
SAMPLE_SECONDS = 0.05
PATIENCE_SECONDS = 900


def _family(pid):
    found = [pid]
    with suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            found += [other for child in listing.read_text().split() for other in _family(child)]
    return found


def _megabytes(pid, file, field):
    with suppress(OSError):
        if found := re.search(rf"^{field}:\s*(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.M):
            return int(found[1]) * 1024 / 1e6
    return 0.0


def _memory_mb(pid):
    """A process and its descendants together, or the most that any one of them has ever held."""
    family = _family(pid)
    together = sum(_megabytes(member, "smaps_rollup", "Pss") for member in family)
    return max(together, *(_megabytes(member, "status", "VmHWM") for member in family))


def _measure(scenario, rounds, flags):
    """Peak MB, wall seconds, and what is wrong with the results."""
    if not Path("/proc/self/smaps_rollup").exists():
        raise RuntimeError("this benchmark reads memory from /proc. Run it on Linux.")
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        command = [*GRIDHALL, "run", scenario, "--rounds", str(rounds), "--out", out, *flags]
        start, peak_mb = time.perf_counter(), 0.0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log) as process:
            while process.poll() is None:
                peak_mb = max(peak_mb, _memory_mb(process.pid))
                if time.perf_counter() - start > PATIENCE_SECONDS:
                    process.terminate()
                time.sleep(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{scenario} ended with status {process.returncode}:\n{log.read()}")
        sessions = list(csv.DictReader(Path(out, "sessions.csv").read_text().splitlines()))
    secure = sum(row["overloads_after"] == "0" for row in sessions)
    fault = "" if secure == 24 * rounds else f"{secure} secure sessions of {24 * rounds}"
    if not any(float(row["security_cost"]) for row in sessions):
        fault = "there was no security cost to allocate"
    return peak_mb, seconds, fault


def run() -> list[dict]:
    rows = []
    for way, flags in WAYS.items():
        peak_mb, seconds, fault = _measure("pglib:case9241_pegase", 1, flags)
        work = f"A day on 9,241 buses, {way}"
        rows.append(figure(f"{work}: memory", peak_mb, "MB", at_most=1000, fault=fault))
        rows.append(figure(f"{work}: wall time", seconds, "s"))
    for way, flags in WAYS.items():
        month_mb, _, month_fault = _measure("ieee14", 30, flags)
        year_mb, seconds, fault = _measure("ieee14", 365, flags)
        work = f"30 to 365 days of `ieee14`, {way}: memory"
        rows.append(growth(work, month_mb, year_mb, "MB", at_most=1.2, fault=month_fault or fault))
        rows.append(figure(f"365 days of `ieee14`, {way}: wall time", seconds, "s"))
    return rows
