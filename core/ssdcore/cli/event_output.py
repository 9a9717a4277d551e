"""The file and the summary of one event, for the commands that simulate one."""

import math
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ssdcore
from ssdcore.cli.options import check_output
from ssdcore.readout.charge_units import signal_unit

if TYPE_CHECKING:
    from ssdcore.runtime.arrays import Array
    from ssdcore.transport.event import Event

Unit = Annotated[str, typer.Option("--unit", metavar="UNIT", help="keV, fC, or uA for the current.")]


def check_pulse_output(output: Path, file: str, unit: str) -> None:
    tables = ssdcore.formats.PULSE_SUFFIXES if signal_unit(unit) == "keV" else (".csv",)
    check_output(output, [suffix[1:] for suffix in (*tables, *ssdcore.plots.FIGURE_SUFFIXES)], file)


def _summarise(event: "Event", factor: float, unit: str) -> None:
    if isinstance(event.detector.semiconductor.impurity, ssdcore.model.LithiumLayer):
        print(f"lithium layer: {ssdcore.transport.junction_depth(event.detector, event.positions).mean():.3f} mm deep")
    for name, tracks in ("electrons", event.electrons), ("holes", event.holes):
        print(f"{name}, until {max(track.time[-1] for track in tracks):.1f} ns:")
        for (fate, reason), count in Counter((track.fate, track.reason) for track in tracks).most_common():
            print(f"  {count} {fate}: {reason}")
    for contact in event.detector.contacts:
        print(f"{contact.label}: {round(factor * event.signals[contact.id][-1], 3) + 0.0:g} {unit} at the end")


def _tell_measures(event: "Event", time: "Array", recorded: dict[int, "Array"]) -> None:
    for contact in event.detector.contacts:
        values = ssdcore.readout.measure(time, recorded[contact.id], event.detector.electronics, contact.id)
        if values.pop("is_clipped", False):
            warnings.warn(f"The pulse of {contact.label} reaches an end of the ADC's range.", stacklevel=1)
        forms = {"shaped": "shaped to {:.6g} keV", "trigger_time": "triggers at {:.4g} ns"}
        if words := [forms[name].format(value) for name, value in values.items() if not math.isnan(value)]:
            print(f"{contact.label}: {', '.join(words)}")


def write_event(event: "Event", output: Path, electronics: bool, shaped: bool, unit: str, seed: int | None) -> None:
    """A figure in fC or uA shows both the charge and the current."""
    detector, setup, unit = event.detector, event.detector.electronics, signal_unit(unit)
    factor, charge_unit = (1.0, "keV") if unit == "keV" else (ssdcore.readout.femtocoulombs_per_kev(detector), "fC")
    time, signals, electronics = event.time, event.signals, electronics or shaped
    if shaped and setup.shaping is None:
        raise ValueError("--shaped needs a `shaping` in the file's `electronics`.")
    if electronics:
        if not ssdcore.studies.has_electronics(detector):
            warnings.warn("The file has no `electronics`, so this is the induced charge.", stacklevel=1)
        time, signals = ssdcore.readout.digitise(time, signals, detector, seed)
    elif ssdcore.studies.has_electronics(detector):
        warnings.warn("This is the induced charge. Add --electronics to apply the file's electronics.", stacklevel=1)
    shown = {key: factor * row for key, row in signals.items()}
    if shaped and setup.shaping:
        decays = {key: setup.channel_of(key).decay_time for key in shown}
        shown = {key: ssdcore.readout.shaped(time, row, setup.shaping, decays[key]) for key, row in shown.items()}
    if output.suffix.lower() not in ssdcore.formats.PULSE_SUFFIXES:
        window = None if unit == "keV" else 0.0
        figure = ssdcore.plots.pulse_figure(time, shown, detector, current_window=window, unit=charge_unit)
        ssdcore.plots.save_figure(figure, output)
    else:
        rows = {key: ssdcore.readout.current(time, row) for key, row in shown.items()} if unit == "uA" else shown
        ssdcore.formats.write_pulses(time, rows, output, unit)
    _summarise(event, factor, charge_unit)
    if electronics:
        _tell_measures(event, time, signals)
    print(f"electronics: {ssdcore.studies.electronics_status(detector, electronics, 'without --electronics')}")
