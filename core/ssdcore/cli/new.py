"""`ssdcore new`"""

from typing import Annotated

import typer

import ssdcore
from ssdcore.cli.console import print_file
from ssdcore.cli.options import Settings, parse_settings, warn_of_unused


def command(
    kind: Annotated[str | None, typer.Argument(help="Without it, the kinds are listed with their dimensions.")] = None,
    settings: Settings = None,
    doping: Annotated[str | None, typer.Option(metavar="p|n", help="It sets the signs of impurities and bias.")] = None,
    bias: Annotated[float | None, typer.Option(metavar="V", help="Without its sign.")] = None,
    name: Annotated[str | None, typer.Option(help="The detector's name.")] = None,
) -> None:
    """Print the file of a new detector, from its kind and dimensions."""
    if kind is not None:
        print_file(ssdcore.formats.new_detector(kind.lower(), parse_settings(settings), doping, bias, name))
        return
    warn_of_unused("without a kind", set=settings or None, doping=doping, bias=bias, name=name)
    for key, each in ssdcore.formats.DETECTOR_KINDS.items():
        print(f"{key}: " + ", ".join(f"{d.name}={d.value:g} {d.unit}".rstrip() for d in each.dimensions))
