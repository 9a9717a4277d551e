"""Checks what users pass to `simulate` and `simulate_many`, and puts it in the kernels' form."""

import secrets
import warnings
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.model.detector import SURFACE_TOLERANCE, Detector
from ssdcore.model.signals import FWHM, SIMULATION_OPTIONS, Simulation
from ssdcore.runtime.arrays import Array, as_points
from ssdcore.runtime.threads import parallel_map
from ssdcore.transport.clouds.carriers import LEAST_SPREAD, start_spread
from ssdcore.transport.drift.medium import region_of, surfaces_of
from ssdcore.transport.drift.records import KernelSettings
from ssdcore.transport.drift.surfaces import mark_deep_points, straight_axes

_COULOMB = 1.439964548e-6
"""e/4πε₀ in V·mm."""
_CHECKED_AT_ONCE = 2048


def detector_of(fields: Any) -> Detector:
    """The detector of solved fields. Anything else is refused with advice."""
    if not hasattr(fields, "detector"):
        raise TypeError(f"Solved fields are needed, not a {type(fields).__name__}. Get them from ssdcore.solve.")
    return fields.detector


def resolve_simulation(detector: Detector, simulation: Simulation | None, **options: Any) -> Simulation:
    """The options that hold for a call: those given singly, then those of `simulation`, or else the detector's."""
    if not isinstance(simulation, Simulation | None):
        raise TypeError(f"simulation must be an ssdcore.Simulation, not a {type(simulation).__name__}.")
    return (simulation or detector.simulation).with_options(**options)


def chosen(detector: Detector, *given: Any, simulation: Simulation | None = None) -> Simulation:
    """As `resolve_simulation`, with all options given in the order of `SIMULATION_OPTIONS`."""
    return resolve_simulation(detector, simulation, **dict(zip(SIMULATION_OPTIONS, given, strict=True)))


def kernel_settings(detector: Detector, options: Simulation) -> KernelSettings:
    material = detector.semiconductor.material
    if (options.repulsion or options.fano) and not material.pair_energy:
        raise ValueError(f"Repulsion and Fano noise need the energy of a pair, which {material.name} lacks.")
    pair = material.pair_energy or 1.0
    return KernelSettings(
        float(options.dt),
        float(options.max_time),
        1 if options.broadening else int(options.carriers),
        bool(options.diffusion),
        bool(options.repulsion),
        bool(options.broadening),
        material.fano_factor * pair if options.fano else 0.0,
        _COULOMB / (material.permittivity * pair),
    )


def stream_key(seed: int | None) -> np.uint64:
    """The key of all random streams under this seed; a random one for None."""
    if seed is not None and not isinstance(seed, Integral):
        raise ValueError(f"The seed must be a whole number or None, not {seed!r}.")
    return np.uint64(secrets.randbits(64) if seed is None else int(seed) % 2**64)


def _one_each(values: ArrayLike, count: int, name: str, unit: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (count,)):
        raise ValueError(f"There are {count} positions, but {name} has the shape {array.shape}.")
    array = np.broadcast_to(array, count)
    is_good = np.isfinite(array) & (array >= 0)
    if not is_good.all():
        raise ValueError(f"The {name} must be finite and not negative, but one is {array[~is_good][0]} {unit}.")
    return array


def _folded(detector: Detector, points: Array) -> Array:
    """Brought into the world's box along the axes on which it repeats."""
    points = points.copy()
    for index in straight_axes(detector.world):
        axis = detector.world.axes[index]
        beyond = (points[:, index] < axis.start) | (points[:, index] > axis.stop)
        if axis.repeats and beyond.any():
            span, offset = axis.stop - axis.start, points[beyond, index] - axis.start
            inside = offset % span if axis.low == "periodic" else span - np.abs(offset % (2 * span) - span)
            points[beyond, index] = axis.start + inside
    return points


def _refuse(points: Array, is_inside: Array, where: str) -> None:
    if not is_inside.all():
        x, y, z = points[~is_inside][0]
        others = f", and so do {(~is_inside).sum() - 1} more" if (~is_inside).sum() > 1 else ""
        raise ValueError(f"The position ({x:.8g}, {y:.8g}, {z:.8g}) mm lies {where}{others}.")


def _are_inside(detector: Detector, points: Array) -> Array:
    if len(points) < _CHECKED_AT_ONCE:
        return detector.contains(points)
    is_inside = np.empty(len(points), bool)
    mark_deep_points(surfaces_of(detector), points, is_inside)
    parts = np.array_split(points[~is_inside], (~is_inside).sum() // _CHECKED_AT_ONCE + 1)
    is_inside[~is_inside] = np.concatenate(parallel_map(detector.contains, parts))
    return is_inside


def deposit_table(
    detector: Detector, options: Simulation, positions: ArrayLike, energies: ArrayLike, times: ArrayLike | None
) -> Array:
    """A checked row for each deposit: x, y, z, and the columns that `records` names."""
    points = as_points(positions)
    energies = _one_each(energies, len(points), "energies", "keV")
    births = _one_each(0.0 if times is None else times, len(points), "times", "ns")
    if (births >= options.max_time).any():
        late = f"A deposit at {births.max():g} ns comes after max_time, {options.max_time:g} ns, and gives no signal."
        warnings.warn(f"{late} Count times from the event's start.", stacklevel=3)
    _refuse(points, _are_inside(detector, points), "outside the crystal or in a contact")
    region = region_of(detector)
    folded = points
    if region is not detector.crystal:
        folded = _folded(detector, points)
        _refuse(
            points, region.contains(folded, 3 * SURFACE_TOLERANCE), "beyond the world's box, where no field is solved"
        )
    if options.carriers == 1 and not options.broadening:
        spreads = np.zeros(len(points))
    elif options.cloud_size is None:
        spreads = start_spread(energies, detector.semiconductor.material)
    else:
        spreads = np.full(len(points), options.cloud_size / FWHM)
    spreads = np.maximum(spreads, LEAST_SPREAD * options.repulsion)
    return np.column_stack([folded, energies, births, spreads, np.full(len(points), -1.0)])
