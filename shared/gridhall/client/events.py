"""Read an experiment's event log by long polling, which resumes by itself after an outage."""

from collections.abc import Iterator

from gridhall.client.connection import POLL_SECONDS, Connection
from gridhall.market.live.replies import Event, Reply


class _Page(Reply):
    events: list[Event]
    last_event_id: str


def read_events(server: Connection, root: str, after: str, *, follow: bool) -> Iterator[Event]:
    """`root` is the experiment's path. With `follow`, go on until the experiment has ended."""
    while True:
        params = {"after": after, "wait": POLL_SECONDS if follow else 0}
        page = server.parse(_Page, server.request("GET", f"{root}/events", params=params))
        yield from page.events
        if page.last_event_id != after:
            after = page.last_event_id
        elif not follow:
            return
        else:
            # It may have ended since that page, so the rest is still read.
            follow = server.get(root)["phase"] != "ended"
