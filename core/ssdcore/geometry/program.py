"""A CSG tree as one flat array that the kernels interpret, so that a new detector compiles nothing.

Nodes stand in prefix order. Each starts with its kind, the position just past its subtree, and its bounding box.
A primitive goes on with its owner, the map into its own frame, its φ wedge and its dimensions.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from ssdcore.geometry.outline import joined_bounds, primitive_bounds, profile
from ssdcore.geometry.placement import IDENTITY, Placement
from ssdcore.geometry.shapes import (
    Box,
    Difference,
    Intersection,
    Interval,
    Placed,
    Primitive,
    Prism,
    Shape,
    Sphere,
    Torus,
    Union,
)
from ssdcore.runtime.arrays import Array

UNION, INTERSECTION, DIFFERENCE, REVOLVED, TORUS, SPHERE, BOX, PRISM = range(8)
KIND, END, LOW, HIGH, CHILDREN = 0, 1, 2, 5, 8
OWNER, SCALE, MATRIX, OFFSET, WEDGE, SIZES = 8, 9, 10, 19, 22, 25
R, Z, DR, DZ, NEXT_Z, INVERSE, HIDDEN = range(7)
"""A profile's edges stand in columns, so that loops vectorise: where each starts, how far it goes and where it ends,
1/length², and infinity if it is no part of the surface."""
MAX_DEPTH = 400

ON_SURFACE = 1e-8
"""A point this near a shape, in mm, is in it."""
OVERCUT = 4 * ON_SURFACE
"""What is subtracted is grown by this much, so that faces which coincide leave no film."""

_OPERATIONS: dict[type, int] = {Union: UNION, Intersection: INTERSECTION, Difference: DIFFERENCE}
_BRANCHES = 6
_VECTOR = 16
"""A long profile is filled up with hidden edges to a multiple of this, so that no edge is left to a scalar loop."""


@dataclass
class _Node:
    kind: int
    box: list[float]
    numbers: Sequence[float] = ()
    children: Sequence["_Node"] = ()


def _wedge(span: Interval | None) -> tuple[float, list[float]]:
    """The middle of an angular range, and [whether there is one, the cosine and sine of half its width]."""
    if span is None:
        return 0.0, [0.0, -1.0, 0.0]
    half = (span[1] - span[0]) / 2
    return span[0] + half, [1.0, math.cos(half), math.sin(half)]


def _sizes(shape: Primitive) -> tuple[int, list[float]]:
    if isinstance(shape, Box):
        return BOX, list(shape.half_widths)
    if isinstance(shape, Sphere):
        return SPHERE, list(shape.radii)
    if isinstance(shape, Prism):
        return PRISM, [shape.sides, *shape.radii, shape.height / 2]
    if isinstance(shape, Torus):
        middle, wedge = _wedge(shape.theta)
        return TORUS, [shape.radius, *shape.tube, math.cos(middle), math.sin(middle), *wedge]
    corners, is_solid = profile(shape)
    edges = []
    for (r, z), (r_next, z_next) in pairwise(corners):
        squared = (r_next - r) ** 2 + (z_next - z) ** 2
        hidden = math.inf if is_solid and shape.phi is None and r == r_next == 0 else 0.0
        edges.append((r, z, r_next - r, z_next - z, z_next, 1 / squared if squared else 0.0, hidden))
    if len(edges) > _VECTOR // 2:
        edges += [(r_next, z_next, 0.0, 0.0, z_next, 0.0, math.inf)] * (-len(edges) % _VECTOR)
    return REVOLVED, [float(is_solid), len(edges), *chain.from_iterable(zip(*edges, strict=True))]


def _leaf(shape: Primitive, placement: Placement, owner: int) -> _Node:
    middle, wedge = _wedge(getattr(shape, "phi", None))
    frame = placement @ Placement.rotation("z", middle) if middle else placement
    if frame.matrix == IDENTITY.matrix:
        scale, inverse = 1.0, Placement.translation(*(-value for value in frame.offset))
    else:
        scale, inverse = float(np.linalg.svd(frame.matrix, compute_uv=False)[-1]), frame.inverse()
    kind, sizes = _sizes(shape)
    numbers = [owner, scale, *inverse.matrix[0], *inverse.matrix[1], *inverse.matrix[2], *inverse.offset]
    return _Node(kind, primitive_bounds(shape, placement), numbers + wedge + sizes)


def _union(nodes: list[_Node]) -> _Node:
    """Many parts are grouped by position, so that a query visits few of them."""
    if len(nodes) == 1:
        return nodes[0]
    box = joined_bounds(Union, [node.box for node in nodes])
    if len(nodes) > _BRANCHES:
        centres = np.nan_to_num([[node.box[a] + node.box[a + 3] for a in range(3)] for node in nodes])
        order = np.argsort(centres[:, np.argmax(np.ptp(centres, axis=0))], kind="stable")
        nodes = [_union([nodes[n] for n in half]) for half in np.array_split(order, 2)]
    return _Node(UNION, box, children=nodes)


def _members(shape: Shape, placement: Placement, owner: int) -> Iterator[_Node]:
    """The nodes whose union the shape is."""
    if isinstance(shape, Placed):
        yield from _members(shape.shape, placement @ shape.placement, owner)
    elif isinstance(shape, Union):
        for part in shape.parts:
            yield from _members(part, placement, owner)
    elif isinstance(shape, Intersection | Difference):
        parts = (shape.parts[0], Union(shape.parts[1:])) if isinstance(shape, Difference) else shape.parts
        children = [_union(list(_members(part, placement, owner))) for part in parts]
        box = joined_bounds(type(shape), [child.box for child in children])
        yield _Node(_OPERATIONS[type(shape)], box, children=children)
    else:
        yield _leaf(shape, placement, owner)


def _emit(node: _Node, code: list[float], depth: int) -> None:
    if depth >= MAX_DEPTH:
        raise ValueError(f"A shape is nested more than {MAX_DEPTH} levels deep.")
    start = len(code)
    code += [node.kind, 0, *node.box, *node.numbers]
    for child in node.children:
        _emit(child, code, depth + 1)
    code[start + END] = len(code)


def compile_shapes(shapes: Sequence[Shape]) -> Array:
    """The program of the shapes' union. A primitive's owner is the index of its shape."""
    code: list[float] = []
    _emit(_union([node for owner, shape in enumerate(shapes) for node in _members(shape, IDENTITY, owner)]), code, 0)
    return np.array(code, dtype=np.float64)
