"""`ssdcore irradiate`"""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ssdcore
from ssdcore.cli import options, source_options
from ssdcore.cli.options import Bias, File, Quality, Settings, check_output, load_detector
from ssdcore.cli.source_options import chosen_source, measuring
from ssdcore.formats.parsing.number_lists import parse_numbers

if TYPE_CHECKING:
    from ssdcore.sources.hits import Hits

_HITS, _FIGURES = ("lh5", "csv"), ("png", "svg", "pdf")


def command(
    file: File,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="OUT", help="Hits as .lh5 or .csv; the spectrum as a figure. Repeatable."
        ),
    ] = None,
    source: source_options.Emits = None,
    at: source_options.At = None,
    decays: Annotated[float, typer.Option(metavar="N", help="Or photons, for one energy.")] = 1e6,
    seed: source_options.Seed = None,
    direction: source_options.Direction = None,
    opening: source_options.Opening = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="LOW,HIGH", help="Keep only events of these energies. Repeatable.")
    ] = None,
    spectrum: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="The spectrum as a table.")] = None,
    bin_width: Annotated[float | None, typer.Option(metavar="KEV", help="A third of a peak's by default.")] = None,
    noise: source_options.Noise = None,
    contact: source_options.Contact = None,
    diffusion: source_options.Diffusion = None,
    ideal: source_options.Ideal = False,
    scheduler: options.Scheduler = None,
    bias: Bias = None,
    quality: Quality = None,
    settings: Settings = None,
) -> None:
    """Put a source beside the detector, and write its hits or the spectrum that is measured."""
    outputs = list(dict.fromkeys(output or ()))
    for path in outputs:
        check_output(path, _HITS + _FIGURES, file)
    if spectrum:
        check_output(spectrum, ["csv"], file)
        if spectrum.resolve() in map(Path.resolve, outputs):
            raise ValueError(f"Cannot write both the hits and the spectrum to {spectrum}.")
    detector = load_detector(file, settings)
    chosen = chosen_source(detector, source, at, direction, opening)
    ranges = [parse_numbers(text, "--keep", "LOW,HIGH in keV, as in 1550,1650", 2) for text in keep or ()]
    windows, count = [(low, high) for low, high in ranges], int(decays) if decays % 1 == 0 else decays
    figures = [path for path in outputs if path.suffix.lower()[1:] in _FIGURES]
    if not (is_measured := figures or spectrum or not outputs):
        unused = {"bias": bias, "quality": quality, "noise": noise, "contact": contact, "bin_width": bin_width}
        reason = "on the hits. For a spectrum, also write a figure or --spectrum"
        options.warn_of_unused(reason, **unused, diffusion=diffusion)
    pieces = ssdcore.studies.stream_hits(detector, chosen, count, seed, keep=windows, scheduler=scheduler)  # type: ignore[arg-type]
    lines, measured = [], None
    with ExitStack() as stack:
        stack.enter_context(closing(pieces))
        writers = [stack.enter_context(ssdcore.formats.writing_hits(path)) for path in outputs if path not in figures]

        def written() -> Iterator["Hits"]:
            rows = events = 0
            for piece in pieces:
                rows, events = rows + len(piece), events + len(piece.starts)
                for add in writers:
                    add(piece)
                yield piece
            if not rows:
                raise ValueError(ssdcore.studies.no_hit_message(detector, chosen, int(count), windows))
            lines.extend(
                [f"{rows:,} hits in {events:,} events from {count:,} decays of {chosen.label}", f"seed: {piece.seed}"]
            )

        if is_measured:
            fields = measuring(file, settings, bias, quality, ideal, contact=contact, diffusion=diffusion)
            measured = ssdcore.studies.measure_spectrum(
                fields, written(), noise=noise, width=bin_width, contact_id=contact, diffusion=diffusion
            )
        else:
            for _ in written():
                pass
    if measured:
        lines[0] = str(measured)
        if spectrum:
            measured.write_csv(spectrum)
        for path in figures:
            ssdcore.plots.save_figure(ssdcore.plots.chart_figure(ssdcore.plots.spectrum_chart(measured)), path)
    print("\n".join(lines))
