"""The field and the drift velocity at `LANES` points at once: the twins of `field_at` and `tabulated_velocity`."""

from typing import Any

import numpy as np

from ssdcore.fields.evaluation.lookup import Tables
from ssdcore.geometry.queries import dot, shifted
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel
from ssdcore.runtime.lanes import Lanes, as_bits, as_floats, at_least, at_most, gather, root, truncated, where
from ssdcore.transport.lanes.cells import Cells, LaneGrid, along_rows, four_at, locate_lanes, onto
from ssdcore.transport.velocity.mobilities import (
    CUBIC,
    HIGHEST_OCTAVE,
    HOLE,
    LOWEST_OCTAVE,
    ROW_BITS,
    VALLEYS,
    Mobilities,
)

Vectors = tuple[Lanes, Lanes, Lanes]

_LOWEST, _HIGHEST = 2.0**LOWEST_OCTAVE, 2.0**HIGHEST_OCTAVE
_SPARE_BITS = 23 - ROW_BITS
_FIRST_ROW = (127 + LOWEST_OCTAVE) << ROW_BITS
_ROW = 12


def make_velocity_rows(mobilities: Mobilities) -> Array:
    """float32 (carrier, row, 12): each coefficient of `Mobilities.rows`, followed by its rise to the next row."""
    rows = mobilities.rows
    return np.stack([rows[:, :-1], np.diff(rows, axis=1)], axis=-1).reshape(2, -1, _ROW).astype(np.float32)


@inline_kernel
def _field(tables: Tables, grid: LaneGrid, cells: Cells) -> tuple[Vectors, Lanes]:
    field, is_solid = tables.field, tables.locator.cells[1] > 1
    _, columns, heights, _ = field.shape
    first = second = third = buried = cells.u * 0
    column, sign, dj = truncated(first) + tables.columns[0], first + tables.mirrored[0], 0
    while True:
        if is_solid:
            column, sign = gather(tables.columns, cells.j + dj, 0), gather(tables.mirrored, cells.j + dj, 0)
        node, share = (cells.i * columns + column) * heights + cells.k, cells.v if dj else 1 - cells.v
        for di in range(2):
            start, side = 4 * di * columns * heights, share * (cells.u if di else 1 - cells.u)
            low, high = four_at(field, node, start, 4), four_at(field, node, start + 4, 4)
            upper = side * cells.w
            lower = side - upper
            first += lower * low[0] + upper * high[0]
            second += (lower * low[1] + upper * high[1]) * sign
            third += lower * low[2] + upper * high[2]
            buried += low[3] + high[3]
        if dj or not is_solid:
            break
        dj = 1
    x, y = first * cells.cos - second * cells.sin, first * cells.sin + second * cells.cos
    if grid.is_moved:
        return along_rows(grid.frame, x * cells.signs[0], y * cells.signs[1], third * cells.signs[2]), buried
    return (x, y, third), buried


@inline_kernel
def _coefficients(rows: Array, start: int, squared: Lanes) -> tuple[Lanes, Lanes]:
    """Two of them, at this squared field. As in `table_row`, the float's first bits are the row's number."""
    bits = as_bits(at_most(at_least(squared, _LOWEST), _HIGHEST))
    fraction = as_floats(bits & (2**_SPARE_BITS - 1)) * 2.0**-_SPARE_BITS
    first, first_rise, second, second_rise = four_at(rows, (bits >> _SPARE_BITS) - _FIRST_ROW, start, _ROW)
    return first + fraction * first_rise, second + fraction * second_rise


@inline_kernel
def _cubic(rows: Array, axes: Array, species: int, x: Lanes, y: Lanes, z: Lanes, squared: Lanes) -> Vectors:
    start, inverse = species * rows.shape[1] * _ROW, 1 / squared
    a, b = _coefficients(rows, start, squared)
    c, d = _coefficients(rows, start + 4, squared)
    e, _ = _coefficients(rows, start + 8, squared)
    x, y, z = onto(axes, 0, x, y, z), onto(axes, 1, x, y, z), onto(axes, 2, x, y, z)
    xx, yy, zz = x * x * inverse, y * y * inverse, z * z * inverse
    common = a + b * (xx * xx + yy * yy + zz * zz) + c * (xx * xx * xx + yy * yy * yy + zz * zz * zz)
    return along_rows(
        axes, x * (common + xx * (d + e * xx)), y * (common + yy * (d + e * yy)), z * (common + zz * (d + e * zz))
    )


@inline_kernel
def _over_valleys(mobilities: Mobilities, rows: Array, x: Lanes, y: Lanes, z: Lanes, squared: Lanes) -> Vectors:
    valleys, (transverse, excess) = mobilities.valleys, mobilities.inverse_masses
    mobility, transfer = _coefficients(rows, 0, squared)
    zero = mobility * 0
    stays, even, uneven = zero, (zero, zero, zero), (zero, zero, zero)
    for valley in range(4):
        ax, ay, az, share = valleys[0, valley], valleys[1, valley], valleys[2, valley], valleys[3, valley]
        along = x * ax + y * ay + z * az
        effective = squared * transverse + along * along * excess
        if mobilities.electron_law == VALLEYS:
            stay = root(squared / effective)
            fixed, shared = mobility * (1 - transfer) * share * stay, mobility * transfer * share * stay * stay
        else:
            mobility, stay = _coefficients(rows, 0, effective)
            fixed, shared = zero, mobility * share * stay
        stays, along = stays + stay * share, along * excess
        vx, vy, vz = x * transverse + along * ax, y * transverse + along * ay, z * transverse + along * az
        even = even[0] + fixed * vx, even[1] + fixed * vy, even[2] + fixed * vz
        uneven = uneven[0] + shared * vx, uneven[1] + shared * vy, uneven[2] + shared * vz
    inverse = 1 / stays
    return even[0] + uneven[0] * inverse, even[1] + uneven[1] * inverse, even[2] + uneven[2] * inverse


@inline_kernel
def read_probes(
    tables: Tables,
    lookup: Any,
    mobilities: Mobilities,
    species: int,
    neutral: float,
    cloud_field: Vectors,
    steps: Any,
    is_wanted: Lanes,
) -> Lanes:
    """Fills what the steps have `probed`. A detector's field below `neutral` screens a cloud's.

    Returns the lanes in whose cell a contact hides a corner. There only the scalar code gives the field.
    """
    cells, rows = locate_lanes(lookup.grid, steps.probe, is_wanted), lookup.velocity_rows
    field, buried = _field(tables, lookup.grid, cells)
    a, b, c = cells.inverse_widths
    finest, middle = at_least(at_least(a, b), c), at_least(at_most(a, b), at_most(at_least(a, b), c))
    steps.probed_field, steps.probed_fineness = dot(field, field), (finest, where(middle > 0, middle, finest))
    x, y, z = shifted(field, cloud_field, where(steps.probed_field < neutral * neutral, 0, 1))
    squared = x * x + y * y + z * z + 1e-30
    if species == HOLE or mobilities.electron_law == CUBIC:
        steps.probed_velocity = _cubic(rows, mobilities.axes, species, x, y, z, squared)
    else:
        steps.probed_velocity = _over_valleys(mobilities, rows, x, y, z, squared)
    return buried > 0
