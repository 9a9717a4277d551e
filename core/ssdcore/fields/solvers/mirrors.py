"""Solving a network that is its own mirror image on one half of it.

Any source is the sum of an even and an odd part (Bossavit, Comput. Methods Appl. Mech. Eng. 56 (1986) 167). The even
one sees the mirror plane as closed and the odd one as grounded. A part that vanishes needs no solve.
"""

import itertools
import threading
from dataclasses import replace

import numpy as np

from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.solvers.iteration import ConjugateGradients
from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array

_ALIKE = 1e-6
"""Conductances are float32, so mirror images agree to a few of its last bits."""
_WORTH_IT = 40_000
"""On fewer nodes, setting up several solvers costs more than it saves."""


def _along(axis: int, which: slice | int) -> tuple[slice | int, ...]:
    return (slice(None),) * axis + (which,)


def _are_alike(one: Array, other: Array) -> bool:
    return bool((np.abs(one - other) <= _ALIKE * np.abs(one)).all())


def _is_even(values: Array, axis: int) -> bool:
    half = values.shape[axis] // 2
    return _are_alike(values[_along(axis, slice(half))], np.flip(values, axis)[_along(axis, slice(half))])


def mirror_axes(network: Network) -> tuple[int, ...]:
    """Those along which the network is the same from either end, whatever the conductors' potentials."""
    grid = network.grid

    def is_mirrored(axis: int) -> bool:
        if grid.periodic[axis] or grid.shape[axis] % 2 == 0 or grid.shape[axis] < 9:
            return False
        edges = [g[_along(axis, slice(-1))] if a == axis else g for a, g in enumerate(network.conductance)]
        return (
            _is_even(np.diff(grid.ticks[axis]), 0)
            and all(_is_even(each, axis) for each in (network.grounding, *edges))
            and np.array_equal(free := network.owner == NOBODY, np.flip(free, axis))
        )

    return () if grid.cylindrical or grid.size < _WORTH_IT else tuple(filter(is_mirrored, range(3)))


def _half(network: Network, axis: int, parity: int) -> Network:
    """From the mirror plane on. The plane's own cells are shared with the other half."""
    grid, middle = network.grid, network.grid.shape[axis] // 2
    half = replace(grid, ticks=tuple(ticks[middle:] if a == axis else ticks for a, ticks in enumerate(grid.ticks)))
    conductance = network.conductance[_along(axis + 1, slice(middle, None))].copy()
    for across in {0, 1, 2} - {axis}:
        conductance[across][_along(axis, 0)] /= 2
    index = np.array(np.unravel_index(network.ties.node, grid.shape))
    index[axis] -= middle
    ties, index = network.ties.picked(index[axis] >= 0), index[:, index[axis] >= 0]
    ties = ties._replace(
        node=np.ravel_multi_index(tuple(index), half.shape), conductance=ties.conductance / (1 + (index[axis] == 0))
    )
    owner = network.owner[_along(axis, slice(middle, None))].copy()
    even = replace(network, grid=half, conductance=conductance, owner=owner, ties=ties)
    if parity > 0:
        return even
    plane = np.full(half.shape, NOBODY, dtype=owner.dtype)
    plane[_along(axis, 0)] = network.conductors - 1
    return even.absorbing(plane)


def _parts(values: Array, axis: int) -> tuple[Array, Array]:
    """Both halves, each from the mirror plane outwards."""
    middle = values.shape[axis] // 2
    return values[_along(axis, slice(middle, None))], values[_along(axis, slice(middle, None, -1))]


def _folded(values: Array, axis: int, parity: int) -> Array:
    part = (np.add if parity > 0 else np.subtract)(*_parts(values, axis), order="C")
    part /= 2
    return part


class MirroredSolver:
    """Halves the network along each of `axes`."""

    def __init__(self, network: Network, axes: tuple[int, ...]) -> None:
        self.network, self._axis, self._other_axes = network, axes[0], axes[1:]
        self._halves: dict[int, MirroredSolver | ConjugateGradients] = {}
        self._lock = threading.Lock()

    def _solver(self, parity: int) -> "MirroredSolver | ConjugateGradients":
        with self._lock:
            if parity not in self._halves:
                half = _half(self.network, self._axis, parity)
                self._halves[parity] = (
                    MirroredSolver(half, self._other_axes) if self._other_axes else ConjugateGradients(half)
                )
            return self._halves[parity]

    def solve(self, source: Array, u: Array, tolerance: float) -> int:
        axis, iterations, halves, has_guess = self._axis, 0, [], u.any()
        upper, lower = _parts(source, axis)
        is_loaded = (upper != 0) | (lower != 0)  # few nodes are, for a weighting potential
        parities = (1,) if _are_alike(upper[is_loaded], lower[is_loaded]) else (1, -1)
        for parity in parities:
            part = _folded(source, axis, parity)
            part[_along(axis, 0)] /= 2
            halves.append(_folded(u, axis, parity) if has_guess else np.zeros(part.shape))
            iterations = max(iterations, self._solver(parity).solve(part, halves[-1], tolerance / len(parities)))
        for side, join in zip(_parts(u, axis), (np.add, np.subtract), strict=True):
            join(halves[0], halves[1] if len(halves) > 1 else 0.0, out=side)
        return iterations


def mirror_images(network: Network, axes: tuple[int, ...], conductors: list[int]) -> list[dict[int, tuple[int, ...]]]:
    """Groups of conductors that turn into each other, each with the axes to flip to get it from the group's first."""
    if not axes:
        return [{conductor: ()} for conductor in conductors]
    ties, shape = network.ties, network.grid.shape
    order = np.argsort(ties.conductor, kind="stable")
    ends = np.searchsorted(ties.conductor[order], np.arange(network.conductors + 1))
    groups: list[dict[int, tuple[int, ...]]] = []
    expected: dict[bytes, tuple[dict[int, tuple[int, ...]], tuple[int, ...], Array]] = {}

    def footprint(conductor: int, flips: tuple[int, ...]) -> tuple[bytes, Array]:
        """The nodes that are tied to it, and how strongly."""
        own = order[ends[conductor] : ends[conductor + 1]]
        index = np.unravel_index(ties.node[own], shape)
        flipped = tuple(shape[axis] - 1 - each if axis in flips else each for axis, each in enumerate(index))
        nodes, which = np.unique(np.ravel_multi_index(flipped, shape), return_inverse=True)
        return nodes.tobytes(), np.bincount(which, ties.conductance[own])

    for conductor in conductors:
        nodes, strengths = footprint(conductor, ())
        if (known := expected.get(nodes)) and np.allclose(strengths, known[2], rtol=_ALIKE, atol=0):
            known[0][conductor] = known[1]
            continue
        groups.append({conductor: ()})
        for flips in (each for count in range(len(axes)) for each in itertools.combinations(axes, count + 1)):
            nodes, strengths = footprint(conductor, flips)
            expected[nodes] = groups[-1], flips, strengths
    return groups
