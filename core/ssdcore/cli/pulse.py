"""`ssdcore pulse`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import ssdcore
from ssdcore.cli import options
from ssdcore.cli.event_output import Unit, check_pulse_output, write_event
from ssdcore.cli.options import Bias, File, Quality, Settings, parse_deposit, solved_fields


@options.with_physics_flags
def command(
    file: File,
    at: Annotated[
        list[str],
        typer.Option("--at", metavar="X,Y,Z[,KEV[,NS]]", help="A deposit, of 1000 keV at 0 ns by default. Repeatable."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .lh5, .png, .svg or .pdf.")],
    bias: Bias = None,
    physics: Mapping[str, Any] = options.NO_PHYSICS,
    electronics: Annotated[bool, typer.Option("--electronics", help="Apply the file's electronics.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Makes clouds and noise repeatable.")] = None,
    quality: Quality = None,
    settings: Settings = None,
    unit: Unit = "keV",
    shaped: Annotated[bool, typer.Option("--shaped", help="Write the output of the file's shaper.")] = False,
) -> None:
    """Simulate one event, and write its pulses. Options that are left out come from the file."""
    check_pulse_output(output, file, unit)
    deposits = [parse_deposit(text) for text in at]
    fields = solved_fields(file, settings, bias, quality)
    options.warn_if_undepleted(fields)
    options.warn_of_unused_physics(fields.detector, physics, len(deposits) == 1)
    event = ssdcore.simulate(
        fields,
        [deposit[:3] for deposit in deposits],
        [deposit[3] for deposit in deposits],
        seed=seed,
        times=[deposit[4] for deposit in deposits],
        **physics,
    )
    write_event(event, output, electronics, shaped, unit, seed)
