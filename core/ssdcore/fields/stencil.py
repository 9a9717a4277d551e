"""Kernels for the seven-point stencil. Every axis wraps round; where it is not periodic, that edge conducts nothing.

Sums are over differences of potential, which stay exact in float32 however unequal the conductances are.
"""

from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, lean_kernel


@inline_kernel
def _add_pair(out: Array, here: Array, g_below: Array, below: Array, g_above: Array, above: Array) -> None:
    for k in range(len(out)):
        out[k] += g_below[k] * (below[k] - here[k]) + g_above[k] * (above[k] - here[k])


@lean_kernel
def inflow(g: Array, grounding: Array, u: Array, i: int, j: int, out: Array) -> None:
    """−A·u along one row."""
    n0, n1, n2 = u.shape
    here, along, tied = u[i, j], g[2, i, j], grounding[i, j]
    before, middle, after, g_after, tied_middle, inner = here[:-2], here[1:-1], here[2:], along[1:], tied[1:], out[1:]
    for k in range(n2 - 2):
        inner[k] = along[k] * (before[k] - middle[k]) + g_after[k] * (after[k] - middle[k]) - tied_middle[k] * middle[k]
    for k in (0, n2 - 1):
        down, up = k - 1 if k else n2 - 1, k + 1 if k + 1 < n2 else 0
        out[k] = along[down] * (here[down] - here[k]) + along[k] * (here[up] - here[k]) - tied[k] * here[k]
    if n0 > 1:
        down, up = i - 1 if i else n0 - 1, i + 1 if i + 1 < n0 else 0
        _add_pair(out, here, g[0, down, j], u[down, j], g[0, i, j], u[up, j])
    if n1 > 1:
        down, up = j - 1 if j else n1 - 1, j + 1 if j + 1 < n1 else 0
        _add_pair(out, here, g[1, i, down], u[i, down], g[1, i, j], u[i, up])


@lean_kernel
def defect(start: int, stop: int, g: Array, grounding: Array, u: Array, source: Array, out: Array) -> None:
    """source − A·u"""
    for i in range(start, stop):
        for j in range(u.shape[1]):
            row, given = out[i, j], source[i, j]
            inflow(g, grounding, u, i, j, row)
            for k in range(len(row)):
                row[k] += given[k]


@inline_kernel
def crosswise(g: Array, grounding: Array, i: int, j: int, k: int) -> float:
    """The diagonal of A, without the edges along the middle axis."""
    return float(grounding[i, j, k]) + g[0, i, j, k] + g[0, i - 1, j, k] + g[2, i, j, k] + g[2, i, j, k - 1]


@lean_kernel
def invert_diagonal(g: Array, grounding: Array, pole: bool, inverse: Array) -> None:
    """0 for nodes without edges. A pole's copies each get the inverse of their sum."""
    n0, n1, n2 = inverse.shape
    for i in range(n0):
        for j in range(n1):
            for k in range(n2):
                diagonal = crosswise(g, grounding, i, j, k) + g[1, i, j, k] + g[1, i, j - 1, k]
                inverse[i, j, k] = 1.0 / diagonal if diagonal > 0.0 else 0.0
    if pole:
        invert_pole(g, grounding, inverse)


@lean_kernel
def invert_pole(g: Array, grounding: Array, inverse: Array) -> None:
    for k in range(inverse.shape[2]):
        diagonal = 0.0
        for j in range(inverse.shape[1]):
            diagonal += crosswise(g, grounding, 0, j, k)
        for j in range(inverse.shape[1]):
            inverse[0, j, k] = 1.0 / diagonal if diagonal > 0.0 else 0.0


@inline_kernel
def _relax_pole(g: Array, grounding: Array, inverse: Array, u: Array, source: Array, colour: int, work: Array) -> None:
    for j in range(u.shape[1]):
        inflow(g, grounding, u, 0, j, work[0, j])
    for k in range(colour, u.shape[2], 2):
        total = 0.0
        for j in range(u.shape[1]):
            total += work[0, j, k] + source[0, j, k]
        for j in range(u.shape[1]):
            u[0, j, k] += inverse[0, 0, k] * total
            if k == 0:
                work[0, j, -1] += g[2, 0, j, -1] * inverse[0, 0, 0] * total


@lean_kernel
def relax_points(
    start: int,
    stop: int,
    g: Array,
    grounding: Array,
    inverse: Array,
    u: Array,
    source: Array,
    colour: int,
    work: Array,
    pole: bool,
) -> None:
    """Half a red-black sweep. Over-relaxation is a factor in `inverse`."""
    for i in range(start, stop):
        if pole and i == 0:
            _relax_pole(g, grounding, inverse, u, source, colour, work)
            continue
        for j in range(u.shape[1]):
            # Whole rows vectorise, so working out both colours is faster than picking one.
            row, here, given, factor = work[start, 0], u[i, j], source[i, j], inverse[i, j]
            inflow(g, grounding, u, i, j, row)
            parity = (i + j + colour) & 1
            if (
                parity == 0 and len(row) & 1
            ):  # the ends of an odd ring have one colour, so the last must see the first move
                row[-1] += g[2, i, j, -1] * factor[0] * (row[0] + given[0])
            for k in range(len(row)):
                here[k] += factor[k] * (row[k] + given[k]) if k & 1 == parity else 0


@lean_kernel
def factor_lines(g: Array, grounding: Array, pivot: Array, spike: Array, work: Array) -> None:
    """Factors the chains along φ. The edge that closes a ring is a correction of rank one, kept in `spike`."""
    n0, n1, n2 = pivot.shape
    invert_pole(g, grounding, pivot)
    for i in range(1, n0):
        for j in range(n1):
            for k in range(n2):
                # Summed as conductances in series, so nothing cancels.
                rest = crosswise(g, grounding, i, j, k)
                if j and g[1, i, j - 1, k] > 0.0:
                    rest += g[1, i, j - 1, k] * work[k] / (g[1, i, j - 1, k] + work[k])
                work[k] = rest
                rest += g[1, i, j, k] if j + 1 < n1 else 0.0
                pivot[i, j, k] = 1.0 / rest if rest > 0.0 else 0.0
        if len(spike):
            plane = spike[i]
            for k in range(n2):
                plane[0, k], plane[n1 - 1, k] = 1.0, -1.0
            _solve_chains(g[1, i], pivot[i], plane)
            for k in range(n2):
                closing = g[1, i, n1 - 1, k]
                scale = closing / (1.0 + closing * max(plane[0, k] - plane[n1 - 1, k], 0.0))
                for j in range(n1):
                    plane[j, k] *= scale


@lean_kernel
def _solve_chains(g: Array, pivot: Array, x: Array) -> None:
    for j in range(len(x)):
        row, factor, before, link = x[j], pivot[j], x[j - 1], g[j - 1]
        if j:
            for k in range(len(row)):
                row[k] = (row[k] + link[k] * before[k]) * factor[k]
        else:
            for k in range(len(row)):
                row[k] *= factor[k]
    for j in range(len(x) - 2, -1, -1):
        row, factor, after, link = x[j], pivot[j], x[j + 1], g[j]
        for k in range(len(row)):
            row[k] += link[k] * factor[k] * after[k]


@lean_kernel
def relax_lines(
    start: int,
    stop: int,
    g: Array,
    grounding: Array,
    pivot: Array,
    spike: Array,
    u: Array,
    source: Array,
    colour: int,
    work: Array,
) -> None:
    """Half a red-black sweep over whole lines along φ, whose edges outweigh all others near the axis."""
    n1, plane = u.shape[1], work[start]
    for i in range(start, stop):
        if i == 0:
            _relax_pole(g, grounding, pivot, u, source, colour, work)
            continue
        for j in range(n1):
            row, given = plane[j], source[i, j]
            inflow(g, grounding, u, i, j, row)
            for k in range(len(row)):
                row[k] += given[k]
        _solve_chains(g[1, i], pivot[i], plane)
        parity, first, last = (i + colour) & 1, plane[0], plane[n1 - 1]
        for j in range(n1):
            row, here = plane[j], u[i, j]
            if len(spike):
                closing = spike[i, j]
                for k in range(len(row)):
                    here[k] += row[k] - closing[k] * (first[k] - last[k]) if k & 1 == parity else 0
            else:
                for k in range(len(row)):
                    here[k] += row[k] if k & 1 == parity else 0
