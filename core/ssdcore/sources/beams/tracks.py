"""`track`: the deposits of a particle or a laser along a straight line."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import Detector
from ssdcore.model.errors import ConfigWarning
from ssdcore.model.photon_source import checked_vector
from ssdcore.model.signals import FWHM
from ssdcore.runtime.arrays import Array
from ssdcore.sources.beams import absorption, landau
from ssdcore.sources.beams.ray import Ray, axes_across, cast
from ssdcore.sources.parts import parts_of

OPTIONS = {
    "mip": ("beta_gamma",),
    "alpha": ("energy",),
    "laser": ("energy", "wavelength", "absorption_length", "width"),
}
"""By particle: the options that only some take."""
AMERICIUM, LASER_ENERGY, INFRARED = 5486.0, 100.0, 1064.0
_RAYS = 24
_MOST_STEPS = 100_000
_OPAQUE = 14.0
"""Absorption lengths after which no light is left to speak of."""

Deposits = tuple[Array, Array]


def _bundle(direction: Array, width: float) -> Array:
    """Offsets of rays that share a Gaussian beam evenly: a spiral and its mirror images, with the beam's variance."""
    order = np.arange(_RAYS // 2)
    radii, turns = np.sqrt(-2 * np.log1p(-(order + 0.5) / len(order))), math.pi * (3 - math.sqrt(5)) * order
    flat = radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    flat = np.vstack([flat, -flat])
    flat = np.linalg.solve(np.linalg.cholesky(flat.T @ flat / len(flat)), flat.T).T
    return width / FWHM * flat @ axes_across(direction)


@dataclass(frozen=True)
class Beam:
    """What runs along a track. `track` describes the members."""

    particle: str
    _: KW_ONLY
    energy: float | None = None
    beta_gamma: float | None = None
    wavelength: float | None = None
    absorption_length: float | None = None
    width: float | None = None
    dead_layer: float = 0.0
    steps: int = 100

    def __post_init__(self) -> None:
        if not isinstance(self.particle, str) or self.particle.lower() not in OPTIONS:
            raise ValueError(f"The particle is mip, alpha or laser, not {self.particle!r:.40}.")
        vars(self)["particle"] = self.particle.lower()
        for name in ("energy", "beta_gamma", "wavelength", "absorption_length", "width", "dead_layer"):
            value, may_be_zero, words = getattr(self, name), name in ("width", "dead_layer"), name.replace("_", " ")
            if value is None and name != "dead_layer":
                continue
            if name not in (*OPTIONS[self.particle], "dead_layer"):
                takers = " and ".join(particle for particle, names in OPTIONS.items() if name in names)
                raise ValueError(f"The {words} is for {takers}, not for {self.particle}.")
            if not (isinstance(value, Real) and (0 < float(value) < math.inf or (may_be_zero and value == 0))):
                raise ValueError(f"The {words} must be a number {'from' if may_be_zero else 'above'} 0, not {value!r}.")
        if self.wavelength and self.absorption_length:
            raise ValueError("Give either the wavelength or the absorption length.")
        if self.beta_gamma is not None and not 1 <= self.beta_gamma <= 1e6:
            raise ValueError("βγ must lie from 1 to 10⁶: a slower particle is far from minimum-ionising.")
        if self.particle == "alpha" and not 20 <= (self.energy or AMERICIUM) <= absorption.HIGHEST_ALPHA:
            raise ValueError(f"An alpha's energy is in keV, from 20 to 100,000; not {self.energy:g}.")
        if not (isinstance(self.steps, Integral) and 1 <= self.steps <= _MOST_STEPS):
            raise ValueError(f"The steps must be a whole number from 1 to {_MOST_STEPS:,}, not {self.steps!r}.")

    def deposits(self, detector: Detector, start: ArrayLike, direction: ArrayLike, seed: int | None = None) -> Deposits:
        """Empty, without a warning, where nothing reaches the crystal."""
        if not isinstance(detector, Detector):
            raise TypeError(
                f"A Detector is needed, not {type(detector).__name__}. Solved fields have it as `.detector`."
            )
        if seed is not None and not isinstance(seed, Integral):
            raise ValueError(f"The seed must be a whole number or None, not {seed!r}.")
        start = np.array(checked_vector(start, "A track's start"))
        direction = np.array(checked_vector(direction, "A track's direction"))
        if not (size := math.hypot(*direction)):
            raise ValueError("A track's direction cannot be 0, 0, 0.")
        if self.particle == "mip":
            positions, energies = self._of_mip(detector, cast(detector, start, direction / size, self.dead_layer), seed)
        else:
            along = self._of_alpha if self.particle == "alpha" else self._of_laser
            positions, energies = along(detector, start, direction / size)
        is_kept = (energies > 0) & detector.contains(positions)
        return positions[is_kept], energies[is_kept]

    def light_length(self, detector: Detector) -> float:
        """A laser's absorption length in this crystal, in mm."""
        crystal = detector.semiconductor
        return self.absorption_length or absorption.absorption_length(
            crystal.material, self.wavelength or INFRARED, crystal.temperature
        )

    def doubts(self, detector: Detector) -> list[str]:
        crystal, is_tabulated = detector.semiconductor, self.particle == "laser" and not self.absorption_length
        doubt = absorption.absorption_doubt(crystal.material, crystal.temperature)
        return [doubt] if doubt and is_tabulated else []

    def words(self, detector: Detector) -> str:
        """With the defaults spelled out."""
        if self.particle == "mip":
            return f"mip of βγ = {self.beta_gamma or landau.COSMIC_MUON:g}"
        if self.particle == "alpha":
            return f"alpha of {self.energy or AMERICIUM:g} keV"
        colour = "" if self.absorption_length else f" of {self.wavelength or INFRARED:g} nm"
        return f"laser{colour}, absorbed over {self.light_length(detector):.3g} mm"

    def miss(self, detector: Detector, start: ArrayLike, direction: ArrayLike) -> str:
        """Why there are no deposits."""
        if len(Beam("mip").deposits(detector, start, direction)[1]):
            return f"The {self.particle} ends before the active crystal: in the medium, a part, or a dead layer."
        low, high = (", ".join(f"{value:.4g}" for value in corner) for corner in detector.crystal.bounds)
        return f"The track misses the crystal, which lies from ({low}) to ({high}) mm. Check its start and direction."

    def _of_mip(self, detector: Detector, ray: Ray, seed: int | None) -> Deposits:
        _, firsts, lasts = ray.steps(self.steps)
        if not len(firsts):
            return np.empty((0, 3)), np.empty(0)
        random = None if seed is None else np.random.default_rng(int(seed) % 2**64)
        speed = self.beta_gamma or landau.COSMIC_MUON
        return ray.at((firsts + lasts) / 2), landau.losses(
            detector.semiconductor.material, lasts - firsts, speed, random
        )

    def _of_alpha(self, detector: Detector, start: Array, direction: Array) -> Deposits:
        parts = [part for part in parts_of(detector) if part.role != "medium"]
        solids = [Solid(part.shape) for part in parts]
        ray = cast(detector, start, direction, self.dead_layer, *solids)
        owners = np.argmax([*(solid.contains(ray.middles) for solid in solids), np.ones(len(ray.lengths))], axis=0)
        materials, crystal = (
            [*(part.material for part in parts), detector.world.medium],
            detector.semiconductor.material,
        )
        energy, ends, reaches = self.energy or AMERICIUM, ray.edges[1:].copy(), np.zeros(len(owners))
        for n, owner in enumerate(owners):
            if not (material := crystal if ray.is_active[n] else materials[owner]).is_vacuum:
                energies, ranges = absorption.alpha_ranges(material)
                reaches[n] = ray.edges[n] + np.interp(energy, energies, ranges)
                ends[n], energy = min(ends[n], reaches[n]), np.interp(reaches[n] - ends[n], ranges, energies)
        pieces, firsts, lasts = ray.steps(self.steps, ends)
        energies, ranges = absorption.alpha_ranges(crystal)
        before, after = (np.interp(reaches[pieces] - places, ranges, energies) for places in (firsts, lasts))
        return ray.at((firsts + lasts) / 2), before - after

    def _of_laser(self, detector: Detector, start: Array, direction: Array) -> Deposits:
        length, positions, energies = self.light_length(detector), [], []
        offsets = _bundle(direction, self.width) if self.width else np.zeros((1, 3))
        for offset in offsets:
            ray = cast(detector, start + offset, direction, self.dead_layer)
            thickness = ray.lengths * ray.in_crystal / length
            depths = np.cumsum(thickness) - thickness
            ends = np.minimum(ray.edges[1:], ray.edges[:-1] + length * _OPAQUE * (depths < 10 * _OPAQUE))
            pieces, firsts, lasts = ray.steps(self.steps if len(offsets) == 1 else math.ceil(self.steps / 4), ends)
            size, reached = (lasts - firsts) / length, depths[pieces] + (firsts - ray.edges[pieces]) / length
            # A step's deposit lies at the centre of the light that it absorbs.
            centre = np.where(size > 1e-4, 1 - size / np.expm1(np.maximum(size, 1e-4)), size / 2)
            positions.append(ray.at(firsts + length * centre))
            energies.append(-np.exp(-reached) * np.expm1(-size))
        return np.vstack(positions), np.concatenate(energies) * (self.energy or LASER_ENERGY) / len(offsets)


def track(
    detector: Detector,
    particle: str,
    start: ArrayLike,
    direction: ArrayLike,
    energy: float | None = None,
    seed: int | None = None,
    *,
    beta_gamma: float | None = None,
    wavelength: float | None = None,
    absorption_length: float | None = None,
    width: float | None = None,
    dead_layer: float = 0.0,
    steps: int = 100,
) -> Deposits:
    """The positions and energies, for `simulate`, of about `steps` deposits on a line. `start` may lie outside.

    - `"mip"`: a muon of this `beta_gamma`, by default of 4 GeV. It leaves its most probable energy, or with a `seed`
      one from Landau's distribution.
    - `"alpha"`: of this `energy` in keV at the start, by default 5486. It is slowed by all matter on its way.
    - `"laser"`: of a `wavelength` in nm, by default 1064, or an `absorption_length` in mm; `width` is its FWHM in mm.
      `energy`, by default 100 keV, is the signal that all its light would give. Only the crystal absorbs it.

    `dead_layer`, in mm, lies under the surface where the track enters. A track without a deposit gets a warning.
    """
    beam = Beam(
        particle,
        energy=energy,
        beta_gamma=beta_gamma,
        wavelength=wavelength,
        absorption_length=absorption_length,
        width=width,
        dead_layer=dead_layer,
        steps=steps,
    )
    positions, energies = beam.deposits(detector, start, direction, seed)
    for doubt in beam.doubts(detector) if len(energies) else [beam.miss(detector, start, direction)]:
        warnings.warn(ConfigWarning(doubt), stacklevel=2)
    return positions, energies
