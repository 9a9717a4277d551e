"""Wishes for ticks and cell sizes along each axis, and the ticks that meet them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.fields.grid.layout import Layout
from ssdcore.fields.grid.quality import RESOLUTIONS
from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.symmetry import Symmetry
from ssdcore.runtime.arrays import Array

_FAR = 8.0
"""Open space is solved out to this many times the size of all parts; from there the potential falls as 1/r."""


def _distinct(rows: Array) -> Array:
    """As `np.unique` along the first axis, which is slow."""
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.append(True, (rows[1:] != rows[:-1]).any(axis=1))]


class Spacing:
    """Wishes are folded into the smallest sector of φ, or onto one side of a mirror plane, and the ticks unfolded."""

    def __init__(self, scene: Scene, symmetry: Symmetry) -> None:
        self.scene, self.symmetry = scene, symmetry
        self.resolution = RESOLUTIONS[max(1, symmetry.dimensions)]
        self.active = [axis for axis in range(3) if not symmetry.invariant[axis]]
        self.parts = scene.span(scene.solids)
        self.reach = float(np.ptp(self.parts, axis=0).max())
        self._keys: list[list[tuple[int, float]]] = [[], [], []]
        self._zones: list[list[Array]] = [[], [], []]
        self._profiles: dict[int, tuple[Array, Array, Array]] = {}

    def is_angle(self, axis: int) -> bool:
        return axis == 1 and self.scene.cylindrical

    def add_tick(self, axis: int, value: float, rank: int) -> None:
        """Of ticks too close to tell apart, the one of lowest rank stays."""
        self._keys[axis].append((rank, value))
        self._profiles.pop(axis, None)

    def add_zones(self, axis: int, low: ArrayLike, high: ArrayLike, size: ArrayLike) -> None:
        """Cells no larger than `size` from `low` to `high`, and growing from there."""
        least = 4 * self.scene.snap / (self.scene.size if self.is_angle(axis) else 1.0)
        zones = np.empty((np.broadcast(low, high, size).size, 3))
        zones[:, 0], zones[:, 1], zones[:, 2] = low, high, np.maximum(size, least)
        self._zones[axis].append(zones)
        self._profiles.pop(axis, None)

    def _limits(self, axis: int) -> tuple[float, float]:
        start, stop = self.scene.box[axis]
        if self.is_angle(axis):
            turn = math.tau / len(self.symmetry.images)
            return (start, stop) if self.symmetry.walled else (self.symmetry.origin, self.symmetry.origin + turn)
        if axis not in self.active:
            return start, stop
        world = self.scene.detector.world.axes[axis]
        if world.low == "inf" and not (self.scene.cylindrical and axis == 0):
            start = min(start, self.parts[0, axis] - _FAR * self.reach)
        if world.high == "inf":
            stop = max(stop, self.parts[1, axis] + _FAR * self.reach)
        plane = self.symmetry.mirror_planes[axis]
        return (start, stop) if plane is None else (plane, max(stop, 2 * plane - start))

    def _copies(self, axis: int, ranges: Array) -> Array:
        """Rows that start with (low, high), with those of their images that can reach the axis' own range."""
        start, world = self._limits(axis)[0], self.scene.detector.world.axes[axis]
        if self.symmetry.mirrored if self.is_angle(axis) else self.symmetry.mirror_planes[axis] is not None:
            ranges = np.vstack([ranges, np.column_stack([2 * start - ranges[:, 1::-1], ranges[:, 2:]])])
        if self.is_angle(axis):
            period = math.tau / self.symmetry.order
        elif world.low == world.high == "periodic":
            period = world.stop - world.start
        else:
            return ranges
        copies = np.tile(ranges, (3, 1))
        copies[:, :2] -= period * (
            np.floor((copies[:, :1] - start) / period) + np.repeat([[-1], [0], [1]], len(ranges), 0)
        )
        return copies

    def _sizes(self, axis: int, zones: Array, samples: Array) -> Array:
        sizes = np.full(len(samples), np.inf)
        first, last = np.searchsorted(samples, zones[:, 0]), np.searchsorted(samples, zones[:, 1], "right")
        for low, high, size in zip(first.tolist(), last.tolist(), zones[:, 2].tolist(), strict=True):
            np.minimum(sizes[low:high], size, out=sizes[low:high])
        ramp = self.resolution.growth * samples
        sizes = np.minimum.accumulate(sizes - ramp) + ramp
        sizes = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
        if self.is_angle(axis):
            return sizes
        # Outside, growth starts gently and quickens, which reaches far in few cells.
        low, high = (0.0 if self.scene.cylindrical and axis == 0 else self.parts[0, axis]), self.parts[1, axis]
        away = np.maximum(np.maximum(low - samples, samples - high), 0.0)
        gentle = self.reach / self.resolution.across + self.resolution.far_growth * away
        return np.where(away > 0, np.minimum(sizes, gentle), sizes) * (1 + away / self.reach)

    def _profile(self, axis: int) -> tuple[Array, Array, Array]:
        """The ticks that must be; and the number of cells up to each of many places."""
        if axis in self._profiles:
            return self._profiles[axis]
        start, stop = self._limits(axis)
        zones = _distinct(self._copies(axis, np.concatenate(self._zones[axis])))
        ends = _distinct(np.vstack([zones[:, ::2], zones[:, 1:]]))
        ladder = np.cumsum(1.3 ** np.arange(48 if len(ends) < 400 else 12)) / 2
        samples = (ends[:, :1] + ends[:, 1:] * np.concatenate([-ladder, [0], ladder])).ravel()
        reach = min(start, ends[0, 0]), max(stop, ends[-1, 0])
        samples = np.unique(np.concatenate([np.clip(samples, *reach), np.linspace(start, stop, 400)]))
        sizes = self._sizes(axis, zones, samples)
        cells = np.concatenate([[0], np.cumsum(np.diff(samples) * (1 / sizes[1:] + 1 / sizes[:-1]) / 2)])

        wanted = list(self._keys[axis])
        if not self.is_angle(axis):
            wanted += [(-1, value) for value in self.scene.box[axis]]
        rows = self._copies(axis, np.array([(value, value, rank) for rank, value in wanted]).reshape(-1, 3))
        keys = [float(start), float(stop)]
        rows = np.column_stack([rows[:, 2], rows[:, 0], np.interp(rows[:, 0], samples, sizes)])
        for rank, value, size in sorted(set(map(tuple, rows.tolist()))):
            if start < value < stop and min(abs(key - value) for key in keys) > (1e-9 if rank < 0 else 0.1 * size):
                keys.append(value)
        self._profiles[axis] = np.sort(keys), samples, cells
        return self._profiles[axis]

    def _axis_ticks(self, axis: int, scale: float) -> Array:
        if axis not in self.active:
            return np.array(self._limits(axis))
        keys, samples, cells = self._profile(axis)
        counted = np.interp(keys, samples, cells)
        scale = min(scale, (counted[-1] - counted[0]) / 3)
        spans = np.diff(counted)
        # A gap between contacts keeps a node, however coarse the grid.
        counts = np.maximum(np.ceil(spans / scale - 0.1), 1 + (spans >= 2)).astype(int)
        stops = np.append(0, np.cumsum(counts))
        ticks = np.interp(np.interp(np.arange(stops[-1] + 1), stops, counted), cells, samples)
        ticks[stops] = keys
        return ticks

    def _unfolded(self, ticks: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(
            half if plane is None else np.concatenate([2 * plane - half[:0:-1], half])
            for half, plane in zip(ticks, self.symmetry.mirror_planes, strict=True)
        )

    def layout(self, scale: float) -> Layout:
        """With all cells `scale` times the size that was asked for."""
        ticks = tuple(self._axis_ticks(axis, scale) for axis in range(3))
        keys = tuple(self._profile(axis)[0] if axis in self.active else ticks[axis] for axis in range(3))
        return Layout(self.scene, self.symmetry, self._unfolded(ticks), self._unfolded(keys))
