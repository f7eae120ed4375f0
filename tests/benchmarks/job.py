"""The far side of `apart.py`: run one function on `input.json`, and write `output.json`.

The peers' environments run this file too, so it needs the standard library alone.
"""

import gc
import importlib
import json
import sys
import time
from pathlib import Path

MOST_REPEATS = 15
ENOUGH_SECONDS = 2.0


def fastest(work, prepare=tuple, clock=time.process_time, repeats=None):
    """The least time that `work(*prepare())` takes, and its answer. `prepare` is not timed."""
    times, answer = [], None
    while len(times) < (repeats or MOST_REPEATS) and (repeats or sum(times) < ENOUGH_SECONDS):
        arguments, answer = prepare(), None
        gc.collect()
        start = clock()
        answer = work(*arguments)
        times.append(clock() - start)
    return min(times), answer


if __name__ == "__main__":
    function = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])
    output = function(**json.loads(Path("input.json").read_text()))
    Path("output.json").write_text(json.dumps(output))
