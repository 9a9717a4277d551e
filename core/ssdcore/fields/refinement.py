"""Choosing the grid: from the geometry, then from what a coarse solve shows."""

import math
from functools import partial

import numpy as np

from ssdcore.fields.depletion.diode import Diode
from ssdcore.fields.depletion.pits import last_pits, rest_bias
from ssdcore.fields.depletion.polarity import easier_polarity
from ssdcore.fields.discretisation.doping import steep_edges
from ssdcore.fields.grid.features import geometric_spacing
from ssdcore.fields.grid.layout import Layout
from ssdcore.fields.grid.quality import cell_scale
from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.spacing import Spacing
from ssdcore.fields.grid.symmetry import Symmetry
from ssdcore.fields.inspection import touching_conductors
from ssdcore.fields.levels import GridLevel
from ssdcore.fields.memory import refuse_if_too_large, solves_of
from ssdcore.fields.solvers.hierarchy import folded
from ssdcore.fields.solvers.system import Solution
from ssdcore.model.detector import Detector
from ssdcore.model.lithium import LithiumLayer
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.monitor import report

_PILOT = 2.5
"""The cells of a pilot solve, against those at `normal` quality."""
_PASSES = 3
_WORK = 15
"""With more solves than this, as for many strips, each gets fewer nodes."""


def _affordable_scale(spacing: Spacing) -> float:
    """1, or as much more as it takes to keep `normal` quality within its number of nodes."""
    scale = 1.0
    for _ in range(8):
        sizes = solves_of(spacing.layout(scale))
        excess = max(max(sizes), sum(sizes) / _WORK) / spacing.resolution.nodes
        if excess <= 1 or scale >= 4:
            break
        scale = min(4.0, scale * 1.02 * excess ** (1 / max(1, len(spacing.active))))
    return scale


def _cells(pilot: Diode, axis: int) -> tuple[Array, Array]:
    """The widths of the cells below and above each node."""
    grid = pilot.wedge.grid
    widths = np.diff(grid.ticks[axis])
    widths = np.concatenate([widths[-1:] if grid.periodic[axis] else widths[:1], widths, widths[-1:]])
    return widths[: grid.shape[axis]], widths[1 : grid.shape[axis] + 1]


def _curvature_sizes(pilot: Diode, solutions: list[Solution], axis: int, tolerance: float) -> Array:
    """At each tick, the cell size at which interpolation loses the tolerated share of the energy of any field."""
    network, (below, above) = pilot.wedge.discretisation.network, _cells(pilot, axis)
    shape = folded(network.grid.shape, axis)
    g = network.conductance[axis].reshape(shape).astype(float)
    g_below = np.roll(g, 1, 1)
    weights = 2.0 * ((g > 0) & (g_below > 0)) / (g * above[:, None] ** 2 + g_below * below[:, None] ** 2 + 1e-300)
    worst = np.zeros(len(below))
    for solution in solutions:
        if (energy := float(network.charges(*solution) @ solution.potentials)) > 0:
            u = solution.values.reshape(shape)
            flux = g * (np.roll(u, -1, 1) - u)
            flux -= np.roll(flux, 1, 1)
            worst = np.maximum(worst, np.einsum("ijk,ijk->j", flux * flux, weights) / energy)
    with np.errstate(divide="ignore"):
        return np.cbrt(6 * tolerance * (below + above) / worst)


def _fields_to_resolve(spacing: Spacing, pilot: Diode) -> list[Solution]:
    system, others = pilot.wedge.system(), [n for n in range(len(pilot.detector.contacts)) if n not in pilot.biased]
    # Both sides of the bias count alike, so that the grid does not depend on which of them is grounded.
    groups = [] if system.has_only(len(pilot.detector.contacts)) else [others]
    # Between neighbours at one potential the bias leaves no field, but their weighting potentials have one.
    if len(spacing.active) == 2 and not any(map(spacing.is_angle, spacing.active)):
        groups += [side[::2] for side in (others, pilot.biased) if len(side) > 1]
    return pilot.wedge.run([pilot.per_volt_alone, *(partial(system.solve, system.unit(*each)) for each in groups)])


def _refine_round_pocket(spacing: Spacing, pilot: Diode, nodes: Array, scale: float) -> None:
    """The bias's weak field there depends on all the way from the contact."""
    grid, detector = pilot.wedge.grid, spacing.scene.detector
    for node in nodes:
        point, index = grid.points(node[None]), np.unravel_index(node, grid.shape)
        reach = float(detector.conductors.distance(point)[0])
        if -detector.crystal.distance(point)[0] < reach / 2:  # beside a bare surface, as in a wing
            continue
        for axis in (axis for axis in spacing.active if not spacing.is_angle(axis)):
            at, present = float(grid.nodes[axis][index[axis]]), float(_cells(pilot, axis)[0][index[axis]]) / scale
            spacing.add_zones(axis, at - reach, at + reach, max(reach / spacing.resolution.across_pocket, present / 3))


def _refine(spacing: Spacing, pilot: Diode, scale: float, first: bool) -> float:
    """Adds the pilot's wishes, and returns by what factor they cut a cell at the most."""
    grid, discretisation = pilot.wedge.grid, pilot.wedge.discretisation
    marked = [(touching_conductors(pilot.wedge)[0], 4.0)]
    if first and not pilot.has_layer:  # the last pit sets the depletion voltage
        last = last_pits(pilot.pits, easier_polarity(pilot), rest_bias(pilot.detector))[1][:1]
        marked.append((last, 3.0))
        _refine_round_pocket(spacing, pilot, last, scale)
    solutions, deepest = _fields_to_resolve(spacing, pilot), 1.0
    for axis in spacing.active:
        below, above = _cells(pilot, axis)
        present = (below + above) / 2 / scale
        sizes = np.maximum(_curvature_sizes(pilot, solutions, axis, spacing.resolution.tolerance), present / 4)
        deepest = max(deepest, float((present / sizes).max()))
        if first and not isinstance(pilot.detector.semiconductor.impurity, LithiumLayer):
            steep = steep_edges(grid, pilot.doping.density, discretisation.in_crystal, axis)
            for nodes in (steep, np.roll(steep, 1, axis)):
                marked_ticks = np.moveaxis(nodes, axis, 0).any(axis=(1, 2))
                sizes = np.where(marked_ticks, np.minimum(sizes, present / 4), sizes)
        for nodes, factor in marked:
            ticks = np.unravel_index(nodes, grid.shape)[axis]
            sizes[ticks] = np.minimum(sizes[ticks], present[ticks] / factor)
        finer = sizes < 0.9 * present
        at = grid.nodes[axis][finer]
        spacing.add_zones(axis, at - below[finer] / 2, at + above[finer] / 2, sizes[finer])
    return deepest


def choose_layout(detector: Detector, scene: Scene, symmetry: Symmetry, quality: str) -> tuple[Layout, float]:
    """Also by what factor its cells had to be made larger, to keep the number of nodes in bounds."""
    spacing = geometric_spacing(scene, symmetry)
    wanted = cell_scale(quality, symmetry.dimensions)
    scale = _affordable_scale(spacing)
    refuse_if_too_large(spacing.layout(scale * wanted), quality)
    for attempt in range(_PASSES):
        report(attempt / _PASSES, "Refining the grid")
        coarse = scale * _PILOT * math.sqrt(max(wanted, 1.0))
        pilot = Diode(GridLevel(spacing.layout(coarse), "multigrid"), detector)
        deepest = _refine(spacing, pilot, coarse, first=attempt == 0)
        scale = _affordable_scale(spacing)
        if deepest < 3:
            break
    layout = spacing.layout(scale * wanted)
    refuse_if_too_large(layout, quality)
    return layout, scale
