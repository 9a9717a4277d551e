"""`ssdcore fit`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ssdcore
from ssdcore.cli.options import (
    Bias,
    File,
    Quality,
    Settings,
    check_output,
    parse_deposit,
    solved_fields,
    warn_of_unused,
)
from ssdcore.cli.source_options import Direction, Emits, Opening, chosen_source
from ssdcore.cli.studies import DetectorOutputs, check_outputs, finish, names_in
from ssdcore.runtime.files import write_text

if TYPE_CHECKING:
    from ssdcore.studies.fitting.waveform_fit import WaveformFit

_EVENTS = 400


def _own_text(file: str) -> Path:
    if not (path := Path(file)).is_file() or path.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise ValueError("--write needs the detector's own YAML or JSON file. Write a new one with -o OUT.yaml.")
    check_output(path, ("yaml", "yml", "json"))
    return path


def _write_into(path: Path, result: "WaveformFit") -> None:
    try:
        if result.unfixed:
            raise ValueError("The data cannot fix every parameter; fit fewer.")
        text = ssdcore.studies.with_fit(path.read_bytes().decode("utf-8"), result, path)
    except ValueError as error:
        raise ValueError(f"{path} is unchanged. {error} -o OUT.yaml writes a new file.") from error
    write_text(path, text)
    print(f"written into {path}")


def command(
    file: File,
    pulses: Annotated[list[Path], typer.Argument(metavar="PULSES...", help="Files of measured waveforms.")],
    outputs: DetectorOutputs = None,
    fit: Annotated[
        str,
        typer.Option(metavar="NAMES", help="Of rise, decay, impurity, mobilities, hole_mobility, electron_mobility."),
    ] = "rise,decay",
    amplitude: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="The heights to take: in keV with --gain, or the file's unit."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option("--at", metavar="X,Y,Z[,KEV]", help="A deposit; repeatable. With --source, the source's place."),
    ] = None,
    source: Emits = None,
    direction: Direction = None,
    opening: Opening = None,
    energies: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="For --source: the keV that the heights stand for.")
    ] = None,
    events: Annotated[int, typer.Option(metavar="N", help="Simulated for a source.")] = _EVENTS,
    most: Annotated[int, typer.Option(metavar="N", help="Measured pulses to average, at most.")] = 2000,
    contact: Annotated[int | None, typer.Option(metavar="ID", help="By default what sees every event.")] = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help="One of several tables or channels.")] = None,
    each_column: Annotated[bool, typer.Option("--each-column", help="Every column is a pulse of its own.")] = False,
    time_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Of the pulses; the file's by default.")] = None,
    dt: Annotated[float | None, typer.Option(metavar="NS", help="Between samples; the file's by default.")] = None,
    gain: Annotated[float | None, typer.Option(metavar="KEV", help="For each volt or count of the file.")] = None,
    write: Annotated[bool, typer.Option("--write", help="Put the result into FILE, keeping its comments.")] = False,
    bias: Bias = None,
    quality: Quality = None,
    settings: Settings = None,
) -> None:
    """Fit the preamplifier, and if asked the impurities or mobilities, to the average of measured pulses."""
    check_outputs(outputs, file, *pulses, has_detector=True)
    target = _own_text(file) if write else None
    if source is None and (direction or opening is not None or energies):
        raise ValueError("--direction, --opening and --energies go with --source.")
    if source is not None and len(at or ()) > 1:
        raise ValueError("A source has one place. Give --at once.")
    if at and source is None:
        warn_of_unused("on the deposits of --at, which are one event", events=events != _EVENTS)
    heights, window = (ssdcore.studies.parse_window(text) if text else None for text in (amplitude, energies))
    fields = solved_fields(file, settings, bias, quality)
    contact = ssdcore.studies.main_contact(fields.detector) if contact is None else contact
    origin: Any = None
    if source is not None:
        origin = chosen_source(fields.detector, source, at[0] if at else None, direction, opening)
    elif at:
        deposits = [parse_deposit(text) for text in at]
        if any(deposit[4] for deposit in deposits):
            raise ValueError("The deposits of a fit are made at one time. Give --at as X,Y,Z or X,Y,Z,KEV.")
        origin = [deposit[:3] for deposit in deposits], [deposit[3] for deposit in deposits]
    measured = ssdcore.studies.read_super_pulse(
        pulses, table, heights, gain, contact, most, each_column, time_unit=time_unit, dt=dt
    )
    result = ssdcore.studies.fit_waveforms(fields, measured, origin, names_in(fit), contact, window, events)
    print(f"read as: {measured.reading}")
    finish(
        result, outputs, lambda: ssdcore.plots.chart_figure(ssdcore.plots.waveform_fit_chart(result)), result.detector
    )
    if target:
        _write_into(target, result)
