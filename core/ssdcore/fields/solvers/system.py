"""A network ready to be solved for any charges and potentials, with its floating conductors left to settle."""

from typing import NamedTuple

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.solvers.iteration import METHODS, Solver
from ssdcore.fields.solvers.mirrors import MirroredSolver, mirror_axes
from ssdcore.runtime.arrays import Array

TOLERANCE = 1e-7
"""The error allowed in a solution, as a share of its largest potential."""


class Solution(NamedTuple):
    """Potentials that solve a network."""

    values: Array
    """At all nodes, those in conductors included."""
    potentials: Array
    """Of the conductors."""

    def plus(self, factor: float, other: "Solution") -> "Solution":
        return Solution(self.values + factor * other.values, self.potentials + factor * other.potentials)


class System:
    """Solves one network again and again, with one set-up of the linear solver."""

    def __init__(self, network: Network, method: str, tolerance: float = TOLERANCE) -> None:
        self.network, self.tolerance = network, tolerance
        is_3d = min(network.grid.shape) > 1
        self.mirrors = mirror_axes(network) if method == "multigrid" and is_3d else ()
        self.solver: Solver | MirroredSolver = (
            MirroredSolver(network, self.mirrors) if self.mirrors else METHODS[method](network.upright)
        )
        self.floating = [n for n in network.floating if (network.ties.conductor == n).any()]
        self._responses = [self._solve(self.unit(n), None, None, tolerance) for n in self.floating]
        self._capacitances = np.array([network.charges(*response)[self.floating] for response in self._responses]).T

    def unit(self, *conductors: int) -> Array:
        """Potentials with these conductors at 1 V."""
        potentials = np.zeros(self.network.conductors)
        potentials[list(conductors)] = 1.0
        return potentials

    def has_only(self, count: int) -> bool:
        """Whether the field meets no conductor past the first so many, whose weighting potentials then add up to 1."""
        return bool(self.network.ties.conductor.max(initial=0) < count)

    def _solve(self, potentials: Array, charge: Array | None, guess: Array | None, volts: float) -> Solution:
        network = self.network
        source = network.source(potentials, charge)
        u = (
            np.zeros(network.grid.shape)
            if guess is None
            else network.grid.share_pole(np.array(guess, dtype=float, order="C"))
        )
        u.reshape(-1)[network.held] = 0.0
        if source.any():
            shape = network.grid.upright.shape
            self.solver.solve(source.reshape(shape), u.reshape(shape), volts)
            network.grid.share_pole(u)  # copies that differ in their last bit would hide a pit on the axis
        else:
            u[:] = 0.0
        return self.completed(u, potentials)

    def completed(self, values: Array, potentials: Array) -> Solution:
        """Fills in the nodes that are part of a conductor. `values` must be contiguous."""
        values.reshape(-1)[self.network.held] = potentials.take(self.network.owner.take(self.network.held))
        return Solution(values, potentials)

    def solve_to(
        self, volts: float, potentials: Array, charge: Array | None, guess: Array | None, carried: Array | None = None
    ) -> Solution:
        """To an error of so many volts. Each floating conductor ends with the charge in `carried`, or with none."""
        solution = self._solve(potentials, charge, guess, volts)
        if self.floating:
            excess = (self.network.charges(*solution) - (0.0 if carried is None else carried))[self.floating]
            for shift, response in zip(np.linalg.solve(self._capacitances, -excess), self._responses, strict=True):
                solution = solution.plus(shift, response)
        return solution

    def solve(
        self, potentials: Array, charge: Array | None = None, guess: Array | None = None, scale: float = 0.0
    ) -> Solution:
        """The floating conductors' entries in `potentials` serve as a guess; each ends with no net charge.

        `scale` is the size of the potentials that matter, if it is more than the conductors'.
        """
        scale = max(scale, float(np.abs(potentials).max())) or 1.0
        return self.solve_to(self.tolerance * scale, potentials, charge, guess)
