"""Kernels that drop ticks of one axis from a network, and carry vectors between the two grids.

`kept` lists the ticks that stay, of which no two dropped ones are neighbours. A dropped node follows its two
neighbours in proportion to its conductances; `weights[0]` and `weights[1]` hold, at each node that stays, its
share in the dropped node below and above it.
"""

from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, inner_kernel, lean_kernel


@inline_kernel
def dropped_beside(kept: Array, c: int, fine_count: int) -> tuple[int, int]:
    """The dropped ticks below and above the c-th one that stays; that tick itself where there is none."""
    here = kept[c]
    below, above = here - 1 if here else fine_count - 1, here + 1 if here + 1 < fine_count else 0
    return below if kept[c - 1] != below else here, above if kept[c + 1 if c + 1 < len(kept) else 0] != above else here


@lean_kernel
def coarsen_along(g: Array, tie: Array, kept: Array, weights: Array, coarse_g: Array, coarse_tie: Array) -> None:
    """The weights, and the edges and ties along the axis, in series. Arrays are (before, axis, after)."""
    for o in range(g.shape[0]):
        for c in range(len(kept)):
            here = kept[c]
            below, above = dropped_beside(kept, c, g.shape[1])
            for n in range(g.shape[2]):
                down, up, onward = 0.0, 0.0, float(g[o, here, n])
                if below != here and g[o, below, n] > 0.0:
                    down = g[o, below, n] / (float(g[o, below, n]) + g[o, below - 1, n] + tie[o, below, n])
                if above != here and onward > 0.0:
                    up = onward / (onward + g[o, above, n] + tie[o, above, n])
                    onward = up * g[o, above, n]
                weights[0, o, c, n], weights[1, o, c, n] = down, up
                coarse_g[o, c, n] = onward if len(kept) > 1 else 0.0
                coarse_tie[o, c, n] = tie[o, here, n] + down * tie[o, below, n] + up * tie[o, above, n]


@lean_kernel
def restrict(start: int, stop: int, fine: Array, kept: Array, weights: Array, coarse: Array) -> None:
    """Arrays are (before, axis, after); the range runs over `before`, or over `kept` if there is only one."""
    outer = len(fine) > 1
    for o in range(start if outer else 0, stop if outer else 1):
        if fine.shape[2] == 1:
            line, out, down, up = fine[o, :, 0], coarse[o, :, 0], weights[0, o, :, 0], weights[1, o, :, 0]
            for c in range(0 if outer else start, len(kept) if outer else stop):
                here = kept[c]  # beside a tick that stays the weight is 0
                out[c] = line[here] + down[c] * line[here - 1] + up[c] * line[here + 1 - len(line)]
            continue
        for c in range(0 if outer else start, len(kept) if outer else stop):
            below, above = dropped_beside(kept, c, fine.shape[1])
            out, down, up = coarse[o, c], weights[0, o, c], weights[1, o, c]
            line, lower, upper = fine[o, kept[c]], fine[o, below], fine[o, above]
            for n in range(len(out)):
                out[n] = line[n] + down[n] * lower[n] + up[n] * upper[n]


@inner_kernel
def prolong(start: int, stop: int, coarse: Array, kept: Array, weights: Array, keep: float, fine: Array) -> None:
    """fine = keep·fine + the interpolated `coarse`. Shapes and range as in `restrict`."""
    outer, count = len(fine) > 1, fine.shape[1]
    for o in range(start if outer else 0, stop if outer else 1):
        for c in range(0 if outer else start, len(kept) if outer else stop):
            here, following = kept[c], c + 1 if c + 1 < len(kept) else 0
            above = here + 1 if here + 1 < count else 0
            if fine.shape[2] == 1:
                value = coarse[o, c, 0]
                fine[o, here, 0] = keep * fine[o, here, 0] + value
                if kept[following] != above:
                    value = weights[1, o, c, 0] * value + weights[0, o, following, 0] * coarse[o, following, 0]
                    fine[o, above, 0] = keep * fine[o, above, 0] + value
                continue
            line, lower = fine[o, here], coarse[o, c]
            for n in range(len(line)):
                line[n] = keep * line[n] + lower[n]
            if kept[following] != above:
                line, upper, up, down = fine[o, above], coarse[o, following], weights[1, o, c], weights[0, o, following]
                for n in range(len(line)):
                    line[n] = keep * line[n] + up[n] * lower[n] + down[n] * upper[n]


@lean_kernel
def lump_across(g: Array, tie: Array, alive: Array, from_below: Array, from_above: Array) -> None:
    """Joins the shares of a crosswise edge that its two ends took, into `g`. Arrays are (before, crosswise, after).

    An edge whose other end is now a conductor becomes a tie.
    """
    count = g.shape[1]
    for o in range(g.shape[0]):
        for c in range(count):
            following = c + 1 if c + 1 < count else 0
            for n in range(g.shape[2]):
                near, far = from_below[o, c, n], from_above[o, following, n]
                if alive[o, c, n] and alive[o, following, n]:
                    g[o, c, n] = 0.5 * (near + far)
                else:
                    g[o, c, n] = 0.0
                    tie[o, c, n] += near
                    tie[o, following, n] += far
