"""The crystal's side of a solution, continued to the nodes just outside so that it interpolates up to the surface."""

from typing import NamedTuple

import numpy as np

from ssdcore.fields.discretisation.finite_volumes import Discretisation, cut_ways, indices_of
from ssdcore.fields.evaluation.gradients import Nodes, continue_field, node_gradients
from ssdcore.fields.evaluation.lookup import Locator, make_locator
from ssdcore.fields.grid.frame import OWN_FRAME, Frame
from ssdcore.fields.grid.layout import Layout, Sector
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.fields.solvers.system import Solution
from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.lazy import lazy
from ssdcore.runtime.threads import in_ranges

_RINGS = 2


class Continued(NamedTuple):
    """A solution and its gradient, with the ghost nodes filled in."""

    values: Array
    gradient: Array
    """float32, along the grid's axes. It may be empty, where only the values are needed."""

    def plus(self, factor: float, other: "Continued") -> "Continued":
        values, gradient = factor * other.values, np.float32(factor) * other.gradient
        return Continued(np.add(values, self.values, out=values), np.add(gradient, self.gradient, out=gradient))


def grown(grid: Grid, mask: Array) -> Array:
    """With the 26 nodes around each."""
    for axis in (axis for axis in range(3) if grid.shape[axis] > 1):
        before, after = np.roll(mask, 1, axis), np.roll(mask, -1, axis)
        if not grid.periodic[axis]:
            np.moveaxis(before, axis, 0)[0] = np.moveaxis(after, axis, 0)[-1] = False
        mask = mask | before | after
    return mask


def locator_for(layout: Layout, ticks: tuple[Array, ...], frame: Frame = OWN_FRAME) -> Locator:
    """For points in the grid's frame, or in the world's if the grid's is given."""
    scene = layout.scene
    busy = scene.span(scene.solids[:1]).T.copy()
    if scene.cylindrical:
        busy[:2] = (0.0, np.abs(busy[:2]).max()), (ticks[1][0], ticks[1][-1])
    busy[:, 1] = np.maximum(busy[:, 1], busy[:, 0] + 1e-6)
    return make_locator(ticks, scene.cylindrical, busy, frame)


class Continuation:
    """Extrapolates solutions on one grid to two rings of ghost nodes around the crystal."""

    def __init__(self, layout: Layout, sector: Sector, discretisation: Discretisation) -> None:
        self.layout, self.sector, self.grid = layout, sector, discretisation.grid
        self._discretisation, grid, owner = discretisation, self.grid, discretisation.network.owner
        mirrors = np.array([[kind == "closed" for kind in sides] for sides in grid.sides])
        self.nodes = Nodes(
            grid.frame,
            mirrors,
            owner,
            discretisation.region,
            discretisation.on_surface,
            discretisation.rows,
            discretisation.cuts,
        )
        self.free = owner == NOBODY

    @lazy
    def locator(self) -> Locator:
        return locator_for(self.layout, self.grid.ticks)

    @lazy
    def ring(self) -> Array:
        """int8: 0 in the crystal, then the number of a node's ring around it."""
        reached = self._discretisation.in_crystal
        ring = (~reached).astype(np.int8)
        for _ in range(_RINGS):
            reached = grown(self.grid, reached)
            ring += ~reached
        return ring

    @lazy
    def ghosts(self) -> Array:
        return np.concatenate([indices_of(self.ring == ring) for ring in range(1, _RINGS + 1)])

    @lazy
    def rim(self) -> Array:
        """The crystal's nodes from which the ghosts are filled."""
        return self._discretisation.in_crystal & grown(self.grid, self.ring > 0)

    @lazy
    def calm(self) -> Array:
        """Where a whole cell is, plain interpolation is right and no geometry has to be asked."""
        discretisation = self._discretisation
        plain = self.free & (discretisation.rows < 0) & ~discretisation.on_surface
        return plain & np.where(discretisation.in_crystal, ~discretisation.bare, self.ring > _RINGS)

    @lazy
    def buried(self) -> Array:
        """The nodes with more crystal just behind the contact next to them."""
        discretisation, inside = self._discretisation, self._discretisation.in_crystal
        buried = np.zeros(inside.shape, dtype=bool)
        near, _, way = cut_ways(discretisation.rows, discretisation.cuts)
        for steps in (1, 2, 3):
            beyond = near + (np.arange(3) == (way >> 1)[:, None]) * (steps * (2 * (way & 1) - 1))[:, None]
            beyond = np.where(self.grid.periodic, beyond % inside.shape, beyond)
            within = ((beyond >= 0) & (beyond < inside.shape)).all(axis=1)
            buried[tuple(near[within][inside[tuple(beyond[within].T)]].T)] = True
        return buried & inside

    def _mend_pole(self, gradient: Array) -> None:
        """One vector on the axis, fitted to the slopes outwards in all directions."""
        whole = self.layout.ticks[1]
        outwards = gradient[0, self.layout.columns(self.sector)[0], :, 0].astype(float)
        weights = (np.diff(whole, prepend=whole[0]) + np.diff(whole, append=whole[-1]))[:, None] ** 0.5
        terms = np.column_stack([np.cos(whole), np.sin(whole), np.ones_like(whole)])
        x, y, _ = np.linalg.lstsq(terms * weights, outwards * weights, rcond=None)[0]
        cos, sin = np.cos(self.grid.nodes[1])[:, None], np.sin(self.grid.nodes[1])[:, None]
        gradient[0, :, :, 0], gradient[0, :, :, 1] = x * cos + y * sin, y * cos - x * sin

    def gradient(self, solution: Solution, wanted: Array) -> Array:
        """At the `wanted` nodes, and 0 elsewhere."""
        values, gradient = (
            solution.values.astype(np.float64, copy=False),
            np.zeros((*self.grid.shape, 3), dtype=np.float32),
        )
        pieces = None if self.grid.size > 200_000 else 1
        in_ranges(node_gradients, len(values), self.nodes, values, solution.potentials, wanted, gradient, pieces=pieces)
        if self.grid.has_pole:
            self._mend_pole(gradient)
        return gradient

    def _continued(self, solution: Solution, wanted: Array) -> Continued:
        values, gradient = solution.values.astype(np.float64), self.gradient(solution, wanted)
        continue_field(self.nodes, self.ghosts, self.ring, values, gradient)
        return Continued(values, gradient)

    def values_alone(self, solution: Solution) -> Continued:
        return Continued(self._continued(solution, self.rim).values, np.zeros((0, 0, 0, 3), dtype=np.float32))

    def values_and_gradient(self, solution: Solution) -> Continued:
        return self._continued(solution, self.free)

    def closed(self, values: Array) -> Array:
        """With the first plane again at the end of the first and last axes, where these are periodic."""
        for axis in (0, 2):
            if self.grid.periodic[axis]:
                values = values.take(np.arange(len(self.grid.ticks[axis])), axis, mode="wrap")
        return values
