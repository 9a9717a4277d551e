"""The potential with neutral regions, as an obstacle problem.

Holes keep the potential from falling below the level at which they would spill towards a contact. Of all potentials
that leave them no pit, the true one is the lowest, so it is unique. For electrons all signs are turned.

For a fixed bound this is a convex obstacle problem with an M-matrix. The primal-dual active set method solves it
(Hintermüller et al., SIAM J. Optim. 13 (2002) 865): nodes on the bound are pinned, and freed where they would need a
negative density of carriers. The bound itself is the flooded level of the result. The search has two stages, and
neither can cycle:

1. Newton steps move the bound and the active set together. Each cuts the misplaced charge or the active set by a
   fixed factor, or else uses up one of a few tries.
2. Should the tries run out, the bound only rises. Nodes are only freed until none lacks carriers; then pits are filled
   to their saddles, and the depth from which a pit counts doubles.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssdcore.fields.depletion.flooding import deplete_ahead, flood
from ssdcore.fields.depletion.pinning import PinnedSystem
from ssdcore.fields.depletion.pockets import Floods, Parts, Pockets
from ssdcore.fields.discretisation.connectivity import connected_parts
from ssdcore.fields.discretisation.network import Network, Ties
from ssdcore.fields.solvers.stencil import defect
from ssdcore.fields.solvers.system import TOLERANCE, Solution
from ssdcore.runtime.arrays import Array

_LEEWAY, _LEEWAY_GROWTH, _TRIES = 1e-3, 3.0, 5
"""The share of a node's impurities that may be misplaced; each try that is used up widens it."""
_PROGRESS, _SHRINKING = 0.7, 0.98
_NEGLIGIBLE = 1e3
"""Times the tolerance: the share of the neutral nodes' worth of charge that may stay misplaced."""
_THIN = 10.0
"""A cell is thin if its own charge moves its potential by less than so many times the slack."""
_CLOSINGS = 2
"""Slits that open again after so many closings are real."""
_LOOSEST = 1e-4
"""The linear solver's tolerance while the active set is still moving."""


class Settled(NamedTuple):
    """The solution of the obstacle problem."""

    solution: Solution
    held: Array
    """int8: the kind of carrier that fills a node, or 0."""
    mobile: Array
    """The size of their charge there."""
    is_rough: bool = False
    """The second stage gave it, and left pockets that may be too full."""


class _Faults(NamedTuple):
    """What keeps a step's result from being the solution."""

    lacking: Array
    """Pinned nodes that would need a negative density of carriers."""
    sunken: Array
    """Nodes below their bound, and pockets above their saddle."""
    bounds: Array
    """The potential that each of those should have."""
    amount: float
    """All the charge that is misplaced, in nodes' worth of impurities."""


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A doped network, ready to be solved for any potentials of its conductors."""

    network: Network
    links: Array
    outlets: Ties
    """The ties through which carriers can leave the crystal."""
    charge: Array
    """Of the impurities, when all are ionised."""
    fixed_charge: Array
    carriers: Array
    bare: Array
    method: str

    @cached_property
    def _kinds(self) -> list[int]:
        return [kind for kind in (1, -1) if (self.carriers == kind).any()]

    @cached_property
    def _all_charge(self) -> Array:
        return self.charge + self.fixed_charge

    @cached_property
    def _size(self) -> Array:
        return np.abs(self.charge)

    def _floods(self, solution: Solution) -> Floods:
        floods = {}
        for kind in self._kinds:
            levels = kind * solution.potentials[self.outlets.conductor]
            order = np.argsort(levels, kind="stable")
            floods[kind] = np.full(solution.values.size, np.inf), np.empty(solution.values.size, dtype=np.int64)
            flood(self.links, kind * solution.values.ravel(), self.outlets.node[order], levels[order], *floods[kind])
        return floods

    def _level_parts(self, u: Array, held: Array, potentials: Array, slack: float) -> Parts:
        """Gives each connected part one potential in `u`: that of most of its nodes, or of a contact it drains into."""
        (labels, count), nodes = connected_parts(self.links, held), np.flatnonzero(held != 0)
        kinds, outlet = np.zeros(count), np.full(count + 1, np.inf)
        own, signs = labels.take(nodes), held.take(nodes)
        kinds[own], sizes, heights = signs, np.bincount(own, minlength=count), signs * u.take(nodes)
        in_order = np.sort(heights) if count == 1 else heights[np.lexsort((heights, own))]
        median = in_order[np.cumsum(sizes) - (sizes + 1) // 2]
        touching = self.outlets.node
        np.minimum.at(outlet, labels[touching], held.take(touching) * potentials[self.outlets.conductor])
        floats = outlet[:-1] > median + slack
        u.reshape(-1)[nodes] = (kinds * np.where(floats, median, outlet[:-1])).take(own)
        return Parts(labels, nodes, kinds, floats)

    def _mobile(self, solution: Solution, held: Array) -> Array:
        network, left = self.network, np.empty(held.shape)
        source = network.source(solution.potentials, self._all_charge)
        defect(0, len(left), network.conductance, network.grounding, solution.values, source, left)
        return -held * network.grid.share_pole(left)

    def _without_specks(self, sunken: Array, held: Array) -> Array:
        """Which of these nodes count. The steps of a slanted bare surface make pits that cover no crystal."""
        if not self.bare.take(sunken).any():
            return np.ones(len(sunken), dtype=bool)
        wet = held.copy()
        wet.flat[sunken] = self.carriers.take(sunken)
        (labels, count), nodes = connected_parts(self.links, wet), np.flatnonzero(wet)
        return np.bincount(labels[nodes], ~self.bare.take(nodes) | (held.take(nodes) != 0), count)[labels[sunken]] > 0

    def _faults(self, settled: Settled, floods: Floods, leeway: float, slack: float) -> _Faults:
        u, held, mobile = settled.solution.values, settled.held, settled.mobile
        stiffness, size = self.network.diagonal.ravel(), self._size.ravel()
        lacking = np.flatnonzero(mobile.ravel() < -leeway * size)
        lacking = lacking[-mobile.take(lacking) > 0.1 * slack * stiffness[lacking]]
        sunken, bounds = [np.empty(0, dtype=np.int64)], [np.empty(0)]
        for kind, (fill, _) in floods.items():
            depth = fill - kind * u.ravel()
            nodes = np.flatnonzero((depth > slack) & (depth < np.inf))
            nodes = nodes[
                (self.carriers.take(nodes) == kind) & (depth[nodes] * stiffness[nodes] > leeway * size[nodes])
            ]
            sunken.append(nodes)
            bounds.append(kind * fill[nodes])
        nodes, levels = np.concatenate(sunken), np.concatenate(bounds)
        counts = self._without_specks(nodes, held)
        nodes, levels = nodes[counts], levels[counts]
        needed = self._in_nodes(np.abs(levels - u.take(nodes)) * stiffness[nodes], nodes)
        return _Faults(lacking, nodes, levels, needed + self._in_nodes(-mobile.take(lacking), lacking))

    def _close_slits(self, u: Array, held: Array, floods: Floods, slack: float) -> bool:
        """Pins rows of cells that are too thin to sink noticeably, where they cut into a neutral region."""
        is_thin = self._size < _THIN * slack * self.network.diagonal
        wet, nodes = held.copy(), np.flatnonzero(is_thin & (held == 0))
        for kind, (fill, _) in floods.items():
            depth = fill[nodes] - kind * u.take(nodes)
            wet.flat[nodes[(depth > 0) & (depth <= slack) & (self.carriers.take(nodes) == kind)]] = kind
        if not len(nodes := nodes[wet.take(nodes) != 0]):
            return False
        labels = connected_parts(self.links, wet)[0]
        nodes = nodes[np.isin(labels[nodes], labels[held.ravel() != 0])]
        for kind, (fill, _) in floods.items():
            own = nodes[wet.take(nodes) == kind]
            self._filled(u, held, _Faults(own[:0], own, kind * fill[own], 0.0))
        return len(nodes) > 0

    def _in_nodes(self, charges: Array, nodes: Array) -> float:
        """Each counts as the share of its node's impurities that it is, and as a few nodes at the most."""
        return float(np.minimum(charges / (np.abs(self.charge.take(nodes)) + 1e-300), 10.0).sum())

    def _freed(self, settled: Settled, lacking: Array, boldness: float) -> Array:
        """The active set without the nodes that lack carriers, nor those behind them that the lack would deplete."""
        held = settled.held.copy()
        held.flat[lacking] = 0
        if boldness and len(lacking):
            waiting = np.concatenate([lacking, np.empty(np.count_nonzero(held), dtype=np.int64)])
            spare = np.where(held, np.maximum(settled.mobile, 0.0), settled.mobile * boldness).ravel()
            edges = self.network.conductance.reshape(3, -1)
            deplete_ahead(self.links, edges, held.ravel(), spare, waiting, len(lacking))
        if self.network.grid.has_pole:
            held[0] *= held[0].all(axis=0)
        return held

    def _filled(self, u: Array, held: Array, faults: _Faults) -> None:
        u.flat[faults.sunken], held.flat[faults.sunken] = faults.bounds, self.carriers.take(faults.sunken)
        if self.network.grid.has_pole:
            nodes = np.flatnonzero(held[0].any(axis=0))
            first = (held[0] != 0).argmax(axis=0)[nodes]
            u[0, :, nodes], held[0, :, nodes] = u[0, first, nodes, None], held[0, first, nodes, None]

    def settle(self, potentials: Array, guess: Array, held: Array, tolerance: float = TOLERANCE) -> Settled:
        """`guess` and `held` only say where to start. `tolerance` is a share of the largest potential."""
        scale = max(float(np.abs(potentials).max()), 1.0)
        slack, accuracy = 10 * tolerance * scale, max(tolerance, _LOOSEST) * scale
        u, held = guess.copy(), np.where(held == self.carriers, held, 0).astype(np.int8)
        leeway, tries, least, system = _LEEWAY, _TRIES, np.inf, None
        responses: list[Solution] = []
        pinned, is_closed, closings = 0, False, _CLOSINGS
        while tries:
            parts = self._level_parts(u, held, potentials, slack)
            if system is None or not np.array_equal(system.nodes, parts.nodes):
                system = PinnedSystem(self.network, parts.nodes, self.method)
            pockets, solution = Pockets(self.links, parts), system.solve(potentials, self._all_charge, u, accuracy)
            solution, floods, responses = pockets.levelled(system, solution, self._floods, slack, responses)
            settled = Settled(solution, held, self._mobile(solution, held))
            faults, gaps = self._faults(settled, floods, leeway, slack), pockets.exits(solution.values, floods).gap
            excess = np.abs(gaps) * self.network.diagonal.take(pockets.sample)
            overfull = (pockets.kinds * gaps < -slack) & (excess > leeway * np.abs(self.charge.take(pockets.sample)))
            misplaced = faults.amount + self._in_nodes(excess[overfull], pockets.sample[overfull])
            if least < np.inf and misplaced <= _NEGLIGIBLE * tolerance * len(parts.nodes):
                misplaced = 0.0
            is_exact = accuracy <= tolerance * scale
            if not misplaced and is_exact and is_closed:
                return settled
            change = float(np.abs(solution.values - u).max())
            accuracy = max(tolerance * scale, min(accuracy, 1e-3 * change) if misplaced else 0.0)
            if misplaced > _PROGRESS * least and len(parts.nodes) >= _SHRINKING * pinned:
                leeway, tries = leeway * _LEEWAY_GROWTH, tries - 1
            least, pinned = min(least, misplaced or least), len(parts.nodes)
            if not misplaced:
                u, is_closed = solution.values, True
                if closings and self._close_slits(u, held, floods, slack):
                    closings -= 1
                elif is_exact:
                    return settled
                continue
            is_closed = False
            u, held = solution.values, self._freed(settled, faults.lacking, 0.9 * (tries / _TRIES) ** 2)
            u.flat[pockets.nodes] += (overfull * gaps)[pockets.index]
            stays = (held.take(faults.sunken) != 0) | (settled.held.take(faults.sunken) == 0)
            self._filled(u, held, faults._replace(sunken=faults.sunken[stays], bounds=faults.bounds[stays]))
        return self._raise_bound(potentials, u, held, leeway, tolerance * scale)

    def _raise_bound(self, potentials: Array, u: Array, held: Array, leeway: float, accuracy: float) -> Settled:
        """The second stage."""
        slack = 10 * accuracy
        self._level_parts(u, held, potentials, slack)
        while True:
            system = PinnedSystem(self.network, np.flatnonzero(held), self.method)
            solution = system.solve(potentials, self._all_charge, u, accuracy)
            settled = Settled(solution, held, self._mobile(solution, held))
            u, faults = solution.values, self._faults(settled, self._floods(solution), leeway, slack)
            if len(faults.lacking):
                held = self._freed(settled, faults.lacking, 0.0)
            elif len(faults.sunken):
                self._filled(u, held, faults)
                leeway, slack = 2 * leeway, 2 * slack
            else:
                floats = self._level_parts(u.copy(), held, potentials, slack).floats
                return settled._replace(is_rough=bool(floats.any()))
