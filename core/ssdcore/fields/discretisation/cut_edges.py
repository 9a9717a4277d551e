"""Kernels that cut the grid's edges where they meet a conductor, and give the others their conductance."""

import math

from ssdcore.fields.discretisation.materials import Matter, along_line, average_octants, in_box
from ssdcore.fields.discretisation.survey import BORDER, NEAR, edge_marks
from ssdcore.fields.grid.tensor_grid import (
    along_grid,
    cartesian,
    count,
    is_cylindrical,
    moved,
    node_coordinates,
    replaced,
    step,
    width,
)
from ssdcore.geometry.queries import NOBODY, dot, first_entry, nearest, owner_at
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel, int64, lean_kernel

# What is kept of a cut, for each of a node's six ways (2·axis + side).
FRACTION, CONDUCTOR, SQUARENESS, LAYERED = range(4)
_HANDINGS = 4
TURN, INVERSE_LENGTH = 3, 4
"""Rows of `factors`. The first three have each node's share of each axis, and the next its share of the first axis in
a cross-section along the second. Three more have 1 over the resistance to the next node along each axis, or 0."""


@inline_kernel
def _first_conductor(frame: Array, matter: Matter, c: Vector, axis: int, length: float) -> tuple[float, int]:
    """Along an edge. An arc is followed in chords that stay nearer to it than the conductor is to its start."""
    chords = 1
    if axis == 1 and is_cylindrical(frame):
        clearance = max(nearest(matter.conductors, cartesian(frame, c), math.inf)[0], matter.snap)
        chords = min(64, 1 + int(abs(length) * math.sqrt(c[0] / clearance)))
    p = cartesian(frame, c)
    for chord in range(chords):
        q = cartesian(frame, moved(c, axis, length * (chord + 1) / chords))
        t, conductor = first_entry(matter.conductors, p, q)
        if conductor == NOBODY and chord + 1 < chords:
            t, conductor = 1.0, owner_at(matter.conductors, q, 0.0)
        if conductor != NOBODY:
            return (chord + t) / chords, conductor
        p = q
    return 1.0, NOBODY


@inner_kernel
def cut_edges(
    frame: Array,
    matter: Matter,
    marks: Array,
    owner: Array,
    index: tuple[int, int, int],
    own: int,
    is_plain: bool,
    cuts: Array,
) -> None:
    """For a free node near a conductor: how far each edge runs, and to whom.

    `SQUARENESS` is the squared cosine between the edge and the conductor's normal. `LAYERED` is the series
    permittivity of an edge that passes through several materials, otherwise 0.
    """
    c = node_coordinates(frame, index[0], index[1], index[2])
    for way in range(6):
        axis, side = way >> 1, way & 1
        cell, beyond = step(frame, axis, index[axis], side)
        is_arc = axis == 1 and is_cylindrical(frame)
        if cell < 0 or count(frame, axis) == 1 or (is_arc and index[0] == 0):
            continue
        length = width(frame, axis, cell) * (2 * side - 1)
        fraction, conductor, marked = 1.0, NOBODY, edge_marks(frame, marks, index[0], index[1], index[2], axis, cell)
        if marked & NEAR and in_box(frame, moved(c, axis, length / 2)):
            fraction, conductor = _first_conductor(frame, matter, c, axis, length)
        if conductor == NOBODY:
            conductor = owner[replaced(index, axis, beyond)]
        if conductor == NOBODY:
            continue
        fraction = max(fraction, 1e-6)
        almost = moved(c, axis, 0.999 * fraction * length)
        reach = abs(0.002 * fraction * length) * (c[0] if is_arc else 1.0) + matter.snap
        distance, gradient, _ = nearest(matter.conductors, cartesian(frame, almost), 2.0 * reach)
        squareness, layered = 1.0, 0.0  # as at a grounded side of the world
        if distance <= reach:
            squareness = along_grid(frame, almost, gradient)[axis] ** 2 / dot(gradient, gradient)
        if marked & BORDER and not is_plain and in_box(frame, almost) and not is_arc:
            p, end = cartesian(frame, c), cartesian(frame, moved(c, axis, fraction * length))
            mean, inverse, _ = along_line(matter, p, end, p, own, False, own)
            layered = 1.0 / inverse if mean * inverse > 1.0001 else 0.0
        cuts[way, FRACTION], cuts[way, CONDUCTOR] = fraction, conductor
        cuts[way, SQUARENESS], cuts[way, LAYERED] = squareness, layered


@lean_kernel
def measure_nodes(
    start: int,
    stop: int,
    frame: Array,
    matter: Matter,
    marks: Array,
    cell_region: Array,
    owner: Array,
    region: Array,
    nodes: Array,
    rows: Array,
    target: int,
    sections: Array,
    cuts: Array,
    volume: Array,
    bare: Array,
) -> None:
    """All that the shapes have to say about these nodes. `nodes`, `sections` and `rows` have a row for each. The last
    gives its row in `cuts`, or −1 if no conductor is near.
    """
    for n in range(start, stop):
        node = nodes[n, 0], nodes[n, 1], nodes[n, 2]
        if owner[node] == NOBODY:
            own, near = int64(region[node]), rows[n] >= 0
            volume[node], bare[node], is_plain = average_octants(
                frame, matter, marks, cell_region, node, own, near, target, sections[n]
            )
            if near:
                cut_edges(frame, matter, marks, owner, node, own, is_plain, cuts[rows[n]])


@lean_kernel
def plain_nodes(
    start: int,
    stop: int,
    factors: Array,
    permittivities: Array,
    owner: Array,
    region: Array,
    target: int,
    conductance: Array,
    volume: Array,
    bare: Array,
) -> None:
    """The edges and the volume that each node has if one material lies all round it."""
    depths, inverse_lengths = factors[2], factors[INVERSE_LENGTH + 2]
    for i in range(start, stop):
        for j in range(owner.shape[1]):
            first, area = factors[1, j] * factors[INVERSE_LENGTH, i], factors[0, i] * factors[1, j]
            second = factors[TURN, i] * factors[INVERSE_LENGTH + 1, j]
            for k in range(owner.shape[2]):
                is_free, own = owner[i, j, k] == NOBODY, region[i, j, k]
                epsilon = permittivities[own] if is_free else 0.0
                conductance[0, i, j, k] = epsilon * first * depths[k]
                conductance[1, i, j, k] = epsilon * second * depths[k]
                conductance[2, i, j, k] = epsilon * area * inverse_lengths[k]
                volume[i, j, k] = area * depths[k] if is_free & (own == target) else 0.0
                bare[i, j, k] = is_free & (own != target)


@lean_kernel
def whole_edges(
    frame: Array, factors: Array, nodes: Array, slots: Array, sections: Array, is_open: Array, conductance: Array
) -> None:
    """The edges of the nodes that were measured, whose rows `slots` gives; 0 unless both ends say that it `is_open`."""
    for n in range(len(nodes)):
        here = nodes[n, 0], nodes[n, 1], nodes[n, 2]
        for way in range(6):
            axis, side = way >> 1, way & 1
            cell, beyond = step(frame, axis, here[axis], side)
            if cell < 0:
                continue
            there = replaced(here, axis, beyond)
            lower, slot = here if side else there, slots[there]
            # An edge to a plain node runs through plain cells alone, so both its ends have one cross-section.
            near, far = float(sections[n, way]), float(sections[slot, way ^ 1] if slot >= 0 else sections[n, way])
            value = 0.0
            if near > 0.0 and is_open[n, way] and (slot < 0 or is_open[slot, way ^ 1]):
                value = 2.0 * near * far / (near + far) * factors[INVERSE_LENGTH + axis, cell]
            conductance[axis, lower[0], lower[1], lower[2]] = value


@lean_kernel
def gather_volume(
    frame: Array, nodes: Array, conductance: Array, in_crystal: Array, volume: Array, bare: Array
) -> None:
    """Hands the crystal that lies around any of these nodes outside it to the most closely coupled node inside, or to
    a node that hands it on.
    """
    for n in range(len(nodes)):
        here = nodes[n, 0], nodes[n, 1], nodes[n, 2]
        for _ in range(_HANDINGS):
            if in_crystal[here] or volume[here] == 0.0:
                break
            best, heir = 0.0, here
            for way in range(6):
                axis = way >> 1
                beyond = step(frame, axis, here[axis], way & 1)[1]
                if beyond >= 0:
                    there = replaced(here, axis, beyond)
                    lower = here if way & 1 else there
                    coupling = conductance[axis, lower[0], lower[1], lower[2]] * (1e6 if in_crystal[there] else 1.0)
                    if coupling > best:
                        best, heir = coupling, there
            share, volume[here] = volume[here], 0.0
            volume[heir] += share
            bare[heir], here = True, heir
