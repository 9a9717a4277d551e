"""Conjugate gradients round `PlaneMultigrid`, in its order of the nodes and in one kernel.

Only the solution and its residual need float64. The residual is worked out afresh in each iteration, so the rounding of
all else can slow the iteration but not spoil its result.
"""

import math

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.solvers.plane_multigrid import (
    LEFT,
    RIGHT,
    SOLUTION,
    SOURCE,
    VECTORS,
    PlaneMultigrid,
    v_cycle,
)
from ssdcore.runtime.arrays import Array, aligned_zeros
from ssdcore.runtime.jit import inner_kernel, lean_kernel
from ssdcore.runtime.lanes import LANES, is_any, load, magnitude, narrowed, store, total, where, widened

UNSETTLED = -1
_VALUES, _CHARGES = 0, 2
_DIRECTION, _RESIDUAL_BEFORE = 0, 2


@inner_kernel
def _residual(pool: Array, edges: Array, grounding: Array, exact: Array, width: int, vectors: Array) -> None:
    row, size = pool.shape[1], edges.shape[1]
    for which in range(2):
        own, other = which * size, (1 - which) * size
        for n in range(width, size - width, LANES):
            u = load(exact, own + n)
            left = load(exact, _CHARGES * size + own + n) - load(grounding, own + n) * u
            left += widened(load(edges, own + n - width)) * (load(exact, own + n - width) - u)
            left += widened(load(edges, own + n)) * (load(exact, own + n + width) - u)
            left += widened(load(pool, LEFT * row + n)) * (load(exact, other + n) - u)
            beside = load(exact, other + n + 2 * which - 1)
            left += widened(load(pool, RIGHT * row + n + which - 1)) * (beside - u)
            store(vectors, (SOURCE + which) * row + n, narrowed(left))


@inner_kernel
def _measure(vectors: Array, search: Array, width: int, tolerance: float) -> tuple[float, float, bool]:
    """The correction's products with the residual and with the one before; and whether it is too large anywhere."""
    row, size = vectors.shape[1], search.shape[1]
    now = before = too_large = load(vectors, 0)
    for which in range(2):
        for n in range(width, size - width, LANES):
            z, r = load(vectors, (SOLUTION + which) * row + n), load(vectors, (SOURCE + which) * row + n)
            at = (_RESIDUAL_BEFORE + which) * size + n
            now, before = now + z * r, before + z * load(search, at)
            too_large = where(magnitude(z) < tolerance, too_large, 1.0)
            store(search, at, r)
    return total(now), total(before), is_any(too_large > 0.0)


@inner_kernel
def _redirect(vectors: Array, search: Array, width: int, beta: float) -> float:
    """Returns the new direction's product with the residual."""
    row, size, product = vectors.shape[1], search.shape[1], load(vectors, 0)
    for which in range(2):
        for n in range(width, size - width, LANES):
            p = load(vectors, (SOLUTION + which) * row + n) + beta * load(search, which * size + n)
            store(search, which * size + n, p)
            product += p * load(vectors, (SOURCE + which) * row + n)
    return total(product)


@inner_kernel
def _energy(pool: Array, edges: Array, grounding: Array, search: Array, width: int) -> float:
    """p·A·p, as a sum of squares."""
    row, size, energy = pool.shape[1], edges.shape[1], load(search, 0)
    for which in range(2):
        own, beside = which * size, (1 - which) * size + which
        for n in range(width, size - width, LANES):
            p = load(search, own + n)
            along, across = load(search, own + n + width) - p, load(search, beside + n) - p
            here = narrowed(load(grounding, own + n)) * p * p + load(edges, own + n) * along * along
            energy += here + load(pool, (LEFT + which) * row + n) * across * across
    return total(energy)


@lean_kernel
def _iterate(
    pool: Array,
    levels: Array,
    blocks: Array,
    edges: Array,
    grounding: Array,
    vectors: Array,
    search: Array,
    exact: Array,
    tolerance: float,
    most: int,
) -> int:
    width, size, last = levels[0, 1], edges.shape[1], math.inf
    for iteration in range(most):
        _residual(pool, edges, grounding, exact, width, vectors)
        v_cycle(pool, levels, blocks, vectors)
        now, before, goes_on = _measure(vectors, search, width, tolerance)
        # Polak and Ribière's β tolerates a cycle that is not quite symmetric.
        alpha, descent = 1.0, _redirect(vectors, search, width, (now - before) / last if goes_on else 0.0)
        if goes_on:
            energy = _energy(pool, edges, grounding, search, width)
            if not 0.0 < energy < math.inf:
                break
            alpha, last = descent / energy, now
        for n in range(0, 2 * size, LANES):
            store(exact, n, load(exact, n) + alpha * widened(load(search, n)))
        if not goes_on:
            return iteration
    return UNSETTLED


class PlaneIteration:
    """Any number of threads may solve at once."""

    def __init__(self, network: Network) -> None:
        self.multigrid = multigrid = PlaneMultigrid(network)
        self.grounding = aligned_zeros(2, multigrid.finest, np.float64)
        which, at = multigrid.places(network.ties.node)
        np.add.at(self.grounding.reshape(-1), which * multigrid.finest + at, network.ties.conductance)

    def solve(self, source: Array, u: Array, tolerance: float, most: int) -> int:
        """Returns the number of iterations, or `UNSETTLED`."""
        multigrid = self.multigrid
        vectors, search = aligned_zeros(VECTORS, multigrid.pool.shape[1]), aligned_zeros(4, multigrid.finest)
        exact = aligned_zeros(4, multigrid.finest, np.float64)
        multigrid.deal(u, exact[_VALUES:])
        multigrid.deal(source, exact[_CHARGES:])
        network = multigrid.pool, multigrid.levels, multigrid.blocks, multigrid.edges, self.grounding
        iterations = _iterate(*network, vectors, search, exact, float(tolerance), most)
        multigrid.collect(exact[_VALUES:], u)
        return iterations
