"""Kernels that find the material at nodes and in cells, and average it over the part of a cell nearest a node."""

import math
from typing import NamedTuple

from ssdcore.fields.discretisation.survey import BORDER, NEAR, edge_marks
from ssdcore.fields.grid.scene import CRYSTAL, MEDIUM
from ssdcore.fields.grid.tensor_grid import (
    BOX,
    FACTS,
    SHARE,
    TICKS,
    TURN_SHARE,
    along_grid,
    cartesian,
    count,
    is_cylindrical,
    moved,
    node_coordinates,
    step,
    stretch,
    width,
)
from ssdcore.geometry.program import ON_SURFACE
from ssdcore.geometry.queries import NOBODY, between, first_entry, nearest, next_crossing, owner_at, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel, int64, lean_kernel, uint64

MIXED = -2
SURFACE, _TOUCHING = 4, 8
"""Flags of a node, above its marks: it lies on a surface; it is within touching distance of a dielectric's."""


class Matter(NamedTuple):
    """The programs of a scene's shapes, and its tolerances."""

    dielectrics: Array
    conductors: Array
    permittivities: Array
    touch: float
    """Gaps and slivers thinner than this, between a conductor and the crystal's surface, do not count."""
    snap: float
    """A node this near a surface is on it."""


@inner_kernel
def region_at(matter: Matter, p: Vector, tolerance: float) -> int:
    """The dielectric at a point. A sliver between the crystal and its contact takes the other side's."""
    distance, normal, region = nearest(matter.dielectrics, p, 2.0 * matter.touch)
    inside = distance <= ON_SURFACE
    if not inside and distance <= tolerance:
        inside = owner_at(matter.dielectrics, p, tolerance) != NOBODY
    if region == CRYSTAL and abs(distance) < matter.touch:
        away = -matter.touch - distance if inside else matter.touch - distance
        t, conductor = first_entry(matter.conductors, p, shifted(p, normal, away))
        if conductor != NOBODY:
            inside = not inside or t * abs(away) <= tolerance
    return region if inside else MEDIUM


@inline_kernel
def in_box(frame: Array, c: Vector) -> bool:
    inside = True
    for axis in range(3):
        inside &= frame[axis, FACTS, BOX] - 1e-9 <= c[axis] <= frame[axis, FACTS, BOX + 1] + 1e-9
    return inside


@inline_kernel
def longest_edge(frame: Array, i: int, j: int, k: int) -> float:
    longest, index = 1e-300, (i, j, k)
    for axis in range(3):
        for side in range(2):
            cell = step(frame, axis, index[axis], side)[0]
            if cell >= 0:
                longest = max(longest, width(frame, axis, cell) * stretch(frame, axis, frame[0, TICKS, i]))
    return longest


@inline_kernel
def _centre_and_widths(frame: Array, i: int, j: int, k: int) -> tuple[Vector, Vector]:
    """Of a cell: along the grid's axes, and in mm."""
    w0, w1, w2 = width(frame, 0, i), width(frame, 1, j), width(frame, 2, k)
    centre = frame[0, TICKS, i] + w0 / 2, frame[1, TICKS, j] + w1 / 2, frame[2, TICKS, k] + w2 / 2
    return centre, (w0, w1 * stretch(frame, 1, centre[0]), w2)


@inline_kernel
def _cell_region(frame: Array, matter: Matter, i: int, j: int, k: int) -> int:
    """`MIXED` if the plane of the nearest surface passes through the cell."""
    centre, widths = _centre_and_widths(frame, i, j, k)
    if not in_box(frame, centre):
        return MEDIUM
    p = cartesian(frame, centre)
    distance, gradient, region = nearest(matter.dielectrics, p, math.inf)
    normal = along_grid(frame, centre, gradient)
    depth = (abs(normal[0]) * widths[0] + abs(normal[1]) * widths[1] + abs(normal[2]) * widths[2]) / 2
    if abs(distance) < depth - 1e-6 * depth - 1e-7:
        return MIXED
    return region_at(matter, p, 0.0) if abs(distance) <= matter.touch else region if distance < 0.0 else MEDIUM


@inner_kernel
def _classify_node(
    frame: Array, matter: Matter, i: int, j: int, k: int, unknown: int, owner: int, region: int
) -> tuple[int, int, int]:
    """Its owner, region and flags. The shapes are asked only for what the marks in `unknown` name."""
    p, flags = cartesian(frame, node_coordinates(frame, i, j, k)), 0
    if unknown & NEAR:
        distance, _, owner = nearest(matter.conductors, p, 2.0 * matter.snap)
        if distance > 0.0:
            owner = owner_at(matter.conductors, p, matter.snap) if distance <= matter.snap else NOBODY
        if owner != NOBODY and abs(distance) <= 1e-3 * longest_edge(frame, i, j, k):
            flags = SURFACE
    if unknown & BORDER:
        distance, _, region = nearest(matter.dielectrics, p, math.inf)
        region = region if distance < 0.0 else MEDIUM
        if abs(distance) <= matter.touch + matter.snap:
            region = region_at(matter, p, matter.snap)
            flags |= _TOUCHING + SURFACE * (owner == NOBODY and abs(distance) <= matter.snap)
    return owner, region, flags


@lean_kernel
def classify_nodes(
    start: int,
    stop: int,
    frame: Array,
    matter: Matter,
    within: Array,
    marks: Array,
    owner: Array,
    region: Array,
    flags: Array,
    cell_region: Array,
) -> None:
    """The nodes `within` the box, whose range on each axis is a row; and the cells that have the mark `BORDER`.

    A node is like the one before it unless a surface may cross the edge between them.
    """
    first, last = within[2, 0], within[2, 1]
    for i in range(max(start, within[0, 0]), min(stop, within[0, 1])):
        for j in range(within[1, 0], within[1, 1]):
            # A side without a cell takes the other side's.
            up, ahead = step(frame, 0, i, 1)[0], step(frame, 1, j, 1)[0]
            down, behind = step(frame, 0, i, 0)[0], step(frame, 1, j, 0)[0]
            a, b = up if up >= 0 else down, down if down >= 0 else up
            c, d = ahead if ahead >= 0 else behind, behind if behind >= 0 else ahead
            own, second, third, fourth = marks[a, c], marks[a, d], marks[b, c], marks[b, d]
            owners, regions, flagged = owner[i, j], region[i, j], flags[i, j]
            held_by, inside, unknown, below = NOBODY, MEDIUM, NEAR | BORDER, 0
            if j > within[1, 0]:
                held_by, inside = int64(owner[i, j - 1, first]), int64(region[i, j - 1, first])
                unknown = edge_marks(frame, marks, i, j, first, 1, j - 1)
            under = step(frame, 2, first, 0)[0]
            if under >= 0:
                below = int64(own[under] | second[under] | third[under] | fourth[under])
            for place in range(first, last):
                k, found = uint64(place), 0
                if unknown:
                    held_by, inside, found = _classify_node(frame, matter, i, j, place, unknown, held_by, inside)
                cell = uint64(min(place, len(own) - 1))
                above = int64(own[cell] | second[cell] | third[cell] | fourth[cell])
                unknown = int64(own[cell] & second[cell] & third[cell] & fourth[cell])
                owners[k], regions[k], flagged[k], below = held_by, inside, found | below | above, above
                if own[cell] & BORDER and a == i and c == j and cell == k:
                    cell_region[i, j, k] = _cell_region(frame, matter, i, j, place)


@lean_kernel
def classify_cells(frame: Array, cells: Array, region: Array, flags: Array, cell_region: Array) -> None:
    """Any of these cells, by flat index, is `MIXED` too if its corners disagree."""
    _, n1, n2 = cell_region.shape
    for cell in cells:
        i, j, k = cell // (n1 * n2), cell // n2 % n1, cell % n2
        far = step(frame, 0, i, 1)[1], step(frame, 1, j, 1)[1], step(frame, 2, k, 1)[1]
        for corner in range(8):
            node = far[0] if corner & 4 else i, far[1] if corner & 2 else j, far[2] if corner & 1 else k
            if region[node] != cell_region[i, j, k] and not flags[node] & _TOUCHING:
                cell_region[i, j, k] = MIXED


@inner_kernel
def along_line(matter: Matter, p: Vector, q: Vector, eye: Vector, own: int, hidden: bool, target: int) -> Vector:
    """The means of ε and of 1/ε from p to q, and the share that lies in the `target` region.

    If `hidden` is set, whatever a conductor hides from `eye` counts as the region `own`: a cut edge needs the
    material on its own side, as though that went on.
    """
    d, t, mean, inverse, share = between(p, q), 0.0, 0.0, 0.0, 0.0
    while t < 1.0:
        following = next_crossing(matter.dielectrics, p, d, t)
        middle = shifted(p, d, 0.5 * (t + following))
        region = region_at(matter, middle, 0.0)
        if region != own and hidden and first_entry(matter.conductors, eye, middle)[1] != NOBODY:
            region = own
        mean += (following - t) * matter.permittivities[region]
        inverse += (following - t) / matter.permittivities[region]
        share += (following - t) * (region == target)
        t = following
    return mean, inverse, share


@inner_kernel
def _mixed_octant(
    frame: Array, matter: Matter, c: Vector, half: Vector, own: int, hidden: bool, target: int
) -> tuple[Vector, float]:
    """ε along each axis and the target's share, in the box from c to c + half; from lines across the surface."""
    centre = shifted(c, half, 0.5)
    normal = along_grid(frame, centre, nearest(matter.dielectrics, cartesian(frame, centre), math.inf)[1])
    along, steepest = 0, -1.0
    for axis in range(3):
        depth = (abs(normal[axis]) + 1e-9) * abs(half[axis]) * stretch(frame, axis, centre[0])
        if depth > steepest:
            along, steepest = axis, depth
    first, second = (along + 1) % 3, (along + 2) % 3
    first_lines = 2 if abs(half[first] * normal[first]) > 1e-12 else 1
    second_lines = 2 if abs(half[second] * normal[second]) > 1e-12 else 1
    eye, total = cartesian(frame, c), (0.0, 0.0, 0.0)
    for a in range(first_lines):
        for b in range(second_lines):
            foot = moved(c, first, half[first] * (a + 0.5) / first_lines)
            foot = moved(foot, second, half[second] * (b + 0.5) / second_lines)
            p, q = cartesian(frame, foot), cartesian(frame, moved(foot, along, half[along]))
            total = shifted(total, along_line(matter, p, q, eye, own, hidden, target), 1 / (first_lines * second_lines))
    # Layers add in series across the surface and in parallel along it. On a slanted surface the parallel sum is
    # favoured: it is the one that is right for the field inside the crystal.
    parallel, gap = total[0], 1.0 / total[1] - total[0]
    return (parallel + gap * normal[0] ** 6, parallel + gap * normal[1] ** 6, parallel + gap * normal[2] ** 6), total[2]


@inner_kernel
def average_octants(
    frame: Array,
    matter: Matter,
    marks: Array,
    cell_region: Array,
    node: tuple[int, int, int],
    own: int,
    near: bool,
    target: int,
    sections: Array,
) -> tuple[float, bool, bool]:
    """Adds ε times the cross-section of a node's six edges to `sections`. Returns its volume in the `target` region,
    whether it has something else around it as well, and whether all its cells hold its own material alone.
    """
    turn = TURN_SHARE if is_cylindrical(frame) else SHARE
    (i, j, k), volume, is_bare, is_plain = node, 0.0, False, True
    # Where nothing varies along an axis, one octant stands for its twin.
    lone = 4 * (count(frame, 0) == 1) + 2 * (count(frame, 1) == 1) + (count(frame, 2) == 1)
    twins = (1 + (lone >> 2)) * (1 + (lone >> 1 & 1)) * (1 + (lone & 1))
    for octant in range(8):
        if octant & lone:
            continue
        si, sj, sk = octant >> 2, octant >> 1 & 1, octant & 1
        ci, cj, ck = step(frame, 0, i, si)[0], step(frame, 1, j, sj)[0], step(frame, 2, k, sk)[0]
        if ci | cj | ck < 0:
            continue
        half = width(frame, 0, ci) * (si - 0.5), width(frame, 1, cj) * (sj - 0.5), width(frame, 2, ck) * (sk - 0.5)
        c, found = node_coordinates(frame, i, j, k), MEDIUM
        if in_box(frame, shifted(c, half, 1.0)):
            found = int64(cell_region[ci, cj, ck]) if marks[ci, cj, ck] & BORDER else own
        if found == MIXED or (near and found != own):
            epsilon, share = _mixed_octant(frame, matter, c, half, own, near, target)
        else:
            value = matter.permittivities[found]
            epsilon, share = (value, value, value), 1.0 if found == target else 0.0
        a, b, d = frame[0, SHARE + 1 - si, ci], frame[1, SHARE + 1 - sj, cj], frame[2, SHARE + 1 - sk, ck]
        sections[si] += epsilon[0] * b * d * twins
        sections[2 + sj] += epsilon[1] * frame[0, turn + 1 - si, ci] * d * twins
        sections[4 + sk] += epsilon[2] * a * b * twins
        volume += share * a * b * d * twins
        is_bare, is_plain = is_bare | (share < 0.9999), is_plain & (found == own)
    return volume, is_bare, is_plain
