"""`ssdcore calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

import ssdcore
from ssdcore.cli.options import File, Quality, Settings, load_detector, warn_of_unused
from ssdcore.cli.studies import DetectorOutputs, check_outputs, finish, names_in


def command(
    file: File,
    depletion: Annotated[float | None, typer.Option(metavar="V", help="The measured depletion voltage.")] = None,
    cv: Annotated[
        Path | None, typer.Option(metavar="CURVE.csv", help="Measured biases, capacitances and perhaps their errors.")
    ] = None,
    fit: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="For --cv: some of scale,offset,gradient (the default), stray, built_in."),
    ] = None,
    outputs: DetectorOutputs = None,
    quality: Quality = None,
    settings: Settings = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="For --cv: the device, if it has several.")] = None,
    doping: Annotated[bool, typer.Option("--doping", help="For --cv: no fit, but doping against depth.")] = False,
    area: Annotated[float | None, typer.Option(metavar="MM2", help="For --doping; the crystal's by default.")] = None,
    stray: Annotated[float, typer.Option(metavar="PF", help="For --doping: subtracted from the curve.")] = 0.0,
) -> None:
    """Fit the impurities to a measured depletion voltage or C-V curve."""
    if (depletion is None) == (cv is None) or (fit is not None and cv is None):
        raise ValueError("Give either --depletion with a voltage, or --cv with a curve and perhaps --fit.")
    if ((doping or column) and cv is None) or (doping and fit) or (not doping and (area is not None or stray)):
        raise ValueError("--column and --doping go with --cv. --doping takes --area and --stray, but no --fit.")
    check_outputs(outputs, file, cv, has_detector=not doping)
    detector = load_detector(file, settings)
    if depletion is not None:
        match = ssdcore.studies.find_match(detector, depletion, quality or "normal")
        finish(match, outputs, lambda: ssdcore.plots.chart_figure(ssdcore.plots.match_chart(match)), match.detector)
    elif cv is not None and doping:
        warn_of_unused("with --doping, which solves no fields", quality=quality)
        profile = ssdcore.studies.doping_profile(detector, ssdcore.formats.read_cv_curve(cv, column), area, stray)
        finish(profile, outputs, lambda: ssdcore.plots.chart_figure(ssdcore.plots.doping_chart(profile)))
    elif cv is not None:
        names = ssdcore.studies.DEFAULT_FIT_PARAMETERS if fit is None else names_in(fit)
        result = ssdcore.studies.fit_cv_curve(
            detector, ssdcore.formats.read_cv_curve(cv, column), names, quality or "normal"
        )
        finish(result, outputs, lambda: ssdcore.plots.chart_figure(ssdcore.plots.cv_fit_chart(result)), result.detector)
