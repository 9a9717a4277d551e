"""The multigrid levels of a 3D network that is not periodic, stored for red-black sweeps in vector lanes.

Ticks are dropped and networks coarsened by the rules of `hierarchy` and `coarsening`. Each plane along the first axis
is one row of numbers, of which the even ones have one colour and the odd ones the other; the next plane has them the
other way round. The colours are stored apart, so a sweep is one flat loop over neighbours at fixed offsets. For that,
the plane's lines get an odd length, or an even one where whole rings along φ are relaxed and so have one colour.
"""

import math

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.fields.solvers.hierarchy import kept_ticks
from ssdcore.fields.solvers.plane_multigrid import TINY
from ssdcore.fields.solvers.shuffles import evens, odds
from ssdcore.runtime.arrays import Array, aligned_zeros
from ssdcore.runtime.jit import inner_kernel, lean_kernel, uint64
from ssdcore.runtime.lanes import LANES, first_lanes, load, store, where
from ssdcore.runtime.monitor import checkpoint
from ssdcore.runtime.threads import in_ranges

FIRST, MIDDLE, LAST, PIVOTS, COEFFICIENTS = 0, 2, 4, 6, 8
"""A plane's rows of coefficients, in pairs for the colours: the edges to the next node along each axis, and 1 over the
diagonal. Where rings are relaxed, `MIDDLE` and `PIVOTS` hold their factors."""
RESIDUAL, CORRECTION, PRESMOOTHED, VECTORS = 0, 2, 4, 5
"""A plane's rows of vectors: two pairs, and the first colour's values on the way down."""
LEVEL = np.dtype(
    [
        *((name, np.int64) for name in ("n0", "n1", "n2", "line", "used", "row", "pool", "vectors")),
        *((name, np.int64) for name in ("ticks0", "ticks1", "ticks2", "weights0", "weights1", "weights2")),
    ]
)
"""The shape; the length of a line with its padding; how much of a row is used, and its length; where the first plane's
coefficients and vectors start. Then for each axis, where the list of the ticks that stay and go starts, and where the
weights do."""
WORTH_THREADS = 100_000
"""On fewer nodes, handing out a kernel's work costs more than it saves."""
_TIES, _QUANTITIES = 3, 6
"""While it is coarsened, a network has a row for its edges along each axis, and then for its ties along each."""
_SHORT_CIRCUIT = 1e24
"""Joins the copies of a node on the axis."""


def suits_box(grid: Grid) -> bool:
    """Whether `BoxLevels` can hold a network on this grid."""
    return min(grid.shape) > 1 and not any(grid.periodic)


def _whole(count: int) -> int:
    return LANES * -(-count // LANES)


@lean_kernel
def _weigh(
    start: int, stop: int, fine: Array, front: int, n1: int, line: int, axis: int, is_dropped: Array, weights: Array
) -> None:
    """How the dropped nodes follow those below and above them."""
    size, stride = fine.shape[1], (n1 * line, line, 1)[axis]
    for i in range(start, stop):
        for j in range(n1):
            for k in range(0, line if axis == 2 or is_dropped[0, i + 1] + is_dropped[1, j + 1] else 0, LANES):
                m = front + (i * n1 + j) * line + min(k, line - LANES)
                below, above = load(fine, axis * size + m - stride), load(fine, axis * size + m)
                inverse = 1.0 / (below + above + load(fine, (_TIES + axis) * size + m) + TINY)
                store(weights, m, below * inverse)
                store(weights, size + m, above * inverse)


@inner_kernel
def _coarsen_lanes(
    fine: Array, weights: Array, m: int, strides: Array, axis: int, lower: Array, upper: Array, out: Array, to: int
) -> None:
    """`lower` and `upper` are 1 where the node on that side is dropped, and 0 elsewhere."""
    size, step = fine.shape[1], strides[axis]
    down, up = load(weights, size + m - step), load(weights, m + step)
    for along in range(3):
        at = (_TIES + along) * size + m
        ties = load(fine, at) + down * lower * load(fine, at - step) + up * upper * load(fine, at + step)
        edge = load(fine, along * size + m) * where(upper > 0.0, load(weights, size + m + step), 1.0)
        for side in range(0 if along == axis else 2):
            # An edge that only one of its ends takes up leads to a conductor.
            at, other = along * size + m + (side - 1) * strides[along], m + (2 * side - 1) * strides[along]
            own, below, above = load(fine, at), lower * load(fine, at - step), upper * load(fine, at + step)
            near = own + down * below + up * above
            far = own + load(weights, size + other - step) * below + load(weights, other + step) * above
            is_whole = (near > 0.0) & (far > 0.0)
            edge, ties = where(is_whole, 0.5 * (near + far), 0.0), ties + where(is_whole, 0.0, near)
        store(out, along * out.shape[1] + to, edge)
        store(out, (_TIES + along) * out.shape[1] + to, ties)


@lean_kernel
def _coarsen(
    start: int,
    stop: int,
    fine: Array,
    weights: Array,
    front: int,
    strides: Array,
    axis: int,
    is_dropped: Array,
    kept: Array,
    shape: tuple[int, int, int],
    coarse: Array,
    spare: Array,
) -> None:
    """`shape` is the coarse network's lines in a plane, its nodes in a line, and a line's length with its padding."""
    (n1, n2, coarse_line), line = shape, strides[1]
    for c in range(start, stop):
        for d in range(n1):
            i, j, to = kept[0, c], kept[1, d], front + (c * n1 + d) * coarse_line
            for lanes in range(0, line, LANES):
                k = min(lanes, line - LANES)
                lower = load(is_dropped, 2 * is_dropped.shape[1] + k) + (is_dropped[0, i] + is_dropped[1, j])
                upper = load(is_dropped, 2 * is_dropped.shape[1] + k + 2) + (
                    is_dropped[0, i + 2] + is_dropped[1, j + 2]
                )
                m, out = front + i * strides[0] + j * line + k, spare if axis == 2 else coarse
                _coarsen_lanes(fine, weights, m, strides, axis, lower, upper, out, k if axis == 2 else to + k)
            for quantity in range(_QUANTITIES if axis == 2 else 0):
                for k in range(n2):
                    coarse[quantity, uint64(to + k)] = spare[quantity, uint64(kept[2, k])]
                for k in range(n2, coarse_line):
                    coarse[quantity, uint64(to + k)] = 0.0


@inner_kernel
def _deal(values: Array, at: int, count: int, pool: Array, even: int, odd: int) -> None:
    for m in range(0, count, 2 * LANES):
        first = where(first_lanes(count - m), load(values, at + m), 0.0)
        second = where(first_lanes(count - m - LANES), load(values, at + m + LANES), 0.0)
        store(pool, even + m // 2, evens(first, second))
        store(pool, odd + m // 2, odds(first, second))


@lean_kernel
def _factor(
    start: int, stop: int, network: Array, front: int, levels: Array, n: int, pool: Array, middle: Array, spare: Array
) -> None:
    """Fills a level's coefficients. `middle` gets a copy of the edges along that axis, unless it is empty."""
    level, size = levels[n], network.shape[1]
    plane, row, has_rings = level.n1 * level.line, level.row, level.line % 2 == 0
    for i in range(start, stop):
        at, block, even = front + i * plane, level.pool + i * COEFFICIENTS * row, i & 1
        for m in range(0, plane, LANES):
            own = load(network, _TIES * size + at + m)
            own += load(network, (_TIES + 1) * size + at + m) + load(network, (_TIES + 2) * size + at + m)
            for axis in range(0, 3, 2 if has_rings else 1):
                edges = axis * size + at + m
                own += load(network, edges) + load(network, edges - (plane, level.line, 1)[axis])
            store(spare, m, own)
        for axis in range(3):
            to = block + 2 * axis * row
            _deal(network, axis * size + at, plane, pool, to + even * row, to + (1 - even) * row)
        _deal(spare, 0, plane, pool, block + (PIVOTS + even) * row, block + (PIVOTS + 1 - even) * row)
        if len(middle):
            _deal(network, size + at, plane, middle, (2 * i + 2 + even) * row, (2 * i + 3 - even) * row)
        for colour in range(2):
            edges, pivots, width = block + (MIDDLE + colour) * row, block + (PIVOTS + colour) * row, level.line // 2
            for m in range(0, level.used, LANES):
                rest = edge = load(pool, pivots + m)
                if has_rings:  # summed as conductances in series, so nothing cancels
                    rest, edge = rest + load(pool, edges + m - width) * load(spare, m), load(pool, edges + m)
                pivot = rest + edge if has_rings else rest
                pivot = where(pivot > TINY, 1.0 / pivot, 0.0)
                store(pool, pivots + m, pivot)
                if has_rings:
                    store(pool, edges + m, edge * pivot)
                    store(spare, m + width, rest)


class BoxLevels:
    """The coefficients of all levels, with the weights that carry vectors between them, in one pool."""

    def __init__(self, network: Network) -> None:
        grid = self.grid = network.grid
        steps = kept_ticks(grid)
        shapes = [grid.shape, *(tuple(map(len, kept)) for kept in steps)]
        self.levels = np.zeros(len(shapes), dtype=LEVEL)
        pool_size = self._lay_out(shapes)
        self.pool, self.row = aligned_zeros(1, pool_size)[0], int(self.levels["row"][0])
        self.middle = aligned_zeros(2 * grid.shape[0] + 4, self.row)
        """The finest level's edges along the middle axis, in pairs of rows, from a plane before the first."""
        self._front = 2 * grid.shape[1] * self._line(0)
        size = (grid.shape[0] + 4) * grid.shape[1] * self._line(0)
        fine, coarse, weights = (np.zeros((rows, size), dtype=np.float32) for rows in (_QUANTITIES, _QUANTITIES, 2))
        self._copy(network, fine)
        ticks = [np.zeros(0, dtype=np.int64)]
        for n, shape in enumerate(shapes):
            checkpoint()
            self._fill(n, fine)
            for axis, kept in enumerate(steps[n] if n < len(steps) else ()):
                dropped = np.delete(np.arange(shape[axis]), kept)
                ticks += [kept, dropped]
                if len(dropped) or axis == 2:
                    self._drop(n, (*shapes[n + 1][:axis], *shape[axis:]), axis, kept, dropped, fine, weights, coarse)
                    fine, coarse = coarse, fine
        self.ticks = np.concatenate(ticks)
        self.middle[2:4] *= not grid.has_pole

    def _line(self, n: int) -> int:
        return int(self.levels["line"][n])

    def _lay_out(self, shapes: list[tuple[int, ...]]) -> int:
        """Returns the size of the pool. Zeros come before each level, for a plane that is not there."""
        pool = vectors = ticks = 0
        for n, (n0, n1, n2) in enumerate(shapes):
            line = max(_whole(n2), 2 * LANES) if self.grid.has_pole else max(n2, LANES) | 1
            used = _whole((n1 * line + 1) // 2)
            row = used + _whole(line // 2 + 1)
            c0, c1, c2 = shapes[min(n + 1, len(shapes) - 1)]
            sizes = (n0 + 1) * COEFFICIENTS * row, 2 * (n0 - c0) * row, 2 * c0 * (n1 - c1) * _whole(line)
            *weights, end = np.cumsum([*sizes, _whole(2 * c0 * c1 * (n2 - c2))]) + pool
            starts = pool + COEFFICIENTS * row, vectors + VECTORS * row, ticks, ticks + n0, ticks + n0 + n1
            self.levels[n] = n0, n1, n2, line, used, row, *starts, *weights
            pool, vectors, ticks = end, vectors + (n0 + 2) * VECTORS * row, ticks + n0 + n1 + n2
        self.vector_size = int(vectors)
        return int(pool) + LANES

    def _view(self, rows: Array, shape: tuple[int, ...], line: int) -> Array:
        return rows[:, self._front : self._front + shape[0] * shape[1] * line].reshape(-1, *shape[:2], line)

    def _copy(self, network: Network, rows: Array) -> None:
        grid, ties, line = network.grid, network.ties, self._line(0)
        edges = self._view(rows, grid.shape, line)[:3, :, :, : grid.shape[2]]
        edges[:] = network.conductance
        if grid.has_pole:
            edges[1, 0, :-1] = _SHORT_CIRCUIT
        places = ties.node + ties.node // grid.shape[2] * (line - grid.shape[2]) + self._front
        np.add.at(rows.reshape(-1), (_TIES + ties.axis) * rows.shape[1] + places, ties.conductance.astype(np.float32))

    def _fill(self, n: int, network: Array) -> None:
        n0, n1, n2 = self.levels[n].item()[:3]
        shared = network, self._front, self.levels, n, self.pool, self.middle[: 0 if n else None]

        def fill(start: int, stop: int) -> None:
            _factor(start, stop, *shared, np.zeros((1, (n1 + 2) * self._line(n) + 2 * LANES), dtype=np.float32))

        in_ranges(fill, n0, pieces=None if n0 * n1 * n2 > WORTH_THREADS else 1)

    def _drop(
        self,
        n: int,
        shape: tuple[int, ...],
        axis: int,
        kept: Array,
        dropped: Array,
        fine: Array,
        weights: Array,
        coarse: Array,
    ) -> None:
        """From a network of this shape, on the way from level n to the next."""
        line, pieces = self._line(n), None if math.prod(shape) > WORTH_THREADS else 1
        is_dropped = np.zeros((3, max(*shape, line) + 2), dtype=np.float32)
        is_dropped[axis, dropped + 1] = 1.0
        stays = np.tile(np.arange(max(shape)), (3, 1))
        stays[axis, : len(kept)] = kept
        n0, n1, n2 = (len(kept) if each == axis else count for each, count in enumerate(shape))
        in_ranges(_weigh, shape[0], fine, self._front, shape[1], line, axis, is_dropped, weights, pieces=pieces)
        self._keep_weights(n, axis, dropped, self._view(weights, shape, line))
        shared = fine, weights, self._front, np.array([shape[1] * line, line, 1]), axis, is_dropped, stays
        result = (n1, n2, self._line(n + (axis == 2))), coarse

        def coarsen(start: int, stop: int) -> None:
            _coarsen(start, stop, *shared, *result, np.empty((_QUANTITIES, line), dtype=np.float32))

        in_ranges(coarsen, n0, pieces=pieces)

    def _keep_weights(self, n: int, axis: int, dropped: Array, weights: Array) -> None:
        """Those from below and from above stand side by side: for each dropped plane's first colour, for each dropped
        line, and for each dropped node.
        """
        (_, n0, n1, line), row = weights.shape, int(self.levels["row"][n])
        shape = [(len(dropped), 2, row), (n0, len(dropped), 2, _whole(line)), (n0, n1, len(dropped), 2)][axis]
        start = self.levels[f"weights{axis}"][n]
        out = self.pool[start : start + math.prod(shape)].reshape(shape)
        if axis == 0:
            for d, i in enumerate(dropped.tolist()):
                out[d, :, : (n1 * line + 1 - i % 2) // 2] = weights[:, i].reshape(2, -1)[:, i % 2 :: 2]
        elif axis == 1:
            out[..., :line] = weights[:, :, dropped].transpose(1, 2, 0, 3)
        else:
            out[..., 0], out[..., 1] = weights[0].take(dropped, axis=2), weights[1].take(dropped, axis=2)

    def places(self, nodes: Array) -> Array:
        """Of these nodes, in a flat array that is laid out like `middle`."""
        lines, k = np.divmod(nodes, self.grid.shape[2])
        i, j = np.divmod(lines, self.grid.shape[1])
        m = j * self._line(0) + k
        return (2 * i + 2 + ((i + m) & 1)) * self.row + (m >> 1)
