"""The network that a small signal sees: neutral crystal conducts, however thin it is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from ssdcore.fields.depletion.active_volume import tie_fractions
from ssdcore.fields.depletion.diode import Diode, State
from ssdcore.fields.discretisation.connectivity import connected_parts
from ssdcore.fields.discretisation.network import Network
from ssdcore.fields.levels import Wedge
from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array

_NEUTRAL = 0.01
"""A node with less of its volume depleted is part of a conductor."""
_SHORTED, _SHORTED_POCKET = 1e-5, 2e-3
"""What counts as depleted in a region that is no conductor of its own: one that joins several contacts, and so can
have no one weighting potential, and a small pocket."""
_FLOATING_POCKETS, _SMALL_POCKET = 3, 1e-4
"""So many of the largest pockets are floating conductors, at the cost of a solve each, if they fill more than this
share of the crystal."""


class Regions(NamedTuple):
    """The connected neutral regions."""

    labels: Array
    """Flat; −1 elsewhere."""
    number: int
    touches: Array
    """Rows of a region and a conductor that it joins."""

    @property
    def shorted(self) -> set[int]:
        """The conductors that a region joins to another."""
        touched = np.bincount(self.touches[:, 0], minlength=self.number)
        return set(self.touches[touched[self.touches[:, 0]] > 1, 1].tolist())


def _regions(wedge: Wedge, held: Array, values: Array, potentials: Array) -> Regions:
    labels, count = connected_parts(wedge.links, held)
    node, _, conductor, _ = wedge.outlets
    level = np.abs(values.take(node) - potentials[conductor]) <= 1e-6 * max(np.abs(potentials).max(), 1.0)
    touches = np.unique(np.column_stack([labels[node], conductor])[level & (labels[node] >= 0)], axis=0)
    return Regions(labels, count, touches)


def _mended(regions: Regions, wedge: Wedge, values: Array, potentials: Array, resolution: Array) -> Regions:
    """A pocket belongs to the nearest attached region if the barrier between them is too low for the grid to show."""
    labels, count, touches = regions
    if not 0 < len(np.unique(touches[:, 0])) < count:
        return regions
    nodes, blur, merged = np.flatnonzero(labels >= 0), np.zeros(count), np.arange(count)
    np.maximum.at(blur, labels[nodes], resolution.take(nodes))
    is_attached = np.isin(labels[nodes], touches[:, 0])
    attached, loose = nodes[is_attached], nodes[~is_attached]
    for volts in np.unique(potentials[touches[:, 1]]):
        near = loose[np.abs(values.take(loose) - volts) <= blur[labels[loose]]]
        if len(near):
            hosts = attached[np.isin(labels[attached], touches[potentials[touches[:, 1]] == volts, 0])]
            distance, host = scipy.spatial.KDTree(wedge.grid.points(hosts)).query(wedge.grid.points(near))
            nearest_last = np.argsort(-distance, kind="stable")
            merged[labels[near[nearest_last]]] = labels[hosts[host[nearest_last]]]
    return regions._replace(labels=np.append(merged, -1)[labels])


def _film_nodes(wedge: Wedge, held: Array, fraction: Array, values: Array, potentials: Array) -> tuple[Array, Array]:
    """The partly neutral nodes that are the middle of a film, and the depleted share of their cell on each of the six
    sides. Across a film, no neighbour is more neutral; at the edge of a thick region, the one behind is.
    """
    network, nodes = wedge.discretisation.network, np.flatnonzero((held != 0) & (fraction >= _NEUTRAL))
    index, own, kind = np.unravel_index(nodes, held.shape), fraction.take(nodes), held.take(nodes)
    flux, beside = np.zeros((3, 2, len(nodes))), np.ones((3, 2, len(nodes)))
    for axis, side in np.ndindex(3, 2):
        moved = [each + (2 * side - 1) * (a == axis) for a, each in enumerate(index)]
        other = np.ravel_multi_index(moved, held.shape, mode="wrap")
        g = network.conductance[axis].take(nodes if side else other)
        flux[axis, side] = np.maximum(g * kind * (values.take(other) - values.take(nodes)), 0.0)
        beside[axis, side] = np.where(g > 0, fraction.take(other), 1.0)
    across, each = flux.sum(axis=1).argmax(axis=0), np.arange(len(nodes))
    ties = wedge.outlets
    is_level = np.abs(values.take(ties.node) - potentials[ties.conductor]) <= 1e-6 * max(np.abs(potentials).max(), 1.0)
    is_film = (beside[across, :, each].min(axis=1) >= own) & ~np.isin(nodes, ties.node[is_level])
    shares = own * flux / (flux.sum(axis=1, keepdims=True) + 1e-300)
    shares *= np.where(wedge.discretisation.bare.take(nodes), 0.5, 1.0)
    return nodes[is_film], shares[:, :, is_film]


def shorted_conductors(diode: Diode, state: State) -> set[int]:
    """Those that neutral crystal joins to another."""
    if state.held is None:
        return set()
    found: set[int] = set()
    for wedge in dict.fromkeys(map(diode.level.wedge, diode.level.originals)):
        arrays = state.held, state.solution.values
        held, values = (wedge.layout.unfold(array, diode.wedge.sector, wedge.sector) for array in arrays)
        found |= _regions(wedge, held, values, state.solution.potentials).shorted
    return found


def small_signal_network(diode: Diode, state: State, wedge: Wedge) -> tuple[Network, set[int]]:
    """The network with each edge cut down to its depleted length; and the conductors that neutral crystal joins.

    This follows the edge of a region within a cell, so that capacitances change smoothly with the bias.
    """
    network, inside = wedge.discretisation.network, wedge.discretisation.in_crystal
    if state.held is None or state.fraction is None:
        return network, set()
    held, fraction, values, density, resolution = (
        wedge.layout.unfold(array, diode.wedge.sector, wedge.sector)
        for array in (state.held, state.fraction, state.solution.values, diode.doping.density, diode.resolution)
    )
    potentials = state.solution.potentials
    regions = _mended(_regions(wedge, held, values, potentials), wedge, values, potentials, resolution)
    film, sides = _film_nodes(wedge, held, fraction, values, potentials)
    neutral = np.concatenate([np.flatnonzero(fraction < _NEUTRAL), film])
    touched = np.bincount(regions.touches[:, 0], minlength=regions.number)
    volume = np.bincount(regions.labels[neutral], wedge.discretisation.volume.take(neutral), regions.number)
    floats = np.flatnonzero((touched == 0) & (volume > _SMALL_POCKET * wedge.discretisation.volume.sum()))
    floats = floats[np.argsort(-volume[floats], kind="stable")][:_FLOATING_POCKETS]
    conductor = np.full(regions.number, NOBODY, dtype=np.int32)
    conductor[regions.touches[:, 0]] = regions.touches[:, 1]
    conductor[touched > 1] = NOBODY
    conductor[floats] = added = network.conductors + np.arange(len(floats))
    owner = np.full(held.shape, NOBODY, dtype=np.int32)
    owner.reshape(-1)[neutral] = conductor[regions.labels[neutral]]

    least = np.where(touched == 0, _SHORTED_POCKET, _SHORTED)[regions.labels[neutral]]
    length = fraction.copy()
    length.reshape(-1)[neutral] = least
    conductance = network.conductance.copy()
    for axis in (axis for axis in range(3) if held.shape[axis] > 1):
        below, above = length / 2, length / 2
        below.flat[film] += sides[axis, 0]
        above.flat[film] += sides[axis, 1]
        conductance[axis] /= np.where(inside & np.roll(inside, -1, axis), above + np.roll(below, -1, axis), 1.0)
    length.flat[film] = fraction.take(film)
    tie_length = (length.take(network.ties.node) + tie_fractions(wedge, density, held, values, potentials)) / 2
    ties = network.ties._replace(conductance=network.ties.conductance / np.where(wedge.is_outlet, tie_length, 1.0))
    network = replace(network, conductance=conductance, ties=ties).absorbing(owner, len(floats), tuple(added.tolist()))
    return network, regions.shorted
