"""The A/E cut that keeps a given part of a single-site peak, and what it leaves of other peaks."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.formats.results.batch_file import BatchFile
from ssdcore.model.errors import ConfigWarning
from ssdcore.model.signals import FWHM, SIMULATION_OPTIONS
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.files import write_text
from ssdcore.studies.batch.energy_drift import Slope, single_site_slope

PEAK_NAMES = {1592.5: "²⁰⁸Tl DEP", 1620.7: "²¹²Bi FEP", 2103.5: "²⁰⁸Tl SEP", 2614.5: "²⁰⁸Tl FEP"}
"""Of a ²²⁸Th source: the double-escape, single-escape and full-energy peaks."""
_NOISE_SHARE = 0.4
"""The resolution at 0 keV, as a part of that at the reference peak."""
_LEAST_HALF_WINDOW = 5.0
_LEAST_EVENTS, _LEAST_SIGNIFICANCE = 10, 3.0


@dataclass(frozen=True)
class Analysis:
    """What to analyse. Energies in keV."""

    reference: float = 1592.5
    """The single-site peak at which A/E is 1 and the cut is set."""
    peaks: tuple[float, ...] = (1620.7, 2103.5, 2614.5)
    survival: float = 0.9
    fwhm: float = 2.5
    """The energy resolution at the reference peak. Its square grows in line with the energy."""
    a_over_e_sigma: float = 0.0
    """Noise on A/E at the reference peak, as a part of its value there. It falls as 1/E."""
    seed: int = 0
    corrects_energy: bool = True
    """Whether A/E is divided by the line that single sites follow with the energy."""

    def __post_init__(self) -> None:
        if not all(0 < energy < math.inf for energy in (self.reference, *self.peaks)):
            raise ValueError("Peaks must be positive energies in keV.")
        if not 0 < self.survival < 1:
            raise ValueError(f"The survival fraction must lie between 0 and 1, not {self.survival!r}.")
        if not (0 <= self.fwhm < math.inf and 0 <= self.a_over_e_sigma < math.inf):
            raise ValueError("The resolutions of energy and A/E must be finite, and 0 or more.")

    def resolution(self, energy: ArrayLike) -> Array:
        """FWHM"""
        return self.fwhm * np.sqrt(_NOISE_SHARE**2 + (1 - _NOISE_SHARE**2) * np.asarray(energy) / self.reference)

    def half_window(self, energy: float) -> float:
        return max(_LEAST_HALF_WINDOW, 1.5 * float(self.resolution(energy)))


class Peak(NamedTuple):
    energy: float
    events: float
    """With the background subtracted."""
    events_error: float
    survival: float = math.nan
    """NaN where the peak does not stand out from the background, or there is no cut."""
    survival_error: float = math.nan

    @property
    def name(self) -> str:
        return (
            f"{self.energy:g} keV ({PEAK_NAMES[self.energy]})" if self.energy in PEAK_NAMES else f"{self.energy:g} keV"
        )

    @property
    def is_seen(self) -> bool:
        return self.events >= max(_LEAST_EVENTS, _LEAST_SIGNIFICANCE * self.events_error)

    def __str__(self) -> str:
        outcome = "too few to judge" if not self.is_seen else "no cut"
        if not math.isnan(self.survival):
            outcome = f"{100 * self.survival:.1f} ± {100 * self.survival_error:.1f} % survive"
        return f"{self.name}: {round(self.events)} ± {self.events_error:.0f} events, {outcome}"


@dataclass(frozen=True, eq=False)
class Result:
    """The A/E of each row of a batch, with the cut and what survives it."""

    analysis: Analysis
    energies: Array
    """With the resolution, one for each row."""
    a_over_e: Array
    """Divided by `scale`, where there is one."""
    scale: float | None
    """The most likely A/E in the reference peak; None if that has too few events, and then there is no cut."""
    cut: float | None
    peaks: tuple[Peak, ...]
    """The reference comes first."""
    slope: Slope | None = None
    """The correction for energy; None where none was made."""

    @property
    def passes(self) -> Array:
        return self.a_over_e >= (-math.inf if self.cut is None else self.cut)

    @property
    def verdict(self) -> str:
        if self.cut is None or self.scale is None:
            return f"No cut is set: too few events stand out at {self.analysis.reference:g} keV."
        words = f"A/E is 1 at {1000 * self.scale:.4g} /µs, and the cut is at {self.cut:.4f}."
        if self.slope:
            return f"{words} A drift of {100 * self.slope.value:.2f} ± {100 * self.slope.error:.2f} %/MeV is taken out."
        return words + " The continuum has too few events to correct A/E for energy." * self.analysis.corrects_energy

    def __str__(self) -> str:
        return "\n".join([self.verdict, *map(str, self.peaks)])

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        rows = (",".join("" if math.isnan(value) else f"{value:.8g}" for value in peak) + "\n" for peak in self.peaks)
        write_text(path, "energy_keV,events,events_error,survival,survival_error\n" + "".join(rows))


def peak_weights(energies: Array, energy: float, analysis: Analysis) -> Array:
    """1 in the peak's window, and negative in a band on each side, such that a straight background sums to 0.

    A band is as wide as the window. One that meets another peak's window is left out.
    """
    half = analysis.half_window(energy)
    others = {*PEAK_NAMES, analysis.reference, *analysis.peaks}
    others = {other for other in others if abs(other - energy) > half}
    bands = [
        middle
        for middle in (energy - 2 * half, energy + 2 * half)
        if all(abs(other - middle) >= half + analysis.half_window(other) for other in others)
    ]
    if not bands:
        raise ValueError(f"Other peaks leave no background beside {energy:g} keV. Lower the FWHM, or drop a peak.")
    weights = np.zeros(len(energies))
    for middle in bands:
        weights[np.abs(energies - middle) <= half] = -1 / len(bands)
    weights[np.abs(energies - energy) <= half] = 1.0
    return weights


def _quantile(values: Array, weights: Array, fraction: float) -> float:
    """Of sorted values. With negative weights the sum may cross the level more than once: this is the mean crossing."""
    level = min(max(fraction, 0.0), 1.0) * weights.sum()
    return float(values[min(int((np.cumsum(weights) <= level).sum()), len(values) - 1)])


def _mode(values: Array, weights: Array) -> float:
    """The median of the narrowest range that holds half of the weight."""
    fractions = np.linspace(0.0, 1.0, 101)
    quantiles = np.array([_quantile(values, weights, fraction) for fraction in fractions])
    return float(quantiles[25 + np.argmin(quantiles[50:] - quantiles[:-50])])


def _survival(passes: Array, weights: Array) -> tuple[float, float]:
    """With its error, from Poisson counts that pass and fail. A count of none is as uncertain as a count of one."""
    parts = weights[passes], weights[~passes]
    (kept, lost), (kept_variance, lost_variance) = map(np.sum, parts), (max(1.0, (part * part).sum()) for part in parts)
    total = kept + lost
    return float(kept / total), math.sqrt(lost**2 * kept_variance + kept**2 * lost_variance) / float(total) ** 2


def analyse(energies: ArrayLike, a_over_e: ArrayLike, analysis: Analysis = Analysis()) -> Result:
    """Of events with these energies and values of A/E. One without an A/E fails the cut."""
    energies, values = np.asarray(energies, dtype=float), np.asarray(a_over_e, dtype=float)
    if energies.ndim != 1 or energies.shape != values.shape or not (np.isfinite(energies) & (energies >= 0)).all():
        raise ValueError("Each event needs one A/E and one energy of 0 keV or more.")
    noise = np.random.default_rng(analysis.seed % 2**64).standard_normal((2, len(energies)))
    measured = energies + noise[0] * analysis.resolution(energies) / FWHM
    places: Sequence[float] = list(dict.fromkeys((analysis.reference, *analysis.peaks)))
    weights = [peak_weights(measured, place, analysis) for place in places]
    peaks = [Peak(place, float(w.sum()), math.sqrt((w * w).sum())) for place, w in zip(places, weights, strict=True)]
    used = np.flatnonzero(weights[0])

    def reference(values: Array) -> tuple[Array, Array]:
        order = used[np.argsort(np.nan_to_num(values[used]))]
        return np.nan_to_num(values[order]), weights[0][order]

    if not peaks[0].is_seen or not (scale := _mode(*reference(values))) > 0:
        return Result(analysis, measured, values, None, None, tuple(peaks))
    is_continuum = np.all([np.abs(measured - e) > analysis.half_window(e) for e in {*PEAK_NAMES, *places}], axis=0)
    continuum = measured[is_continuum], values[is_continuum] / scale
    if slope := single_site_slope(*continuum, analysis.reference) if analysis.corrects_energy else None:
        values = values / np.maximum(1 + slope.value * (measured - analysis.reference) / 1000, 0.1)
    values = values / scale + noise[1] * analysis.a_over_e_sigma * analysis.reference / np.maximum(energies, 1.0)
    ranked = reference(values)
    cut = _quantile(*ranked, 1 - analysis.survival)
    # The cut is itself uncertain, as far as the survival that it was set for is.
    slack = _survival(values >= cut, weights[0])[1]
    other_cuts = [_quantile(*ranked, 1 - analysis.survival + sign * slack) for sign in (-1, 1)]
    for n, (peak, own) in enumerate(zip(peaks, weights, strict=True)):
        if peak.is_seen:
            survival, error = _survival(values >= cut, own)
            loose, tight = (_survival(values >= other, own)[0] for other in other_cuts)
            peaks[n] = peak._replace(survival=survival, survival_error=math.hypot(error, bool(n) * (loose - tight) / 2))
    return Result(analysis, measured, values, scale, cut, tuple(peaks), slope)


def _mixing_doubts(batches: Sequence[BatchFile]) -> list[str]:
    runs = [run for batch in batches for run in batch.runs if run.settings.get("quality")]
    traits: dict[str, list[Any]] = {"detector": [run.detector for run in runs], "bias": [run.bias for run in runs]}
    traits |= {
        key: [run.settings.get(key) for run in runs]
        for key in ("electronics", *SIMULATION_OPTIONS)
        if key != "max_time"
    }
    doubts = []
    if different := [name for name, values in traits.items() if len(set(values)) > 1]:
        doubts.append(f"The batches differ in their {', '.join(different)}, so their A/E may not share one scale.")
    prints = [
        batch.events["energy"][run.rows.start : run.rows.stop].tobytes() for batch in batches for run in batch.runs
    ]
    if len(set(prints)) < len(prints):
        doubts.append("Two of the batches hold the same events, which count twice.")
    return doubts


def analyse_batch(
    batch: BatchFile | Sequence[BatchFile], analysis: Analysis = Analysis(), contact_id: int | None = None
) -> Result:
    """Of one batch, or of the rows of several in their order.

    The energy is the shaper's, if the batches have one, and otherwise the charge that the contact collects. By default
    that is the contact that sees every event.
    """
    if not (batches := [batch] if isinstance(batch, BatchFile) else list(batch)):
        raise ValueError("There is no batch to analyse.")
    key = batches[0].settings["main_contact"] if contact_id is None else contact_id
    for each in batches:
        if key not in each.contact_ids:
            raise ValueError(f"{each.path} holds no contact {key}, only {', '.join(map(str, each.contact_ids))}.")
    energy = "shaped" if all(f"shaped_{key}" in each.events for each in batches) else "collected"
    is_cut, collected, values = (
        np.concatenate([each.events[name] for each in batches])
        for name in ("is_cut", f"{energy}_{key}", f"a_over_e_{key}")
    )
    doubts = [f"In {is_cut.sum()} rows the pulse ends before the drift, so A/E may be off."] * bool(is_cut.any())
    for doubt in doubts + _mixing_doubts(batches):
        warnings.warn(ConfigWarning(doubt), stacklevel=2)
    return analyse(np.abs(collected), values, analysis)
