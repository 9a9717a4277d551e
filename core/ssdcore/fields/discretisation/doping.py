"""The charges on a grid's nodes: ionised impurities, and the fixed charges of the surroundings."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ssdcore.fields.discretisation.connectivity import connected_parts
from ssdcore.fields.discretisation.finite_volumes import Discretisation
from ssdcore.fields.discretisation.network import UNIT_CHARGE
from ssdcore.fields.grid.scene import Scene, to_cartesian
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import Detector
from ssdcore.model.errors import ConfigError
from ssdcore.model.lithium import LithiumLayer
from ssdcore.model.profiles import Profile
from ssdcore.runtime.arrays import Array

HOLES, ELECTRONS = 1, -1
_IMPLANT_PEAK, _IMPLANT_TAIL = 100.0, 5.0
"""An implant reaches so many times the bulk's density, and goes on down to so many times."""
_STEEP = 0.3
"""The share by which the density may change along an edge."""
_LEAST_IMPLANT = 1e14
"""cm⁻³. Beside a region without impurities, ordinary bulk is no implant."""


@dataclass(frozen=True, eq=False)
class Doping:
    """Arrays over the nodes, but for `tie_charge`. Densities are in cm⁻³, with donors positive."""

    density: Array
    volume: Array
    tie_charge: Array
    fixed_charge: Array
    carriers: Array
    """int8: `HOLES` or `ELECTRONS` where these can neutralise the crystal."""
    live: Array
    """The crystal that a bias can reach: not the pieces that touch one potential only."""
    in_bulk: Array
    """The live crystal without its lithium layer and its implants."""
    in_implant: Array

    @property
    def charge(self) -> Array:
        """Of the impurities, when all are ionised."""
        return UNIT_CHARGE * np.multiply(self.density, self.volume, dtype=float)


def _is_gentle(values: Array) -> bool:
    """Whether no two of them differ enough to make an edge steep."""
    return not len(values) or np.ptp(values) <= _STEEP * min(abs(values.min()), abs(values.max()))


def steep_edges(grid: Grid, density: Array, inside: Array, axis: int) -> Array:
    """The edges, by their lower node, along which the density is far from linear."""
    if grid.shape[axis] == 1 or _is_gentle(values := density[inside]):
        return np.zeros(grid.shape, dtype=bool)
    following = np.roll(density, -1, axis)
    size = np.maximum(np.minimum(np.abs(density), np.abs(following)), 0.5 * np.median(np.abs(values[::7])))
    steep = (np.abs(following - density) > _STEEP * size) & inside & np.roll(inside, -1, axis)
    np.moveaxis(steep, axis, 0)[-1] &= grid.periodic[axis]
    return steep


def _evaluate(profile: Profile, points: Array) -> Array:
    values = profile(points)
    if not np.isfinite(values).all():
        where = np.round(points[~np.isfinite(values)][0], 3).tolist()
        raise ConfigError(f"The impurity or charge density is not a finite number at {where} mm.")
    return values


def _density(profile: Profile, discretisation: Discretisation) -> Array:
    """At the nodes; averaged over a node's cell where it changes fast."""
    grid, inside = discretisation.grid, discretisation.in_crystal
    density, nodes = np.zeros(grid.shape), np.flatnonzero(inside)
    density[inside] = values = _evaluate(profile, grid.points(nodes))
    if _is_gentle(values):
        return density
    steep = np.zeros(grid.shape, dtype=bool)
    for axis in range(3):
        edges = steep_edges(grid, density, inside, axis)
        steep |= edges | np.roll(edges, 1, axis)
    nodes = np.flatnonzero(steep & ~discretisation.bare & (discretisation.rows < 0))
    if not len(nodes):
        return density
    samples = {3: 2, 2: 4}.get(sum(count > 1 for count in grid.shape), 32)
    offsets = []
    for axis, index in enumerate(np.unravel_index(nodes, grid.shape)):
        widths = np.pad(np.diff(grid.ticks[axis]), 1, "wrap" if grid.periodic[axis] else "constant") / 2
        steps = (np.arange(samples)[:, None] + 0.5) / samples
        offsets.append(
            steps * (widths[index] + widths[index + 1]) - widths[index] if grid.shape[axis] > 1 else [0 * index]
        )
    centres = grid.coordinates(nodes)
    shifted = (to_cartesian(centres + np.column_stack(shift), grid.cylindrical) for shift in product(*offsets))
    density.flat[nodes] = np.mean([_evaluate(profile, points) for points in shifted], axis=0)
    return density


def _live(scene: Scene, detector: Detector, discretisation: Discretisation, links: Array) -> Array:
    inside, ties = discretisation.in_crystal, discretisation.network.ties
    labels, parts = connected_parts(links, inside)
    if parts < 2:
        return inside
    potentials = scene.potentials(detector, 1e300)
    potentials[list(scene.floating)] = -1e290 * (1 + np.arange(len(scene.floating)))  # each takes one of its own
    drive = potentials[ties.conductor]
    touching = (labels[ties.node] >= 0) & (ties.conductor < scene.far)
    pairs = np.unique(np.column_stack([labels[ties.node], drive])[touching], axis=0)
    driven = np.bincount(pairs[:, 0].astype(int), minlength=parts + 1) > 1
    return driven[labels].reshape(inside.shape) if driven.any() else inside


def _sheet_areas(grid: Grid, sheet: Solid) -> Array:
    """Each node's share of a sheet, in mm², from the lines through the cells' centres that cross it."""
    areas = np.zeros(grid.shape)
    widths = [np.diff(ticks) for ticks in grid.ticks]
    cells = np.indices([len(width) for width in widths]).reshape(3, -1).T
    low = np.column_stack([grid.ticks[axis][cells[:, axis]] for axis in range(3)])
    size = np.column_stack([widths[axis][cells[:, axis]] for axis in range(3)])
    inside = ((low + size / 2 >= grid.box[:, 0]) & (low + size / 2 <= grid.box[:, 1])).all(axis=1)
    cells, low, size = cells[inside], low[inside], size[inside]
    for axis in (axis for axis in range(3) if grid.shape[axis] > 1):
        # Starting a little early counts a sheet on a tick once.
        along = np.arange(3) == axis
        start = low + np.where(along, -1e-6, size / 2)
        ends = (to_cartesian(c, grid.cylindrical) for c in (start, start + along * size))
        fraction = sheet.first_entry(*ends)
        hit = np.isfinite(fraction)
        at = start[hit] + along * size[hit] * fraction[hit, None]
        points = to_cartesian(at, grid.cylindrical)
        ahead = to_cartesian(at + along * 1e-6, grid.cylindrical) - points
        square = np.abs((sheet.distance_and_normal(points)[1] * ahead).sum(axis=1)) / np.linalg.norm(ahead, axis=1)
        area = square * size[hit][:, ~along].prod(axis=1) * (at[:, 0] if grid.cylindrical and axis != 1 else 1.0)
        position = np.clip((at - low[hit]) / size[hit], 0, 1)
        for corner in product((0, 1), repeat=3):
            weight = np.where(corner, position, 1 - position).prod(axis=1)
            np.add.at(areas, tuple(((cells[hit] + corner) % grid.shape).T), area * weight)
    return areas


def _fixed_charge(scene: Scene, discretisation: Discretisation) -> Array:
    grid = discretisation.grid
    charge = np.zeros(grid.shape)  # takes no memory until it is written to
    for region, part in enumerate(scene.insulators, start=1):
        if part.charge_density is not None:
            volume = discretisation.insulator_volumes[region]
            nodes = np.flatnonzero(volume)
            charge.flat[nodes] += UNIT_CHARGE * volume.take(nodes) * _evaluate(part.charge_density, grid.points(nodes))
        if part.surface_charge:
            # cm⁻² is 10 mm·cm⁻³
            charge += 10 * UNIT_CHARGE * part.surface_charge * _sheet_areas(grid, Solid(part.shape))
    return grid.share_pole(charge)


def _implants(density: Array, live: Array, discretisation: Discretisation, links: Array) -> Array:
    """The regions at the crystal's surface that are doped far more heavily than its bulk."""
    found = np.zeros(density.shape, dtype=bool)
    if max(density.max(), -density.min()) <= _LEAST_IMPLANT:
        return found
    nodes = np.flatnonzero(live)
    size, volume = np.abs(density.take(nodes)), discretisation.volume.take(nodes)
    if not len(nodes) or size.max() <= max(_IMPLANT_PEAK * size.min(), _LEAST_IMPLANT):
        return found
    # A heavily doped substrate may be most of the crystal, so the bulk is sought among the purest tenth.
    purest = max(float(weighted_quantile(size, volume, 0.1)), 1e-8 * float(size.max()))
    is_light = size <= _IMPLANT_PEAK * purest
    bulk = max(purest, weighted_quantile(size[is_light], volume[is_light], 0.5))
    labels, count = connected_parts(
        links, (np.sign(density) * (np.abs(density) > _IMPLANT_TAIL * bulk)).astype(np.int8)
    )
    is_heavy, is_outside = np.zeros((2, count + 1), dtype=bool)
    is_heavy[labels[nodes[size > max(_IMPLANT_PEAK * bulk, _LEAST_IMPLANT)]]] = True
    is_outside[labels[discretisation.network.ties.node]] = is_outside[labels[discretisation.bare.ravel()]] = True
    return (is_heavy & is_outside)[labels].reshape(density.shape)


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """The value below which this share of the weight lies."""
    order = np.argsort(values)
    total = np.cumsum(weights[order], dtype=float)
    return float(values[order[min(np.searchsorted(total, share * total[-1]), len(order) - 1)]])


def dope(scene: Scene, detector: Detector, discretisation: Discretisation, links: Array) -> Doping:
    """The charges of a detector in the grid's frame, which has the scene's geometry."""
    profile = detector.semiconductor.impurity
    live = _live(scene, detector, discretisation, links)
    density = discretisation.grid.share_pole(_density(profile, discretisation) * live).astype(np.float32)
    carriers = -np.sign(density).astype(np.int8)
    in_implant = np.zeros(live.shape, dtype=bool)
    if isinstance(profile, LithiumLayer):
        nodes = np.flatnonzero(carriers == ELECTRONS)
        in_bulk = live.copy()
        in_bulk.flat[nodes] = density.take(nodes) < 2 * profile.bulk(discretisation.grid.points(nodes))
    else:
        in_implant = _implants(density, live, discretisation, links)
        in_bulk = live & ~in_implant
    return Doping(
        density=density,
        volume=discretisation.volume,
        tie_charge=UNIT_CHARGE * density.take(discretisation.network.ties.node) * discretisation.tie_volume,
        fixed_charge=_fixed_charge(scene, discretisation),
        carriers=carriers,
        live=live,
        in_bulk=in_bulk,
        in_implant=in_implant,
    )
