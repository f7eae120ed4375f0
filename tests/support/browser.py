"""A real Chromium for tests, and pages that remember what went wrong in them."""

import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 800}

HOSTILE_NAMES = ["<img src=x onerror=alert(1)>", "</script><b>x"]

# The headless shell takes half the time of the whole browser.
_COMMANDS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
_LOCAL_HOSTS = ["127.0.0.1", "localhost"]
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-gpu",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, " + ", ".join(f"EXCLUDE {h}" for h in _LOCAL_HOSTS),
]


def no_browser(cause):
    """Skip the test, except in CI, where a missing browser is a failure."""
    message = f"{cause}. Install Chromium, or run `playwright install chromium`."
    if os.environ.get("CI"):
        pytest.fail(message, pytrace=False)
    pytest.skip(message)


def launch(playwright):
    """The Chromium on the PATH, or else Playwright's own."""
    path = next(filter(None, map(shutil.which, _COMMANDS)), None)
    if path is None and not Path(playwright.chromium.executable_path).exists():
        no_browser("Browser tests need Chromium, and none was found")
    return playwright.chromium.launch(executable_path=path, args=_QUIET)


def is_foreign(url):
    parts = urlsplit(url)
    return (
        parts.scheme not in ("file", "data", "blob", "about") and parts.hostname not in _LOCAL_HOSTS
    )


class Visitors:
    """Opens pages, each with its own cookies and storage, and collects their faults."""

    def __init__(self, browser):
        self._browser = browser
        self._contexts = []
        self._faults = []
        self._expected = []

    def open(self, url=None, viewport=DESKTOP, **options):
        context = self._browser.new_context(viewport=viewport, **options)
        self._contexts.append(context)
        context.set_default_timeout(30_000)
        context.on("console", self._on_console)
        context.on("weberror", lambda event: self._faults.append(f"uncaught: {event.error}"))
        context.on("request", self._on_request)
        context.on("dialog", self._on_dialog)
        page = context.new_page()
        if url:
            page.goto(url)
        return page

    def expect(self, text):
        """Allow faults that hold `text`, such as the "422" that a refused bid logs."""
        self._expected.append(text)

    def close(self):
        """Close every page, and return the faults that nobody expected."""
        while self._contexts:
            self._contexts.pop().close()
        return [f for f in self._faults if not any(text in f for text in self._expected)]

    def _on_console(self, message):
        if message.type == "error":
            self._faults.append(f"console: {message.text} ({message.location.get('url')})")

    def _on_request(self, request):
        if is_foreign(request.url):
            self._faults.append(f"request to another host: {request.url}")

    def _on_dialog(self, dialog):
        """A page may ask to confirm. An alert means that somebody's name ran as a script."""
        if dialog.type == "alert":
            self._faults.append(f"alert: {dialog.message}")
        dialog.accept()


def overflow_px(page):
    """How far the page scrolls sideways."""
    return page.evaluate(
        "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    )
