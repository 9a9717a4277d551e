"""What can be said of a shape without a kernel: its extent, its edges, and points spread over its primitives."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from ssdcore.geometry.placement import IDENTITY, Placement
from ssdcore.geometry.shapes import (
    Box,
    Cone,
    Difference,
    Intersection,
    Interval,
    Placed,
    Polycone,
    Primitive,
    Prism,
    Shape,
    Sphere,
    Torus,
    Union,
)
from ssdcore.runtime.arrays import Array

Corner = tuple[float, float]
SHARP_TURN = math.radians(12.5)
"""A profile that turns by less at a vertex stands for a smooth curve."""


@lru_cache(maxsize=256)
def profile(shape: Cone | Polycone) -> tuple[list[Corner], bool]:
    """The (r, z) vertices, and whether they enclose an area. If so, they run counter-clockwise and close."""
    if isinstance(shape, Cone):
        half = shape.height / 2
        corners = [(shape.bottom[0], -half), (shape.bottom[1], -half), (shape.top[1], half), (shape.top[0], half)]
    else:
        corners = list(zip(shape.r, shape.z, strict=True))
    is_line = isinstance(shape, Polycone) and shape.sheet
    if not is_line:
        corners.append(corners[0])
    corners = corners[:1] + [after for before, after in pairwise(corners) if after != before]
    r0, z0 = corners[0]
    area = sum((ra - r0) * (zb - z0) - (rb - r0) * (za - z0) for (ra, za), (rb, zb) in pairwise(corners)) / 2
    if is_line or abs(area) < 1e-14:
        there_and_back = len(corners) == 3 and corners[0] == corners[2]
        return (corners[:2] if there_and_back else corners * 2 if len(corners) == 1 else corners), False
    return (corners if area > 0 else corners[::-1]), True


def _arc(centre: float, radius: float, span: Interval, steps: int = 32) -> list[Corner]:
    return [(centre + radius * math.cos(a), radius * math.sin(a)) for a in np.linspace(*span, steps + 1)]


def _profile_lines(shape: Cone | Polycone | Sphere | Torus) -> list[list[Corner]]:
    """The outline in the r-z plane, with arcs as short steps."""
    if isinstance(shape, Sphere):
        return [_arc(0.0, radius, (-math.pi / 2, math.pi / 2)) for radius in set(shape.radii) if radius]
    if not isinstance(shape, Torus):
        return [profile(shape)[0]]
    if shape.theta is None:
        arcs = [_arc(shape.radius, radius, (0.0, math.tau)) for radius in set(shape.tube) if radius]
        return [[*arc[:-1], arc[0]] for arc in arcs]
    inner, outer = (_arc(shape.radius, radius, shape.theta) for radius in shape.tube)
    if shape.tube[0] == shape.tube[1]:
        return [outer]
    return [[*outer, *(inner[::-1] if shape.tube[0] else inner[:1]), outer[0]]]


def _sharp_corners(line: list[Corner]) -> Iterator[Corner]:
    closed = line[0] == line[-1] and len(line) > 2
    if not closed:
        yield from {line[0], line[-1]}
    around = [line[-2], *line] if closed else line
    for before, here, after in zip(around, around[1:], around[2:], strict=False):
        arriving = math.atan2(here[1] - before[1], here[0] - before[0])
        leaving = math.atan2(after[1] - here[1], after[0] - here[0])
        if abs(math.remainder(leaving - arriving, math.tau)) > SHARP_TURN:
            yield here


def _revolve(corners: Array, angles: Array) -> Array:
    x = corners[..., 0] * np.cos(angles)
    points = np.empty((*x.shape, 3))
    points[..., 0], points[..., 1], points[..., 2] = x, corners[..., 0] * np.sin(angles), corners[..., 1]
    return points


def _rings(shape: Box | Prism) -> list[Array]:
    """The corners of the lower face, for each wall."""
    if isinstance(shape, Box):
        return [np.array([[-1, -1, -1], [1, -1, -1], [1, 1, -1], [-1, 1, -1.0]]) * shape.half_widths]
    angles = np.arange(shape.sides) * math.tau / shape.sides
    return [_revolve(np.array([radius, -shape.height / 2]), angles) for radius in set(shape.radii) if radius]


def rims(shape: Primitive) -> list[Array]:
    """The primitive's edges in its own frame, each as a line of points."""
    if isinstance(shape, Box | Prism):
        lines = []
        for low in _rings(shape):
            high = low * [1, 1, -1]
            before = np.roll(low, 1, 0)
            starts, stops = np.vstack([low, high, low]), np.vstack([before, before * [1, 1, -1], high])
            lines += list(np.linspace(starts, stops, 9, axis=1)[(starts != stops).any(axis=1)])
        return lines
    phi = None if isinstance(shape, Sphere) else shape.phi
    angles = np.linspace(*phi, 17) if phi else np.linspace(0.0, math.tau, 25)
    lines = []
    for line in _profile_lines(shape):
        lines += [_revolve(np.array(corner), angles) for corner in _sharp_corners(line) if corner[0] > 1e-9]
        for angle, (a, b) in product(phi or (), pairwise(line)):
            if a != b:
                lines.append(_revolve(np.linspace(a, b, 9 if len(line) < 12 else 3), np.array(angle)))
    return lines


def skin(shape: Primitive, count: int) -> Array:
    """About `count` points on the primitive's surface, in its own frame; even the smallest face gets some."""
    random = np.random.default_rng(0)
    if isinstance(shape, Box | Prism):
        walls = _rings(shape)
        faces = []
        for low in walls:
            side = np.arange(count // 2) % len(low)
            edge = low[side] + random.random((len(side), 1)) * (np.roll(low, 1, 0) - low)[side]
            least = shape.radii[0] / np.hypot(*low[0, :2]) if isinstance(shape, Prism) else 0.0
            shrink = random.uniform(min(least, 1.0), 1.0, len(side))
            faces.append(edge * np.column_stack([np.ones((len(side), 2)), random.uniform(-1, 1, len(side))]))
            faces.append(edge * np.column_stack([shrink, shrink, random.choice([-1.0, 1.0], len(side))]))
        return np.concatenate(faces) if faces else np.empty((0, 3))
    steps = np.array([(*a, *b) for line in _profile_lines(shape) for a, b in pairwise(line)]).reshape(-1, 2, 2)
    if not len(steps):
        return np.empty((0, 3))
    steps = steps[np.arange(max(count, len(steps))) % len(steps)]
    corners = steps[:, 0] + random.random((len(steps), 1)) * (steps[:, 1] - steps[:, 0])
    if isinstance(shape, Sphere | Torus):
        centre = np.array([getattr(shape, "radius", 0.0), 0.0])
        radii = np.linalg.norm(steps - centre, axis=2)
        on_arc = np.isclose(radii[:, 0], radii[:, 1])
        away = corners[on_arc] - centre
        corners[on_arc] = centre + away * (radii[on_arc, 0] / np.linalg.norm(away, axis=1))[:, None]
    start, stop = getattr(shape, "phi", None) or (0.0, math.tau)
    return _revolve(corners, random.uniform(start, stop, len(corners)))


def _reach(shape: Primitive, dx: float, dy: float, dz: float) -> float:
    """How far the primitive reaches along a direction of its own frame; exact but for a tilted or cut torus."""
    if isinstance(shape, Box):
        return abs(dx) * shape.half_widths[0] + abs(dy) * shape.half_widths[1] + abs(dz) * shape.half_widths[2]
    if isinstance(shape, Sphere):
        return shape.radii[1] * math.hypot(dx, dy, dz)
    across, heading = math.hypot(dx, dy), math.atan2(dy, dx)
    if isinstance(shape, Prism):
        nearest = math.remainder(heading, math.tau / shape.sides)
        return shape.radii[1] * across * math.cos(nearest) + abs(dz) * shape.height / 2
    if shape.phi and (heading - shape.phi[0]) % math.tau > shape.phi[1] - shape.phi[0]:
        across *= max(math.cos(heading - angle) for angle in shape.phi)
    if isinstance(shape, Torus):
        return shape.radius * across + shape.tube[1] * math.hypot(across, dz)
    return max(r * across + z * dz for r, z in profile(shape)[0])


def primitive_bounds(shape: Primitive, placement: Placement) -> list[float]:
    """The lowest x, y, z, then the highest."""
    axes = list(zip(placement.matrix, placement.offset, strict=True))
    return [offset - _reach(shape, -x, -y, -z) for (x, y, z), offset in axes] + [
        offset + _reach(shape, *row) for row, offset in axes
    ]


def joined_bounds(kind: type, boxes: list[list[float]]) -> list[float]:
    if kind is Difference:
        return boxes[0]
    if not boxes:
        return [math.inf] * 3 + [-math.inf] * 3
    low, high = (min, max) if kind is Union else (max, min)
    return [(low if column < 3 else high)(box[column] for box in boxes) for column in range(6)]


def bounds(shape: Shape) -> Array:
    """The lowest and the highest corner of a box that holds the shape, as (2, 3)."""

    def box(node: Shape, placement: Placement) -> list[float]:
        if isinstance(node, Placed):
            return box(node.shape, placement @ node.placement)
        if isinstance(node, Union | Intersection | Difference):
            parts = node.parts[:1] if isinstance(node, Difference) else node.parts
            return joined_bounds(type(node), [box(part, placement) for part in parts])
        return primitive_bounds(node, placement)

    return np.array(box(shape, IDENTITY)).reshape(2, 3)
