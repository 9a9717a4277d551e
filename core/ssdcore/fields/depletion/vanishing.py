"""The bias at which a pocket vanishes, found between the nodes.

The last pocket lies in a valley of the potential, and goes when the valley's floor slopes all the way. Where the
valley runs askew to the grid, its nodes lie now on the floor and now beside it, which makes false pits that outlast the
true one. The slope along the valley does not suffer from that.
"""

import numpy as np

from ssdcore.fields.depletion.diode import Diode, Pits
from ssdcore.fields.depletion.pits import HOPELESS, last_pits, rest_bias
from ssdcore.fields.discretisation.connectivity import AWAY_FROM_CONDUCTORS
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.fields.solvers.system import Solution
from ssdcore.runtime.arrays import Array

_WINDOW = 0.1
"""Pits that go within this share of the last one's bias are looked at, and are corrected by no more."""
_LEAST_TILT = 0.02
"""The share of the bias's field that must run along a valley. Along a flat layer, both slopes are only rounding."""


def _stencils(grid: Grid, nodes: Array) -> tuple[Array, list[Array], Array]:
    """Flat indices of the 3 × 3 × 3 nodes around each; for each axis, the weights of the value and of its first and
    second derivative there; and the cells' widths. Beyond the grid's end lies a mirror image.
    """
    indices, weights, sizes = [], [], []
    for axis, index in enumerate(np.unravel_index(nodes, grid.shape)):
        count, periodic = grid.shape[axis], grid.periodic[axis]
        around = index[:, None] + np.arange(-1, 2)
        indices.append(around % count if periodic else count - 1 - np.abs(count - 1 - np.abs(around)))
        widths = np.diff(grid.ticks[axis])
        scale = np.maximum(grid.coordinates(nodes)[:, 0], 1e-9) if grid.cylindrical and axis == 1 else 1.0
        a, b = (widths.take(index + side, mode="wrap" if periodic else "clip") * scale for side in (-1, 0))
        first = np.column_stack([-b / a, b / a - a / b, a / b]) / (a + b)[:, None]
        second = 2 * np.column_stack([1 / a, -1 / a - 1 / b, 1 / b]) / (a + b)[:, None]
        weights.append(np.array([np.broadcast_to([0.0, 1.0, 0.0], first.shape), first, second]))
        sizes.append(np.maximum(a, b))
    cube = indices[0][:, :, None, None], indices[1][:, None, :, None], indices[2][:, None, None, :]
    return np.ravel_multi_index(np.broadcast_arrays(*cube), grid.shape), weights, np.column_stack(sizes)


def _derivatives(cube: Array, weights: list[Array], axes: list[int]) -> tuple[Array, Array]:
    """The gradient and the Hessian."""

    def along(*which: int) -> Array:
        return np.einsum("nijk,ni,nj,nk->n", cube, *(weights[axis][which.count(axis)] for axis in range(3)))

    return np.array([along(a) for a in axes]).T, np.array([[along(a, b) for a in axes] for b in axes]).T


def vanishing_size(diode: Diode, pits: Pits, polarity: int, base: Solution, slope: Solution) -> float:
    """How far from rest the bias has to go for the last of these pits of base + bias·slope to vanish."""
    rest, wedge = rest_bias(diode.detector), diode.wedge
    size, axes = last_pits(pits, polarity, rest)[0], [axis for axis in range(3) if wedge.grid.shape[axis] > 1]
    if not 0 < size < HOPELESS or len(axes) < 2:
        return size
    stops = polarity * ((pits.high if polarity > 0 else pits.low) - rest)
    chosen = (stops > (1 - _WINDOW) * size) & (stops <= size) & ~pits.bare
    nodes, stops = pits.node[chosen], stops[chosen]
    around, weights, widths = _stencils(wedge.grid, nodes)
    is_plain = (wedge.links.take(around) & AWAY_FROM_CONDUCTORS > 0) & ~wedge.discretisation.bare.take(around)
    kinds = diode.doping.carriers.take(nodes)[:, None, None, None]
    (g0, h0), (g1, h1) = (_derivatives(kinds * each.values.take(around), weights, axes) for each in (base, slope))
    curvatures, directions = np.linalg.eigh(h0 + (rest + polarity * stops)[:, None, None] * h1)
    g0, g1 = (np.einsum("na,nab->nb", gradient, directions) for gradient in (g0, g1))
    with np.errstate(divide="ignore", invalid="ignore"):
        bias = -g0[:, 0] / g1[:, 0]
        # At that bias the floor must lie within a cell of the node, or this is no simple valley.
        to_floor = np.einsum("nab,nb->na", directions[:, :, 1:], ((g0 + bias[:, None] * g1) / curvatures)[:, 1:])
        better = polarity * (bias - rest)
        is_valley = (np.linalg.norm(to_floor, axis=1) < widths[:, axes].max(axis=1)) & (
            abs(better / stops - 1) < _WINDOW
        )
    if wedge.grid.has_pole:
        is_valley &= nodes >= wedge.grid.size // wedge.grid.shape[0]
    is_valley &= is_plain.all(axis=(1, 2, 3)) & (np.abs(g1[:, 0]) > _LEAST_TILT * np.linalg.norm(g1, axis=1))
    # In thin cells along a contact, the potential is level with it for a long way, and no valley's end can be seen.
    gaps = wedge.layout.scene.detector.conductors.distance(wedge.grid.points(around[is_valley].ravel()))
    is_valley[is_valley] = gaps.reshape(-1, 27).min(axis=1) > 1.001 * widths[is_valley][:, axes].max(axis=1)
    return float(np.where(is_valley, better, stops).max())
