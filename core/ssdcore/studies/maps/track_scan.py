"""A track that is moved across the detector, as the laser of a TCT set-up is."""

import math
import os
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.formats.results.reports import write_table
from ssdcore.model.detector import Detector
from ssdcore.readout.charge_units import femtocoulombs_per_kev, signal_unit
from ssdcore.readout.electronics import digitise, settling_time
from ssdcore.readout.pulse_shape import current
from ssdcore.runtime.arrays import Array, as_points
from ssdcore.runtime.monitor import Cancel, Progress, monitored, report, stage
from ssdcore.sources.beams.tracks import Beam
from ssdcore.transport.batch import simulate_many
from ssdcore.transport.inputs import detector_of, resolve_simulation

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

_MOST_POINTS, _MOST_VALUES = 10_000, 10**8
_PROMPT = 0.03
"""The prompt current is the mean over this part of the usual drift time."""


class Shown(NamedTuple):
    charges: dict[int, Array]
    prompt: Array
    map: Array
    charge_unit: str
    current_unit: str


@dataclass(frozen=True, eq=False)
class TrackScan:
    """A row for each start. Charges and currents are by contact id."""

    detector: Detector
    beam: Beam
    starts: Array
    deposited: Array
    """keV"""
    time: Array
    currents: dict[int, Array]
    """(starts, samples), in µA."""
    charges: dict[int, Array]
    """fC, once the drift has ended, before any electronics."""
    prompt: dict[int, Array]
    """The first induced current, in µA. It follows both carriers' velocities where the light is absorbed."""
    contact_id: int
    """The one whose map is shown."""
    notes: tuple[str, ...]
    signals: dict[int, Array]
    """(starts, samples), in fC. The currents are their slopes."""
    unit: str = "uA"
    """Of the map in tables and figures: the current in uA, or the charge in fC or keV."""

    @property
    def shown(self) -> Shown:
        """The figures in the `unit` that was asked for."""
        key, is_energy = self.contact_id, self.unit == "keV"
        factor = 1 / femtocoulombs_per_kev(self.detector) if is_energy else 1.0
        return Shown(
            {each: factor * values for each, values in self.charges.items()},
            factor * self.prompt[key],
            self.currents[key] if self.unit == "uA" else factor * self.signals[key],
            *(("keV", "keV/ns") if is_energy else ("fC", "uA")),
        )

    @property
    def axis(self) -> tuple[str, Array]:
        """The coordinate that changes, or else the distance from the first start; with its values in mm."""
        if len(moving := np.flatnonzero(np.ptp(self.starts, axis=0) > 1e-12)) == 1:
            return "xyz"[moving[0]], self.starts[:, moving[0]]
        return "distance", np.linalg.norm(self.starts - self.starts[0], axis=1)

    def summary(self) -> str:
        (name, places), shown = self.axis, self.shown
        charge = shown.charges[self.contact_id]
        best, label = (
            np.abs(charge).argmax(),
            self.detector.contacts[self.detector.contact_index(self.contact_id)].label,
        )
        return (
            f"{self.beam.words(self.detector)}\n"
            f"{len(places)} tracks, {name} from {places[0]:.4g} to {places[-1]:.4g} mm\n"
            f"deposited: {self.deposited.min():.4g} to {self.deposited.max():.4g} keV\n"
            f"{label}: at most {charge[best]:.4g} {shown.charge_unit}, at {name} = {places[best]:.4g} mm"
        )

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """After the charges comes the map: a column for each time."""
        columns = dict(zip(("x_mm", "y_mm", "z_mm"), self.starts.T, strict=True)) | {"deposited_keV": self.deposited}
        shown, quantity = self.shown, "current" if self.unit == "uA" else "charge"
        columns |= {f"charge_{key}_{shown.charge_unit}": values for key, values in shown.charges.items()}
        columns[f"prompt_{self.contact_id}_{shown.current_unit.replace('/', '_per_')}"] = shown.prompt
        stem, rows = f"{quantity}_{self.contact_id}_{self.unit}", zip(self.time, shown.map.T, strict=True)
        write_table(path, columns | {f"{stem}_at_{time:.8g}_ns": row for time, row in rows})


def scan_track(
    fields: "Fields",
    beam: Beam,
    first: ArrayLike,
    last: ArrayLike,
    direction: ArrayLike,
    points: int = 41,
    contact_id: int | None = None,
    electronics: bool = False,
    seed: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    *,
    unit: str = "uA",
    **physics: Any,
) -> TrackScan:
    """So many parallel tracks, which start from `first` to `last`. `physics` are the options of `simulate`.

    The map is of the contact that collects most, unless one is named. With `electronics`, the currents are the slopes
    of the recorded pulses. With the `unit` fC or keV, tables and figures map the charge in place of the current.
    """
    detector, factor = detector_of(fields), femtocoulombs_per_kev(detector_of(fields))
    unit = signal_unit(unit)
    options = resolve_simulation(detector, physics.pop("simulation", None), **physics)
    if not (isinstance(points, Integral) and 2 <= points <= _MOST_POINTS):
        raise ValueError(f"A scan has 2 to {_MOST_POINTS:,} points, not {points!r}.")
    starts = np.linspace(as_points(first)[0], as_points(last)[0], points)
    if not np.ptp(starts, axis=0).any():
        raise ValueError("The scan ends where it starts. Give another last start.")
    if contact_id is not None:
        detector.contact_index(contact_id)
    with monitored(progress, cancel):
        tracks = []
        for n, start in enumerate(starts):
            report(0.1 * n / points, "Laying the tracks")
            tracks.append(beam.deposits(detector, start, direction, None if seed is None else seed * _MOST_POINTS + n))
        positions, energies = map(np.concatenate, zip(*tracks, strict=True))
        if not len(energies):
            raise ValueError(beam.miss(detector, starts[points // 2], direction))
        deposits = positions, energies, np.repeat(np.arange(points), [len(each[1]) for each in tracks])
        with stage(0.1, 0.5):
            times = simulate_many(fields, *deposits, None, 0, (), seed=seed or 0, simulation=options).drift_times
        # A few carriers creep where the field is weak, and would leave the map all but empty.
        usual = float(np.median(times[times < options.max_time])) if (times < options.max_time).any() else times.max()
        settling = max(settling_time(detector.electronics.channel_of(key)) for key in detector.contact_ids)
        samples = math.ceil((min(1.1 * times.max(), 5 * usual) + electronics * settling) / options.dt) + 3
        if samples * points * len(detector.contacts) > _MOST_VALUES:
            raise ValueError(f"{points} pulses of {samples:,} samples are too many. Raise dt, or lower max_time.")
        with stage(0.5, 1.0):
            batch = simulate_many(fields, *deposits, None, samples, seed=seed, simulation=options)

    def filled(values: Array) -> Array:
        rows = np.zeros((points, *values.shape[1:]))
        rows[batch.event_ids] = factor * values
        return rows

    charges = {key: filled(values) for key, values in batch.collected.items()}
    early = min(max(1, round(_PROMPT * usual / options.dt)), samples - 1)
    time, signals = digitise(batch.time, batch.signals, detector, seed) if electronics else (batch.time, batch.signals)
    notes = beam.doubts(detector) + [f"The detector is not fully depleted at {fields.bias:g} V."] * (
        not fields.is_depleted
    )
    if cut := int(batch.is_cut.sum()):
        notes.append(f"In {cut} of the tracks some charge still drifts at the map's end, {batch.time[-1]:g} ns.")
    return TrackScan(
        detector=detector,
        beam=beam,
        starts=starts,
        deposited=filled(batch.energies) / factor,
        time=time,
        currents={key: filled(current(time, rows)) for key, rows in signals.items()},
        charges=charges,
        prompt={key: filled(rows[:, early] / batch.time[early]) for key, rows in batch.signals.items()},
        contact_id=max(charges, key=lambda key: round(np.abs(charges[key]).sum(), 3))
        if contact_id is None
        else contact_id,
        notes=tuple(notes),
        signals={key: filled(rows) for key, rows in signals.items()},
        unit=unit,
    )
