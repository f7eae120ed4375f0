import pytest

from support.browser import Visitors, launch, no_browser


@pytest.fixture(scope="module")
def browser():
    """Per module, because Playwright holds an event loop that other tests must not meet."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        no_browser("Browser tests need the playwright package, which the `dev` extra installs")
    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture
def visitors(browser):
    """`visitors.open(url)` gives a page. Any console error, alert or outside request fails."""
    opened = Visitors(browser)
    yield opened
    assert opened.close() == []
