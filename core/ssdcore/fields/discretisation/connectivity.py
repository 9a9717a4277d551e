"""The crystal's nodes as a graph along which carriers can move, and its connected parts."""

import numpy as np

from ssdcore.fields.discretisation.finite_volumes import Discretisation
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, inner_kernel, int64, lean_kernel, uint64

AWAY_FROM_CONDUCTORS, IN_CRYSTAL, _AT_SEAM = 64, 128, 256
"""Bits of a node's links, above the six for its edges. At a seam, a periodic axis wraps round."""


def links_of(discretisation: Discretisation) -> Array:
    """uint16 for each node: which of its six edges lead to crystal, and the three bits above."""
    inside, grid = discretisation.in_crystal, discretisation.grid
    bits = inside * np.uint8(IN_CRYSTAL) | (inside & (discretisation.rows < 0)) * np.uint8(AWAY_FROM_CONDUCTORS)
    axes = [axis for axis in range(3) if grid.shape[axis] > 1]
    for axis in axes:
        joined = discretisation.network.conductance[axis] > 0
        if axis == 1 and grid.has_pole:
            joined[0, : None if grid.periodic[1] else -1] = True
        joined &= inside & np.roll(inside, -1, axis)
        bits |= joined * np.uint8(2 << 2 * axis) | np.roll(joined, 1, axis) * np.uint8(1 << 2 * axis)
    links = bits.astype(np.uint16)
    for axis in (axis for axis in axes if grid.periodic[axis]):
        ends = np.moveaxis(links, axis, 0)[:: grid.shape[axis] - 1]
        ends[ends > 0] |= _AT_SEAM
    return links


@inline_kernel
def offset(index: int, count: int, stride: int, side: int) -> int:
    """From a node's flat index to that of the next one along an axis, which wraps round."""
    if side < 0:
        return -stride if index else (count - 1) * stride
    return (stride if index + 1 < count else -index * stride) if side else 0


@inline_kernel
def _steps(links: Array, node: int, bits: int) -> tuple[int, int, int, int, int, int]:
    """From a node's flat index to those of the nodes beside it, in the order of its links."""
    n0, n1, n2 = links.shape
    if not bits & _AT_SEAM:
        return -n1 * n2, n1 * n2, -n2, n2, -1, 1
    i, j, k = node // (n1 * n2), node // n2 % n1, node % n2
    return (
        offset(i, n0, n1 * n2, -1),
        offset(i, n0, n1 * n2, 1),
        offset(j, n1, n2, -1),
        offset(j, n1, n2, 1),
        offset(k, n2, 1, -1),
        offset(k, n2, 1, 1),
    )


@inline_kernel
def direct_neighbours(links: Array, node: int, found: Array) -> int:
    """Fills `found` with the nodes that an edge leads to."""
    bits, count = int64(links.flat[uint64(node)]), 0
    steps = _steps(links, node, bits)
    for way in range(6):
        found[uint64(count)] = node + steps[way]
        count += bits >> way & 1
    return count


@inner_kernel
def neighbours(links: Array, node: int, found: Array) -> int:
    """Fills `found`. Diagonal steps count where no conductor can be in the way: without them, every valley that runs
    askew to the grid would be a row of pits.
    """
    bits, count = int64(links.flat[node]), 0
    steps = _steps(links, node, bits)
    for a in range(-(bits & 1), 1 + (bits >> 1 & 1)):
        for b in range(-(bits >> 2 & 1), 1 + (bits >> 3 & 1)):
            row = node + a * a * steps[(a + 1) >> 1] + b * b * steps[2 + ((b + 1) >> 1)]
            for c in range(-(bits >> 4 & 1), 1 + (bits >> 5 & 1)):
                other, length = row + c * c * steps[4 + ((c + 1) >> 1)], a * a + b * b + c * c
                if length == 1 or (length > 1 and bits & links.flat[other] & AWAY_FROM_CONDUCTORS):
                    found[count] = other
                    count += 1
    return count


@inline_kernel
def _root(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@lean_kernel
def label_parts(links: Array, member: Array, labels: Array, found: Array) -> int:
    """Numbers the connected sets of nodes that have one nonzero value in `member`; others get −1. Arrays are flat.

    It joins runs of nodes by union-find, with each set's first node as its root. Deep inside a set, a node adds no
    link to those of the node before it.
    """
    n0, n1, n2 = links.shape
    all_links = AWAY_FROM_CONDUCTORS | IN_CRYSTAL | 3 * (n0 > 1) | 12 * (n1 > 1) | 48 * (n2 > 1)
    plane, row, along = n1 * n2 * (n0 > 1), n2 * (n1 > 1), 16 if n2 > 1 else 4 if n1 > 1 else 1
    before, first = 0, -1
    for node in range(len(member)):
        kind = int64(member[node])
        first = (
            -1 if kind == 0 else first if kind == before and links.flat[node] & (along | _AT_SEAM) == along else node
        )
        labels[node], before = first, kind
    was_deep = False
    for node in range(len(member)):
        kind, is_deep = int64(member[node]), False
        if kind and links.flat[node] == all_links:
            is_deep = (member[uint64(node - plane)] == kind) & (member[uint64(node + plane)] == kind)
            is_deep &= (member[uint64(node - row)] == kind) & (member[uint64(node + row)] == kind)
            is_deep &= (member[uint64(node - 1)] == kind) & (member[uint64(node + 1)] == kind)
        if kind and not (is_deep and was_deep):
            for n in range(neighbours(links, node, found)):
                if member[found[n]] == kind and labels[found[n]] != labels[node]:
                    one, other = _root(labels, node), _root(labels, found[n])
                    labels[max(one, other)] = min(one, other)
        was_deep = is_deep
    parts = 0
    for node in range(len(member)):
        parent = labels[node]
        if parent >= 0:
            labels[node] = parts if parent == node else labels[uint64(parent)]
            parts += parent == node
    return parts


def room_for_neighbours() -> Array:
    """For the kernels' `found`."""
    return np.empty(26, dtype=np.int64)


def connected_parts(links: Array, member: Array) -> tuple[Array, int]:
    """Flat labels of the connected sets of nodes with one nonzero value in the int8 `member`, and their number."""
    labels = np.empty(member.size, dtype=np.int64)
    return labels, label_parts(
        links, np.ascontiguousarray(member).reshape(-1).view(np.int8), labels, room_for_neighbours()
    )
