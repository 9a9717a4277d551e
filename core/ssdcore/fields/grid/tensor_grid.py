"""A tensor grid, and the helpers with which kernels walk it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ssdcore.fields.grid.scene import to_cartesian
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel

Ticks = tuple[Array, ...]
Side = Literal["closed", "open", "fixed", "decaying"]

# Kernels get a grid as one array, its frame: (axis, row, index). The first row holds the facts named below.
FACTS, TICKS, RESISTANCE, SHARE, TURN_SHARE = 0, 1, 2, 3, 5
NODES, CELLS, BOX, CYLINDRICAL = 0, 1, 2, 4


def measures(low: Array, high: Array, radial: bool) -> Array:
    """For edges: length over cross-section; each end's share of the volume, and of the cross-section along φ.

    Radial edges are split so that 1, ln r, r² and r·cos φ are all solved exactly.
    """
    if not radial:
        half = (high - low) / 2
        return np.array([high - low, half, half, half, half])
    with np.errstate(divide="ignore", invalid="ignore"):
        resistance = np.where(low > 0, np.log1p((high - low) / low), 2.0)
        face = (high - low) / resistance
        split = face * (low + high) / 2
        inner_turn = np.where(low > 0, face / low - 1, 0.0)
    return np.array([resistance, (split - low**2) / 2, (high**2 - split) / 2, inner_turn, 1 - face / high])


@dataclass(frozen=True, eq=False)
class Grid:
    """A periodic axis has one tick more than nodes. One on which nothing varies is periodic, with one node."""

    ticks: Ticks
    periodic: tuple[bool, ...]
    sides: tuple[tuple[Side, Side], ...]
    cylindrical: bool
    box: Array
    """(3, 2). Beyond it there is only the medium."""
    order: tuple[int, ...] = (0, 1, 2)
    """For an `upright` grid, the original's axis that each of its own is."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(ticks) - periodic for ticks, periodic in zip(self.ticks, self.periodic, strict=True))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def has_pole(self) -> bool:
        """The nodes at r = 0 are one node in each plane, kept once for every φ."""
        return self.cylindrical and self.shape[1] > 1

    @cached_property
    def nodes(self) -> Ticks:
        return tuple(
            ticks[:count] if count > 1 else ticks[:1] + 0.383 * np.ptp(ticks)  # off the usual seams
            for ticks, count in zip(self.ticks, self.shape, strict=True)
        )

    @cached_property
    def frame(self) -> Array:
        frame = np.zeros((3, TURN_SHARE + 2, max(CYLINDRICAL + 1, *map(len, self.ticks))))
        for axis, ticks in enumerate(self.ticks):
            facts = self.shape[axis], len(ticks) - 1, *self.box[axis], self.cylindrical
            frame[axis, FACTS, : len(facts)] = facts
            frame[axis, TICKS, : len(ticks)] = ticks if self.shape[axis] > 1 else self.nodes[axis]
            frame[axis, RESISTANCE:, : len(ticks) - 1] = measures(ticks[:-1], ticks[1:], self.cylindrical and axis == 0)
        return frame

    @cached_property
    def upright(self) -> "Grid":
        """The same nodes in the same order, with the last axis long, since kernels vectorise along it."""
        order = sorted(range(3), key=lambda axis: self.shape[axis] > 1)
        if self.shape[2] > 1 or self.has_pole:
            return self
        if self.shape[0] > 1 and self.shape[1] > 1:
            order = [0, 2, 1]  # threads split the first axis
        ticks, sides = tuple(self.ticks[axis] for axis in order), tuple(self.sides[axis] for axis in order)
        periodic = tuple(self.periodic[axis] for axis in order)
        return Grid(ticks, periodic, sides, False, self.box[order], tuple(order))

    def coordinates(self, nodes: Array) -> Array:
        """Along the grid's axes, for flat indices."""
        indices = np.unravel_index(nodes, self.shape)
        return np.stack([values[index] for values, index in zip(self.nodes, indices, strict=True)], axis=-1)

    @cached_property
    def _feet(self) -> Array:
        """A point of each line along the last axis."""
        first, second = np.meshgrid(*self.nodes[:2], indexing="ij")
        return to_cartesian(np.stack([first, second, first], axis=-1).reshape(-1, 3), self.cylindrical)

    def points(self, nodes: Array) -> Array:
        """In x, y and z, for flat indices."""
        lines = nodes // self.shape[2]
        points = self._feet.take(lines, axis=0)
        points[:, 2] = self.nodes[2].take(nodes - lines * self.shape[2])
        return points

    def position(self, node: int) -> Vector:
        """To tell the user: at φ = 0 where nothing varies with φ."""
        coordinates = self.coordinates(np.array([node]))
        coordinates[:, 1] *= self.has_pole or not self.cylindrical
        x, y, z = to_cartesian(coordinates, self.cylindrical)[0].tolist()
        return x, y, z

    def share_pole(self, values: Array) -> Array:
        """Spreads a quantity that adds up evenly over the copies of the axis' nodes, in place."""
        if self.has_pole:
            values[0] = values[0].mean(axis=0)
        return values

    def resample(self, values: Array, source: "Grid") -> Array:
        """Values at the nodes of another grid of the same sector, interpolated to these."""
        return source.interpolated(values, self.nodes)

    def interpolated(self, values: Array, places: Ticks) -> Array:
        """From the nodes to the grid that these coordinates along each axis span."""
        for axis in (axis for axis in range(3) if self.shape[axis] > 1):
            position = np.interp(places[axis], self.ticks[axis], np.arange(len(self.ticks[axis])))
            low = np.minimum(position.astype(int), len(self.ticks[axis]) - 2)
            weight = (position - low).reshape([-1 if a == axis else 1 for a in range(3)])
            below = values.take(low, axis)
            values = below + weight * (values.take(low + 1, axis, mode="wrap") - below)
        return np.ascontiguousarray(values, dtype=np.float64)


@inline_kernel
def count(frame: Array, axis: int) -> int:
    return int(frame[axis, FACTS, NODES])


@inline_kernel
def step(frame: Array, axis: int, index: int, side: int) -> tuple[int, int]:
    """The cell on one side (0 below, 1 above) of a node, and the node beyond it; −1 for both at the grid's end."""
    nodes, cells = count(frame, axis), int(frame[axis, FACTS, CELLS])
    if side:
        return (index, index + 1 if index + 1 < nodes else 0) if index < cells else (-1, -1)
    if index > 0:
        return index - 1, index - 1
    return (cells - 1, nodes - 1) if nodes == cells else (-1, -1)


@inline_kernel
def width(frame: Array, axis: int, cell: int) -> float:
    """In the axis' own unit; 0 where nothing varies."""
    return frame[axis, TICKS, cell + 1] - frame[axis, TICKS, cell]


@inline_kernel
def is_cylindrical(frame: Array) -> bool:
    return frame[0, FACTS, CYLINDRICAL] != 0.0


@inline_kernel
def node_coordinates(frame: Array, i: int, j: int, k: int) -> Vector:
    return frame[0, TICKS, i], frame[1, TICKS, j], frame[2, TICKS, k]


@inline_kernel
def stretch(frame: Array, axis: int, radius: float) -> float:
    """mm for each of the axis' units."""
    return radius if axis == 1 and is_cylindrical(frame) else 1.0


@inline_kernel
def cartesian(frame: Array, c: Vector) -> Vector:
    return (c[0] * math.cos(c[1]), c[0] * math.sin(c[1]), c[2]) if is_cylindrical(frame) else c


@inline_kernel
def along_grid(frame: Array, c: Vector, direction: Vector) -> Vector:
    """A Cartesian direction's components along the grid's axes at c."""
    cos, sin = (math.cos(c[1]), math.sin(c[1])) if is_cylindrical(frame) else (1.0, 0.0)
    return direction[0] * cos + direction[1] * sin, direction[1] * cos - direction[0] * sin, direction[2]


@inline_kernel
def moved(c: Vector, axis: int, by: float) -> Vector:
    return c[0] + (by if axis == 0 else 0.0), c[1] + (by if axis == 1 else 0.0), c[2] + (by if axis == 2 else 0.0)


@inline_kernel
def replaced(index: tuple[int, int, int], axis: int, value: int) -> tuple[int, int, int]:
    return value if axis == 0 else index[0], value if axis == 1 else index[1], value if axis == 2 else index[2]
