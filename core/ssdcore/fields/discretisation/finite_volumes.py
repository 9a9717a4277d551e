"""Finite volumes: from a scene and a grid to a network, with what else is known of each node.

Gauss's law is integrated over the box around each node. An edge that meets a conductor is shortened to the meeting
point, which keeps the matrix symmetric and the solution of second order: Gibou et al., J. Comput. Phys. 176 (2002) 205.
"""

from dataclasses import dataclass

import numpy as np

from ssdcore.fields.discretisation.cut_edges import (
    CONDUCTOR,
    FRACTION,
    INVERSE_LENGTH,
    LAYERED,
    SQUARENESS,
    TURN,
    gather_volume,
    measure_nodes,
    plain_nodes,
    whole_edges,
)
from ssdcore.fields.discretisation.materials import SURFACE, Matter, classify_cells, classify_nodes
from ssdcore.fields.discretisation.network import Network, Ties, joined
from ssdcore.fields.discretisation.survey import BORDER, NEAR, mark_cells
from ssdcore.fields.grid.scene import CRYSTAL, MEDIUM, Scene
from ssdcore.fields.grid.tensor_grid import RESISTANCE, SHARE, TICKS, TURN_SHARE, Grid, measures
from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.monitor import checkpoint
from ssdcore.runtime.threads import in_ranges

_PIECE, _ASKING = 100_000, 100
"""A thread takes the work of so many plain nodes at once. Asking the shapes about a node is so many times the work."""


@dataclass(frozen=True, eq=False)
class Discretisation:
    """A scene on one grid."""

    network: Network
    region: Array
    in_crystal: Array
    """The free nodes in the semiconductor."""
    on_surface: Array
    """The nodes that lie on a dielectric's or a conductor's surface."""
    bare: Array
    """The nodes at a surface of the crystal that no conductor covers."""
    volume: Array
    """float32, like the conductances: the crystal, in mm³, that each node's charge stands for."""
    tie_volume: Array
    """The rest of the crystal: the half of each tie that lies next to its conductor."""
    rows: Array
    """Each node's row in `cuts`: −1 if no conductor is near, and 0 if one is near but cuts none of its edges."""
    cuts: Array
    insulator_volumes: dict[int, Array]
    """Like `volume`, by region, for the passives that hold a charge."""

    @property
    def grid(self) -> Grid:
        return self.network.grid


def matter_of(scene: Scene) -> Matter:
    """What the kernels need of a scene."""
    conductors = scene.detector.conductors.code
    return Matter(scene.dielectrics.code, conductors, scene.permittivities, scene.touch, scene.snap)


def _spread(work: int, kernel: object, length: int, *arguments: object) -> None:
    """`work` counts plain nodes."""

    def piece(start: int, stop: int) -> None:
        checkpoint()
        kernel(start, stop, *arguments)  # type: ignore[operator]

    in_ranges(piece, length, pieces=min(64, 1 + work // _PIECE))


def _factors(grid: Grid) -> Array:
    """As `cut_edges` describes them."""
    factors = np.zeros((INVERSE_LENGTH + 3, 1 + max(grid.shape)))
    for row, axis in enumerate((0, 1, 2, 0)):
        cells, first = len(grid.ticks[axis]) - 1, TURN_SHARE if row == TURN and grid.cylindrical else SHARE
        factors[row, :cells] = grid.frame[axis, first, :cells]
        factors[row, 1 : cells + 1] += grid.frame[axis, first + 1, :cells]
        if grid.periodic[axis]:
            factors[row, 0] += factors[row, cells]
        if grid.shape[axis] > 1:
            factors[INVERSE_LENGTH + axis, :cells] = 1 / grid.frame[axis, RESISTANCE, :cells]
    return factors


def indices_of(mask: Array) -> Array:
    """As `np.argwhere`, which is slow in several dimensions."""
    return np.column_stack(np.unravel_index(np.flatnonzero(mask), mask.shape))


def cut_ways(rows: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """For each edge that meets a conductor: its node's three indices, its row in `cuts`, and its way."""
    row, way = np.nonzero(cuts[:, :, CONDUCTOR] != NOBODY)
    return indices_of(rows > 0)[row - 1], row, way


def _cut_ties(
    grid: Grid, factors: Array, index: Array, way: Array, cut: Array, section: Array, volume: Array
) -> tuple[Ties, Array]:
    """The ties and their volumes. A cut node's `volume` is changed to make a parabola exact at the conductor."""
    axis, above, each = way >> 1, (way & 1).astype(bool), np.arange(len(way))
    node = np.ravel_multi_index(tuple(index.T), grid.shape)
    along = index[each, axis]
    cell = np.where(above, along, (along - 1) % np.array(grid.shape)[axis])
    low, high = grid.frame[axis, TICKS, cell], grid.frame[axis, TICKS, cell + 1]
    length = cut[:, FRACTION] * (high - low)
    low, high = np.where(above, low, np.maximum(high - length, low)), np.where(above, low + length, high)
    radial = grid.cylindrical & (axis == 0)
    part = measures(low, high, False)
    part[:, radial] = measures(low[radial], high[radial], True)
    own, other = np.where(above, part[1], part[2]), np.where(above, part[2], part[1])

    shares = factors[np.arange(3), index]
    whole = shares.prod(axis=1)
    area = whole / shares[each, axis]
    section = np.where(cut[:, LAYERED] > 0, cut[:, LAYERED] * area, section)
    weight = cut[:, SQUARENESS] * area * volume.take(node) / whole
    change = weight * (own - grid.frame[axis, SHARE + ~above, cell])
    np.add.at(volume.reshape(-1), node, change.astype(np.float32))
    volume.put(node, np.maximum(volume.take(node), 0.0))
    return Ties(node, axis, cut[:, CONDUCTOR].astype(np.int64), section / part[0]), weight * other


def _open_ties(scene: Scene, grid: Grid, slots: Array, sections: Array) -> list[Ties]:
    """At `decaying` sides the potential falls as 1/coordinate, at open ones as 1/distance from the detector."""
    ties, centre = [], scene.centre
    for axis, sides in enumerate(grid.sides):
        for side, kind in enumerate(sides):
            if kind not in ("open", "decaying"):
                continue
            ranges = [np.arange(n) if a != axis else np.array([side * (n - 1)]) for a, n in enumerate(grid.shape)]
            node = np.ravel_multi_index(np.ix_(*ranges), grid.shape).ravel()
            section = sections[slots.take(node), 2 * axis + 1 - side].astype(float)
            edge = grid.ticks[axis][-side]
            if kind == "open":
                falling = abs(edge - centre[axis]) / ((grid.points(node) - centre) ** 2).sum(axis=1)
            else:
                falling = 1 / max(abs(edge), 1e-9 * scene.size)
            strength = section * falling * (edge if grid.cylindrical and axis == 0 else 1.0)
            ties.append(
                Ties(node, np.full(len(node), axis), np.full(len(node), scene.far), strength).picked(section > 0)
            )
    return ties


def _flag_sides(scene: Scene, grid: Grid, within: Array, owner: Array, region: Array, flags: Array) -> None:
    """Grounds the walls. Marks the nodes where the box cuts a part off, and those that get a tie to open space."""
    for axis, sides in enumerate(grid.sides):
        owners, regions, flagged = (np.moveaxis(each, axis, 0) for each in (owner, region, flags))
        for side, kind in enumerate(sides):
            if within[axis, side] != side * grid.shape[axis]:
                end = within[axis, side] - side
                flagged[end] |= ((owners[end] != NOBODY) | (regions[end] != MEDIUM)) * np.uint8(BORDER)
            if kind != "closed":
                flagged[-side] |= BORDER
            if kind == "fixed":
                walls = [(owners[-side], flagged[-side], flagged[-2 if side else 1])]
                walls += [(owner[0], flags[0], flags[1])] if grid.cylindrical and axis == 1 else []
                for wall, own, beside in walls:
                    own[wall == NOBODY] |= SURFACE | BORDER
                    wall[wall == NOBODY] = scene.wall
                    beside |= NEAR


def _nodes_within_box(grid: Grid) -> Array:
    """For each axis, the first of them and the one past the last."""
    ends = grid.box + np.array([-1e-9, 1e-9])
    return np.array([np.searchsorted(nodes, limits) for nodes, limits in zip(grid.nodes, ends, strict=True)])


def discretise(scene: Scene, grid: Grid) -> Discretisation:
    """Finds the material at each node and in each cell, and cuts the edges at the conductors."""
    matter, shape, frame, factors = matter_of(scene), grid.shape, grid.frame, _factors(grid)
    marks, within = mark_cells(scene, grid), _nodes_within_box(grid)
    owner, region = np.full(shape, NOBODY, dtype=np.int32), np.full(shape, MEDIUM, dtype=np.int32)
    flags, cell_region = np.zeros(shape, dtype=np.uint8), np.full(marks.shape, MEDIUM, dtype=np.int32)
    _spread(
        grid.size + _ASKING * int(np.count_nonzero(marks)) // 2,
        classify_nodes,
        shape[0],
        frame,
        matter,
        within,
        marks,
        owner,
        region,
        flags,
        cell_region,
    )
    classify_cells(frame, np.flatnonzero(marks >= BORDER), region, flags, cell_region)
    _flag_sides(scene, grid, within, owner, region, flags)

    marked = np.flatnonzero(flags & (NEAR | BORDER) > 0)
    nodes, is_free = np.column_stack(np.unravel_index(marked, shape)), owner.take(marked) == NOBODY
    is_near = is_free & (flags.take(marked) & NEAR > 0)
    near, rows = np.flatnonzero(is_near), np.where(is_near, np.cumsum(is_near), -1)
    conductance, cuts = np.empty((3, *shape), dtype=np.float32), np.zeros((1 + len(near), 6, 4))
    cuts[:, :, CONDUCTOR] = NOBODY

    def measure(target: int) -> tuple[Array, Array, Array]:
        sections, volume, bare = np.zeros((len(nodes), 6)), np.empty(shape, np.float32), np.empty(shape, bool)
        _spread(
            grid.size // 4,
            plain_nodes,
            shape[0],
            factors,
            scene.permittivities,
            owner,
            region,
            target,
            conductance,
            volume,
            bare,
        )
        found = frame, matter, marks, cell_region, owner, region, nodes, rows
        _spread(_ASKING * len(nodes), measure_nodes, len(nodes), *found, target, sections, cuts, volume, bare)
        return sections, volume, bare

    charged = [n + 1 for n, part in enumerate(scene.insulators) if part.charge_density is not None]
    insulator_volumes = {target: measure(target)[1] for target in charged}
    sections, volume, bare = measure(CRYSTAL)

    slots, is_open = np.full(shape, -1, dtype=np.int32), np.repeat(is_free, 6).reshape(-1, 6)
    slots.put(marked, np.arange(len(marked)))
    row, way = np.divmod(np.flatnonzero(cuts[:, :, CONDUCTOR] != NOBODY), 6)
    slot = near[row - 1]
    is_open[slot, way] = False
    whole_edges(frame, factors, nodes, slots, sections, is_open, conductance)

    in_crystal = (region == CRYSTAL) & (volume > 0)
    cut_ties, tie_volume = _cut_ties(grid, factors, nodes[slot], way, cuts[row, way], sections[slot, way], volume)
    ties = joined([cut_ties, *_open_ties(scene, grid, slots, sections)])
    gather_volume(frame, nodes, conductance, in_crystal, volume, bare)
    if grid.has_pole:
        in_crystal[0], bare[0] = in_crystal[0].any(axis=0), bare[0].any(axis=0)
    network = Network(grid, conductance, owner, ties, np.zeros((scene.far + 1,) * 2), scene.floating)
    tie_volume = np.append(tie_volume, np.zeros(len(ties.node) - len(tie_volume))) * in_crystal.take(ties.node)

    # Only the rows of nodes that have a cut are kept.
    is_kept = np.bincount(row, minlength=len(cuts)) > 0
    slots.put(marked, np.where(is_near, (np.cumsum(is_kept) * is_kept)[rows], -1))
    is_kept[0] = True
    on_surface, volume = flags & SURFACE > 0, grid.share_pole(volume)
    return Discretisation(
        network, region, in_crystal, on_surface, bare, volume, tie_volume, slots, cuts[is_kept], insulator_volumes
    )
