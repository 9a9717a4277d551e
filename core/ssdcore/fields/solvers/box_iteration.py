"""Conjugate gradients round the V-cycle of `box_multigrid`, in its order of the nodes.

As in `plane_iteration`, only the solution and its residual are float64. All sums of an iteration are taken in one pass,
and plane by plane, so that the result does not depend on the number of threads.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.solvers.box_levels import (
    COEFFICIENTS,
    CORRECTION,
    FIRST,
    LAST,
    RESIDUAL,
    VECTORS,
    WORTH_THREADS,
    BoxLevels,
)
from ssdcore.fields.solvers.box_multigrid import WORK_ROWS, run_turns
from ssdcore.fields.solvers.plane_iteration import UNSETTLED
from ssdcore.runtime.arrays import Array, aligned_zeros
from ssdcore.runtime.jit import inline_kernel, lean_kernel, uint64
from ssdcore.runtime.lanes import LANES, load, magnitude, narrowed, store, total, where, widened
from ssdcore.runtime.monitor import checkpoint
from ssdcore.runtime.threads import in_ranges, parallel_map, thread_count

_LEAST_NEW = 1e-3
"""If less of a correction's energy is new, rounding could make up all of that, and the directions start afresh."""


@inline_kernel
def _middle_steps(line: int, half: int) -> tuple[int, int, int]:
    """To the nodes behind and ahead along the middle axis; and 1 if they have the other colour."""
    return (half - line) >> 1, (half + line) >> 1, line & 1


@lean_kernel
def _reorder(start: int, stop: int, levels: Array, values: Array, pairs: Array, is_back: bool) -> None:
    """From the grid's order into pairs of rows, or back."""
    for i in range(start, stop):
        for j in range(values.shape[1]):
            for parity in range(2):
                m = j * levels[0].line + parity
                line, row = values[i, j], pairs[2 * i + 2 + ((i + m) & 1), m >> 1 :]
                for n in range((len(line) + 1 - parity) >> 1):
                    if is_back:
                        line[uint64(2 * n + parity)] = row[uint64(n)]
                    else:
                        row[uint64(n)] = line[uint64(2 * n + parity)]


@lean_kernel
def _residual(
    start: int,
    stop: int,
    levels: Array,
    pool: Array,
    middle: Array,
    grounding: Array,
    vectors: Array,
    source: Array,
    values: Array,
    first_plane: Array,
) -> None:
    """`first_plane` gets that plane's residual before it is rounded."""
    level, row = levels[0], levels[0].row
    for i in range(start, stop):
        for colour in range(2):
            own, other, half = (2 * i + 2 + colour) * row, (2 * i + 3 - colour) * row, (i + colour) & 1
            edges = level.pool + (i * COEFFICIENTS + colour) * row
            others = edges + (1 - 2 * colour) * row
            behind, ahead, changes = _middle_steps(level.line, half)
            beside, out = other if changes else own, level.vectors + (i * VECTORS + RESIDUAL + colour) * row
            for n in range(0, level.used, LANES):
                u = load(values, own + n)
                left = load(source, own + n) - load(grounding, own + n) * u
                under = widened(load(pool, others + (FIRST - COEFFICIENTS) * row + n))
                left += under * (load(values, other - 2 * row + n) - u)
                left += widened(load(pool, edges + FIRST * row + n)) * (load(values, other + 2 * row + n) - u)
                left += widened(load(middle, beside + n + behind)) * (load(values, beside + n + behind) - u)
                left += widened(load(middle, own + n)) * (load(values, beside + n + ahead) - u)
                before = widened(load(pool, others + LAST * row + n + half - 1))
                left += before * (load(values, other + n + half - 1) - u)
                left += widened(load(pool, edges + LAST * row + n)) * (load(values, other + n + half) - u)
                store(vectors, out + n, narrowed(left))
                if i == 0:
                    store(first_plane, colour * row + n, left)


@lean_kernel
def _measure(
    start: int,
    stop: int,
    levels: Array,
    pool: Array,
    middle: Array,
    grounding: Array,
    vectors: Array,
    before: Array,
    tolerance: float,
    sums: Array,
) -> None:
    """The correction's products with the residual and with the one `before`, its energy, and if it is too large."""
    level, row = levels[0], levels[0].row
    for i in range(start, stop):
        with_now = with_before = energy = too_large = load(pool, 0)
        for colour in range(2):
            at, edges, half = (
                (2 * i + 2 + colour) * row,
                level.pool + (i * COEFFICIENTS + colour) * row,
                (i + colour) & 1,
            )
            own = level.vectors + (i * VECTORS + CORRECTION + colour) * row
            other, (_, ahead, changes) = own + (1 - 2 * colour) * row, _middle_steps(level.line, half)
            for n in range(0, level.used, LANES):
                z, r = load(vectors, own + n), load(vectors, own + (RESIDUAL - CORRECTION) * row + n)
                with_now, with_before = with_now + z * r, with_before + z * load(before, at + n)
                too_large = where(magnitude(z) < tolerance, too_large, 1.0)
                store(before, at + n, r)
                first, last = load(vectors, other + VECTORS * row + n) - z, load(vectors, other + n + half) - z
                second = load(vectors, (other if changes else own) + n + ahead) - z
                here = narrowed(load(grounding, at + n)) * z * z + load(pool, edges + FIRST * row + n) * first * first
                energy += (
                    here + load(middle, at + n) * second * second + load(pool, edges + LAST * row + n) * last * last
                )
        sums[0, i], sums[1, i], sums[2, i], sums[3, i] = (
            total(with_now),
            total(with_before),
            total(energy),
            total(too_large),
        )


@lean_kernel
def _advance(
    start: int, stop: int, levels: Array, vectors: Array, alpha: float, beta: float, direction: Array, values: Array
) -> None:
    level, row = levels[0], levels[0].row
    for i in range(start, stop):
        correction, at = level.vectors + (i * VECTORS + CORRECTION) * row, (2 * i + 2) * row
        for n in range(0, 2 * row, LANES):
            p = load(vectors, correction + n) + beta * load(direction, at + n)
            store(direction, at + n, p)
            store(values, at + n, load(values, at + n) + alpha * widened(p))


class BoxIteration:
    """Any number of threads may solve at once."""

    def __init__(self, network: Network) -> None:
        self.grid, self.box = network.grid, BoxLevels(network)
        self.grounding = self._pairs(np.float64)
        np.add.at(self.grounding.reshape(-1), self.box.places(network.ties.node), network.ties.conductance)

    def _pairs(self, kind: type = np.float32) -> Array:
        return aligned_zeros(len(self.box.middle), self.box.row, kind)

    def _by_planes(self, kernel: Callable[..., None], *arguments: Any) -> None:
        pieces = None if self.grid.size > WORTH_THREADS else 1
        in_ranges(kernel, self.grid.shape[0], self.box.levels, *arguments, pieces=pieces)

    def vectors(self) -> Array:
        """Those of all levels, and each thread's work space."""
        return aligned_zeros(1, self.box.vector_size + thread_count() * WORK_ROWS * self.box.row)[0]

    def cycle(self, vectors: Array) -> None:
        """From the first level's `RESIDUAL` to its `CORRECTION`."""
        box, levels, threads = self.box, self.box.levels, thread_count()
        large = int(np.count_nonzero(levels["n0"] * levels["n1"] * levels["n2"] > WORTH_THREADS)) if threads > 1 else 0
        turns, shared = 2 * len(levels) - 1, (levels, box.pool, box.ticks, vectors)

        def share_out(turn: int, planes: int) -> None:
            def run(n: int) -> None:
                start, stop = planes * n // pieces, planes * (n + 1) // pieces
                run_turns(start, stop, turn, turn + 1, *shared, box.vector_size + n * WORK_ROWS * box.row)

            parallel_map(run, range(pieces := max(1, min(threads, planes // 4))))

        for n in range(large):
            share_out(n, int(levels["n0"][n + 1]))
        run_turns(0, self.grid.shape[0], large, turns - large, *shared, box.vector_size)
        for n in reversed(range(large)):
            share_out(turns - 1 - n, int(levels["n0"][n]))

    def _share_pole(self, first_plane: Array, vectors: Array) -> None:
        """Else the copies' large parts, which cancel, drown their sum in float32."""
        level = self.box.levels[0]
        rounded = vectors[level["vectors"] + RESIDUAL * self.box.row :][: first_plane.size].reshape(2, -1)
        used, shape = level["n1"] * level["line"] // 2, (2, level["n1"], -1)
        rounded[:, :used].reshape(shape)[:] = first_plane[:, :used].reshape(shape).mean(axis=1, keepdims=True)

    def solve(self, source: Array, u: Array, tolerance: float, most: int) -> int:
        """Returns the number of iterations, or `UNSETTLED`."""
        box, run, vectors = self.box, self._by_planes, self.vectors()
        charges, values, direction, before = map(self._pairs, (np.float64, np.float64, np.float32, np.float32))
        run(_reorder, source, charges, False)
        run(_reorder, u, values, False)
        network, first_plane = (box.pool, box.middle, self.grounding, vectors), np.zeros((2, box.row))
        sums, alpha, curvature = np.zeros((4, len(u))), 1.0, math.inf
        for iteration in range(most):
            checkpoint()
            run(_residual, *network, charges, values, first_plane)
            if self.grid.has_pole:
                self._share_pole(first_plane, vectors)
            self.cycle(vectors)
            run(_measure, *network, before, float(tolerance), sums)
            with_now, with_before, energy, too_large = sums.sum(axis=1).tolist()
            if not too_large:
                run(_advance, vectors, 1.0, 0.0, direction, values)
                run(_reorder, u, values, True)
                return iteration
            # The residual's change is A times the last direction. This β tolerates a cycle that is not quite symmetric.
            coupling = (with_now - with_before) / alpha
            beta = coupling / curvature if coupling**2 < (1 - _LEAST_NEW) * energy * curvature else 0.0
            curvature = energy - beta * coupling
            if not (0 < curvature < math.inf and with_now):
                break
            alpha = with_now / curvature
            run(_advance, vectors, alpha, beta, direction, values)
        return UNSETTLED
