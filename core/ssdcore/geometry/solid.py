"""Compiled shapes, and questions about many points at once."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.geometry.faces import list_faces
from ssdcore.geometry.outline import rims, skin
from ssdcore.geometry.program import HIGH, LOW, ON_SURFACE, compile_shapes
from ssdcore.geometry.queries import NOBODY, dot, first_entry, nearest, next_crossing, owner_at, shifted
from ssdcore.geometry.shapes import Shape, primitives
from ssdcore.runtime.arrays import Array, Vector, as_points
from ssdcore.runtime.jit import inline_kernel, lean_kernel

_OWNER, _DISTANCE, _ENTRY = range(3)


@inline_kernel
def row(points: Array, n: int) -> Vector:
    """One point of an (n, 3) array, as the tuple that kernels take."""
    return points[n, 0], points[n, 1], points[n, 2]


@lean_kernel
def _ask(code: Array, question: int, points: Array, others: Array, tolerance: float, answers: Array) -> None:
    """One kernel for all questions, so that the program's interpreter is compiled once."""
    for n in range(len(points)):
        if question == _OWNER:
            answers[n] = owner_at(code, row(points, n), tolerance)
        elif question == _ENTRY:
            answers[n] = first_entry(code, row(points, n), row(others, n))[0]
        else:
            answers[n], gradient, _ = nearest(code, row(points, n), math.inf)
            size = max(math.sqrt(dot(gradient, gradient)), 1e-300)
            others[n, 0], others[n, 1], others[n, 2] = gradient[0] / size, gradient[1] / size, gradient[2] / size


@lean_kernel
def _chords(code: Array, starts: Array, d: Vector) -> float:
    total = 0.0
    for n in range(len(starts)):
        t = 0.0
        while t < 1.0:
            following = next_crossing(code, row(starts, n), d, t)
            if nearest(code, shifted(row(starts, n), d, 0.5 * (t + following)), ON_SURFACE)[0] <= 0.0:
                total += following - t
            t = following
    return total


class Solid:
    """The union of some shapes. `code` is the program for the kernels in `queries`; owners index the shapes."""

    def __init__(self, *shapes: Shape) -> None:
        self.shapes = shapes
        self.code = compile_shapes(shapes)

    @property
    def bounds(self) -> Array:
        """The lowest and the highest corner of a box that holds it, as (2, 3)."""
        return self.code[LOW : HIGH + 3].reshape(2, 3).copy()

    @cached_property
    def faces(self) -> Array:
        return list_faces(self.code)

    def _answers(self, question: int, points: Array, others: Array, tolerance: float = 0.0) -> Array:
        answers = np.empty(len(points))
        _ask(self.code, question, points, others, float(tolerance), answers)
        return answers

    def owners(self, points: ArrayLike, tolerance: float = 0.0) -> Array:
        """For each point, the index of a shape that holds it or comes within `tolerance`; otherwise −1."""
        points = as_points(points)
        return self._answers(_OWNER, points, points, tolerance).astype(np.int64)

    def contains(self, points: ArrayLike, tolerance: float = 0.0) -> Array:
        points = as_points(points)
        return self._answers(_OWNER, points, points, tolerance) != NOBODY

    def distance_and_normal(self, points: ArrayLike) -> tuple[Array, Array]:
        """The signed distance, negative inside and never too large in size, and the outward normal."""
        points = as_points(points)
        normals = np.empty_like(points)
        return self._answers(_DISTANCE, points, normals), normals

    def distance(self, points: ArrayLike) -> Array:
        return self.distance_and_normal(points)[0]

    def first_entry(self, starts: ArrayLike, stops: ArrayLike) -> Array:
        """The fraction of each segment, from outside, at which it meets the solid; inf where it does not."""
        return self._answers(_ENTRY, as_points(starts), as_points(stops))

    def surface_points(self, count: int = 200) -> Array:
        """Points on the surface and on hidden inner faces: the edges, and up to about `count` for each primitive."""
        pieces = [
            placement.apply(np.concatenate([skin(primitive, count), *rims(primitive)]))
            for shape in self.shapes
            for primitive, placement in primitives(shape)
        ]
        points = np.concatenate([np.empty((0, 3)), *pieces])
        return points[self.contains(points, 1e-6) & (self.distance(points) > -1e-6)]

    @cached_property
    def volume(self) -> float:
        """In cm³, to about 1e-4, from the exact chords of 160,000 parallel lines."""
        low, high = self.bounds
        if not (high > low).all():
            return 0.0
        # Lines askew to every usual face make the chord a continuous function, which a regular raster sums well.
        lean = np.array([0.2317, 0.1709]) * (high - low)[:2]
        steps = (np.arange(400) + 0.5) / 400
        width = (high - low)[:2] + lean
        x, y = np.meshgrid(*(low[a] - lean[a] + steps * width[a] for a in range(2)))
        starts = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, low[2])])
        inside = _chords(self.code, starts, (lean[0], lean[1], high[2] - low[2])) / len(starts)
        return float(inside * width.prod() * (high[2] - low[2]) / 1000)
