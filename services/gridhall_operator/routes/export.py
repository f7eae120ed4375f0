"""An experiment's whole record as one zip file."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO

from fastapi import Response
from fastapi.responses import StreamingResponse

from gridhall.market.live.replies import Event
from gridhall.records.writer import write_export
from gridhall_bus.connection import Redis
from gridhall_bus.errors import NoExperimentError
from gridhall_bus.events import attachments, last_event_id, whole_log
from gridhall_bus.http.access import Organiser
from gridhall_bus.http.turns import fair_router, takes_long
from gridhall_operator.store import load_result

router = fair_router(prefix="/experiments/{experiment}", tags=["organiser"])

_ZIP = "application/zip"
_CHUNK_BYTES = 2**18


@router.get(
    "/export",
    response_class=Response,
    responses={200: {"content": {_ZIP: {"schema": {"type": "string", "format": "binary"}}}}},
)
@takes_long
def export_experiment(caller: Organiser) -> Response:
    """The scenario, the event log, the result tables and the report, as they stand now.

    It holds everybody's bids and costs, but no token and no webhook secret.
    """
    client, experiment = caller.board.redis, caller.experiment
    with ExitStack() as on_failure:
        file = on_failure.enter_context(tempfile.TemporaryFile())
        write_export(
            file,
            experiment,
            caller.market,
            _log_so_far(client, experiment),
            lambda digest: attachments(client, experiment, [digest])[0],
            partial(load_result, client, experiment),
        )
        on_failure.pop_all()
    headers = {
        "content-disposition": f'attachment; filename="gridhall-{experiment}.zip"',
        "content-length": str(file.tell()),
    }
    return StreamingResponse(_chunks(file), headers=headers, media_type=_ZIP)


def _log_so_far(client: Redis, experiment: str) -> Iterator[Event]:
    """Up to the event that is last now. All that those events refer to never changes."""
    last = last_event_id(client, experiment)
    for event in whole_log(client, experiment):
        yield event
        if event.id == last:
            return
    raise NoExperimentError  # it was deleted meanwhile


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        yield from iter(partial(file.read, _CHUNK_BYTES), b"")
