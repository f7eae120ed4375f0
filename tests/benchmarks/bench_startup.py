"""`gridhall run ieee14`, start to finish, beside importing the libraries that it stands on."""

import subprocess
import sys
import time

from rows import growth

from support.command import GRIDHALL

IMPORTS = [sys.executable, "-c", "import numpy, scipy.sparse, fastapi, rq"]
REPEATS = 7


def _wall_seconds(command):
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def run() -> list[dict]:
    commands = IMPORTS, [*GRIDHALL, "run", "ieee14"]
    pairs = [[_wall_seconds(command) for command in commands] for _ in range(REPEATS)]
    imports, whole = map(min, zip(*pairs, strict=True))
    work = "From importing numpy, scipy.sparse, fastapi and rq to `gridhall run ieee14`"
    return [growth(work, imports, whole, "s", at_most=3)]
