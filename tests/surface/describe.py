"""Print the public surface of whichever Gridhall is installed, as JSON with a line for each name.

    PYTHONPATH=tests python -m surface.describe

`surface.compare` says what the facts mean.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from support.server import Server
from surface.command import describe_command, describe_settings
from surface.library import describe_library
from surface.outputs import describe_outputs
from surface.routes import describe_server


def describe(api, folder):
    """`api` talks to a running server, and `folder` is an empty one to write in."""
    return (
        describe_library()
        | describe_command()
        | describe_settings()
        | describe_server(api)
        | describe_outputs(folder)
    )


def main():
    with TemporaryDirectory() as data, TemporaryDirectory() as folder:
        server = Server(data)
        try:
            surface = describe(server.api, Path(folder))
        finally:
            server.stop()
    compact = json.JSONEncoder(sort_keys=True, separators=(",", ":"), allow_nan=False).encode
    lines = [f"{compact(name)}:{compact(surface[name])}" for name in sorted(surface)]
    print("{", ",\n".join(lines), "}", sep="\n")


if __name__ == "__main__":
    main()
