"""Finding the grid's cells for `LANES` points at once: the twin of `fields.evaluation.lookup.locate`.

The lanes hold float32. Points count from an origin in the crystal, so they are exact to 10⁻⁷ of the crystal's size
wherever it stands. Each axis is cut into even bins, and a bin's row serves the two cells that it most often holds.
"""

import math
from typing import NamedTuple

import numpy as np

from ssdcore.fields.evaluation.lookup import Locator
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel
from ssdcore.runtime.lanes import (
    Lanes,
    as_floats,
    at_least,
    at_most,
    gather_four,
    is_any,
    magnitude,
    root,
    truncated,
    where,
)

_BINS = 2048
_START, _PER_UNIT, _LAST, _VARIES = range(4)
"""The columns of `LaneGrid.axes`."""
_EIGHTH = math.tan(math.pi / 8)


class LaneGrid(NamedTuple):
    """A `Locator` in the form that lanes read."""

    cylindrical: bool
    is_moved: bool
    origin: Vector
    frame: Array
    axes: Array
    """For each: where its bins start, how many go to a unit, its last cell, and 1 if anything varies along it."""
    rows: Array
    """(axis, row, 4), for each bin and then for each cell: a cell, its upper tick, its inverse width and the next's."""
    bends: Array
    """(axis, cell, 4): the weights that turn three rises along an axis into the curvatures on both sides of a cell."""


class Cells(NamedTuple):
    """As `Cell`, with the inverse widths in mm, which are 0 along an axis on which nothing varies."""

    i: Lanes
    j: Lanes
    k: Lanes
    u: Lanes
    v: Lanes
    w: Lanes
    cos: Lanes
    sin: Lanes
    inverse_widths: tuple[Lanes, Lanes, Lanes]
    signs: tuple[Lanes, Lanes, Lanes]
    """−1 for each axis of a moved grid along which it holds the point's mirror image."""


def make_lane_grid(locator: Locator) -> LaneGrid:
    starts, spans = locator.binning[:, 0], locator.bins.shape[1] / locator.binning[:, 1]
    shifts = np.zeros(3) if locator.is_moved else (starts + spans / 2) * [*[not locator.cylindrical] * 2, True]
    longest = locator.ticks.shape[1]
    rows, bends = np.zeros((3, _BINS + longest, 4), np.float32), np.zeros((3, longest, 4), np.float32)
    for axis, count in enumerate(locator.cells):
        ticks, inverse = locator.ticks[axis, : count + 1], locator.inverse_widths[axis, : count + 1]
        cells = np.column_stack([np.arange(count), ticks[1:] - shifts[axis], inverse[:-1], inverse[1:]])
        edges = starts[axis] + (np.arange(_BINS) - 0.01) * spans[axis] / _BINS  # early, for float32 rounds
        firsts = np.clip(np.searchsorted(ticks, edges) - 1, 0, count - 1)
        firsts[0] = 0
        rows[axis, :_BINS], rows[axis, _BINS : _BINS + count] = cells[firsts], cells
        before, here, after = inverse[: max(count - 2, 0)], inverse[1 : count - 1], inverse[2:count]
        left, right = before / (here * (before + here)), after / (here * (after + here))
        bends[axis, 1 : count - 1] = np.column_stack([here * left, before * left, after * right, here * right])
    axes = np.column_stack([starts - shifts, _BINS / spans, locator.cells - 1, locator.cells > 1]).astype(np.float32)
    x, y, z = map(float, locator.frame[3] if locator.is_moved else shifts)
    return LaneGrid(locator.cylindrical, locator.is_moved, (x, y, z), locator.frame, axes, rows, bends)


@inline_kernel
def four_at(table: Array, indices: Lanes, start: int, width: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`gather_four`, whose long code is then written only once."""
    return gather_four(table, indices, start, width)


@inline_kernel
def _bins(grid: LaneGrid, axis: int, value: Lanes) -> Lanes:
    return truncated(at_most(at_least((value - grid.axes[axis, _START]) * grid.axes[axis, _PER_UNIT], 0), _BINS - 1))


@inline_kernel
def _look_up(grid: LaneGrid, axis: int, value: Lanes, row: Lanes) -> tuple[tuple[Lanes, Lanes, Lanes], Lanes, Lanes]:
    """The cells, the fractions of the way across them and their inverse widths; where those miss; the rows to try."""
    first, tick, below, above = four_at(grid.rows, row, 4 * axis * grid.rows.shape[1], 4)
    last = grid.axes[axis, _LAST]
    is_above = (value > tick) & (first < last)
    cell, inverse = where(is_above, first + 1, first), where(is_above, above, below)
    fraction = (value - tick) * inverse + where(is_above, 0, 1)
    is_beyond = (fraction > 1) & (cell < last)
    found = truncated(cell), at_most(at_least(fraction, 0), 1), inverse * grid.axes[axis, _VARIES]
    return found, is_beyond, where(is_beyond, found[0] + _BINS, row)


@inline_kernel
def _angle(sin: Lanes, cos: Lanes) -> Lanes:
    """atan2, to the precision of float32: the arctangent's series, after a reduction to an eighth of a half turn."""
    across, along = magnitude(sin), magnitude(cos)
    small, large = at_most(across, along), at_least(across, along)
    is_wide = small > _EIGHTH * large
    t = where(is_wide, small - large, small) / where(is_wide, small + large, large)
    s = t * t
    series = 1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s * (1 / 9 - s * (1 / 11 - s * (1 / 13 - s * (1 / 15)))))))
    angle = t * series + where(is_wide, math.pi / 4, 0)
    angle = where(across > along, math.pi / 2 - angle, angle)
    angle = where(cos < 0, math.pi - angle, angle)
    return where(sin < 0, 0 - angle, angle)


@inline_kernel
def onto(axes: Array, row: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """The scalar product with a row of a matrix."""
    return x * axes[row, 0] + y * axes[row, 1] + z * axes[row, 2]


@inline_kernel
def along_rows(axes: Array, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The sum of a matrix's first three rows, with these weights."""
    return (
        x * axes[0, 0] + y * axes[1, 0] + z * axes[2, 0],
        x * axes[0, 1] + y * axes[1, 1] + z * axes[2, 1],
        x * axes[0, 2] + y * axes[1, 2] + z * axes[2, 2],
    )


@inline_kernel
def locate_lanes(grid: LaneGrid, points: tuple[Lanes, Lanes, Lanes], is_wanted: Lanes) -> Cells:
    """`points` count from `grid.origin`. One that is not wanted gets some cell near it, and delays no other."""
    x, y, z = points
    zero = at_most(magnitude(x), 0)
    signs = zero + 1, zero + 1, zero + 1
    if grid.is_moved:
        frame = grid.frame
        x, y, z = onto(frame, 0, x, y, z), onto(frame, 1, x, y, z), onto(frame, 2, x, y, z)
        signs = where(x * frame[4, 0] < 0, -1, 1), where(y * frame[4, 1] < 0, -1, 1), where(z * frame[4, 2] < 0, -1, 1)
        x, y, z = x * signs[0], y * signs[1], z * signs[2]
    first, second, cos, sin = x, y, zero + 1, zero
    if grid.cylindrical:
        first = root(x * x + y * y)
        is_off_axis, inverse = first > 1e-15, 1 / first
        cos, sin = where(is_off_axis, x * inverse, 1), where(is_off_axis, y * inverse, 0)
    row, third_row = _bins(grid, 0, first), _bins(grid, 2, z)
    while True:  # both axes in one loop, so that their look-ups overlap in time
        (i, u, per_first), is_beyond, row = _look_up(grid, 0, first, row)
        (k, w, per_third), is_above, third_row = _look_up(grid, 2, z, third_row)
        if not is_any(is_wanted & (is_beyond | is_above)):
            break
    j, v, per_second = truncated(zero), zero, zero
    if grid.axes[1, _VARIES]:
        if grid.cylindrical:
            second = _angle(sin, cos)
            lowest = grid.rows[1, _BINS, 1] - 1 / grid.rows[1, _BINS, 2]
            second = second - math.tau * (as_floats(truncated((second - lowest) * (1 / math.tau) + 4)) - 4)
        row = _bins(grid, 1, second)
        while True:
            (j, v, per_second), is_beyond, row = _look_up(grid, 1, second, row)
            if not is_any(is_wanted & is_beyond):
                break
        if grid.cylindrical:
            per_second = per_second / (first + (1 - u) / per_first)
    return Cells(i, j, k, u, v, w, cos, sin, (per_first, per_second, per_third), signs)
