"""Steps that people take on the live pages."""

from playwright.sync_api import expect

from support.browser import DESKTOP
from support.server import ADMIN

expect.set_options(timeout=30_000)

HELD = "The server holds the bid on screen."


def join(visitors, experiment, charts=True, who=None, viewport=DESKTOP):
    """A team's page, by default the first's. Without `charts`, their script never arrives."""
    page = visitors.open(viewport=viewport)
    token = experiment.tokens[who or next(iter(experiment.tokens))]
    if not charts:
        page.route("**/plotly.js", lambda route: None)
    page.goto(f"{experiment.api.url}/team#token={token}", wait_until="commit")
    return page


def organiser_page(visitors, server, experiment=None):
    page = visitors.open(f"{server.url}/organiser#token={ADMIN}")
    if experiment:
        page.locator(f'a[href="#experiment={experiment.id}"]').click()
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).first.click()


def cell(page, session, name):
    return page.get_by_label(f"Session {session}, {name}")


def paste(target, text):
    target.focus()
    target.evaluate(
        """(input, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
        }""",
        text,
    )
