"""Affine maps: rotation, translation, scaling and stretching."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.runtime.arrays import Array, Vector


def _vector(values: Array) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


@dataclass(frozen=True)
class Placement:
    """Takes a point p of a shape's own frame to `matrix @ p + offset`. The matrix is given by rows."""

    matrix: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    offset: Vector = (0.0, 0.0, 0.0)

    @classmethod
    def of(cls, matrix: ArrayLike, offset: ArrayLike = (0.0, 0.0, 0.0)) -> "Placement":
        rows = np.asarray(matrix, dtype=float)
        return cls((_vector(rows[0]), _vector(rows[1]), _vector(rows[2])), _vector(np.asarray(offset, dtype=float)))

    @classmethod
    def translation(cls, x: float = 0.0, y: float = 0.0, z: float = 0.0) -> "Placement":
        return cls(offset=(float(x), float(y), float(z)))

    @classmethod
    def rotation(cls, axis: str, angle: float) -> "Placement":
        """Counter-clockwise about "x", "y" or "z", by an angle in radians."""
        first, second = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}[axis]
        # Quarter turns come out exact, so that turned faces stay on the grid's ticks.
        cos, sin = (0.0 if abs(value) < 1e-15 else value for value in (math.cos(angle), math.sin(angle)))
        matrix = np.eye(3)
        matrix[first, first] = matrix[second, second] = cos
        matrix[first, second], matrix[second, first] = -sin, sin
        return cls.of(matrix)

    @classmethod
    def scaling(cls, x: float, y: float, z: float) -> "Placement":
        return cls.of(np.diag([x, y, z]))

    def __matmul__(self, inner: "Placement") -> "Placement":
        """The map that applies `inner` first."""
        if inner is IDENTITY or self is IDENTITY:
            return self if inner is IDENTITY else inner
        matrix = np.array(self.matrix)
        return Placement.of(matrix @ np.array(inner.matrix), matrix @ np.array(inner.offset) + self.offset)

    def inverse(self) -> "Placement":
        matrix = np.linalg.inv(np.array(self.matrix))
        return Placement.of(matrix, -matrix @ np.array(self.offset))

    def apply(self, points: Array) -> Array:
        return points @ np.array(self.matrix).T + self.offset


IDENTITY = Placement()
