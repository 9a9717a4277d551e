"""Kernels for the gradient at nodes, which never reaches across a surface, and for continuing a field beyond one."""

from typing import NamedTuple

from ssdcore.fields.discretisation.cut_edges import CONDUCTOR, FRACTION
from ssdcore.fields.grid.scene import CRYSTAL
from ssdcore.fields.grid.tensor_grid import TICKS, count, is_cylindrical, replaced, step, stretch, width
from ssdcore.geometry.queries import NOBODY, dot, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel, int64, lean_kernel, uint64

Index = tuple[int, int, int]
_CLOSE = 0.2


class Nodes(NamedTuple):
    """The parts of a `Discretisation` that these kernels read."""

    frame: Array
    mirrors: Array
    """(3, 2): the sides of the grid through which no flux passes."""
    owner: Array
    region: Array
    on_surface: Array
    rows: Array
    cuts: Array


@inline_kernel
def _next_sample(
    nodes: Nodes, u: Array, potentials: Array, here: Index, axis: int, side: int, region: int
) -> tuple[float, float, int]:
    """The distance (0 if there is nothing) to the next known value in the region, the value, and its tick or −1."""
    cell, beyond = step(nodes.frame, axis, here[axis], side)
    if cell < 0:
        return 0.0, 0.0, -1
    length, row = width(nodes.frame, axis, cell), nodes.rows[here]
    if row >= 0 and nodes.cuts[row, 2 * axis + side, CONDUCTOR] != NOBODY:
        conductor = int(nodes.cuts[row, 2 * axis + side, CONDUCTOR])
        return length * nodes.cuts[row, 2 * axis + side, FRACTION], potentials[conductor], -1
    there = replaced(here, axis, beyond)
    if nodes.region[there] == region or (
        nodes.on_surface[there] and not (nodes.on_surface[here] and region == CRYSTAL)
    ):
        return length, u[there], beyond
    return 0.0, 0.0, -1


@inner_kernel
def derivative(nodes: Nodes, u: Array, potentials: Array, here: Index, axis: int, region: int) -> float:
    """Of the parabola through the node and the two nearest values on the region's side. At r = 0, outwards."""
    frame = nodes.frame
    scale = stretch(frame, axis, frame[0, TICKS, here[0]])
    at_pole = axis == 0 and here[0] == 0 and is_cylindrical(frame) and count(frame, 1) > 1
    if count(frame, axis) == 1 or scale == 0.0:
        return 0.0
    for side in range(2):
        if nodes.mirrors[axis, side] and step(frame, axis, here[axis], side)[0] < 0 and not at_pole:
            return 0.0
    a, below, tick_below = _next_sample(nodes, u, potentials, here, axis, 0, region)
    b, above, tick_above = _next_sample(nodes, u, potentials, here, axis, 1, region)
    if a > 0.0 and b > 0.0:
        # The node's own small error would be divided by its tiny distance from a conductor: the next node stands in.
        side, tick = (1, tick_above) if a < b else (0, tick_below)
        gap, near = min(a, b), max(a, b)
        if gap < _CLOSE * near and tick >= 0 and min(tick_below, tick_above) < 0:
            far, last, _ = _next_sample(nodes, u, potentials, replaced(here, axis, tick), axis, side, region)
            if far > 0.0:
                surface, value = (below, above) if side else (above, below)
                slope = (value - surface) / (gap + near)
                slope += ((last - value) / far - slope) * (gap - near) / (gap + near + far)
                return (2 * side - 1) * slope / scale
        return ((above - u[here]) * a / b + (u[here] - below) * b / a) / (a + b) / scale
    side, near, value, tick = (1, b, above, tick_above) if b > 0.0 else (0, a, below, tick_below)
    if near == 0.0:
        return 0.0
    slope = (value - u[here]) / near
    if tick >= 0 and not at_pole:
        far, last, _ = _next_sample(nodes, u, potentials, replaced(here, axis, tick), axis, side, region)
        if far > 0.0:
            slope -= ((last - value) / far - slope) * near / (near + far)
    return (2 * side - 1) * slope / scale


@lean_kernel
def node_gradients(start: int, stop: int, nodes: Nodes, u: Array, potentials: Array, wanted: Array, out: Array) -> None:
    """Along the grid's axes, for the `wanted` nodes; each in its own region."""
    frame, (_, n1, n2) = nodes.frame, u.shape
    for i in range(start, stop):
        for j in range(n1):
            for k in range(n2):
                if not wanted[i, j, k]:
                    continue
                node, region = (i * n1 + j) * n2 + k, int64(nodes.region[i, j, k])
                for axis in range(3):
                    index, stride = (i, n1 * n2) if axis == 0 else (j, n2) if axis == 1 else (k, 1)
                    slope, scale = 0.0, stretch(frame, axis, frame[0, TICKS, i])
                    below, above = uint64(node - stride), uint64(node + stride)
                    is_inner = 0 < index < count(frame, axis) - 1 and nodes.rows[i, j, k] <= 0 and scale > 0.0
                    if is_inner and nodes.region.flat[below] == region == nodes.region.flat[above]:
                        a, b, here = width(frame, axis, index - 1), width(frame, axis, index), u[i, j, k]
                        slope = (u.flat[above] - here) * a * a + (here - u.flat[below]) * b * b
                        slope /= a * b * (a + b) * scale
                    elif count(frame, axis) > 1:
                        slope = derivative(nodes, u, potentials, (i, j, k), axis, region)
                    out[i, j, k, axis] = slope


@inline_kernel
def _neighbour(frame: Array, here: Index, way: int) -> tuple[Index, Vector]:
    """One of the 26 nodes around, by its base-3 digits, and the way back from it in mm; (−1, …) if there is none."""
    there, back = here, (0.0, 0.0, 0.0)
    for axis in range(3):
        digit, way = way % 3, way // 3
        if digit:
            cell, beyond = step(frame, axis, here[axis], digit - 1)
            if cell < 0 or count(frame, axis) == 1:
                return (-1, -1, -1), back
            length = width(frame, axis, cell) * stretch(frame, axis, frame[0, TICKS, there[0]]) * (3 - 2 * digit)
            there = replaced(there, axis, beyond)
            back = shifted(back, (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)), length)
    return there, back


@lean_kernel
def continue_field(nodes: Nodes, ghosts: Array, ring: Array, u: Array, gradient: Array) -> None:
    """Extrapolates values and gradients to the `ghosts` from the nodes around that are in a lower `ring`."""
    for n in range(len(ghosts)):
        here = ghosts[n, 0], ghosts[n, 1], ghosts[n, 2]
        total, value, slope = 0.0, 0.0, (0.0, 0.0, 0.0)
        for way in range(1, 27):
            there, back = _neighbour(nodes.frame, here, way)
            if there[0] < 0 or ring[there] >= ring[here]:
                continue
            i, j, k = there
            near = float(gradient[i, j, k, 0]), float(gradient[i, j, k, 1]), float(gradient[i, j, k, 2])
            weight = 1.0 / (dot(back, back) + 1e-18) ** 2
            total += weight
            value += weight * (u[there] + dot(near, back))
            slope = shifted(slope, near, weight)
            (i, j, k), further = _neighbour(nodes.frame, there, way)
            if i >= 0 and ring[i, j, k] == 0 and ring[there] == 0:
                far = float(gradient[i, j, k, 0]), float(gradient[i, j, k, 1]), float(gradient[i, j, k, 2])
                onward = min(2.0, (dot(back, back) / (dot(further, further) + 1e-18)) ** 0.5)
                slope = shifted(shifted(slope, near, weight * onward), far, -weight * onward)
        if total > 0.0:
            if nodes.owner[here] == NOBODY or not nodes.on_surface[here]:
                u[here] = value / total
            for axis in range(3):
                gradient[here[0], here[1], here[2], axis] = slope[axis] / total
