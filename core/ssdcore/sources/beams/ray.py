"""A straight line through a detector, cut into pieces that each lie in one part."""

from dataclasses import dataclass

import numpy as np

from ssdcore.geometry.queries import next_crossing
from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import SURFACE_TOLERANCE, Detector
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import lean_kernel

_GRAZING = 0.01
"""The least cosine with which a dead layer is crossed."""


def axes_across(direction: Array) -> Array:
    """Two unit vectors, as rows, that make a right-handed frame with this unit vector as the third."""
    across = np.cross(direction, np.eye(3)[np.abs(direction).argmin()])
    return np.array([across, np.cross(direction, across)]) / np.linalg.norm(across)


@dataclass(frozen=True, eq=False)
class Ray:
    """Distances are in mm from the start. Piece n lies between `edges` n and n + 1."""

    start: Array
    direction: Array
    edges: Array
    in_crystal: Array
    """Also where a contact or the dead layer takes up the crystal's room."""
    is_active: Array

    @property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @property
    def middles(self) -> Array:
        return self.at((self.edges[:-1] + self.edges[1:]) / 2)

    def at(self, distances: Array) -> Array:
        return self.start + distances[:, None] * self.direction

    def steps(self, count: int, ends: Array | None = None) -> tuple[Array, Array, Array]:
        """About so many even steps through the active pieces: each one's piece, its beginning and its end.

        `ends` are where each piece is left, if that is before its far edge.
        """
        lengths = ((self.edges[1:] if ends is None else ends) - self.edges[:-1]) * self.is_active
        counts = np.ceil(count * lengths / (lengths.sum() or 1.0) - 1e-9).astype(int)
        pieces = np.repeat(np.arange(len(lengths)), counts)
        within, size = np.arange(len(pieces)) - (np.cumsum(counts) - counts)[pieces], lengths[pieces] / counts[pieces]
        return pieces, self.edges[pieces] + within * size, self.edges[pieces] + (within + 1) * size


@lean_kernel
def _next_crossing(code: Array, start: Vector, line: Vector, after: float) -> float:
    return next_crossing(code, start, line, after)


def _merged(edges: Array, kinds: Array) -> tuple[Array, Array]:
    """Without the edges between like pieces, such as those of faces that a union hides."""
    firsts = np.flatnonzero(np.append(True, kinds[1:] != kinds[:-1]))
    return np.append(edges[firsts], edges[-1]), kinds[firsts]


def cast(detector: Detector, start: Array, direction: Array, dead_layer: float, *others: Solid) -> Ray:
    """Up to beyond the crystal. It is also cut at the surfaces of the `others`.

    The `dead_layer` lies under the surface through which it first enters, if it starts outside or on that surface.
    """
    crystal = detector.crystal
    reach = float(np.linalg.norm(start - crystal.bounds.mean(axis=0)) + np.linalg.norm(np.ptp(crystal.bounds, axis=0)))

    def crossings(*solids: Solid) -> Array:
        line, fractions = (tuple(start.tolist()), tuple((reach * direction).tolist())), [0.0]
        for solid in solids:
            fractions.append(0.0)
            while fractions[-1] < 1.0:
                fractions.append(_next_crossing(solid.code, *line, fractions[-1]))
        return reach * np.array(fractions)

    def middles(edges: Array) -> Array:
        return start + (edges[:-1] + edges[1:])[:, None] / 2 * direction

    def tidy(*cuts: Array) -> Array:
        edges = np.unique(np.concatenate([[0.0, reach], *cuts]))
        return edges[np.append(True, np.diff(edges) > 3 * SURFACE_TOLERANCE)]

    def kinds_of(edges: Array) -> Array:
        return crystal.contains(middles(edges), SURFACE_TOLERANCE).astype(int) + detector.contains(middles(edges))

    edges = tidy(crossings(crystal, detector.conductors))
    edges, kinds = _merged(edges, kinds_of(edges))
    live_from = 0.0
    if dead_layer and kinds.any():
        entry = edges[np.argmax(kinds > 0)]
        distance, normal = crystal.distance_and_normal([start + (probe := entry + 10 * SURFACE_TOLERANCE) * direction])
        inward, rest = -float(normal[0] @ direction), dead_layer + distance[0]
        live_from = probe + rest / max(inward, _GRAZING) if entry > 0 or (inward > 0 and rest > 0) else 0.0
    edges = tidy(edges, crossings(*others), np.array([min(live_from, reach)]))
    kinds = kinds_of(edges)
    return Ray(start, direction, edges, kinds > 0, (kinds == 2) & (edges[:-1] + edges[1:] > 2 * live_from))
