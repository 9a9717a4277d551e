"""A weighting potential at `LANES` points at once: the twin of `weighting_at`, with the curvature added.

Without its curvature along the first and the last axis, the current would ripple from cell to cell.
"""

from ssdcore.fields.evaluation.lookup import Tables
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel
from ssdcore.runtime.lanes import Lanes, at_least, at_most, gather, magnitude, where
from ssdcore.transport.lanes.cells import Cells, LaneGrid, four_at

_FAINT = 3e-4
"""A weighting potential that changes less across a cell is taken as straight."""

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@inline_kernel
def _curvature_term(line: Four, weights: Four, fraction: Lanes) -> Lanes:
    """What a parabola adds to the straight line between the middle two values; nothing at a kink, as by a contact."""
    rise = line[2] - line[1]
    left = rise * weights[0] - (line[1] - line[0]) * weights[1]
    right = (line[3] - line[2]) * weights[2] - rise * weights[3]
    is_curved = (left * right > 0) & (magnitude(rise) > _FAINT)
    return where(is_curved, 2 * left * right / (left + right) * fraction * (fraction - 1), 0)


@inline_kernel
def _around(values: Array, node: Lanes) -> Four:
    """From the node before this one on. At the table's very ends only the middle two are right, and needed."""
    last = values.size - 3
    a, b, c, d = four_at(values, at_most(at_least(node, 1), last) - 1, 0, 1)
    is_first, is_last = node < 1, node > last
    return a, where(is_first, a, where(is_last, c, b)), where(is_first, b, where(is_last, d, c)), d


@inline_kernel
def weighting_lanes(tables: Tables, grid: LaneGrid, cells: Cells, contact: int) -> Lanes:
    """`contact` is an index, not an id."""
    values, columns, is_solid = tables.weighting, tables.weighting_columns, tables.locator.cells[1] > 1
    count, stride = len(values), values.shape[1] * values.shape[2]
    radial, axial = four_at(grid.bends, cells.i, 0, 4), four_at(grid.bends, cells.k, 8 * grid.bends.shape[1], 4)
    is_outer, is_upper, result = cells.u > 0.5, cells.w > 0.5, cells.u * 0
    for dj in range(1 + is_solid):
        column = (
            gather(columns, cells.j + dj, contact * columns.shape[1]) if is_solid else cells.j + columns[contact, 0]
        )
        base = column * values.shape[2] + cells.k
        near, far = _around(values, base + cells.i * stride), _around(values, base + (cells.i + 1) * stride)
        inner, outer = near[1] + cells.w * (near[2] - near[1]), far[1] + cells.w * (far[2] - far[1])
        base = where(is_upper, base + 1, base)
        across = (
            gather(values, base + at_least(cells.i - 1, 0) * stride, 0),
            where(is_upper, near[2], near[1]),
            where(is_upper, far[2], far[1]),
            gather(values, base + at_most(cells.i + 2, count - 1) * stride, 0),
        )
        along = (
            where(is_outer, far[0], near[0]),
            where(is_outer, far[1], near[1]),
            where(is_outer, far[2], near[2]),
            where(is_outer, far[3], near[3]),
        )
        bend = _curvature_term(across, radial, cells.u) + _curvature_term(along, axial, cells.w)
        result += (inner + cells.u * (outer - inner) + bend) * (cells.v if dj else 1 - cells.v)
    return result
