"""The built site works in a browser, and asks no network for anything."""

import subprocess
import sys

import pytest
from playwright.sync_api import sync_playwright

from support.browser import launch
from support.command import ROOT


@pytest.mark.slow
def test_the_site_loads_only_its_own_files(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    asked, failed = [], []
    with sync_playwright() as playwright:
        page = launch(playwright).new_page(offline=True)
        page.on("request", lambda request: asked.append(request.url))
        page.on("requestfailed", lambda request: failed.append(request.url))
        page.goto((tmp_path / "index.html").as_uri())
        page.get_by_role("navigation").get_by_role("link", name="An instructor").click()
        page.wait_for_load_state()
        assert "Run your first class" in page.inner_text("h1")
        page.goto((tmp_path / "tutorials" / "bot-author.html").as_uri())
        assert page.inner_text(".filename") == "bot.py"
    assert [url for url in asked if not url.startswith(tmp_path.as_uri())] == []
    assert failed == []
