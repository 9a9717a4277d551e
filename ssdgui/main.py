"""The `ssdgui` command."""

import argparse
import io
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import ssdcore
from ssdcore import __version__
from ssdcore.formats.examples import example_names
from ssdcore.formats.parsing.number_lists import numbers_in

FIRST_EXAMPLE = "inverted_coax"


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _deposit(text: str) -> list[float]:
    numbers = numbers_in(text, ",")
    if len(numbers) not in (3, 4) or min(numbers[3:], default=1) <= 0:
        raise argparse.ArgumentTypeError(f"give X,Y,Z in mm, and perhaps an energy above 0 in keV, not {text!r}")
    return numbers


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("ssdgui", description="Simulate a semiconductor detector.", allow_abbrev=False)
    parser.add_argument(
        "file",
        nargs="?",
        default=FIRST_EXAMPLE,
        metavar="FILE",
        help="a detector file, an example's name, saved fields or a project",
    )
    parser.add_argument("--bias", type=_number, metavar="V", help="in place of the file's bias")
    parser.add_argument(
        "--at", type=_deposit, action="append", default=[], metavar="X,Y,Z[,KEV]", help="a deposit in mm; repeatable"
    )
    parser.add_argument(
        "--screenshot", type=Path, metavar="OUT.png", help="save the window once the work is done, and exit"
    )
    parser.add_argument("--version", action="version", version=f"ssdgui {__version__}")
    joined: list[str] = []
    for word in arguments:  # argparse would take -5,0,10 for an option
        joined += [f"{joined.pop()}={word}"] if joined[-1:] in (["--at"], ["--bias"]) else [word]
    options = parser.parse_args(joined)
    if not os.path.isfile(options.file) and options.file.lower() not in example_names():  # noqa: PTH113
        try:
            options.file = str(ssdcore.formats.locate(options.file))
        except ValueError as error:
            parser.exit(2, f"ssdgui: {error}\n")
    if options.screenshot and (options.screenshot.suffix.lower() != ".png" or not options.screenshot.parent.is_dir()):
        parser.exit(2, f"ssdgui: Cannot write {options.screenshot}: it must be a .png in a folder that exists.\n")
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        if not options.screenshot:
            parser.exit(
                2, "ssdgui: There is no display. Use `ssdcore`, which needs none, or start one as with xvfb-run.\n"
            )
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return options


def _ensure_streams() -> None:
    """pythonw has no standard streams, and a console's encoding may lack the letters of a message."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> int:
    """Opens the window, and returns the exit code once it is closed."""
    _ensure_streams()
    options = parse_arguments(sys.argv[1:] if arguments is None else arguments)
    # Qt takes a second to load, which `--help` and a wrong argument need not wait for.
    from ssdgui.shell.launch import launch

    return launch(options)
