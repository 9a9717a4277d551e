"""What every grid is reduced to: nodes joined by conductances, and tied to conductors.

A conductance is ε_r times cross-section over length, in mm. A charge is in V·mm: the true one over ε_0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array

PICOFARAD = 8.8541878128e-3
"""The capacitance of a conductance of 1 mm."""
UNIT_CHARGE = 1.602176634e-19 * 1e-3 / 8.8541878128e-15
"""The charge of one elementary charge a cm³ in 1 mm³."""


class Ties(NamedTuple):
    """The Dirichlet links: edges from a free node, by its flat index, to a conductor."""

    node: Array
    axis: Array
    conductor: Array
    conductance: Array

    def picked(self, which: Array) -> "Ties":
        return Ties(*(column[which] for column in self))


def joined(ties: list[Ties]) -> Ties:
    """Several lists of ties as one."""
    return Ties(*map(np.concatenate, zip(*ties, strict=True)))


@dataclass(frozen=True, eq=False)
class Network:
    """The discrete form of Gauss's law: at each free node, the flux through its edges and ties equals its charge."""

    grid: Grid
    conductance: Array
    """float32 (3, *shape): to the next node along each axis."""
    owner: Array
    """The conductor that each node is part of, or `NOBODY`. Such a node has no edges."""
    ties: Ties
    direct: Array
    """Conductances from conductor to conductor."""
    floating: tuple[int, ...] = ()

    @property
    def conductors(self) -> int:
        return len(self.direct)

    @cached_property
    def held(self) -> Array:
        """Flat indices of the nodes that are part of a conductor."""
        return np.flatnonzero(self.owner != NOBODY)

    @property
    def upright(self) -> "Network":
        """The same network on its grid's `upright` twin."""
        grid = self.grid.upright
        if grid is self.grid:
            return self
        conductance = self.conductance[list(grid.order)].reshape(3, *grid.shape)
        ties = self.ties._replace(axis=np.argsort(grid.order)[self.ties.axis])
        return replace(self, grid=grid, conductance=conductance, owner=self.owner.reshape(grid.shape), ties=ties)

    def _on_nodes(self, values: Array) -> Array:
        return np.bincount(self.ties.node, values, self.grid.size).astype(float, copy=False).reshape(self.grid.shape)

    @cached_property
    def grounding(self) -> Array:
        """The sum of each node's ties."""
        return self._on_nodes(self.ties.conductance)

    @cached_property
    def diagonal(self) -> Array:
        """float32: the sum of each node's edges and ties, which is the charge that lifts it alone by 1 V."""
        edges = sum(g + np.roll(g, 1, axis) for axis, g in enumerate(self.conductance))
        return self.grid.share_pole(edges + self.grounding.astype(np.float32))

    def source(self, potentials: Array, charge: Array | None = None) -> Array:
        """The right-hand side for these potentials of the conductors."""
        source = self._on_nodes(self.ties.conductance * potentials[self.ties.conductor])
        if charge is not None:
            source += charge
            source.reshape(-1)[self.held] = 0.0
        return source

    def charges(self, values: Array, potentials: Array) -> Array:
        """On each conductor."""
        flux = self.ties.conductance * (potentials[self.ties.conductor] - values.take(self.ties.node))
        direct = self.direct.sum(axis=1) * potentials - self.direct @ potentials
        return np.bincount(self.ties.conductor, flux, self.conductors) + direct

    def absorbing(self, owner: Array, added: int = 0, floating: tuple[int, ...] = ()) -> "Network":
        """The network in which free nodes become part of the conductors in `owner`, of which `added` are new."""
        direct = np.pad(self.direct, (0, added))
        inside = owner.take(self.ties.node)
        gone = inside != NOBODY
        np.add.at(direct, (inside[gone], self.ties.conductor[gone]), self.ties.conductance[gone])
        conductance, ties, taken = self.conductance.copy(), [self.ties.picked(~gone)], owner != NOBODY
        for axis in range(3):
            if self.grid.shape[axis] == 1:
                continue
            beyond = np.roll(owner, -1, axis)
            lower = np.flatnonzero(owner != beyond)
            lower = lower[conductance[axis].take(lower) > 0]
            index = list(np.unravel_index(lower, owner.shape))
            index[axis] = index[axis] + 1
            upper = np.ravel_multi_index(index, owner.shape, mode="wrap")
            below, above, strength = owner.take(lower), owner.take(upper), conductance[axis].take(lower).astype(float)
            both = (below != NOBODY) & (above != NOBODY)
            np.add.at(direct, (below[both], above[both]), strength[both])
            free = np.where(below == NOBODY, lower, upper)
            ties.append(Ties(free, np.full(len(free), axis), np.maximum(below, above), strength).picked(~both))
            conductance[axis] *= ~(taken | (beyond != NOBODY))
        direct = direct + direct.T - np.pad(self.direct, (0, added))
        return replace(
            self,
            conductance=conductance,
            owner=np.maximum(self.owner, owner),
            ties=joined(ties),
            direct=direct,
            floating=self.floating + floating,
        )
