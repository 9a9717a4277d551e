"""Fitting a preamplifier, and perhaps the crystal, to a measured super-pulse. `search` has the least squares."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.formats.results.reports import write_table
from ssdcore.model.detector import Detector
from ssdcore.model.photon_source import Source
from ssdcore.runtime.arrays import Array, as_points
from ssdcore.runtime.monitor import Cancel, Progress, monitored, report, stage
from ssdcore.studies.design.figures_of_merit import points_in_crystal, quietly
from ssdcore.studies.fitting.search import Minimum, minimise
from ssdcore.studies.fitting.simulated import OF_CHANNEL, OF_CRYSTAL, Events, PulseModel, with_fitted
from ssdcore.studies.fitting.super_pulses import SuperPulse, Window
from ssdcore.studies.point_charges import POINT_CHARGE, can_drift, main_contact
from ssdcore.studies.spectra.irradiation import stream_hits
from ssdcore.transport.batch import simulate_many
from ssdcore.transport.inputs import detector_of

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

DEFAULT_PULSE_PARAMETERS = ("rise", "decay")
_TITLES = {
    "rise": "rise time",
    "decay": "decay time",
    "impurity": "impurity scale",
    "electron_mobility": "electron mobility scale",
    "hole_mobility": "hole mobility scale",
}
_ALIASES = {
    "mobilities": OF_CRYSTAL[1:],
    "mobility": OF_CRYSTAL[1:],
    "scale": ("impurity",),
    "impurity_scale": ("impurity",),
    **{member: (name,) for name, member in OF_CHANNEL.items()},
}
_ADVICE = {
    "rise": "It may be too short to show at this sampling, or hidden by the drift.",
    "decay": "The record is too short for it, or the pulses do not decay.",
}
_VAGUE, _ALIKE, _MISFIT = 0.3, 0.95, 3.0
"""A relative error that means nothing; a correlation that ties two parameters; a χ² a sample that is no chance."""
_MOST_DECAYS = 20_000_000


@dataclass(frozen=True, eq=False)
class WaveformFit:
    """Times are in ns. The crystal's parameters are factors on the file's; a mobility's holds at every field."""

    detector: Detector
    """With the fitted values."""
    contact_id: int
    values: dict[str, float]
    errors: dict[str, float]
    """One standard deviation."""
    unfixed: tuple[str, ...]
    """The parameters that the data cannot fix."""
    correlation: Array
    """In the order of `values`."""
    measured: SuperPulse
    fitted: Array
    error: Array
    """Of each sample."""
    is_edge: Array
    """The samples round the rise."""
    simulated: str
    """What was simulated, in words."""
    notes: tuple[str, ...]

    @property
    def residuals(self) -> Array:
        """In units of each sample's error."""
        return (self.measured.values - self.fitted) / self.error

    def summary(self) -> str:
        lines = [self.measured.summary(), f"against contact {self.contact_id}, for {self.simulated}"]
        for name, value in self.values.items():
            unit, factor = ("", 1.0) if name in OF_CRYSTAL else (" µs", 1e-3) if value >= 1e4 else (" ns", 1.0)
            error = float(f"{factor * self.errors[name]:.2g}")
            lines.append(
                f"{_TITLES[name]}: {factor * value:.5g} ± {error:g}{unit}" + " (not fixed)" * (name in self.unfixed)
            )
        for part, where in (self.is_edge, "round the rise"), (~self.is_edge, "on baseline and tail"):
            if part.any():
                worst = np.abs(self.measured.values - self.fitted)[part].max()
                square = np.mean(self.residuals[part] ** 2)
                lines.append(f"{where}: χ² is {square:.3g} a sample, and the largest residual {worst:.2%}")
        return "\n".join([*lines, "The errors take all else about the detector and the deposits as right."])

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        names = "time_ns", "measured", "error", "fitted", "residual_sigma"
        columns = self.measured.time, self.measured.values, self.error, self.fitted, self.residuals
        write_table(path, dict(zip(names, columns, strict=True)))


def _collected(fields: "Fields", contact_id: int, events: Events, window: Window, most: int) -> Events:
    """The first events that leave a charge of this size on the contact."""
    events = Events(*(column[can_drift(fields.detector, events.positions)] for column in events))
    with quietly():
        batch = simulate_many(fields, *events, None, 0, [contact_id], **POINT_CHARGE)
    charge = np.abs(batch.collected[contact_id])
    chosen = batch.event_ids[(window[0] <= charge) & (charge <= window[1])][:most]
    return Events(*(column[np.isin(events.event_ids, chosen)] for column in events))


def _of_source(fields: "Fields", contact_id: int, source: Source, window: Window, most: int) -> Events:
    pieces, count = [], 0
    for hits in stream_hits(fields.detector, source, _MOST_DECAYS, 0, keep=[(window[0], math.inf)]):
        # Drifting all of a piece would take far longer than the fit.
        energies, (low, high) = hits.event_energies, window
        order = np.flatnonzero(energies <= high * (1.5 if len(fields.detector.contacts) == 2 else math.inf) + low)
        for part in np.array_split(order, 1 + len(order) // (4 * most)):
            some = hits.of_events(np.isin(np.arange(len(energies)), part))
            events = Events(some.positions, some.energies, some.event_ids)
            pieces.append(_collected(fields, contact_id, events, window, most - count))
            if (count := count + len(np.unique(pieces[-1].event_ids))) == most:
                return Events(*map(np.concatenate, zip(*pieces, strict=True)))
    if count < 10:
        raise ValueError(
            f"Only {count} of {_MOST_DECAYS:,} decays of {source.label} leave {window[0]:g} to {window[1]:g} keV on "
            f"contact {contact_id}. Check the source's place and the energies."
        )
    return Events(*map(np.concatenate, zip(*pieces, strict=True)))


def _events(
    fields: "Fields",
    contact_id: int,
    measured: SuperPulse,
    origin: Source | tuple[ArrayLike, ArrayLike] | None,
    energies: Window | None,
    most: int,
) -> tuple[Events, str, list[str]]:
    """With the words for them, and any doubts."""
    if energies is None and measured.unit == "keV":
        energies = measured.window or (0.99 * measured.heights[0], 1.01 * measured.heights[1])
    if isinstance(origin, Source):
        if energies is None:
            raise ValueError(
                f"The pulses are in {measured.unit or 'an unknown unit'}, so the source's events cannot be selected "
                "alike. Give the --gain in keV for each unit, or the --energies in keV that the heights stand for."
            )
        events = _of_source(fields, contact_id, origin, energies, most)
        words = (
            f"{len(np.unique(events.event_ids))} events of {origin.label}, {energies[0]:.4g} to {energies[1]:.4g} keV"
        )
        return events, words, []
    if origin is not None:
        points = as_points(origin[0])
        if not len(points):
            raise ValueError("There is no deposit to simulate.")
        place = (
            "a deposit at ({:g}, {:g}, {:g}) mm".format(*points[0]) if len(points) == 1 else f"{len(points)} deposits"
        )
        return Events(points, np.asarray(origin[1], dtype=float), np.zeros(len(points), int)), place, []
    points, energy = points_in_crystal(fields.detector), math.fsum(measured.heights) / 2 if energies else 1000.0
    everywhere = Events(points, np.full(len(points), energy), np.arange(len(points)))
    events = _collected(fields, contact_id, everywhere, (0.9 * energy, math.inf), most)
    if not len(events.positions):
        raise ValueError(f"Contact {contact_id} collects from nowhere in the crystal. Check the contact and the bias.")
    doubt = "Without a deposit or a source, single sites fill the crystal. All results but the decay depend on that."
    return events, f"{len(events.positions)} single sites throughout the crystal", [doubt]


def _verdict(names: list[str], found: Minimum, measured: SuperPulse) -> tuple[list[str], Array, list[str]]:
    """The parameters that are not fixed, the correlation, and the notes."""
    spread = np.sqrt(np.diag(found.covariance))
    correlation, notes = found.covariance / np.outer(spread, spread), []
    unfixed = [name for name, size, ends in zip(names, spread, found.at_limit, strict=True) if size > _VAGUE or ends]
    for name in unfixed:
        why = "ran to the end of its range" if found.at_limit[names.index(name)] else "has too large an error"
        advice = _ADVICE.get(name, "Fit fewer parameters, or pulses from another place.")
        notes.append(f"The data cannot fix the {_TITLES[name]}: it {why}. {advice}")
    for a, b in combinations(range(len(names)), 2):
        if abs(correlation[a, b]) > _ALIKE:
            pair = f"the {_TITLES[names[a]]} from the {_TITLES[names[b]]}"
            notes.append(f"The data can hardly tell {pair}: their correlation is {correlation[a, b]:+.3f}.")
    pulls = (measured.values - found.fitted) / found.error
    for part, where, causes in (
        (found.is_edge, "rise", "the deposits, the impurities and the mobilities"),
        (~found.is_edge, "baseline and tail", "for pile-up, slow noise and a second decay time"),
    ):
        if part.any() and np.mean(pulls[part] ** 2) > _MISFIT:
            notes.append(
                f"The model does not describe the {where} within the errors: look at the residuals, and check {causes}."
                " The errors are widened to match, but the true ones may be larger."
            )
    if not found.is_settled:
        notes.append("The fit did not settle, so its values and errors are not reliable.")
    return unfixed, correlation, notes


def fit_waveforms(
    fields: "Fields",
    measured: SuperPulse,
    origin: Source | tuple[ArrayLike, ArrayLike] | None = None,
    parameters: Sequence[str] = DEFAULT_PULSE_PARAMETERS,
    contact_id: int | None = None,
    energies: Window | None = None,
    events: int = 400,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> WaveformFit:
    """Fits some of `rise`, `decay`, `impurity`, `electron_mobility` and `hole_mobility`; `mobilities` is the last two.

    `origin` is what made the pulses: the `(positions, energies)` of one event, or a `Source`. Of a source, so many
    `events` are taken that leave `energies` in keV on the contact; pulses in keV tell these themselves. Without an
    origin, single sites fill the crystal.
    """
    detector, asked = detector_of(fields), {each for name in parameters for each in _ALIASES.get(name, (name,))}
    if not asked or asked - set(_TITLES):
        known = f"{', '.join(_TITLES)} and mobilities"
        raise ValueError(f"Choose what to fit from {known}, not {', '.join(parameters) or 'nothing'}.")
    if events < 10 or (energies is not None and not 0 <= energies[0] < energies[1]):
        raise ValueError("At least 10 events must be simulated, and the energies must be a lower and a higher one.")
    names = [name for name in _TITLES if name in asked]
    contact_id = (
        main_contact(detector) if contact_id is None else detector.contact_ids[detector.contact_index(contact_id)]
    )
    with monitored(progress, cancel):
        with stage(0.0, 0.15):
            deposits, words, notes = _events(fields, contact_id, measured, origin, energies, events)
        model = PulseModel(fields, contact_id, deposits, measured)
        with stage(0.15, 1.0):
            found = minimise(model, measured, names)
        values = {name: float(f"{value:.5g}") for name, value in zip(names, found.values, strict=True)}
        unfixed, correlation, verdict = _verdict(names, found, measured)
        if not model.fields_at(values.get("impurity", 1.0)).is_depleted:
            notes.append(f"The fitted detector is not fully depleted at {fields.bias:g} V.")
        if detector.electronics.channel_of(contact_id).response and asked & set(OF_CHANNEL):
            notes.append("The fitted times take the place of the file's measured `response`.")
        report(1.0, "Fitted")
    errors = dict(zip(names, (found.values * np.sqrt(np.diag(found.covariance))).tolist(), strict=True))
    return WaveformFit(
        detector=with_fitted(detector, contact_id, values),
        contact_id=contact_id,
        values=values,
        errors=errors,
        unfixed=tuple(unfixed),
        correlation=correlation,
        measured=measured,
        fitted=found.fitted,
        error=found.error,
        is_edge=found.is_edge,
        simulated=words,
        notes=(*measured.notes, *notes, *verdict),
    )
