"""Run the real `gridhall` command, and find the public data files."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GRIDHALL = [sys.executable, "-m", "gridhall_cli"]


def gridhall(*arguments, status=0, **options):
    """Run the command, check its exit status, and return the finished process."""
    done = subprocess.run(
        [*GRIDHALL, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def gridhall_json(*arguments, **options):
    return json.loads(gridhall(*arguments, "--json", **options).stdout)


def public_data(name):
    """A third party's file that the project may not ship. The test skips without it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("the folder of public data files is absent")
    return path
