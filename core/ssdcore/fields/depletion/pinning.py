"""The linear problem that is left when some nodes are pinned to given potentials: one step of an active-set method."""

from dataclasses import replace

import numpy as np

from ssdcore.fields.discretisation.connectivity import offset
from ssdcore.fields.discretisation.network import Network, Ties, joined
from ssdcore.fields.solvers.system import Solution, System
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import kernel


@kernel
def _cut_edges(shape: tuple[int, ...], is_pinned: Array, nodes: Array, g: Array) -> tuple[Array, Array]:
    """Clears the pinned nodes' edges in `g`. Returns (free node, axis, pinned node) and the conductance of each edge
    that led to a free node.
    """
    strides, count = (shape[1] * shape[2], shape[2], 1), 0
    ends, strengths = np.empty((3, 6 * len(nodes)), np.int64), np.empty(6 * len(nodes))
    for node in nodes:
        index = node // strides[0], node // shape[2] % shape[1], node % shape[2]
        for way in range(6):
            axis = way >> 1
            other = node + offset(index[axis], shape[axis], strides[axis], 2 * (way & 1) - 1)
            lower = node if way & 1 else other
            if g[axis, lower] > 0.0 and not is_pinned[other]:
                ends[0, count], ends[1, count], ends[2, count], strengths[count] = other, axis, node, g[axis, lower]
                count += 1
            g[axis, lower] = 0.0
    return ends[:, :count], strengths[:count]


class PinnedSystem:
    """The pinned nodes act as part of the last conductor, which is at 0 V. Their own potentials enter as charges on
    their neighbours, so any number of separate levels costs the same.
    """

    def __init__(self, network: Network, nodes: Array, method: str) -> None:
        self.nodes, ground = nodes, network.conductors - 1
        is_pinned, conductance = np.zeros(network.grid.size, dtype=bool), network.conductance.copy()
        is_pinned[nodes] = True
        ends, self._strength = _cut_edges(network.grid.shape, is_pinned, nodes, conductance.reshape(3, -1))
        self._free, axis, self._pinned = ends
        gone = is_pinned[network.ties.node]
        self._lost = network.ties.picked(gone)
        direct, owner = network.direct.copy(), network.owner.copy()
        to_ground = np.bincount(self._lost.conductor, self._lost.conductance, network.conductors)
        direct[ground] += to_ground
        direct[:, ground] += to_ground
        owner.reshape(-1)[nodes] = ground
        ties = joined([network.ties.picked(~gone), Ties(self._free, axis, np.full(len(axis), ground), self._strength)])
        self._system = System(replace(network, conductance=conductance, owner=owner, ties=ties, direct=direct), method)

    def solve(self, potentials: Array, charge: Array | None, start: Array, tolerance: float) -> Solution:
        """`start` holds the pinned nodes' potentials, and a guess for the others. `tolerance` is in volts."""
        source = np.bincount(self._free, self._strength * start.take(self._pinned), start.size).reshape(start.shape)
        induced = np.bincount(
            self._lost.conductor, self._lost.conductance * start.take(self._lost.node), len(potentials)
        )
        solution = self._system.solve_to(
            tolerance, potentials, source if charge is None else source + charge, start, induced
        )
        solution.values.reshape(-1)[self.nodes] = start.take(self.nodes)
        return solution
