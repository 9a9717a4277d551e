"""`ssdcore batch`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import ssdcore
from ssdcore.cli import options
from ssdcore.cli.options import Bias, File, Quality, Settings, check_output, solved_fields
from ssdcore.formats.parsing.number_lists import parse_numbers

_WINDOW = 10_000.0


@options.with_physics_flags
def command(
    file: File,
    hits: Annotated[Path, typer.Argument(metavar="HITS", help="Of remage, g4simple, Allpix², MaGe; any table.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.lh5", help="The same command resumes it.")],
    detector: Annotated[str | None, typer.Option(metavar="NAME", help="Whose hits, if the file has several.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="Name the event, x, y, z, energy, time or detector column. Repeatable."),
    ] = None,
    length_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Of the hits; the file's, or mm.")] = None,
    energy_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Of the hits; the file's, or keV.")] = None,
    time_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Of the hits; the file's, or ns.")] = None,
    offset: Annotated[str, typer.Option(metavar="X,Y,Z", help="Added to every hit, in mm.")] = "0,0,0",
    origin: Annotated[bool, typer.Option(help="Use remage's origins and g4simple's local coordinates.")] = True,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, if in doubt.")] = None,
    window: Annotated[float, typer.Option(metavar="NS", help="A longer gap between hits splits an event.")] = _WINDOW,
    cluster_distance: Annotated[float, typer.Option(metavar="MM", help="Nearer hits merge; 0 keeps all.")] = 0.2,
    contact: options.Contacts = None,
    waveforms: Annotated[bool, typer.Option(help="Store the waveforms, besides their parameters.")] = True,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Of --dt each; enough by default.")] = None,
    baseline: Annotated[float, typer.Option(metavar="NS", help="Recorded before the first hit.")] = 0.0,
    electronics: Annotated[bool, typer.Option(help="Apply the file's electronics.")] = True,
    physics: Mapping[str, Any] = options.NO_PHYSICS,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For clouds and noise; from the hits if none.")] = None,
    scheduler: options.Scheduler = None,
    bias: Bias = None,
    quality: Quality = None,
    settings: Settings = None,
    rotate: Annotated[
        list[str] | None,
        typer.Option(metavar="X=DEGREES", help="Turn the hits, right-handed, before --offset is added. Repeatable."),
    ] = None,
    origin_of: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of remage's origins to subtract.")
    ] = None,
    compress: Annotated[bool, typer.Option("--compress", help="Pack the waveforms, without loss.")] = False,
    precision: Annotated[
        float, typer.Option(metavar="KEV", help="Round the waveforms, as to 0.1, and pack them: far smaller.")
    ] = 0.0,
) -> None:
    """Turn a file of Geant4 hits into waveforms and pulse parameters."""
    check_output(output, ["lh5"], file, hits)
    units = length_unit, energy_unit, time_unit
    if origin_of is not None and not origin:
        raise ValueError("Give either --origin-of or --no-origin.")
    columns, turns = ssdcore.formats.parse_columns(column or []), ssdcore.formats.parse_turns(rotate or [])
    x, y, z = parse_numbers(offset, "--offset", "X,Y,Z in mm, as in 0,0,40", 3)
    form = ssdcore.formats.HitFormat(detector, columns, *units, (x, y, z), origin_of or origin, decimal, turns)
    source = ssdcore.formats.HitFile(hits, form)
    if not waveforms:
        options.warn_of_unused("with --no-waveforms", compress=compress, precision=precision or None)
    if "time" not in source.units:
        options.warn_of_unused("on hits without times", time_unit=time_unit, window=window != _WINDOW)
    fields = solved_fields(file, settings, bias, quality)
    options.warn_of_unused_physics(fields.detector, physics)
    summary = ssdcore.run_batch(
        fields,
        source,
        output,
        contacts=contact or None,
        waveforms=waveforms,
        compress=compress,
        precision=precision,
        samples=samples,
        baseline=baseline,
        electronics=electronics,
        window=window,
        cluster_distance=cluster_distance,
        seed=seed,
        scheduler=scheduler,
        **physics,
    )
    print(summary)
