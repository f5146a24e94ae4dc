"""The command line. Commands import what they need when they run, so that `--help` stays quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

import gridkeeper
from gridkeeper.cli import adding, comparing, planning, reading
from gridkeeper.cli.output import print_problems
from gridkeeper.data.problems import GridkeeperError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (*planning.COMMANDS, adding.add, *reading.COMMANDS, comparing.compare):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gridkeeper {gridkeeper.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan a grid's maintenance, replacements, spares and crews. Start with `gridkeeper demo`.

    Exit status: 0 done, 2 the input or settings are wrong, 1 anything else.
    """


def main() -> None:
    # Imports and compilation make millions of lasting objects, which would be scanned over and over, and at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # OpenBLAS's idle threads would spin for a tenth of a second after each call, on cores that the stages need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    # Failures are reported below, once and without Prefect's tracebacks.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="gridkeeper")
    except InputError as error:
        print_problems(error.problems, sys.stderr)
        sys.exit(2)
    except Exception as error:
        from duckdb import OperationalError

        # DuckDB turns Ctrl-C into an error of its own.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt) or str(error) == "Query interrupted":
            sys.exit(130)
        if not isinstance(error, GridkeeperError | OSError | MemoryError | OperationalError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
