"""The `ssdcore` command. Each subcommand is the function `command` of one module here."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module

import typer

from ssdcore import __version__
from ssdcore.cli.console import complain, reporting, standard_streams
from ssdcore.runtime.monitor import Cancelled
from ssdcore.runtime.second_core import share_work

COMMANDS = [
    "examples",
    "new",
    "check",
    "solve",
    "pulse",
    "track",
    "scan",
    "irradiate",
    "efficiency",
    "batch",
    "aoe",
    "map",
    "library",
    "calibrate",
    "fit",
    "sweep",
    "cut",
    "compare",
    "locate",
    "convert",
    "schema",
]
"""In the order of the help. A module reaches the engine through the lazy front doors, so the help comes at once."""
_DRIFTING = {"pulse", "batch", "map", "library", "locate"}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ssdcore {__version__}")
        raise typer.Exit


def _start_quickly(command: str) -> None:
    """For a process that runs one command. Imports make many objects and little garbage, and none needs an end."""
    gc.set_threshold(500_000, 10, 10)
    atexit.register(gc.freeze)
    if command in _DRIFTING:
        share_work()


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def top(
        version: bool = typer.Option(
            False, "--version", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """Fields, depletion and pulses of semiconductor detectors. Units: mm, ns, V, keV, pF."""

    for name in names:
        app.command(name)(import_module(f"ssdcore.cli.{name}").command)
    return app


@standard_streams()
def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit code: 2 for bad input, 1 where the engine gave up, 130 if stopped."""
    if arguments is None:
        arguments = sys.argv[1:]
        _start_quickly("".join(arguments[:1]))
    arguments = list(arguments)
    app = build_app([name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS)
    try:
        with reporting():
            app(arguments, prog_name="ssdcore")
    except SystemExit as finished:
        return finished.code if isinstance(finished.code, int) else int(finished.code is not None)
    except (Cancelled, KeyboardInterrupt):
        return 130
    except MemoryError as error:
        complain(str(error) or "There is not enough memory. Try a lower --quality.")
        return 2
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}." if error.filename and error.strerror else str(error))
        return 2
    except ValueError as error:
        complain(str(error))
        return 2
    except ArithmeticError as error:
        complain(str(error))
        return 1
    return 0
