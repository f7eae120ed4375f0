"""Run the real `gridhall` command, and find the public data files."""

import io
import json
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest

from gridhall_cli.main import main

ROOT = Path(__file__).resolve().parents[2]
GRIDHALL = [sys.executable, "-m", "gridhall_cli"]
# These start no process and change no state, so a test saves a second by calling them itself. The
# docs' tests run each of them as a process.
_SELF_CONTAINED = {"advise", "btm", "check", "clear", "flow", "init", "opf", "scenarios"}
_SELF_CONTAINED |= {"experiment", "export", "replay"}


def gridhall(*arguments, status=0, **options):
    """Run the command, check its exit status, and return the finished process."""
    arguments = list(map(str, arguments))
    if arguments[0] in _SELF_CONTAINED or "--in-process" in arguments:
        done = _in_this_process(arguments, **options)
    else:
        command = [*GRIDHALL, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def gridhall_json(*arguments, **options):
    return json.loads(gridhall(*arguments, "--json", **options).stdout)


def _in_this_process(arguments, cwd="."):
    stdout, stderr = io.StringIO(), io.StringIO()
    with (
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        chdir(cwd),
        mock.patch("sys.argv", ["gridhall", *arguments]),
        mock.patch("sys.stdin", io.StringIO()),
        pytest.raises(SystemExit) as stopped,
    ):
        main()
    status = stopped.value.code or 0
    return subprocess.CompletedProcess(arguments, status, stdout.getvalue(), stderr.getvalue())


def public_data(name):
    """A third party's file that the project may not ship. The test skips without it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the folder of public data files is absent")
    return path
