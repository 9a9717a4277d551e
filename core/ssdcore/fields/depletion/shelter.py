"""The crystal that the bias hardly reaches: where wings, brims and lips lie.

The bias depletes the body through field lines that run from contact to contact inside the crystal. Those through a
wing leave by a bare surface, so the wing sees only the weak field that the surroundings let in.
"""

from enum import IntEnum
from functools import partial

import numpy as np
import scipy

from ssdcore.fields.depletion.diode import Diode
from ssdcore.fields.discretisation.connectivity import IN_CRYSTAL, offset
from ssdcore.fields.discretisation.doping import weighted_quantile
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import lean_kernel

BESIDE_BARE, LEAKS = 1, 2
"""Where the bias's field is weak: next to a bare surface; and where its lines leave the crystal."""
_BESIDE = 0.4
"""Against the crystal's smallest extent."""
_WEAK, _SHIELDED = 0.5, 0.02
"""Against the median of the bias's field in the body: in a bare wing, and in one that a contact wraps."""
_NARROW = 1 / 3
"""A wrapped wing lies this near its contact, against the crystal's greatest depth."""
_FEW_PAIRS = 1e7


class Shelter(IntEnum):
    """What a depletion voltage leaves out."""

    NONE = 0
    BARE = 1
    WRAPPED = 2
    """Also thin parts that a contact covers on both sides, and shields from the bias."""


@lean_kernel
def _trace(links: Array, g: Array, w: Array, order: Array, from_contacts: Array, share: Array) -> None:
    """The share of the flux into each node that has come from a conductor without leaving the crystal.

    `order` lists the crystal's nodes by falling potential `w`. This is upwind transport along the field lines.
    """
    _, n1, n2 = links.shape
    flat = links.reshape(links.size)
    for node in order:
        index, strides = (node // (n1 * n2), node // n2 % n1, node % n2), (n1 * n2, n2, 1)
        inside, total = from_contacts[node], from_contacts[node]
        for way in range(6):
            axis = way >> 1
            if links.shape[axis] == 1:
                continue
            other = node + offset(index[axis], links.shape[axis], strides[axis], 2 * (way & 1) - 1)
            flux = g[axis, node if way & 1 else other] * max(w[other] - w[node], 0.0)
            total += flux
            inside += flux * share[other] if flat[other] & IN_CRYSTAL else 0.0
        share[node] = inside / total if total > 0.0 else 1.0


def _stays_inside(diode: Diode, nodes: Array) -> Array:
    """For each of the crystal's nodes, the share of the bias's field lines through it that never leave the crystal."""
    network, (values, potentials) = diode.wedge.discretisation.network, diode.per_volt
    ties, rising = network.ties, nodes[np.argsort(values.take(nodes))]
    flux = ties.conductance * (potentials[ties.conductor] - values.take(ties.node))
    links, edges = diode.wedge.links, network.conductance.reshape(3, -1)

    def follow(sign: float) -> Array:
        share, entering = np.zeros(values.size), np.bincount(ties.node, np.maximum(sign * flux, 0.0), values.size)
        _trace(links, edges, sign * values.ravel(), np.ascontiguousarray(rising[:: -int(sign)]), entering, share)
        return share.take(nodes)

    return np.multiply(*diode.wedge.run([partial(follow, 1.0), partial(follow, -1.0)]))


def lie_in_the_body(diode: Diode, nodes: Array) -> bool:
    """True if a coarser grid already shows beyond doubt that the field lines through these nodes stay inside."""
    if (coarser := diode.coarser) is None:
        return False
    crystal, grid = np.flatnonzero(coarser.wedge.discretisation.in_crystal), coarser.wedge.grid
    share = np.zeros(grid.shape)
    share.flat[crystal] = _stays_inside(coarser, crystal)
    # Only the ticks of these nodes need values.
    index = np.unravel_index(nodes, diode.wedge.grid.shape)
    ticks, rows = zip(*(np.unique(each, return_inverse=True) for each in index), strict=True)
    places = tuple(along[chosen] for along, chosen in zip(diode.wedge.grid.nodes, ticks, strict=True))
    return bool((grid.interpolated(share, places)[rows] > 0.9).all())


def _is_within(points: Array, others: Array, reach: float) -> Array:
    """Whether each point has one of the others this near. Few pairs take less time than importing SciPy's tree."""
    if len(points) * len(others) > _FEW_PAIRS:
        return scipy.spatial.KDTree(others).query(points, distance_upper_bound=reach)[0] < reach
    points, others = points - others[0], others - others[0]
    squares, blocks = np.square(others).sum(axis=1), np.array_split(points, len(points) * len(others) // 2**15 + 1)
    least = np.concatenate([(squares - 2 * block @ others.T).min(axis=1) for block in blocks])
    return least + np.square(points).sum(axis=1) < reach**2


def sheltered_nodes(diode: Diode, shelter: Shelter, wanted: Array | None = None) -> Array:
    """int8 over the grid: `LEAKS`, `BESIDE_BARE` or 0. It follows from the geometry, whatever the bias.

    If only some nodes are `wanted`, the others' values may be wrong.
    """
    discretisation = diode.wedge.discretisation
    found, nodes = np.zeros(discretisation.grid.shape, dtype=np.int8), np.flatnonzero(discretisation.in_crystal)
    if shelter == Shelter.NONE or not len(nodes):
        return found
    leaks, volume = _stays_inside(diode, nodes) < 0.5, discretisation.volume.take(nodes)
    field = np.linalg.norm(diode.per_volt_gradient.reshape(-1, 3).take(nodes, axis=0), axis=1)
    # Weighted by the field as well, so that wide wings do not set the measure by which they are judged.
    usual = weighted_quantile(field, volume * field * ~leaks, 0.5)
    is_weak, grid = field < _WEAK * usual, discretisation.grid
    if len(bare := np.flatnonzero(discretisation.bare & discretisation.in_crystal)):
        weak, reach = nodes[is_weak & ~leaks], _BESIDE * np.ptp(diode.level.scene.detector.crystal.bounds, axis=0).min()
        weak = weak if wanted is None else np.intersect1d(weak, wanted)
        found.flat[weak[_is_within(grid.points(weak), grid.points(bare), reach)]] = BESIDE_BARE
    found.flat[nodes[is_weak & leaks]] = LEAKS
    if shelter == Shelter.WRAPPED:
        depth = diode.level.scene.detector.conductors.distance(discretisation.grid.points(nodes))
        kinds = diode.doping.carriers.take(nodes)
        is_usual_type = kinds == np.sign(kinds @ volume)
        found.flat[nodes[is_usual_type & (field < _SHIELDED * usual) & (depth < _NARROW * depth.max())]] = LEAKS
    return found
