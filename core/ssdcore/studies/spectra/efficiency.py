"""Peak and total efficiency against energy, and relative efficiency."""

import math
import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ssdcore.formats.results.reports import write_table
from ssdcore.geometry.outline import bounds
from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import Detector
from ssdcore.model.photon_source import Source, emission
from ssdcore.model.signals import FWHM
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.monitor import Cancel, Progress, monitored, stage
from ssdcore.sources.parts import parts_of
from ssdcore.studies.spectra.irradiation import checked_decays, chosen_seed, no_hit_message, stream_hits
from ssdcore.studies.spectra.response import Response
from ssdcore.studies.spectra.spectrum import LEAST_COLLECTED

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

USUAL_ENERGIES = (30.0, 45.0, 60.0, 80.0, 120.0, 180.0, 250.0, 400.0, 662.0, 1000.0, 1332.5, 2000.0, 3000.0)
"""For a curve, in keV."""
_FIRST_PHOTONS, _MOST_PHOTONS = 50_000, 10_000_000
_BINS_IN_FWHM, _LEAST_GAIN = 10, 0.2
_WHOLE = 0.5
"""keV. A photon is absorbed whole if no more than this, nor 1 % of it, goes elsewhere."""
_COBALT, _SODIUM_IODIDE, _STANDARD_DISTANCE, _CAP_REACH = 1332.492, 1.2e-3, 250.0, 50.0


class _Row(NamedTuple):
    peak: float
    peak_error: float
    total: float
    total_error: float
    position: float
    fwhm: float
    photons: int


@dataclass(frozen=True, eq=False)
class Efficiency:
    """Counts for each emitted photon, with standard errors. Each array has a value for each energy, in keV."""

    source: Source
    response: Response
    seed: int
    energies: Array
    peak: Array
    """Photons that are absorbed whole, and measured within 1.5 FWHM of the peak."""
    peak_error: Array
    total: Array
    """Those of which at least 0.5 keV is collected."""
    total_error: Array
    peak_energies: Array
    """Where the peak is measured; NaN where there is none."""
    fwhm: Array
    photons: Array
    """How many were simulated."""

    @property
    def columns(self) -> dict[str, Array]:
        return {
            "energy_keV": self.energies,
            "peak_efficiency": self.peak,
            "peak_error": self.peak_error,
            "total_efficiency": self.total,
            "total_error": self.total_error,
            "measured_at_keV": self.peak_energies,
            "fwhm_keV": self.fwhm,
        }

    @property
    def title(self) -> str:
        return f"Source at {self.source.label.partition(' at ')[2]}; {self.response}"

    def __str__(self) -> str:
        rows = (
            f"{energy:8g} keV: peak {peak:.4g} ± {peak_error:.2g}, total {total:.4g} ± {total_error:.2g}"
            + f", FWHM {fwhm:.3g} keV" * bool(peak)
            for energy, peak, peak_error, total, total_error, _, fwhm in zip(*self.columns.values(), strict=True)
        )
        return "\n".join([self.title, *rows, f"seed: {self.seed}"])

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        write_table(path, self.columns)


class RelativeEfficiency(NamedTuple):
    """In per cent of a 3 by 3 inch sodium iodide crystal."""

    percent: float
    error: float
    position: Vector
    """Of the source."""

    def __str__(self) -> str:
        place = ", ".join(f"{value:.5g}" for value in self.position)
        return f"relative efficiency: {self.percent:.1f} ± {self.error:.1f} %, with the source at ({place}) mm"


def _aimed(detector: Detector, source: Source) -> tuple[Source, float]:
    """In a vacuum, photons that miss all parts need not be made. With the share of the directions that are left."""
    parts = parts_of(detector, source)
    if source.is_aimed or source.shape or not parts[-1].material.is_vacuum:
        return source, 1.0
    corners = np.vstack([bounds(part.shape) for part in parts[:-1]])
    low, high = corners.min(axis=0), corners.max(axis=0)
    towards, radius = (low + high) / 2 - source.position, 1.001 * math.dist(low, high) / 2
    if (distance := math.hypot(*towards)) <= radius:
        return source, 1.0
    opening = math.asin(radius / distance)
    return replace(source, direction=tuple(towards), opening=math.degrees(opening)), math.sin(opening / 2) ** 2


def _half_way(slope: Array) -> float:
    """How many bins from its start it first falls to half."""
    heights = np.append(slope, 0.0) / slope[0]
    below = int(np.argmax(heights < 0.5))
    return below - float((0.5 - heights[below]) / (heights[below - 1] - heights[below]))


def _peak(counts: Array, width: float) -> tuple[float, float, float]:
    """The counts, place and FWHM of the highest peak."""
    if not counts.any():
        return 0.0, math.nan, math.nan
    # The smoothing follows the peak's own width, which uneven collection may make far larger than the noise.
    fwhm, heights = float(_BINS_IN_FWHM), counts.astype(float)
    for _ in range(6):
        smooth = scipy.ndimage.gaussian_filter1d(heights, fwhm / 5, mode="constant")
        top = int(np.argmax(smooth))
        left, right = (_half_way(side) for side in (smooth[top::-1], smooth[top:]))
        fwhm = max(_BINS_IN_FWHM, math.sqrt(max(0.0, (left + right) ** 2 - (FWHM * fwhm / 5) ** 2)))
    middle = top + (right - left) / 2
    inside = counts[max(0, round(middle - 1.5 * fwhm)) : round(middle + 1.5 * fwhm) + 1]
    return float(inside.sum()), middle * width, fwhm * width


def _row(
    response: Response, source: Source, photons: int | None, precision: float, seed: int, scheduler: str | None
) -> _Row:
    energy, (aimed, weight) = float(source.emits), _aimed(response.detector, source)
    width = max(float(response.resolution(energy)), 1e-4 * energy) / _BINS_IN_FWHM
    counts = np.zeros(round(1.02 * energy / width) + 6 * _BINS_IN_FWHM, np.int64)
    total, done, wanted = 0, 0, photons or _FIRST_PHOTONS
    while done < wanted:
        pieces = stream_hits(response.detector, aimed, wanted - done, seed, first=done, scheduler=scheduler)
        with closing(pieces), stage(*((0.0, 1.0) if photons else (0.1, 1.0) if done else (0.0, 0.1))):
            for events in map(response.measure, pieces):
                total += int((events.collected >= LEAST_COLLECTED).sum())
                is_whole = events.deposited >= energy - min(_WHOLE, 0.01 * energy)
                bins = np.rint(events.energies[is_whole & (events.collected >= _LEAST_GAIN * energy)] / width)
                counts += np.bincount(np.clip(bins, 0, len(counts) - 1).astype(np.intp), minlength=len(counts))
        peak, position, fwhm = _peak(counts, width)
        done = wanted
        if not photons and (1 - peak / done) > precision**2 * peak:
            wanted = min(_MOST_PHOTONS, math.ceil(1.1 * done / (precision**2 * max(peak, 1.0))))
    shares = [(weight * n / done, weight * math.sqrt(max(n * (1 - n / done), 1.0)) / done) for n in (peak, total)]
    return _Row(*shares[0], *shares[1], position, fwhm, done)


def efficiency_curve(
    fields: "Fields | Detector",
    source: Source | ArrayLike,
    energies: Iterable[float],
    *,
    photons: int | None = None,
    precision: float = 0.01,
    seed: int | None = None,
    noise: float | None = None,
    contact_id: int | None = None,
    diffusion: bool | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Efficiency:
    """For single photons of each energy, at the fields' bias. Given a `Detector`, all charge is collected.

    `source` is a position, or a source whose place, shape and aim count. Each energy gets `photons`, or else enough,
    up to ten million, for the relative error `precision` on its peak.
    """
    values = [emission(energy) for energy in energies]
    if not values or any(isinstance(value, str) for value in values):
        raise ValueError("An efficiency needs one or more photon energies in keV.")
    if not 0 < precision < 1:
        raise ValueError(f"The precision must lie between 0 and 1, such as 0.01; not {precision!r}.")
    source = source if isinstance(source, Source) else Source(values[0], source)
    photons, seed = None if photons is None else checked_decays(photons), chosen_seed(seed)
    response, rows = Response(fields, noise, contact_id, diffusion), []
    with monitored(progress, cancel):
        for n, energy in enumerate(values):
            with stage(n / len(values), (n + 1) / len(values)):
                # Each energy has its own stream, so that the errors are independent.
                own_seed = (seed + 1_000_003 * round(1000 * float(energy))) % 2**62
                rows.append(_row(response, replace(source, emits=energy), photons, precision, own_seed, scheduler))
    if not any(row.total for row in rows):
        message = no_hit_message(response.detector, replace(source, emits=max(values)), rows[-1].photons)
        raise ValueError(message + " It may also hit only dead crystal." * bool(response.collection))
    return Efficiency(source, response, seed, np.array(values), *map(np.array, zip(*rows, strict=True)))


def standard_position(detector: Detector, side: int = 1) -> Vector:
    """On the crystal's axis along z, 250 mm from the end cap: the last matter within 50 mm of the crystal."""
    low, high = detector.crystal.bounds
    x, y, middle = ((low + high) / 2).tolist()
    face = float(high[2] if side > 0 else low[2])
    matter = Solid(*(part.shape for part in parts_of(detector)[:-1] if not part.material.is_vacuum))
    start = face + side * _CAP_REACH
    reached = float(matter.first_entry([x, y, start], [x, y, middle])[0])
    cap = side * max(side * face, side * (start + min(reached, 1.0) * (middle - start)))
    return x, y, cap + side * _STANDARD_DISTANCE


def relative_efficiency(
    fields: "Fields | Detector", side: int | Source = 1, *, precision: float = 0.005, **options: Any
) -> RelativeEfficiency:
    """The peak efficiency at 1332.5 keV, 250 mm from the end cap, over 1.2·10⁻³.

    The `side` is +1 or −1 along z, or a source that lies on it. `options` are those of `efficiency_curve`.
    """
    detector = fields if isinstance(fields, Detector) else fields.detector
    if isinstance(side, Source):
        side = -1 if side.position[2] < detector.crystal.bounds[:, 2].mean() else 1
    if side not in (1, -1):
        raise ValueError(f"The side must be 1 or -1, not {side!r}.")
    position = standard_position(detector, side)
    curve = efficiency_curve(fields, position, [_COBALT], precision=precision, **options)
    percent, error = (100 * float(values[0]) / _SODIUM_IODIDE for values in (curve.peak, curve.peak_error))
    return RelativeEfficiency(percent, error, position)
