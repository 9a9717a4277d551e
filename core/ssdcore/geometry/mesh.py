"""Triangle meshes of shapes, and their outlines in a plane. They are for pictures: physics uses the exact shapes."""

import math
from itertools import pairwise

import numpy as np
from manifold3d import CrossSection, Manifold, OpType

from ssdcore.geometry.outline import profile
from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import (
    Box,
    Cone,
    Difference,
    Intersection,
    Interval,
    Placed,
    Polycone,
    Primitive,
    Prism,
    Shape,
    Sphere,
    Torus,
    Union,
    primitives,
)
from ssdcore.runtime.arrays import Array

_OVERCUT = 0.02
"""What is subtracted grows by this share of a sheet's thickness, so that faces which coincide leave no film."""


def _widened(span: Interval, least: float, grow: float) -> Interval:
    extra = max(0.0, (least - (span[1] - span[0])) / 2) + grow
    return span[0] - extra, span[1] + extra


def _polygon(corners: Array) -> CrossSection:
    return CrossSection([np.ascontiguousarray(corners, dtype=np.float64)])


def _fan(radius: float, span: Interval, steps: int) -> Array:
    angles = np.linspace(*span, steps + 1)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _sector(radius: float, span: Interval, least: float, grow: float) -> CrossSection:
    """A slice of pie that reaches well beyond `radius`; a strip of width `least` if the angle has no width."""
    edges = _fan(2 * radius, span, 1)
    if (span[1] - span[0]) * radius < least:
        return _ribbon(np.array([[0.0, 0.0], edges.mean(axis=0)]), least + 2 * grow)
    pie = _polygon(np.vstack([[0.0, 0.0], _fan(2 * radius, span, 8)]))
    return pie + _ribbon(np.array([edges[0], [0.0, 0.0], edges[1]]), 2 * grow) if grow else pie


def _ribbon(line: Array, width: float) -> CrossSection:
    """A line with a width. It ends where the line does, so that the gap between two contacts stays true."""
    pieces = [CrossSection.circle(width / 2, 8).translate(tuple(corner)) for corner in line[1:-1]]
    for start, stop in pairwise(line):
        if length := math.dist(start, stop):
            side = np.array([start[1] - stop[1], stop[0] - start[0]]) * width / 2 / length
            pieces.append(_polygon(np.array([start - side, stop - side, stop + side, start + side])))
    return CrossSection.batch_boolean(pieces, OpType.Add)


def _ring(radii: Interval, sides: int) -> CrossSection:
    corners = _fan(1.0, (0.0, math.tau), sides)[:-1]
    return _polygon(radii[1] * corners) - _polygon(radii[0] * corners) if radii[0] > 0 else _polygon(radii[1] * corners)


def _mean_thickness(shape: Primitive) -> float:
    if isinstance(shape, Box):
        return 2 * min(shape.half_widths)
    if isinstance(shape, Cone | Polycone):
        corners, is_solid = profile(shape)
        perimeter = sum(math.dist(*edge) for edge in pairwise(corners))
        return 2 * _polygon(np.array(corners[:-1])).area() / perimeter if is_solid else 0.0
    low, high = shape.tube if isinstance(shape, Torus) else shape.radii
    return min(high - low, getattr(shape, "height", math.inf))


def _meridian(shape: Cone | Polycone | Sphere | Torus, least: float, grow: float, facets: int) -> CrossSection:
    """The area in the r-z plane that is turned about z."""
    arc_sides = 4 * max(6, min(facets, 192) // 8)
    if isinstance(shape, Sphere):
        return _ring(_widened(shape.radii, least, grow), 2 * arc_sides)
    if isinstance(shape, Torus):
        tube = _widened(shape.tube, least, grow)
        ring = _ring(tube, arc_sides)
        return (ring ^ _sector(tube[1], shape.theta, least, grow) if shape.theta else ring).translate((shape.radius, 0))
    corners, is_solid = profile(shape)
    line = np.array(corners)
    area = _polygon(line[:-1]) if is_solid else CrossSection()
    if _mean_thickness(shape) < least:
        area += _ribbon(line, least)
    return area.offset(grow) if grow else area


def _primitive(shape: Primitive, least: float, grow: float, facets: int) -> Manifold:
    if isinstance(shape, Box):
        return Manifold.cube(tuple(max(2 * half, least) + 2 * grow for half in shape.half_widths), True)
    if isinstance(shape, Prism):
        height = max(shape.height, least) + 2 * grow
        ring = _ring(_widened(shape.radii, least, grow), shape.sides)
        return ring.extrude(height).translate((0, 0, -height / 2))
    meridian = _meridian(shape, least, grow, facets)
    body = meridian.revolve(facets)
    if isinstance(shape, Sphere) or shape.phi is None or meridian.is_empty():
        return body
    # Cutting a wedge from the whole keeps its facets in step with those of the shapes it lies on.
    _, bottom, radius, top = meridian.bounds()
    return body ^ _sector(radius, shape.phi, least, grow).extrude(top - bottom + 2).translate((0, 0, bottom - 1))


def _affine(placement: Placement) -> Array:
    return np.column_stack([placement.matrix, placement.offset])


def _body(shape: Shape, least: float, grow: float, facets: int) -> Manifold:
    if isinstance(shape, Placed):
        scale = abs(np.linalg.det(shape.placement.matrix)) ** (1 / 3)
        return _body(shape.shape, least / scale, grow / scale, facets).transform(_affine(shape.placement))
    if isinstance(shape, Union | Intersection):
        operation = OpType.Add if isinstance(shape, Union) else OpType.Intersect
        return Manifold.batch_boolean([_body(part, least, grow, facets) for part in shape.parts], operation)
    if isinstance(shape, Difference):
        # A cut that ends on a sheet has to go through the thickness that the sheet was given.
        has_sheet = any(_mean_thickness(primitive) < least for primitive, _ in primitives(shape.parts[0]))
        overcut = grow + least * (_OVERCUT + (0.5 if has_sheet else 0.0))
        return _body(shape.parts[0], least, grow, facets) - _body(Union(shape.parts[1:]), least, overcut, facets)
    return _primitive(shape, least, grow, facets)


def body(shape: Shape, sheet_thickness: float, facets: int = 96, grow: float = 0.0) -> Manifold:
    """A closed mesh with `facets` to a full turn. Sheets get a thickness, and all faces move out by `grow` (mm)."""
    return _body(shape, sheet_thickness, grow, facets)


def triangles(solid: Manifold) -> tuple[Array, Array]:
    """The (n, 3) vertices, and the (m, 3) indices of each triangle's corners."""
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, dtype=np.int64)


def section(solid: Manifold, frame: Placement) -> list[Array]:
    """Closed (n, 2) loops where the x-y plane of `frame` cuts the solid, in that frame's coordinates."""
    loops = solid.transform(_affine(frame.inverse())).slice(0.0).to_polygons()
    return [np.vstack([loop, loop[:1]]) for loop in loops]
