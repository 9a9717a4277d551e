"""`ssdcore track`"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import ssdcore
from ssdcore.cli import options
from ssdcore.cli.event_output import check_pulse_output, write_event
from ssdcore.cli.options import Bias, File, Quality, Settings, solved_fields
from ssdcore.cli.studies import check_outputs, finish
from ssdcore.formats.parsing.number_lists import parse_numbers
from ssdcore.readout.charge_units import signal_unit


@options.with_physics_flags
def command(
    file: File,
    particle: Annotated[str, typer.Option(metavar="KIND", help="mip, alpha or laser.")],
    start: Annotated[str, typer.Option("--start", "--at", metavar="X,Y,Z", help="In mm; it may lie outside.")],
    direction: Annotated[str, typer.Option(metavar="X,Y,Z", help="Such as 0,0,-1.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .lh5, .png, .svg or .pdf.")],
    energy: Annotated[
        float | None, typer.Option(metavar="KEV", help="An alpha's, 5486 by default; or all of a laser's light, 100.")
    ] = None,
    beta_gamma: Annotated[float | None, typer.Option(metavar="N", help="A mip's; 38 by default.")] = None,
    wavelength: Annotated[float | None, typer.Option(metavar="NM", help="A laser's; 1064 by default.")] = None,
    absorption_length: Annotated[float | None, typer.Option(metavar="MM", help="In place of the wavelength.")] = None,
    width: Annotated[float | None, typer.Option(metavar="MM", help="A laser's FWHM; 0 by default.")] = None,
    dead_layer: Annotated[float, typer.Option(metavar="MM", help="Under the surface where the track enters.")] = 0.0,
    steps: Annotated[int, typer.Option(metavar="N", help="Deposits along the track.")] = 100,
    scan_to: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="Move the start there in steps, and write the map.")
    ] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help="Of a scan; 41 by default.")] = None,
    contact: Annotated[
        int | None, typer.Option(metavar="ID", help="Of a scan's map; by default what gets most.")
    ] = None,
    bias: Bias = None,
    physics: Mapping[str, Any] = options.NO_PHYSICS,
    electronics: Annotated[bool, typer.Option("--electronics", help="Apply the file's electronics.")] = False,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Lets a mip's energy fluctuate; makes clouds and noise repeatable.")
    ] = None,
    quality: Quality = None,
    settings: Settings = None,
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="keV, fC, or uA for the current. A scan's default is uA."),
    ] = None,
    shaped: Annotated[bool, typer.Option("--shaped", help="Write the output of the file's shaper.")] = False,
) -> None:
    """Send a particle or a laser through the detector and write its pulses, or scan it across."""
    unit = signal_unit(unit or ("keV" if scan_to is None else "uA"))
    if scan_to is None:
        if points is not None or contact is not None:
            raise ValueError("--points and --contact go with --scan-to.")
        check_pulse_output(output, file, unit)
    elif shaped:
        raise ValueError("A scan gives currents and charges, and takes no --shaped.")
    else:
        check_outputs([output], file)
    first = parse_numbers(start, "--start", "X,Y,Z in mm, as in 0,0,1", 3)
    axis = parse_numbers(direction, "--direction", "X,Y,Z, as in 0,0,-1", 3)
    last = None if scan_to is None else parse_numbers(scan_to, "--scan-to", "X,Y,Z in mm, as in 0.1,0,1", 3)
    beam = ssdcore.sources.Beam(
        particle,
        energy=energy,
        beta_gamma=beta_gamma,
        wavelength=wavelength,
        absorption_length=absorption_length,
        width=width,
        dead_layer=dead_layer,
        steps=steps,
    )
    fields = solved_fields(file, settings, bias, quality)
    options.warn_of_unused_physics(fields.detector, physics)
    if last:
        count = 41 if points is None else points
        scan = ssdcore.studies.scan_track(
            fields, beam, first, last, axis, count, contact, electronics, seed, unit=unit, **physics
        )
        finish(scan, [output], lambda: ssdcore.plots.track_scan_figure(scan))
        return
    options.warn_if_undepleted(fields)
    positions, energies = beam.deposits(fields.detector, first, axis, seed)
    if not len(energies):
        raise ValueError(beam.miss(fields.detector, first, axis))
    for doubt in beam.doubts(fields.detector):
        warnings.warn(doubt, stacklevel=1)
    print(f"{beam.words(fields.detector)}: {energies.sum():.5g} keV in {len(energies)} deposits")
    write_event(
        ssdcore.simulate(fields, positions, energies, seed=seed, **physics), output, electronics, shaped, unit, seed
    )
