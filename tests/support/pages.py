"""Run the code blocks of one Markdown page in the current folder: `python pages.py PAGE`.

Shell blocks share one shell, and Python blocks one namespace. A block with a title is saved
under that name instead. A text block right after a block that ran shows some of its output.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

_FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    title: str | None
    code: str
    line: int


def blocks(page):
    text = Path(page).read_text(encoding="utf-8")
    return [
        Block(*found.groups(), text.count("\n", 0, found.start()) + 1)
        for found in _FENCE.finditer(text)
    ]


def is_runnable(block):
    return block.language in ("sh", "python") and not block.title


class Shell:
    def __init__(self, scratch):
        self._script, self._output = scratch / "block.sh", scratch / "output"
        self._bash = subprocess.Popen(
            ["bash", "-e", "-o", "pipefail"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def run(self, code):
        self._script.write_text(code)
        self._output.unlink(missing_ok=True)
        command = f"source '{self._script}' </dev/null >'{self._output}' 2>&1; echo done\n"
        self._bash.stdin.write(command.encode())
        self._bash.stdin.flush()
        finished = self._bash.stdout.readline()
        assert finished, self._output.read_text()
        return self._output.read_text()


def missing_lines(shown, output):
    """The lines of `shown` that `output` lacks. Spacing is free, and `...` stands for anything."""
    printed = [" ".join(line.split()) for line in output.splitlines()]
    patterns = {
        line: ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
        for line in shown.splitlines()
        if re.search(r"\w", line)
    }
    return [
        line
        for line, pattern in patterns.items()
        if not any(re.fullmatch(pattern, candidate) for candidate in printed)
    ]


def run_page(page):
    shell, namespace, output = Shell(Path.cwd().parent), {"__name__": "__main__"}, None
    for block in blocks(page):
        print(f"{page}, line {block.line}", flush=True)
        if block.title:
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(block.code, encoding="utf-8")
        elif block.language == "text" and output is not None:
            lacking = missing_lines(block.code, output)
            assert not lacking, f"the page shows {lacking}, but the output is:\n{output}"
        output = None
        if is_runnable(block) and block.language == "sh":
            output = shell.run(block.code)
        elif is_runnable(block):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(block.code, f"{page}:{block.line}", "exec"), namespace)
            output = printed.getvalue()


if __name__ == "__main__":
    sys.path[0] = os.getcwd()
    run_page(sys.argv[1])
