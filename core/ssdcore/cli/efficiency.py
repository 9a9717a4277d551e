"""`ssdcore efficiency`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import ssdcore
from ssdcore.cli import options, source_options
from ssdcore.cli.options import Bias, File, Quality, Settings, check_output, load_detector
from ssdcore.cli.source_options import chosen_source, measuring
from ssdcore.formats.parsing.number_lists import parse_numbers

_PRECISION = 0.01


def command(
    file: File,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .png, .svg or .pdf.")
    ] = None,
    at: source_options.At = None,
    energies: Annotated[str | None, typer.Option(metavar="KEV,KEV,...", help="30 to 3000 keV by default.")] = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the file's, for its place and shape.")
    ] = None,
    direction: source_options.Direction = None,
    opening: source_options.Opening = None,
    photons: Annotated[
        float | None,
        typer.Option("--photons", "--decays", metavar="N", help="For each energy, in place of --precision."),
    ] = None,
    precision: Annotated[
        float, typer.Option(metavar="PART", help="The relative error wanted on each peak.")
    ] = _PRECISION,
    relative: Annotated[
        bool, typer.Option("--relative", help="The relative efficiency, from the source's side.")
    ] = False,
    seed: source_options.Seed = None,
    noise: source_options.Noise = None,
    contact: source_options.Contact = None,
    diffusion: source_options.Diffusion = None,
    ideal: source_options.Ideal = False,
    scheduler: options.Scheduler = None,
    bias: Bias = None,
    quality: Quality = None,
    settings: Settings = None,
) -> None:
    """Peak and total efficiency against energy, as measured at this bias."""
    if output:
        check_output(output, ("csv", "png", "svg", "pdf"), file)
    detector, studies = load_detector(file, settings), ssdcore.studies
    form = "photon energies in keV, as in 60,122,662"
    values = studies.USUAL_ENERGIES if energies is None else parse_numbers(energies, "--energies", form)
    for value in values:  # before the solve
        ssdcore.model.emission(value)
    if source is not None and source not in (names := [own.name for own in detector.sources]):
        raise ValueError(
            f"The file lists no source {source!r}{', only ' * any(names)}{', '.join(filter(None, names))}."
        )
    has_source = at is not None or bool(detector.sources)
    if not has_source and (output or energies or not relative):
        raise ValueError("The file lists no source. Give its position, as in --at 0,0,100.")
    chosen = chosen_source(detector, source or str(values[0]), at, direction, opening) if has_source else None
    fields = measuring(file, settings, bias, quality, ideal, contact=contact, diffusion=diffusion)
    options.warn_of_unused("with --photons", precision=photons is not None and precision != _PRECISION)
    if not (has_curve := output or energies or not relative):
        options.warn_of_unused(
            "on the relative efficiency, whose source shines all round", direction=direction, opening=opening
        )
    counting: dict[str, Any] = {"photons": photons, "seed": seed, "scheduler": scheduler}
    counting |= {"noise": noise, "contact_id": contact, "diffusion": diffusion}
    if chosen and has_curve:
        curve = studies.efficiency_curve(fields, chosen, values, precision=precision, **counting)
        if output and output.suffix.lower() == ".csv":
            curve.write_csv(output)
        elif output:
            ssdcore.plots.save_figure(ssdcore.plots.chart_figure(ssdcore.plots.efficiency_chart(curve)), output)
        print(curve)
    if relative:
        print(studies.relative_efficiency(fields, chosen or 1, precision=precision / 2, **counting))
