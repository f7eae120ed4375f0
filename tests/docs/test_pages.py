"""The docs' commands and examples run, print what the pages show, and link to things that exist."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from support import pages
from support.command import ROOT
from support.outside import program
from support.server import ADMIN

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNABLE = [
    pytest.param(page, marks=[pytest.mark.slow] * ("\n<!-- slow -->" in page.read_text()))
    for page in PAGES
    if any(map(pages.is_runnable, pages.blocks(page)))
]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_page(page, folder, env):
    """The exit status and the output. Whatever the page started is ended with it."""
    (folder / "work").mkdir()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, pages.__file__, page],
            cwd=folder / "work",
            env={**os.environ, "PATH": path, **env},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        return process.wait(240), (folder / "log").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_the_examples_run(page, tmp_path, request):
    for name in re.findall(r"<!-- needs: (curl|node) -->", page.read_text()):
        program(name)
    env = {}
    if "<!-- needs: server -->" in page.read_text():
        env = {"GRIDHALL_URL": request.getfixturevalue("server").url, "GRIDHALL_ADMIN_TOKEN": ADMIN}
    status, output = run_page(page, tmp_path, env)
    assert status == 0, output


@pytest.mark.parametrize(
    "text", ["```sh\nfalse\ntrue\n```\n", "```sh\necho 2\n```\n```text\n3\n```\n"]
)
def test_a_wrong_page_fails(text, tmp_path):
    (tmp_path / "page.md").write_text(text)
    assert run_page(tmp_path / "page.md", tmp_path, {})[0] == 1


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = re.findall(r"^\| \[.+?\]\((.+?)\)", index.read_text(), re.MULTILINE)
    assert sorted(index.parent / path for path in listed) == sorted(set(PAGES[2:]) - {index})


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_tests_that_a_page_cites_exist(page):
    cited = re.findall(r"\btests/[\w/]+(?:\.py)?", page.read_text())
    assert [path for path in cited if not (ROOT / path).exists()] == []
