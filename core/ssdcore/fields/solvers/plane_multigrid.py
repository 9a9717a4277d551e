"""Semi-coarsening multigrid with zebra line relaxation: a faster V-cycle for grids of one or two dimensions
that are not periodic.

Each level solves whole lines along the first axis, which is robust whatever the cells' shape, and drops every other
line. The lines that stay and those that go are stored apart, in rows that fill whole vector lanes. So each step is one
flat loop, and no residual or interpolation has to be worked out: a solved line has no residual, and is solved again
right after the correction.

The coarse networks get stiffer from level to level, and those of a few lines would double the iterations. So the first
level that fits into one vector for each set is solved exactly, by block elimination from row to row.

A pool has one row for each quantity, and a level has the same place in every row. Zeros lie between the levels, and an
edge that is not there conducts nothing, so no loop has to look out for the grid's ends.
"""

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.fields.solvers.shuffles import evens, odds, zipped_high, zipped_low
from ssdcore.runtime.arrays import Array, aligned_zeros
from ssdcore.runtime.jit import inner_kernel, lean_kernel, uint64
from ssdcore.runtime.lanes import LANES, first_lanes, load, store, total, where

KEPT, DROPPED = 0, 1
ALONG, PIVOT, LEFT, RIGHT, _ACROSS_TIES, _COEFFICIENTS = 0, 2, 4, 5, 6, 8
"""Rows of the coefficients, in pairs for the two sets of lines. `LEFT` and `RIGHT` are a dropped line's edges to its
neighbours. Until a level is factored, `ALONG` holds the edges along the lines and `PIVOT` the ties along them."""
SOURCE, SOLUTION, VECTORS = 0, 2, 4
TINY = 1e-30
_BLOCK = 2 * LANES
"""The nodes in a row of the last level: those of the kept lines, then the others."""


def suits(grid: Grid) -> bool:
    """Whether `PlaneMultigrid` can solve on this grid."""
    return grid.shape[1] == 1 and not any(grid.periodic[axis] and grid.shape[axis] > 1 for axis in (0, 2))


@inner_kernel
def _split(fine: Array, at: int, width: int, rows: int, pool: Array, to: int, coarse_width: int) -> None:
    """Deals the lines that one level kept to the next level's two sets."""
    for i in range(rows):
        for c in range(0, coarse_width, LANES):
            n, m = at + i * width + 2 * c, to + i * coarse_width + c
            first = load(fine, n)
            second = load(fine, n + LANES) if 2 * c + LANES < width else first * 0.0
            store(pool, m, evens(first, second))
            store(pool, m + pool.shape[1], odds(first, second))


@inner_kernel
def _coarsen(pool: Array, start: int, stop: int, width: int, out: Array) -> None:
    """By the rules of `coarsening`. Rows of `out` get the edges along, the ties along, the edges across and the ties
    across; its last two take the weights. An edge that only one of its ends takes up leads to a conductor.
    """
    row, step, shift = pool.shape[1], out.shape[1], width - start
    for n in range(start, stop, LANES):
        left, right = load(pool, LEFT * row + n), load(pool, RIGHT * row + n)
        inverse = 1.0 / (left + right + load(pool, (_ACROSS_TIES + DROPPED) * row + n) + TINY)
        store(out, 4 * step + shift + n, left * inverse)
        store(out, 5 * step + shift + n, right * inverse)
    for n in range(start, stop, LANES):
        m, dropped = shift + n, DROPPED * row + n
        up, down = load(out, 4 * step + m), load(out, 5 * step + m - 1)
        own, above, below = load(pool, n), load(pool, dropped), load(pool, dropped - 1)
        near = own + down * below + up * above
        far = own + load(out, 5 * step + m + width - 1) * below + load(out, 4 * step + m + width) * above
        is_whole = (near > 0.0) & (far > 0.0)
        store(out, m, where(is_whole, 0.5 * (near + far), 0.0))
        store(out, 2 * step + m, up * load(pool, RIGHT * row + n))
        ties = where(is_whole, 0.0, near) + load(out, step + m) * (1.0 if n >= start + width else 0.0)
        store(out, step + m + width, where(is_whole, 0.0, far))
        for axis in range(2):
            at = (_ACROSS_TIES if axis else PIVOT) * row + n
            ties = ties + load(pool, at) + down * load(pool, at + row - 1) + up * load(pool, at + row)
            store(out, (1 + 2 * axis) * step + m, ties)
            ties = ties * 0.0


@inner_kernel
def _factor(pool: Array, start: int, stop: int, width: int, which: int) -> None:
    """Summed as conductances in series, so nothing cancels. What a node hands on takes the place of its ties."""
    row = pool.shape[1]
    along, pivots, handed = (ALONG + which) * row, (PIVOT + which) * row, (_ACROSS_TIES + which) * row
    for n in range(start, stop, LANES):
        across = load(pool, LEFT * row + n) + load(pool, RIGHT * row + n + which - 1)
        rest = load(pool, pivots + n) + load(pool, handed + n) + across + load(pool, handed + n - width)
        edge = load(pool, along + n)
        pivot = where(rest + edge > TINY, 1.0 / (rest + edge), 0.0)
        store(pool, pivots + n, pivot)
        store(pool, along + n, edge * pivot)
        store(pool, handed + n, edge * pivot * rest)


@inner_kernel
def _invert(block: Array, grounding: Array, column: Array) -> None:
    """From the conductances between a row's nodes to the inverse of their matrix, by Gauss-Jordan elimination.

    Each pivot is the sum of what its node is still joined to, so nothing is ever subtracted.
    """
    for p in range(_BLOCK):
        low, high = load(block, p * _BLOCK), load(block, p * _BLOCK + LANES)
        done_low, done_high = first_lanes(p + 1), first_lanes(p + 1 - LANES)
        own = grounding[p] + total(where(done_low, 0.0, low) + where(done_high, 0.0, high))
        inverse = np.float32(1.0 / own if own > TINY else 0.0)
        is_low, is_high = done_low ^ first_lanes(p), done_high ^ first_lanes(p - LANES)
        low, high, tied = where(is_low, 1.0, low), where(is_high, 1.0, high), grounding[p]
        for half, part in enumerate((low * inverse, high * inverse)):
            store(column, half * LANES, part)
            store(grounding, half * LANES, load(grounding, half * LANES) + part * tied)
            store(block, p * _BLOCK + half * LANES, part * 0.0)
        for j in range(_BLOCK):
            at, share = j * _BLOCK, column[uint64(j)]
            store(block, at, where(is_low, 0.0, load(block, at)) + share * low)
            store(block, at + LANES, where(is_high, 0.0, load(block, at + LANES)) + share * high)


@inner_kernel
def _eliminate(pool: Array, start: int, blocks: Array, scratch: Array) -> None:
    """`blocks` gets the inverse of each row's matrix, with all the rows before it eliminated."""
    row, grounding, column, handed, ties = pool.shape[1], scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(len(blocks)):
        block, n = blocks[i], start + i * LANES
        for j in range(_BLOCK):
            which, at = j // LANES, n + j % LANES
            edge = pool[ALONG + which, at - LANES]
            low, high = load(blocks[i - 1], j * _BLOCK) * edge, load(blocks[i - 1], j * _BLOCK + LANES) * edge
            store(block, j * _BLOCK, low * load(pool, ALONG * row + n - LANES))
            store(block, j * _BLOCK + LANES, high * load(pool, (ALONG + DROPPED) * row + n - LANES))
            handed[j] = total(low * load(ties, 0) + high * load(ties, LANES))
            handed[j] += pool[PIVOT + which, at] + pool[_ACROSS_TIES + which, at]
            grounding[j] = handed[j] + pool[ALONG + which, at]
        for j in range(_BLOCK):
            ties[j] = handed[j]
            if j + 1 < _BLOCK:  # the edge from the j-th line to the next
                one, other = j // 2 + j % 2 * LANES, (j + 1) // 2 + (j + 1) % 2 * LANES
                block[one, other] = block[other, one] = block[one, other] + pool[LEFT + j % 2, n + j // 2]
        _invert(block, grounding, column)


@lean_kernel
def _set_up(pool: Array, levels: Array, blocks: Array, scratch: Array) -> None:
    rows = len(blocks)
    for level in range(len(levels) - 1):
        start, width = levels[level, 0], levels[level, 1]
        _coarsen(pool, start, start + rows * width, width, scratch)
        for pair in range(_COEFFICIENTS // 2):
            to = 2 * pair * pool.shape[1] + levels[level + 1, 0]
            _split(scratch, pair * scratch.shape[1] + width, width, rows, pool, to, levels[level + 1, 1])
        for which in range(2):
            _factor(pool, start, start + rows * width, width, which)
    _eliminate(pool, levels[-1, 0], blocks, scratch)


@inner_kernel
def _solve_blocks(pool: Array, blocks: Array, vectors: Array, start: int) -> None:
    rows, row = len(blocks), pool.shape[1]
    for turn in range(2 * rows - 1):
        i, is_back = min(turn, 2 * rows - 2 - turn), turn >= rows
        n, block = start + i * LANES, blocks[i]
        edge, beside = (n, n + LANES) if is_back else (n - LANES, n - LANES)
        low = load(vectors, SOLUTION * row + n) * (1.0 * is_back)
        high = load(vectors, (SOLUTION + DROPPED) * row + n) * (1.0 * is_back)
        for which in range(2):
            for c in range(LANES):
                inflow = pool[ALONG + which, uint64(edge + c)] * vectors[SOLUTION + which, uint64(beside + c)]
                if not is_back:
                    inflow += vectors[SOURCE + which, uint64(n + c)]
                at = (which * LANES + c) * _BLOCK
                low, high = low + inflow * load(block, at), high + inflow * load(block, at + LANES)
        store(vectors, SOLUTION * row + n, low)
        store(vectors, (SOLUTION + DROPPED) * row + n, high)


@inner_kernel
def _solve_lines(pool: Array, vectors: Array, start: int, stop: int, width: int, which: int, first: bool) -> None:
    """One set of lines, for the other set's present values; these count as 0 if it is the `first`."""
    row = pool.shape[1]
    x, other, source = (SOLUTION + which) * row, (SOLUTION + 1 - which) * row, (SOURCE + which) * row
    along, pivots, left, right = (ALONG + which) * row, (PIVOT + which) * row, LEFT * row, RIGHT * row + which - 1
    for n in range(start, stop, LANES):
        inflow = load(vectors, source + n)
        if not first:
            inflow += load(pool, left + n) * load(vectors, other + n)
            inflow += load(pool, right + n) * load(vectors, other + n + 2 * which - 1)
        store(vectors, x + n, inflow + load(pool, along + n - width) * load(vectors, x + n - width))
    for n in range(stop - LANES, start - 1, -LANES):
        own = load(pool, pivots + n) * load(vectors, x + n)
        store(vectors, x + n, own + load(pool, along + n) * load(vectors, x + n + width))


@inner_kernel
def _restrict(pool: Array, vectors: Array, start: int, width: int, rows: int, to: int, coarse_width: int) -> None:
    """All the residual that is left is what the dropped lines send to the kept ones."""
    row = pool.shape[1]
    x, left, right = (SOLUTION + DROPPED) * row, LEFT * row, RIGHT * row
    for i in range(rows):
        for c in range(0, coarse_width, LANES):
            n, m = start + i * width + 2 * c, to + i * coarse_width + c
            first = load(pool, left + n) * load(vectors, x + n) + load(pool, right + n - 1) * load(vectors, x + n - 1)
            second = first * 0.0
            if 2 * c + LANES < width:
                n += LANES
                second = load(pool, left + n) * load(vectors, x + n)
                second += load(pool, right + n - 1) * load(vectors, x + n - 1)
            store(vectors, (SOURCE + KEPT) * row + m, evens(first, second))
            store(vectors, (SOURCE + DROPPED) * row + m, odds(first, second))


@inner_kernel
def _correct(vectors: Array, start: int, width: int, rows: int, coarse: int, coarse_width: int) -> None:
    row = vectors.shape[1]
    for i in range(rows):
        for c in range(0, coarse_width, LANES):
            n, m = SOLUTION * row + start + i * width + 2 * c, SOLUTION * row + coarse + i * coarse_width + c
            kept, dropped = load(vectors, m), load(vectors, m + row)
            store(vectors, n, load(vectors, n) + zipped_low(kept, dropped))
            if 2 * c + LANES < width:
                store(vectors, n + LANES, load(vectors, n + LANES) + zipped_high(kept, dropped))


@inner_kernel
def v_cycle(pool: Array, levels: Array, blocks: Array, vectors: Array) -> None:
    """From the first level's `SOURCE` to its `SOLUTION`."""
    last, rows = len(levels) - 1, len(blocks)
    for turn in range(2 * last + 1):
        level, rises = min(turn, 2 * last - turn), turn > last
        start, width = levels[level, 0], levels[level, 1]
        if rises:
            _correct(vectors, start, width, rows, levels[level + 1, 0], levels[level + 1, 1])
        if level == last:
            _solve_blocks(pool, blocks, vectors, start)
        for half in range(0 if level == last else 2):
            which = DROPPED - half if rises else half
            _solve_lines(pool, vectors, start, start + rows * width, width, which, half == 0 and not rises)
        if turn < last:
            _restrict(pool, vectors, start, width, rows, levels[level + 1, 0], levels[level + 1, 1])


class PlaneMultigrid:
    """The levels of a network, for `v_cycle`."""

    def __init__(self, network: Network) -> None:
        self.rows, _, self.count = network.grid.shape
        widths = [
            LANES * -(-self.count // (LANES << level + 1))
            for level in range(((self.count - 1) // _BLOCK).bit_length() + 1)
        ]
        ends = np.cumsum(widths) * (self.rows + 2)
        self.levels = np.column_stack([ends - np.multiply(widths, self.rows + 1), widths])
        """Where each starts in a pool's row, and its width."""
        self.width, self.finest = widths[0], int(ends[0])
        self.pool = aligned_zeros(_COEFFICIENTS, int(ends[-1]))
        self.deal(network.conductance[0], self.pool[ALONG:])
        self.deal(network.conductance[2], self.pool[LEFT:])
        self.edges = aligned_zeros(2, self.finest)
        self.edges[:] = self.pool[ALONG : ALONG + 2, : self.finest]
        which, at = self.places(network.ties.node)
        at += (np.where(network.ties.axis == 2, _ACROSS_TIES, PIVOT) + which) * self.pool.shape[1]
        np.add.at(self.pool.reshape(-1), at, network.ties.conductance.astype(np.float32))
        self.blocks = aligned_zeros(self.rows, _BLOCK**2).reshape(self.rows, _BLOCK, _BLOCK)
        _set_up(self.pool, self.levels, self.blocks, aligned_zeros(6, self.finest))

    def places(self, nodes: Array) -> tuple[Array, Array]:
        """The set of each node's line, and its place in a pool's row."""
        row, line = np.divmod(nodes, self.count)
        return line & 1, (row + 1) * self.width + (line >> 1)

    def _lines(self, pair: Array, which: int) -> Array:
        return pair[which, : self.finest].reshape(-1, self.width)[1:-1, : (self.count + 1 - which) // 2]

    def deal(self, values: Array, pair: Array) -> None:
        """From the grid's order into the first two rows of a pool."""
        for which in KEPT, DROPPED:
            self._lines(pair, which)[:] = values[:, 0, which::2]

    def collect(self, pair: Array, values: Array) -> None:
        """The reverse of `deal`."""
        for which in KEPT, DROPPED:
            values[:, 0, which::2] = self._lines(pair, which)
