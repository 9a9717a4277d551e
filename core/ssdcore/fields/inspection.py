"""Checks that the grid shows the detector that was described, so that nothing is lost in silence."""

from collections.abc import Iterator

import numpy as np

from ssdcore.fields.depletion.diode import Diode
from ssdcore.fields.evaluation.continuation import grown
from ssdcore.fields.grid.layout import Layout
from ssdcore.fields.grid.scene import Scene, label, to_grid
from ssdcore.fields.levels import Wedge
from ssdcore.geometry.outline import rims
from ssdcore.geometry.queries import NOBODY
from ssdcore.geometry.shapes import primitives
from ssdcore.model.errors import ConfigError, Problem
from ssdcore.runtime.arrays import Array

_DETACHED = 0.1
"""The share of a contact's surface that may face the crystal across a gap without a note."""
_CELLS_A_GAP = 12
"""Between a rim that runs askew and the next conductor. A gap wider than either's radius matters less."""


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def cut_parts(scene: Scene) -> Iterator[Problem]:
    """A doubt for each part that reaches beyond a side of the world, unless it goes on there as its own image."""
    axes = scene.detector.world.axes
    ends = np.array([[side not in ("reflecting", "periodic") for side in (axis.low, axis.high)] for axis in axes])
    if scene.cylindrical:
        ends[0, 0] = ends[1] = False
    limits = np.where(ends, scene.box, (-np.inf, np.inf)) + scene.touch * np.array([-1, 1])
    for part, solid in zip(scene.parts, scene.solids, strict=True):
        farthest = to_grid(np.abs(solid.bounds).max(axis=0), True)[0]
        box = (
            np.array([(0, 0, solid.bounds[0, 2]), (farthest, 0, solid.bounds[1, 2])])
            if scene.cylindrical
            else solid.bounds
        )
        if ((box >= limits[:, 0]) & (box <= limits[:, 1])).all():
            continue
        coordinates = to_grid(solid.surface_points(), scene.cylindrical)
        if ((coordinates < limits[:, 0]) | (coordinates > limits[:, 1])).any():
            where = (
                "lies outside the grid's axes and"
                if scene.clipped(solid) is None
                else "reaches beyond the grid's axes; that piece"
            )
            yield Problem.at(
                part.source, _sentence(f"{label(part)} {where} is left out. Widen the axes to include it.")
            )


def detached_contacts(scene: Scene) -> Iterator[Problem]:
    """A doubt for each contact that lies on the crystal, but of which a large part has come away from it."""
    crystal, random = scene.detector.crystal, np.random.default_rng(0)
    for contact, solid in zip(scene.detector.contacts, scene.solids[1:], strict=False):
        points = scene.clamped(solid.surface_points(400))
        points = points[solid.contains(points, scene.snap)]
        points = points[random.permutation(len(points))[:600]]
        gap, outwards = crystal.distance_and_normal(points)
        touching, is_off = np.count_nonzero(gap <= scene.touch), gap > 3 * scene.touch
        if not touching or is_off.sum() <= _DETACHED * touching:
            continue
        # A face that looks at the crystal across a gap. The back of a thick contact has its own metal in the way.
        points, gap, outwards = points[is_off], gap[is_off], outwards[is_off]
        is_off = np.abs((solid.distance_and_normal(points)[1] * outwards).sum(axis=1)) > 0.9
        is_off &= ~solid.contains(points - 0.5 * gap[:, None] * outwards, scene.snap)
        is_off &= ~np.isfinite(
            solid.first_entry(points - 2 * scene.touch * outwards, points - 0.9 * gap[:, None] * outwards)
        )
        if is_off.sum() > _DETACHED * (touching + is_off.sum()):
            message = (
                f"Much of {contact.label} lies about {np.median(gap[is_off]):.2g} mm off the crystal, so the bias"
                " has to cross that gap. If it should cover the surface, check its dimensions against the crystal's."
            )
            yield Problem.at(contact.source, message)


def touching_conductors(wedge: Wedge) -> tuple[Array, Array]:
    """The nodes of one conductor that are next to a node of another, and the pairs of those conductors."""
    owner, scene = wedge.discretisation.network.owner, wedge.layout.scene
    all_held, nodes, pairs = wedge.discretisation.network.held, [], []
    own = owner.take(all_held)
    for axis in range(3):
        # Across a wedge's seam a conductor goes on under the number of its image.
        wraps = wedge.grid.periodic[axis] and (axis != 1 or wedge.copies == 1)
        held = all_held if owner.shape[axis] > 1 else all_held[:0]
        if not wraps and len(held):
            following = owner.take(held + owner.strides[axis] // owner.itemsize, mode="clip")
            held = held[(following != NOBODY) & (following != own)]
        if not len(held):
            continue
        beyond = list(np.unravel_index(held, owner.shape))
        beyond[axis] += 1
        other = owner.take(np.ravel_multi_index(beyond, owner.shape, "wrap" if wraps else "clip"))
        pair = np.sort(np.column_stack([owner.take(held), other]), axis=1)
        potentials = scene.potentials(scene.detector, scene.detector.bias)[pair]
        # Parts of the surroundings may well be one piece of metal.
        matters = (potentials[:, 0] != potentials[:, 1]) | (pair[:, 1] < len(scene.detector.contacts))
        matters |= np.isin(pair, scene.floating).any(axis=1)
        found = (pair[:, 0] != NOBODY) & (pair[:, 0] != pair[:, 1]) & (pair[:, 1] < scene.wall) & matters
        nodes.append(held[found])
        pairs.append(pair[found])
    if not nodes:
        return all_held[:0], np.empty((0, 2), dtype=int)
    return np.concatenate(nodes), np.unique(np.concatenate(pairs), axis=0)


def _unseen_parts(wedge: Wedge) -> Iterator[Problem]:
    scene, grid, discretisation = wedge.layout.scene, wedge.grid, wedge.discretisation
    metal = discretisation.network.owner != NOBODY
    metal.flat[discretisation.network.ties.node] = True
    metal = grown(grid, metal)
    for part, points in zip(scene.conductors, scene.surface_points[1:], strict=False):
        points = points[np.abs(scene.clamped(points) - points).max(axis=1) < 1e-9]
        coordinates = to_grid(wedge.layout.fold(points, wedge.sector)[0], scene.cylindrical)
        if scene.cylindrical:
            coordinates[:, 1] = grid.ticks[1][0] + (coordinates[:, 1] - grid.ticks[1][0] + 1e-9) % (2 * np.pi)
        nodes = (np.searchsorted(grid.ticks[a], coordinates[:, a]).clip(max=grid.shape[a] - 1) for a in range(3))
        if len(points) and metal[tuple(nodes)].mean() < 0.9:
            message = (
                f"{part.label} is too thin for the grid, which would lose much of it."
                " Make it thicker, line it up with the grid's axes, or use a finer quality."
            )
            yield Problem.at(part.source, _sentence(message))


def _thick_charged_sheets(scene: Scene) -> Iterator[Problem]:
    for part, solid, points in zip(scene.parts, scene.solids, scene.surface_points, strict=True):
        if getattr(part, "surface_charge", 0.0):
            under = points - scene.snap * solid.distance_and_normal(points)[1]
            if (solid.distance(under) < -scene.snap / 2).any():
                message = f"{label(part)} has a surface charge but is no sheet. Flatten it, or use a charge density."
                yield Problem.at(part.source, _sentence(message))


def _askew_rims(layout: Layout) -> Iterator[Problem]:
    """Ticks can crowd only towards a rim that keeps to one coordinate. Elsewhere its singular field is cut short."""
    scene = layout.scene
    if layout.symmetry.dimensions < 3:
        return
    for index, contact in enumerate(scene.detector.contacts, start=1):
        lines = [placement.apply(line) for shape, placement in primitives(contact.shape) for line in rims(shape)]
        lines = [line for line in lines if np.ptp(to_grid(line, scene.cylindrical), axis=0).min() > 1e-6]
        if not lines:
            continue
        points = np.concatenate(lines)
        at = to_grid(layout.fold(points, layout.smallest)[0], scene.cylindrical)
        straight = (0, 2) if scene.cylindrical else range(3)
        cells = np.max([np.interp(at[:, a], layout.ticks[a][1:], np.diff(layout.ticks[a])) for a in straight], axis=0)
        for other in (n for n in range(1, 1 + scene.wall) if n != index):
            narrow = min(np.ptp(scene.solids[n].bounds, axis=0).max() for n in (index, other)) / 2
            if (scene.solids[other].distance(points) < np.minimum(_CELLS_A_GAP * cells, narrow)).any():
                message = (
                    f"The rim of {contact.label} runs askew to the grid, close to {label(scene.parts[other])}, so"
                    " results may be off by several percent. Line the detector up with the axes, or ask for the error"
                    " estimate."
                )
                yield Problem.at(contact.source, message)
                return


def inspect_grid(diode: Diode) -> Iterator[Problem]:
    """Yields doubts, and raises `ConfigError` for what would make the results wrong."""
    wedge, scene = diode.wedge, diode.level.scene
    faults = [*_unseen_parts(wedge), *_thick_charged_sheets(scene)]
    for first, second in touching_conductors(wedge)[1].tolist():
        one, other = scene.conductors[first], scene.conductors[second]
        both = _sentence(f"{one.label} and {other.label} touch, or the gap between them is too narrow for the grid.")
        if one.potential == other.potential and one.potential is not None:
            yield Problem.at(other.source, f"{both} The capacitance between them comes out too small.")
        else:
            faults.append(Problem.at(other.source, f"{both} Widen the gap, or make them one part."))
    if faults:
        raise ConfigError(faults)
    yield from _askew_rims(wedge.layout)
    volume = wedge.discretisation.volume
    if (idle := volume[wedge.discretisation.in_crystal & ~diode.doping.live].sum()) > 1e-4 * volume.sum():
        yield Problem(
            f"{idle * wedge.copies / 1000:.3g} cm³ of the crystal touch only one potential, so no bias depletes them."
            " They are taken as neutral, and left out of the active volume and the depletion voltage."
        )
