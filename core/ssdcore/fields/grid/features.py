"""What the geometry asks of the grid: ticks on its faces, and fine cells where the field is singular."""

import math
from dataclasses import dataclass

import numpy as np

from ssdcore.fields.grid.scene import Scene, to_grid
from ssdcore.fields.grid.spacing import Spacing
from ssdcore.fields.grid.symmetry import Symmetry
from ssdcore.geometry.outline import bounds, rims
from ssdcore.geometry.shapes import Placed, Shape, Sphere, Torus, primitives
from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import Contact
from ssdcore.model.lithium import LithiumLayer
from ssdcore.runtime.arrays import Array

_PROBES = 24
_ACROSS_DOPED = 4
_WEAK_RIM = 6.0
"""How much larger cells may be at a corner that faces away from the crystal."""


def _unwrapped(angles: Array) -> Array:
    """As `np.unwrap`, in a fifth of its time."""
    angles[1:] -= math.tau * np.cumsum(np.rint((angles[1:] - angles[:-1]) / math.tau))
    return angles


@dataclass(frozen=True)
class _Extent:
    """A line's or a box's range along the grid's axes."""

    low: Array
    high: Array

    @classmethod
    def of_line(cls, scene: Scene, line: Array) -> "_Extent":
        coordinates = to_grid(line, scene.cylindrical)
        if scene.cylindrical:
            off_axis = coordinates[:, 0] > 1e-9
            angles = _unwrapped(coordinates[off_axis, 1]) if off_axis.any() else np.zeros(1)
            coordinates[:, 1] = angles[0]
            coordinates[off_axis, 1] = angles[: off_axis.sum()]
        return cls(coordinates.min(axis=0), coordinates.max(axis=0))

    @classmethod
    def of_box(cls, scene: Scene, box: Array) -> "_Extent":
        if not scene.cylindrical:
            return cls(box[0], box[1])
        nearest = math.hypot(*np.clip(0.0, box[0, :2], box[1, :2]))
        if nearest == 0:
            return cls(np.array([0, 0, box[0, 2]]), np.array([np.abs(box[:, :2]).max(), math.tau, box[1, 2]]))
        corners = cls.of_line(scene, np.array([(x, y, z) for x in box[:, 0] for y in box[:, 1] for z in box[:, 2]]))
        return cls(np.array([nearest, *corners.low[1:]]), corners.high)

    @property
    def flat(self) -> Array:
        return self.high - self.low < 1e-9


def _ask(spacing: Spacing, extent: _Extent, axis: int, size: float) -> None:
    """`size` is in mm, also along φ."""
    if spacing.is_angle(axis):
        size /= max(extent.high[0], size)
    spacing.add_zones(axis, extent.low[axis], extent.high[axis], size)


def _rim_points(spacing: Spacing, lines: list[Array]) -> tuple[Array, Array, Array]:
    """Where the lines are looked at: each point's line, the point, and the tangent there."""
    scene = spacing.scene
    picks = [(n, at) for n, line in enumerate(lines) for at in ([len(line) // 2, 1] if len(line) > 3 else [1])]
    owners, around = np.array([n for n, _ in picks]), np.array([lines[n][at - 1 : at + 2] for n, at in picks])
    centres, tangents = around[:, 1].copy(), around[:, 2] - around[:, 0]
    counts = np.ones(len(lines), dtype=bool)
    for axis in (2,) if scene.cylindrical else range(3):
        if spacing.symmetry.invariant[axis]:
            counts[owners[np.abs(tangents[:, axis]) < 1e-9]] = False
            centres[:, axis] = scene.box[axis].mean()
    images = np.where(scene.frame.halved, np.abs(centres), centres)
    kept = counts[owners] & (np.abs(scene.clamped(images) - images).max(axis=1) <= _probe_radius(scene))
    kept &= scene.detector.conductors.contains(centres, 1e-6)
    return owners[kept], centres[kept], tangents[kept]


def _probe_radius(scene: Scene) -> float:
    return min(3 * scene.touch, scene.size / 2000)


def _widest_openings(blocked: Array) -> tuple[Array, Array]:
    """For each ring of probes: the steps from one blocked probe to the next where these are most, and each probe's
    place in that opening.
    """
    places, walls = np.arange(2 * _PROBES), blocked.copy()
    walls[:, 0] |= ~blocked.any(axis=1)
    following = np.minimum.accumulate(np.where(np.tile(walls, 2), places, 2 * _PROBES)[:, ::-1], axis=1)[:, ::-1]
    runs = (following[:, 1 : _PROBES + 1] - places[:_PROBES]) * walls
    return runs.max(axis=1), (places[:_PROBES] - runs.argmax(axis=1)[:, None] - 1) % _PROBES


def _rim_sizes(spacing: Spacing, lines: list[Array], are_contacts: Array, bulk: float) -> Array:
    """The cell size that each edge of a conductor needs, from the open angle around it; inf if it is no corner."""
    scene, resolution, found = spacing.scene, spacing.resolution, np.full(len(lines), np.inf)
    if not lines:
        return found
    conductors, radius = scene.detector.conductors, _probe_radius(scene)
    owners, centres, tangents = _rim_points(spacing, lines)
    angles = (np.arange(_PROBES) + 0.3) * math.tau / _PROBES
    ways = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.svd(tangents[:, None])[2][:, 1:]
    probes = centres[:, None] + radius * ways
    flat, chords = probes.reshape(-1, 3), np.roll(probes, -1, 1) - probes
    hits = conductors.first_entry(flat, flat + chords.reshape(-1, 3)).reshape(-1, _PROBES)
    width, place = _widest_openings(conductors.contains(flat).reshape(-1, _PROBES) | np.isfinite(hits))
    is_open = (place < width[:, None]) & (width > 0.56 * _PROBES)[:, None]
    in_crystal = np.bincount(np.nonzero(is_open)[0], scene.detector.crystal.contains(probes[is_open]), len(width)) > 1
    is_strong = in_crystal | (are_contacts[owners] & (width > 0.85 * _PROBES))

    # From a sheet, the way straight on past its rim is tried as well.
    first = np.arange(len(hits)), hits.argmin(axis=1)
    back = probes[first] + np.minimum(hits[first], 1.0)[:, None] * chords[first] - centres
    ways = np.concatenate([ways, -(back / np.linalg.norm(back, axis=1, keepdims=True))[:, None]], axis=1)
    is_tried = np.column_stack([is_open & (place > 0) & (place < width[:, None] - 1), width >= _PROBES - 1])
    rings, gaps = np.nonzero(is_tried)[0], np.full(len(width), np.inf)
    ends = (centres[rings] + reach * ways[is_tried] for reach in (radius, 20 * bulk))
    np.minimum.at(gaps, rings, 20 * bulk * conductors.first_entry(*ends) + radius)
    sizes = np.minimum(bulk / resolution.rim, gaps / resolution.across_gap) * np.where(is_strong, 1.0, _WEAK_RIM)
    np.minimum.at(found, owners, np.where(is_open.any(axis=1), sizes, np.inf))
    return found


def _rims_of(spacing: Spacing, bulk: float) -> list[list[tuple[Array, float]]]:
    """For each part, the lines of its edges, with the cell size that each needs."""
    scene = spacing.scene
    parts = [[at.apply(line) for shape, at in primitives(part.shape) for line in rims(shape)] for part in scene.parts]
    conducting = [(n, line) for n in range(1, 1 + scene.wall) for line in parts[n]]
    are_contacts = np.array([isinstance(scene.parts[n], Contact) for n, _ in conducting])
    sizes = iter(_rim_sizes(spacing, [line for _, line in conducting], are_contacts, bulk).tolist())
    return [
        [(line, next(sizes) if 1 <= n <= scene.wall else math.inf) for line in part] for n, part in enumerate(parts)
    ]


def _add_part(spacing: Spacing, index: int, bulk: float, edges: list[tuple[Array, float]]) -> None:
    scene, resolution = spacing.scene, spacing.resolution
    part, box = scene.parts[index], scene.clipped(scene.solids[index])
    if box is None:
        return
    conducts = 1 <= index <= scene.wall
    extent = _Extent.of_box(scene, box)
    longest = max((float(np.ptp(box, axis=0)[axis]) for axis in spacing.active), default=0.0) or scene.size
    for axis in spacing.active:
        thickness = longest if spacing.is_angle(axis) else extent.high[axis] - extent.low[axis]
        if index == 0:
            _ask(spacing, extent, axis, min(bulk, (thickness or scene.size) / resolution.across_part))
        else:
            _ask(spacing, extent, axis, 2 * longest / resolution.across_part)
    for primitive, placement in primitives(part.shape):
        if isinstance(primitive, Sphere | Torus):
            radii = primitive.radii if isinstance(primitive, Sphere) else primitive.tube
            for radius in {radius for radius in radii if radius}:
                ball = Sphere((0, radius)) if isinstance(primitive, Sphere) else Torus(primitive.radius, (0, radius))
                round_part = _Extent.of_box(scene, bounds(Placed(ball, placement)))
                for axis in spacing.active:
                    _ask(spacing, round_part, axis, 2 * radius / resolution.across_part)
    for line, rim_size in edges:
        rim = _Extent.of_line(scene, line)
        flat = rim.flat.tolist()
        for axis in spacing.active:
            within = spacing.is_angle(axis) or extent.low[axis] - 1e-9 <= rim.low[axis]
            if (
                flat[axis]
                and within
                and ((scene.cylindrical and axis < 2) or rim.low[axis] <= extent.high[axis] + 1e-9)
            ):
                spacing.add_tick(axis, rim.low[axis], 0 if conducts else 2 if index == 0 else 1)
                if math.isfinite(rim_size):
                    _ask(spacing, rim, axis, rim_size)
            elif not flat[axis] and sum(flat) < 2:
                # A small contact's rim that runs askew to the grid loses a third of a cell of its radius.
                span = float(np.ptp(line, axis=0).max())
                size = span / resolution.across_part
                _ask(spacing, rim, axis, min(size, max(size / 2.5, rim_size)) if span < scene.size / 8 else size)


def _add_doped_region(spacing: Spacing, shape: Shape) -> None:
    """Ticks on its faces, and a few cells across it however thin it is."""
    scene = spacing.scene
    extent = _Extent.of_box(scene, bounds(shape))
    for axis in (axis for axis in spacing.active if not spacing.is_angle(axis)):
        size = (extent.high[axis] - extent.low[axis]) / _ACROSS_DOPED
        spacing.add_zones(axis, extent.low[axis], extent.high[axis], size or scene.size)
    for primitive, placement in primitives(shape):
        for rim in (_Extent.of_line(scene, placement.apply(line)) for line in rims(primitive)):
            for axis in (axis for axis in spacing.active if rim.flat[axis]):
                spacing.add_tick(axis, rim.low[axis], 3)


def _add_lithium(spacing: Spacing, layer: LithiumLayer) -> None:
    """Fine cells across the junction, where the doping changes by a factor e in a tenth of the layer's length."""
    scene = spacing.scene
    surface = Solid(layer.surface)
    points = surface.surface_points(400)
    normals = scene.detector.crystal.distance_and_normal(points)[1]
    depth = layer.junction_depth(float(np.median(np.abs(layer.bulk(points)))) or 1e9)
    ends = np.array([to_grid(points - share * depth * normals, scene.cylindrical) for share in (0.7, 1.1)])
    size = layer.length / (8 if spacing.symmetry.dimensions < 3 else 2)
    for axis in spacing.active:
        if not spacing.is_angle(axis):
            slope = np.abs(ends[1, :, axis] - ends[0, :, axis]) / (0.4 * depth)
            steep = slope > 0.05
            low, high = np.round(np.sort(ends[:, steep, axis], axis=0), 3)
            spacing.add_zones(axis, low, high, np.round(size / slope[steep], 4))


def geometric_spacing(scene: Scene, symmetry: Symmetry) -> Spacing:
    """The wishes that follow from the shapes alone."""
    spacing = Spacing(scene, symmetry)
    extents = np.ptp(scene.span(scene.solids[: 1 + len(scene.detector.contacts)]), axis=0)
    bulk = max((extents[axis] for axis in spacing.active), default=0.0) or scene.size
    bulk /= spacing.resolution.across
    for axis in spacing.active:
        if spacing.is_angle(axis):
            spacing.add_zones(axis, 0.0, math.tau, 4.5 / spacing.resolution.across)
        else:
            spacing.add_zones(
                axis, spacing.parts[0, axis], spacing.parts[1, axis], spacing.reach / spacing.resolution.across_part
            )
    for index, edges in enumerate(_rims_of(spacing, bulk)):
        _add_part(spacing, index, bulk, edges)
    for shape in scene.doped_shapes:
        _add_doped_region(spacing, shape)
    if isinstance(layer := scene.detector.semiconductor.impurity, LithiumLayer):
        _add_lithium(spacing, layer)
    return spacing
