"""What a moving carrier runs into: conductors, bare surfaces, and the sides of the world.

A move is cast as a ray against the exact shapes. That is skipped while the move stays inside a ball that is known to be
clear of all surfaces, as in sphere tracing (Hart, The Visual Computer 12 (1996) 527).
"""

import math
from typing import NamedTuple

import numpy as np

from ssdcore.geometry.placement import Placement
from ssdcore.geometry.queries import NOBODY, between, dot, first_entry, first_exit, nearest, owner_at, shifted
from ssdcore.geometry.shapes import Box, Cone, Intersection, Placed, Shape
from ssdcore.geometry.solid import Solid, row
from ssdcore.model.detector import TOUCH_DISTANCE, Detector
from ssdcore.model.world import World
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel, lean_kernel
from ssdcore.runtime.references import by_reference

FREE, CONDUCTOR, BARE, SEAM = range(4)
"""What ends a move. A seam is a periodic side, where the crystal goes on at the opposite one."""
ZERO = (0.0, 0.0, 0.0)
SKIN = 2e-6
"""Carriers stay this far inside the crystal, in mm."""
PROBE = 1e-4
"""The move, in mm, by which a carrier feels for the surface that holds it."""
BOXES = 40
_MARGIN = 1e-4
"""A ball is made smaller by this share, since places in it are kept in float32."""


class Surfaces(NamedTuple):
    """The shapes that stop a carrier, as CSG programs, with a raster of distances to them."""

    crystal: Array
    """The program of the part of the crystal that lies in the world's box."""
    whole_crystal: Array
    conductors: Array
    low: Vector
    high: Vector
    """The world's periodic and reflecting sides, which are no surfaces of the crystal; infinite at the others."""
    period: Vector
    """0 on an axis that is not periodic."""
    distances: Array
    """From the centres of a raster's boxes to the nearest surface, and its normal; NaN until first asked for."""
    corner: Vector
    pitch: Vector


def as_vector(values: Array) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def world_box(world: World) -> Shape:
    first, second, third = world.axes
    if world.is_cylindrical:
        tube = Cone((0.0, first.stop), (0.0, first.stop), third.stop - third.start)
        return Placed(tube, Placement.translation(z=(third.start + third.stop) / 2))
    box = Box(((first.stop - first.start) / 2, (second.stop - second.start) / 2, (third.stop - third.start) / 2))
    return Placed(box, Placement.translation(*((axis.start + axis.stop) / 2 for axis in world.axes)))


def straight_axes(world: World) -> range:
    return range(2 if world.is_cylindrical else 0, 3)


def drift_region(detector: Detector) -> Solid:
    """The crystal, cut where it reaches beyond the world's box."""
    box = world_box(detector.world)
    if Solid(box).contains(detector.crystal.surface_points(50), SKIN).all():
        return detector.crystal
    return Solid(Intersection((detector.semiconductor.shape, box)))


def make_surfaces(detector: Detector, region: Solid) -> Surfaces:
    low, high, period = np.full(3, -np.inf), np.full(3, np.inf), np.zeros(3)
    for index in straight_axes(detector.world):
        axis = detector.world.axes[index]
        if axis.low in ("periodic", "reflecting"):
            low[index] = axis.start
        if axis.high in ("periodic", "reflecting"):
            high[index] = axis.stop
        if axis.low == axis.high == "periodic":
            period[index] = axis.stop - axis.start
    codes = region.code, detector.crystal.code, detector.conductors.code
    raster, (corner, far_corner) = np.full((BOXES**3, 4), np.nan, np.float32), region.bounds
    pitch = (far_corner - corner + 1e-9) / BOXES
    return Surfaces(
        *codes, as_vector(low), as_vector(high), as_vector(period), raster, as_vector(corner), as_vector(pitch)
    )


@inline_kernel
def scaled(v: Vector, factor: float) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@inline_kernel
def length(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@inline_kernel
def unit(v: Vector) -> Vector:
    return scaled(v, 1.0 / math.sqrt(dot(v, v) + 1e-300))


@inline_kernel
def _box(surfaces: Surfaces, p: Vector, axis: int) -> tuple[int, float]:
    index = int(min(BOXES - 1.0, max(0.0, (p[axis] - surfaces.corner[axis]) / surfaces.pitch[axis])))
    return index, surfaces.corner[axis] + (index + 0.5) * surfaces.pitch[axis]


@inner_kernel
def next_wall(surfaces: Surfaces, p: Vector, v: Vector) -> tuple[float, float, Vector]:
    """The distance to the nearest surface; and the distance and normal of the tangent plane that v would meet first."""
    outside, away, _ = nearest(surfaces.conductors, p, math.inf)
    inside, outwards, _ = nearest(surfaces.crystal, p, math.inf)
    radius, outside, inside = min(outside, -inside), max(outside, 0.0), max(-inside, 0.0)
    if outside * max(dot(v, outwards), 1e-30) < inside * max(-dot(v, away), 1e-30):
        return radius - _MARGIN * abs(radius), outside, scaled(away, -1.0)
    return radius - _MARGIN * abs(radius), inside, outwards


@inner_kernel
def fill_box(surfaces: Surfaces, box: int) -> None:
    """Threads that fill one box of the raster at once write the same values."""
    i, j, k, (x, y, z), (dx, dy, dz) = (
        box // BOXES**2,
        box // BOXES % BOXES,
        box % BOXES,
        surfaces.corner,
        surfaces.pitch,
    )
    centre, values = (x + (i + 0.5) * dx, y + (j + 0.5) * dy, z + (k + 0.5) * dz), surfaces.distances[box]
    radius, _, (values[1], values[2], values[3]) = next_wall(surfaces, centre, ZERO)
    values[0] = max(0.0, radius)


@inline_kernel
def _nearest_box(surfaces: Surfaces, p: Vector) -> tuple[int, float]:
    """Its number, and a little more than the distance from its centre."""
    (i, x), (j, y), (k, z) = _box(surfaces, p, 0), _box(surfaces, p, 1), _box(surfaces, p, 2)
    return (i * BOXES + j) * BOXES + k, length(between(p, (x, y, z))) + SKIN


@inner_kernel
def rough_clearance(surfaces: Surfaces, p: Vector) -> float:
    """A quick lower bound on the distance to any surface."""
    box, offset = _nearest_box(surfaces, p)
    if math.isnan(surfaces.distances[box, 0]):
        fill_box(surfaces, box)
    return surfaces.distances[box, 0] - offset


@lean_kernel
def mark_deep_points(shapes: Surfaces, points: Array, is_deep: Array) -> None:
    """Those that the raster, as far as it is filled, shows to lie where charge can drift."""
    surfaces = by_reference(shapes)
    for n in range(len(points)):
        box, offset = _nearest_box(surfaces, row(points, n))
        is_deep[n] = surfaces.distances[box, 0] > offset


@inner_kernel
def project_inside(crystal: Array, p: Vector, otherwise: Vector) -> Vector:
    """The point itself if it lies under the skin, or else a near one that does: on a face, an edge or a corner."""
    last_normal, last_push = ZERO, 0.0
    for _ in range(40):
        distance, gradient, _ = nearest(crystal, p, math.inf)
        if distance < -0.999 * SKIN:
            return p
        normal, push = unit(gradient), (distance + SKIN) / (length(gradient) + 1e-300)
        # Outside a second face, the nearest point is on their edge: go there along the first.
        along = shifted(normal, last_normal, -dot(normal, last_normal))
        if dot(along, along) > 1e-3 and last_push * dot(along, along) > push * dot(normal, last_normal):
            p = shifted(p, along, -push / dot(along, along))
        else:
            p = shifted(p, normal, -push)
        last_normal, last_push = normal, push
    return p if nearest(crystal, p, math.inf)[0] <= 0.0 else otherwise


@inner_kernel
def covering_conductor(conductors: Array, p: Vector, outwards: Vector) -> int:
    """The conductor that covers the crystal's surface at p, from just over or just under it; otherwise `NOBODY`."""
    if nearest(conductors, p, TOUCH_DISTANCE)[0] > TOUCH_DISTANCE:
        return NOBODY
    owner = first_entry(conductors, p, shifted(p, outwards, TOUCH_DISTANCE + 2.0 * SKIN))[1]
    return owner if owner != NOBODY else owner_at(conductors, p, 3.0 * SKIN)


@inline_kernel
def _wrapped(value: float, outwards: float, low: float, period: float) -> float:
    side = low + period if outwards > 0.0 else low
    crosses = period > 0.0 and abs(outwards) > 0.5 and abs(value - side) < 2.0 * SKIN
    return value - math.copysign(period, outwards) if crosses else value


@inner_kernel
def across_seam(surfaces: Surfaces, p: Vector, outwards: Vector) -> Vector:
    """Where a carrier comes back in that leaves at p through a periodic side; p itself on any other surface."""
    q = (
        _wrapped(p[0], outwards[0], surfaces.low[0], surfaces.period[0]),
        _wrapped(p[1], outwards[1], surfaces.low[1], surfaces.period[1]),
        _wrapped(p[2], outwards[2], surfaces.low[2], surfaces.period[2]),
    )
    return project_inside(surfaces.crystal, q, p) if q != p and nearest(surfaces.crystal, q, 1.0)[0] < 2.0 * SKIN else p


@inner_kernel
def first_obstacle(surfaces: Surfaces, p: Vector, q: Vector) -> tuple[int, float, Vector, int]:
    """What first stops a move from p to q, the fraction of the way, the crystal's normal there, and the conductor."""
    d = between(p, q)
    if dot(d, d) == 0.0:
        return FREE, 1.0, ZERO, NOBODY
    entry, owner = first_entry(surfaces.conductors, p, q)
    # Most moves end on a contact, and the way there is shown to be clear without a look at the crystal's own face.
    short = entry - 0.1 * SKIN / length(d)
    fraction = first_exit(surfaces.crystal, p, shifted(p, d, short)) * short if 0.0 < short < 1.0 else 0.0
    if fraction < 1.0:
        fraction = first_exit(surfaces.crystal, p, q)
    if owner != NOBODY and entry <= fraction + SKIN / length(d):
        return CONDUCTOR, min(entry, fraction), ZERO, owner
    if fraction > 1.0:
        if nearest(surfaces.crystal, q, 1.0)[0] < -0.5 * SKIN:
            return FREE, 1.0, ZERO, NOBODY
        fraction = 1.0  # a grazing move could otherwise slip out between two steps
    there = shifted(p, d, fraction)
    normal = unit(nearest(surfaces.crystal, shifted(there, unit(d), 0.1 * SKIN), math.inf)[1])
    owner = covering_conductor(surfaces.conductors, there, normal)
    if owner != NOBODY:
        return CONDUCTOR, fraction, normal, owner
    return SEAM if across_seam(surfaces, there, normal) != there else BARE, fraction, normal, NOBODY


@inner_kernel
def blocked_direction(crystal: Array, p: Vector, v: Vector) -> Vector:
    """The unit vector along the part of v that the surface at p stops, or zero. It serves for edges and corners too."""
    probe = shifted(p, unit(v), PROBE)
    blocked = between(project_inside(crystal, probe, p), probe)
    return unit(blocked) if dot(blocked, v) > 0.0 and length(blocked) > 2e-3 * SKIN else ZERO


@inner_kernel
def start_point(surfaces: Surfaces, given: Vector) -> tuple[Vector, int, float]:
    """A deposit on a surface, moved just clear of it, so that a contact takes only the carrier that it attracts.

    Then the conductor, if it lies on one with no free crystal beside it; and the distance to the nearest surface.
    """
    clearance = rough_clearance(surfaces, given)
    if clearance > TOUCH_DISTANCE:
        return given, NOBODY, clearance
    depth, outwards, _ = nearest(surfaces.crystal, given, math.inf)
    p = given
    if depth > -TOUCH_DISTANCE:
        p = project_inside(surfaces.crystal, p, p)
        # A sheet that is typed a hair too deep lies on the surface: the film over it is no dead layer.
        below = shifted(p, unit(outwards), -TOUCH_DISTANCE - depth)
        if (
            first_entry(surfaces.conductors, p, below)[1] != NOBODY
            and owner_at(surfaces.conductors, below, SKIN) == NOBODY
        ):
            entry = first_entry(surfaces.conductors, below, p)[0]
            p = project_inside(
                surfaces.crystal, shifted(shifted(below, between(below, p), min(entry, 1.0)), outwards, -SKIN), p
            )
    for _ in range(8):
        distance, away, _ = nearest(surfaces.conductors, p, math.inf)
        if distance > 0.5 * SKIN:
            return p, NOBODY, min(distance, -depth) if p == given else 0.0
        p = project_inside(surfaces.crystal, shifted(p, unit(away), SKIN - distance), p)
    owner = owner_at(surfaces.conductors, p, SKIN)
    return p if owner == NOBODY else given, owner, 0.0


@inner_kernel
def bare_distance(surfaces: Surfaces, p: Vector) -> tuple[float, bool]:
    """The distance to the crystal's surface, and whether the nearest part of it is bare."""
    distance, gradient, _ = nearest(surfaces.whole_crystal, p, math.inf)
    outwards = unit(gradient)
    foot = shifted(p, outwards, -distance / (length(gradient) + 1e-300))
    if nearest(surfaces.whole_crystal, shifted(foot, outwards, SKIN), 1.0)[0] <= 0.0:
        return -distance, False
    for axis in range(3):
        if not surfaces.low[axis] + SKIN < foot[axis] < surfaces.high[axis] - SKIN:
            return -distance, False
    return -distance, owner_at(surfaces.conductors, foot, TOUCH_DISTANCE) == NOBODY


@inner_kernel
def reflect_kick(surfaces: Surfaces, p: Vector, kick: Vector) -> tuple[Vector, int, bool]:
    """Where a random kick ends, mirrored at bare surfaces; the conductor that takes it; whether it crossed a seam."""
    wrapped = False
    for _ in range(6):
        kind, fraction, normal, owner = first_obstacle(surfaces, p, shifted(p, kick, 1.0))
        there = shifted(p, kick, fraction)
        if kind == CONDUCTOR:
            return there, owner, wrapped
        if kind == FREE:
            return project_inside(surfaces.crystal, there, p), NOBODY, wrapped
        kick = scaled(kick, 1.0 - fraction)
        if kind == SEAM:
            p, wrapped = across_seam(surfaces, there, normal), True
        else:
            p, kick = project_inside(surfaces.crystal, there, p), shifted(kick, normal, -2.0 * dot(kick, normal))
    return p, NOBODY, wrapped
