"""Solved fields as flat tables, and the kernels that read them at a point of the crystal.

All tables share one grid, whose middle axis (φ or y) is whole. A table stores only the part that its symmetry
leaves distinct; its `columns` say where each tick of the whole axis is kept. Nodes just outside the crystal hold
values continued from inside, so interpolation never reaches across a surface.
"""

import math
from typing import NamedTuple

import numpy as np

from ssdcore.fields.grid.frame import OWN_FRAME, Frame
from ssdcore.geometry.queries import NOBODY, between, dot, first_entry, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel

_BINS = 4096
_MARGIN = 0.01
"""The bins reach this far beyond the busy range. From the first, a search goes through all the cells before it."""
NO_IMPLANTS = np.zeros((0, 0, 0), dtype=np.int8)


class Locator(NamedTuple):
    """What it takes to find the cell that holds a point."""

    cylindrical: bool
    cells: Array
    """How many there are on each axis. One means that nothing varies along it."""
    ticks: Array
    inverse_widths: Array
    bins: Array
    """For even bins along each axis, the first cell in each."""
    binning: Array
    """Where the bins start, and how many there are to a unit."""
    is_moved: bool = False
    frame: Array = np.eye(5, 3)
    """If it `is_moved`, the grid's three axes and its origin in the world; then 1 for each axis that is halved."""


class Tables(NamedTuple):
    """All that the drift reads of solved fields."""

    locator: Locator
    field: Array
    """float32 (n0, columns, n2, 4): E along the grid's axes, and 1 beside a contact with crystal on both sides."""
    columns: Array
    mirrored: Array
    """−1 for the ticks whose column is a mirror image, otherwise 1."""
    in_crystal: Array
    """Like `field`: whether a node lies in the crystal, outside the contacts."""
    weighting: Array
    """float32 (n0, columns of all contacts, n2)."""
    weighting_columns: Array
    """(contacts, ticks), in the detector's order of contacts."""
    conductors: Array
    """The program of `Detector.conductors`, in the grid's frame."""
    implants: Array = NO_IMPLANTS
    """int8, like `in_crystal`: at the neutral nodes of an implant, 1 for holes and −1 for electrons. Or empty."""


class Cell(NamedTuple):
    """A point's cell, its fractions of the way across it, and the direction of the grid's first axis there."""

    i: int
    j: int
    k: int
    u: float
    v: float
    w: float
    cos: float
    sin: float


def make_locator(ticks: tuple[Array, ...], cylindrical: bool, busy: Array, frame: Frame = OWN_FRAME) -> Locator:
    """`busy` is (3, 2): the range on each axis in which look-ups should be fastest."""
    longest, busy = max(map(len, ticks)), busy + _MARGIN * np.diff(busy) * [-1, 1]
    padded, inverse = np.full((3, longest), np.inf), np.zeros((3, longest))
    bins, binning = np.zeros((3, _BINS), dtype=np.int32), np.zeros((3, 2))
    for axis, values in enumerate(ticks):
        padded[axis, : len(values)] = values
        inverse[axis, : len(values) - 1] = 1 / np.diff(values)
        binning[axis] = busy[axis, 0], _BINS / (busy[axis, 1] - busy[axis, 0])
        starts = busy[axis, 0] + np.arange(_BINS) / binning[axis, 1]
        bins[axis] = np.clip(np.searchsorted(values, starts) - 1, 0, len(values) - 2)
        bins[axis, 0] = 0
    cells = np.array([len(values) - 1 for values in ticks])
    placed = np.array([*np.transpose(frame.placement.matrix), frame.placement.offset, frame.halved], dtype=float)
    return Locator(cylindrical, cells, padded, inverse, bins, binning, frame.world is not None, placed)


@inline_kernel
def _row(frame: Array, row: int) -> Vector:
    return frame[row, 0], frame[row, 1], frame[row, 2]


@inline_kernel
def _in_frame(frame: Array, p: Vector) -> tuple[Vector, Vector]:
    """A point of the world as the grid holds it, and −1 for each axis along which that is its mirror image."""
    d = between(_row(frame, 3), p)
    x, y, z = dot(_row(frame, 0), d), dot(_row(frame, 1), d), dot(_row(frame, 2), d)
    signs = (
        -1.0 if frame[4, 0] * x < 0.0 else 1.0,
        -1.0 if frame[4, 1] * y < 0.0 else 1.0,
        -1.0 if frame[4, 2] * z < 0.0 else 1.0,
    )
    return (x * signs[0], y * signs[1], z * signs[2]), signs


@inline_kernel
def _index(value: int) -> int:
    """Tells the compiler that an index is not negative, which spares it the code that would count from the end."""
    return np.int64(value) & 0x7FFFFFFF  # type: ignore[return-value]


@inline_kernel
def _along(locator: Locator, axis: int, value: float) -> tuple[int, float]:
    position = (value - locator.binning[axis, 0]) * locator.binning[axis, 1]
    cell = _index(locator.bins[axis, _index(int(min(position if position > 0.0 else 0.0, _BINS - 1.0)))])
    while value > locator.ticks[axis, cell + 1] and cell + 1 < locator.cells[axis]:
        cell = _index(cell + 1)
    fraction = (value - locator.ticks[axis, cell]) * locator.inverse_widths[axis, cell]
    return cell, min(1.0, max(0.0, fraction))


@inline_kernel
def locate(locator: Locator, p: Vector) -> Cell:
    """A point beyond the grid gets the nearest cell's edge: fold it at periodic and reflecting sides first."""
    if locator.is_moved:
        p = _in_frame(locator.frame, p)[0]
    first, second, cos, sin = p[0], p[1], 1.0, 0.0
    if locator.cylindrical:
        first = math.sqrt(p[0] * p[0] + p[1] * p[1])
        if first > 0.0:
            cos, sin = p[0] / first, p[1] / first
    j, v = 0, 0.0
    if locator.cells[1] > 1:
        if locator.cylindrical:
            second = math.atan2(sin, cos)
            second -= math.tau * math.floor((second - locator.ticks[1, 0]) / math.tau)
        j, v = _along(locator, 1, second)
    i, u = _along(locator, 0, first)
    k, w = _along(locator, 2, p[2])
    return Cell(i, j, k, u, v, w, cos, sin)


@inline_kernel
def cell_widths(locator: Locator, cell: Cell) -> Vector:
    """In mm along the grid's axes; infinite along an axis on which nothing varies."""
    first = 1.0 / locator.inverse_widths[0, cell.i] if locator.cells[0] > 1 else math.inf
    second = 1.0 / locator.inverse_widths[1, cell.j] if locator.cells[1] > 1 else math.inf
    third = 1.0 / locator.inverse_widths[2, cell.k] if locator.cells[2] > 1 else math.inf
    return first, second * locator.ticks[0, cell.i + 1] if locator.cylindrical else second, third


@inline_kernel
def _bilinear(values: Array, cell: Cell, column: int) -> float:
    i, column, k = _index(cell.i), _index(column), _index(cell.k)
    near = values[i, column, k] + cell.w * (values[i, column, k + 1] - values[i, column, k])
    far = values[i + 1, column, k] + cell.w * (values[i + 1, column, k + 1] - values[i + 1, column, k])
    return near + cell.u * (far - near)


@inline_kernel
def interpolate(values: Array, cell: Cell, column: int, next_column: int) -> float:
    value = _bilinear(values, cell, column)
    return value if column == next_column else value + cell.v * (_bilinear(values, cell, next_column) - value)


@inline_kernel
def weighting_at(tables: Tables, cell: Cell, contact: int) -> float:
    """`contact` is an index, not an id. On a slanted contact the value is near 1 or 0, not exactly there."""
    columns = tables.weighting_columns
    return interpolate(tables.weighting, cell, columns[contact, cell.j], columns[contact, cell.j + 1])


@inline_kernel
def corner_weight(cell: Cell, di: int, dj: int, dk: int) -> float:
    return (cell.u if di else 1.0 - cell.u) * (cell.v if dj else 1.0 - cell.v) * (cell.w if dk else 1.0 - cell.w)


@inline_kernel
def corner_point(locator: Locator, cell: Cell, p: Vector, di: int, dj: int, dk: int) -> Vector:
    """A corner of the cell; level with `p` along an axis on which nothing varies."""
    first = locator.ticks[0, cell.i + di] if locator.cells[0] > 1 else p[0]
    third = locator.ticks[2, cell.k + dk] if locator.cells[2] > 1 else p[2]
    second = locator.ticks[1, cell.j + dj]
    if not locator.cylindrical:
        return first, second if locator.cells[1] > 1 else p[1], third
    cos, sin = (math.cos(second), math.sin(second)) if locator.cells[1] > 1 else (cell.cos, cell.sin)
    return first * cos, first * sin, third


@inner_kernel
def _field_on_this_side(tables: Tables, cell: Cell, p: Vector, otherwise: Vector) -> Vector:
    """From the corners that no contact hides from the point."""
    total, first, second, third = 0.0, 0.0, 0.0, 0.0
    for corner in range(8):
        di, dj, dk = corner >> 2, corner >> 1 & 1, corner & 1
        i, column, k = cell.i + di, tables.columns[cell.j + dj], cell.k + dk
        if not tables.in_crystal[i, column, k]:
            continue
        if first_entry(tables.conductors, p, corner_point(tables.locator, cell, p, di, dj, dk))[1] == NOBODY:
            weight = corner_weight(cell, di, dj, dk) + 1e-12
            total += weight
            first += weight * tables.field[i, column, k, 0]
            second += weight * tables.field[i, column, k, 1] * tables.mirrored[cell.j + dj]
            third += weight * tables.field[i, column, k, 2]
    return (first / total, second / total, third / total) if total > 0.0 else otherwise


@inline_kernel
def field_at(tables: Tables, cell: Cell, p: Vector) -> Vector:
    """The electric field in Cartesian components, in V/mm."""
    first, second, third, buried = 0.0, 0.0, 0.0, 0.0
    frame, signs = tables.locator.frame, (1.0, 1.0, 1.0)
    if tables.locator.is_moved:
        p, signs = _in_frame(frame, p)
    for dj in range(2 if tables.locator.cells[1] > 1 else 1):
        column, sign = _index(tables.columns[cell.j + dj]), tables.mirrored[cell.j + dj]
        for di in range(2):
            for dk in range(2):
                weight, i, k = corner_weight(cell, di, dj, dk), _index(cell.i) + di, _index(cell.k) + dk
                first += weight * tables.field[i, column, k, 0]
                second += weight * tables.field[i, column, k, 1] * sign
                third += weight * tables.field[i, column, k, 2]
                buried += tables.field[i, column, k, 3]
    if buried > 0.0:
        first, second, third = _field_on_this_side(tables, cell, p, (first, second, third))
    x, y = first * cell.cos - second * cell.sin, first * cell.sin + second * cell.cos
    if not tables.locator.is_moved:
        return x, y, third
    turned = shifted(shifted((0.0, 0.0, 0.0), _row(frame, 0), x * signs[0]), _row(frame, 1), y * signs[1])
    return shifted(turned, _row(frame, 2), third * signs[2])


@inner_kernel
def implant_share(tables: Tables, cell: Cell, kind: int) -> float:
    """How far a point lies in the neutral part of an implant whose carriers are of this kind; −1 if none is near."""
    share, is_near = 0.0, False
    for corner in range(8):
        di, dj, dk = corner >> 2, corner >> 1 & 1, corner & 1
        if tables.implants[cell.i + di, tables.columns[cell.j + dj], cell.k + dk] == kind:
            share, is_near = share + corner_weight(cell, di, dj, dk), True
    return share if is_near else -1.0
