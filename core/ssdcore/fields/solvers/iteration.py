"""The two ways to solve a network: multigrid conjugate gradients, and the successive over-relaxation that checks it.

The first is the flexible form of Notay, SIAM J. Sci. Comput. 22 (2000) 1444. The second is the method of Abt et al.,
arXiv:2104.00109.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.solvers.box_iteration import BoxIteration
from ssdcore.fields.solvers.box_levels import suits_box
from ssdcore.fields.solvers.multigrid import WORTH_THREADS, Multigrid
from ssdcore.fields.solvers.plane_iteration import UNSETTLED, PlaneIteration
from ssdcore.fields.solvers.plane_multigrid import suits
from ssdcore.fields.solvers.stencil import defect, inflow, invert_diagonal, relax_points
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import lean_kernel
from ssdcore.runtime.monitor import checkpoint
from ssdcore.runtime.threads import in_ranges


class ConvergenceError(ValueError):
    """An iteration did not settle, so there is no result to trust."""


class Solver(Protocol):
    """What `System` needs of a method."""

    def __init__(self, network: Network) -> None: ...

    def solve(self, source: Array, u: Array, tolerance: float) -> int:
        """Improves `u` in place until the residual shows an error under `tolerance` volts. Returns the iterations.

        `source` may be overwritten.
        """


# Sums are kept plane by plane, so that the result does not depend on the number of threads.


@lean_kernel
def _apply(start: int, stop: int, g: Array, grounding: Array, p: Array, q: Array, sums: Array) -> None:
    """q = −A·p"""
    for i in range(start, stop):
        inflow(g, grounding, p, i, q[i])
        change, direction, total = q[i].reshape(q[i].size), p[i].reshape(q[i].size), 0.0
        for n in range(len(change)):
            total -= change[n] * direction[n]
        sums[0, i] = total


@lean_kernel
def _advance(start: int, stop: int, alpha: float, p: Array, q: Array, u: Array, r: Array, rounded: Array) -> None:
    for i in range(start, stop):
        direction, change, here, residual, copy = p[i], q[i], u[i], r[i], rounded[i]
        for k in range(len(here)):
            here[k] += alpha * direction[k]
        for k in range(len(here)):
            residual[k] += alpha * change[k]
            copy[k] = residual[k]


@lean_kernel
def _measure(start: int, stop: int, z: Array, r: Array, q: Array, tolerance: float, sums: Array) -> None:
    for i in range(start, stop):
        estimate, residual, change = z[i], r[i], q[i]
        with_residual, with_change, too_large = 0.0, 0.0, 0.0
        for k in range(len(estimate)):
            with_residual += estimate[k] * residual[k]
            with_change += estimate[k] * change[k]
            too_large += 0.0 if abs(estimate[k]) <= tolerance else 1.0
        sums[0, i], sums[1, i], sums[2, i] = with_residual, with_change, too_large


@lean_kernel
def _redirect(start: int, stop: int, beta: float, z: Array, p: Array) -> None:
    for i in range(start, stop):
        estimate, direction = z[i], p[i]
        for k in range(len(estimate)):
            direction[k] = estimate[k] + beta * direction[k]


def _by_planes(network: Network, threads_allowed: bool = True) -> Callable[..., None]:
    pieces = None if threads_allowed and network.grid.size >= WORTH_THREADS else 1

    def run(kernel: Callable[..., Any], *arguments: Any) -> None:
        in_ranges(kernel, network.grid.shape[0], *arguments, pieces=pieces)

    return run


class ConjugateGradients:
    """Preconditioned by one V-cycle an iteration."""

    MOST_ITERATIONS = 300

    def __init__(self, network: Network) -> None:
        self.network = network
        kind = PlaneIteration if suits(network.grid) else BoxIteration if suits_box(network.grid) else Multigrid
        self.multigrid: PlaneIteration | BoxIteration | Multigrid = kind(network)

    def solve(self, source: Array, u: Array, tolerance: float) -> int:
        """The residual is judged through the V-cycle, which turns it into an estimate of the error at each node."""
        checkpoint()
        if isinstance(self.multigrid, Multigrid):
            iterations = self._iterate(self.multigrid, source, u, tolerance)
        else:
            iterations = self.multigrid.solve(source, u, tolerance, self.MOST_ITERATIONS)
        if iterations == UNSETTLED:
            raise ConvergenceError("The field solver did not converge. Look for parts that nearly touch or coincide.")
        return iterations

    def _iterate(self, multigrid: Multigrid, source: Array, u: Array, tolerance: float) -> int:
        network, run = self.network, _by_planes(self.network)
        pool, rounded, z = multigrid.vectors()
        r, p, q, sums = source, np.zeros(u.shape), np.zeros(u.shape), np.zeros((3, len(u)))
        if u.any():
            run(_apply, network.conductance, network.grounding, u, q, sums)
            r += q
        network.grid.share_pole(r)  # else the copies' large parts, which cancel, drown their sum in float32
        flat_u, flat_r, flat_p, flat_q, rounded, z = (array.reshape(len(u), -1) for array in (u, r, p, q, rounded, z))
        alpha, curvature = 0.0, 1.0
        for iteration in range(self.MOST_ITERATIONS):
            checkpoint()
            run(_advance, alpha, flat_p, flat_q, flat_u, flat_r, rounded)
            multigrid.cycle(pool)
            run(_measure, z, flat_r, flat_q, tolerance, sums)
            with_residual, with_change, too_large = sums.sum(axis=1).tolist()
            if not too_large:
                flat_u += z
                return iteration
            # This form of β tolerates a cycle that is not quite symmetric.
            run(_redirect, with_change / curvature, z, flat_p)
            run(_apply, network.conductance, network.grounding, p, q, sums)
            network.grid.share_pole(q)
            curvature = float(sums[0].sum())
            if not 0 < curvature < math.inf:
                break
            alpha = with_residual / curvature
        return UNSETTLED


class OverRelaxation:
    """Red-black SOR. Its factor follows from the slowest mode, which shows in the change over a block of sweeps."""

    MOST_SWEEPS = 2_000_000

    def __init__(self, network: Network) -> None:
        self.network = network
        self.inverse = np.empty(network.grid.shape)
        invert_diagonal(network.conductance, network.grounding, network.grid.has_pole, self.inverse)

    def solve(self, source: Array, u: Array, tolerance: float) -> int:
        network, grid = self.network, self.network.grid
        run = _by_planes(network, not (grid.periodic[0] and len(u) % 2))
        stencil = network.conductance, network.grounding
        own_inverse = self.inverse.copy()
        own_inverse[0] *= grid.shape[1] if grid.has_pole else 1
        diagonal = np.divide(1.0, own_inverse, out=np.zeros_like(u), where=own_inverse > 0)
        work, sums = np.empty_like(u), np.zeros((1, len(u)))
        slowest, sweeps, best, best_at = min(1.0, (3 * math.pi / max(grid.shape)) ** 2), 0, math.inf, 0
        while sweeps < self.MOST_SWEEPS:
            factor = 2 / (1 + math.sqrt(slowest * (2 - slowest)))
            before, relaxed = u.copy(), factor * self.inverse
            block = 4 + int(2 / (2 - factor))
            for _ in range(block):
                checkpoint()
                for colour in (0, 1):
                    run(relax_points, *stencil, relaxed, u, source, colour, False, work, grid.has_pole)
            sweeps += block
            change = np.subtract(u, before, out=before)
            run(_apply, *stencil, change, work, sums)
            if (size := float((diagonal * change**2).sum())) > 0:
                slowest = min(slowest, float(sums.sum()) / size)
            run(defect, *stencil, u, source, work)
            unsettled = math.sqrt(np.mean((grid.share_pole(work) * own_inverse) ** 2))
            if unsettled < best:
                best, best_at = unsettled, sweeps
            rounding = 1e-15 * float(np.abs(u).max()) / (2 - factor)
            if unsettled <= max(tolerance * slowest, rounding):
                return sweeps
            if not math.isfinite(unsettled) or sweeps - best_at > 200 * block:
                break
        raise ConvergenceError('Over-relaxation did not converge. Use method="multigrid".')


METHODS: dict[str, type[Solver]] = {"multigrid": ConjugateGradients, "sor": OverRelaxation}
