"""`ssdcore cut`"""

from pathlib import Path
from typing import Annotated

import typer

import ssdcore
from ssdcore.cli.options import Bias, File, Settings, parse_settings
from ssdcore.cli.studies import DetectorOutputs, by_name, check_outputs, finish
from ssdcore.formats.parsing.number_lists import numbers_in


def _span(name: str, text: str) -> tuple[float, float] | None:
    if not text:
        return None
    if len(ends := numbers_in(text, ":")) != 2:
        raise ValueError(f"--vary takes {name} or {name}=FROM:TO, not {text!r}.")
    return ends[0], ends[1]


def command(
    file: File,
    boule: Annotated[
        Path | None,
        typer.Option(metavar="PROFILE.csv", help="Impurities along the boule; the file's boule_table by default."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=FROM:TO]", help="Repeatable. By default, all parameters that have a min and a max."
        ),
    ] = None,
    max_depletion: Annotated[
        float | None, typer.Option(metavar="V", help="The highest depletion voltage; the bias by default.")
    ] = None,
    min_field: Annotated[float, typer.Option(metavar="V/MM", help="The weakest field allowed at the bias.")] = 0.0,
    bias: Bias = None,
    seed_end: Annotated[
        str | None, typer.Option(metavar="SIDE", help="The detector's side towards the seed: top, bottom or either.")
    ] = None,
    outputs: DetectorOutputs = None,
    settings: Settings = None,
) -> None:
    """Find the heaviest detector that a boule gives within limits on depletion voltage and weakest field."""
    check_outputs(outputs, file, boule, has_detector=True)
    template = ssdcore.studies.Template.of(file, parse_settings(settings))
    spans = {name: _span(name, text) for name, text in by_name(vary).items()} if vary else None
    cut = ssdcore.studies.cut_crystal(
        template, ssdcore.formats.read_boule(boule) if boule else None, spans, max_depletion, min_field, bias, seed_end
    )
    finish(cut, outputs, lambda: ssdcore.plots.chart_figure(ssdcore.plots.cut_chart(cut)), cut.detector)
