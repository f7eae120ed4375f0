"""The committed reference pages are those that the code gives today."""

import subprocess
import sys

import gridhall
from support.command import ROOT


def read(folder):
    return {page.name: page.read_text("utf-8") for page in folder.iterdir()}


def test_the_reference_is_up_to_date(tmp_path):
    # In a process of its own, which has none of the plugins that other tests register.
    subprocess.run([sys.executable, "-m", "tools.manual", tmp_path], cwd=ROOT, check=True)
    fresh, committed = read(tmp_path), read(ROOT / "docs" / "reference")
    stale = [name for name in fresh | committed if fresh.get(name) != committed.get(name)]
    assert not stale, "Run `make reference`, and commit what it writes."


def test_every_public_name_has_a_docstring():
    assert [name for name in gridhall.__all__ if not getattr(gridhall, name).__doc__] == []
