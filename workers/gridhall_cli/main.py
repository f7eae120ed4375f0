"""The entry point: collects the commands, and turns errors into messages and exit statuses."""

import atexit
import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from gridhall.errors import ApiError, GridhallError, InputError
from gridhall_cli import commands
from gridhall_workers.garbage import collect_rarely


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gridhall {version('gridhall')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """An electricity market that people and programs trade in."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # The matrices are small or sparse: BLAS threads only fight the workers for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A letter that the terminal's code page lacks is printed as a question mark.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # Or pydantic reads the metadata of every installed package, in search of its own plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    collect_rarely()
    atexit.register(collect_rarely)  # or the exit would walk every module once more
    try:
        build_app()(prog_name="gridhall")
    except GridhallError as error:
        print(f"error: {error}", file=sys.stderr)
        refused = isinstance(error, ApiError) and error.status < 500
        sys.exit(2 if refused or isinstance(error, InputError) else 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cure = " Check the path and its permissions." if error.filename else ""
        print(f"error: {where}{error.strerror or error}.{cure}", file=sys.stderr)
        sys.exit(2 if error.filename else 1)
    except Exception as error:
        # Pydantic wraps a Ctrl-C that arrives while it builds a validator.
        if type(error).__name__ == "SchemaError" and "KeyboardInterrupt" in str(error):
            sys.exit(130)
        raise
