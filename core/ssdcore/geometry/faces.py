"""The faces of a program's primitives, and a lower bound on their distance from a block of a grid's cells.

A signed distance speaks of a ball, which says little about a long thin cell. These bounds are gaps along
separating axes, so they are as tight for a thin block as for a cube. Faces that the tree hides count too.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssdcore.geometry.program import (
    BOX,
    CHILDREN,
    DIFFERENCE,
    END,
    HIDDEN,
    KIND,
    MATRIX,
    OFFSET,
    PRISM,
    SCALE,
    SIZES,
    SPHERE,
    TORUS,
    WEDGE,
)
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, inner_kernel

Range = tuple[float, float]
_LINE, _CIRCLE, _SIDE, _OTHER_SIDE, _BOX, _PRISM = range(6)
"""A line or a circle in the r-z plane, turned about z; the two flat sides of a wedge; all faces of a box or a prism."""
_AT, _STRETCH, _FORM, _NUMBERS = range(4)
"""Columns of a face: its primitive's place in the program; the primitive's r over the world's, or 0 unless they share
their z axis; then its form, with four numbers. A line has r, z, dr and dz, and so has the rectangle that holds a side.
A circle has its centre's r and its radius."""


class Block(NamedTuple):
    """A range along each of x, y, z or r, φ, z."""

    first: Range
    second: Range
    third: Range
    cylindrical: bool
    cos: Range
    """At both ends of φ."""
    sin: Range


def _torus_faces(sizes: list[float]) -> list[list[float]]:
    centre, inner, outer, cos, sin, is_cut, half_cos, half_sin = sizes
    faces: list[list[float]] = [[_CIRCLE, centre, radius, 0, 0] for radius in {inner, outer}]
    for flip in (-1, 1) if is_cut else ():
        r, z = cos * half_cos - flip * sin * half_sin, sin * half_cos + flip * cos * half_sin
        faces.append([_LINE, centre + inner * r, inner * z, (outer - inner) * r, (outer - inner) * z])
    return faces


def _faces_of(node: list[float]) -> Iterator[list[float]]:
    kind, sizes = node[KIND], node[SIZES:]
    if kind == BOX:
        yield [_BOX, *sizes, 0]
    elif kind == PRISM:
        sides, *radii, half_height = sizes
        yield from ([_PRISM, sides, r * math.cos(math.pi / sides), half_height, 0] for r in set(radii))
    elif kind == SPHERE:
        yield from ([_CIRCLE, 0, radius, 0, 0] for radius in set(sizes))
    else:
        if kind == TORUS:
            yield from _torus_faces(sizes)
            is_solid, r, z = True, [sizes[0] - sizes[2], sizes[0] + sizes[2]], [-sizes[2], sizes[2]]
        else:
            is_solid, count = bool(sizes[0]), int(sizes[1])
            columns = [sizes[start : start + count] for start in range(2, len(sizes), count)]
            yield from ([_LINE, *edge[:4]] for edge in zip(*columns, strict=True) if not edge[HIDDEN])
            r, z = columns[:2]
        if is_solid and node[WEDGE]:
            yield from ([side, min(r), min(z), max(r) - min(r), max(z) - min(z)] for side in (_SIDE, _OTHER_SIDE))


def list_faces(code: Array) -> Array:
    """A row for each face, for `gap_to_face`."""
    program, faces, at = code.tolist(), [], 0
    while at < len(program):
        if program[at + KIND] <= DIFFERENCE:
            at += CHILDREN
            continue
        node = program[at : int(program[at + END])]
        xx, xy, xz, yx, yy, yz, zx, zy = node[MATRIX : MATRIX + 8]
        faults = xz, yz, zx, zy, *node[OFFSET : OFFSET + 2], xx * yx + xy * yy, math.hypot(xx, xy) - math.hypot(yx, yy)
        stretch = math.hypot(xx, xy) if max(map(abs, faults)) < 1e-11 else 0.0
        faces += [[at, stretch, *face] for face in _faces_of(node)]
        at += len(node)
    return np.array(faces, dtype=float).reshape(-1, _NUMBERS + 4)


@inner_kernel
def _span(code: Array, at: int, block: Block, x: float, y: float, z: float) -> Range:
    """The range in the block of x·X + y·Y + z·Z, where X, Y and Z are the primitive's own coordinates."""
    m, o = at + MATRIX, at + OFFSET
    a, b = x * code[m] + y * code[m + 3] + z * code[m + 6], x * code[m + 1] + y * code[m + 4] + z * code[m + 7]
    c, shift = x * code[m + 2] + y * code[m + 5] + z * code[m + 8], x * code[o] + y * code[o + 1] + z * code[o + 2]
    first, second, third, cylindrical, cos, sin = block
    low, high = shift + min(c * third[0], c * third[1]), shift + max(c * third[0], c * third[1])
    least = most = a
    if cylindrical:
        start, stop, size = a * cos[0] + b * sin[0], a * cos[1] + b * sin[1], math.sqrt(a * a + b * b)
        rises, goes_on_rising, is_wide = b * cos[0] > a * sin[0], b * cos[1] > a * sin[1], second[1] - second[0] > 3.0
        least = -size if is_wide | (goes_on_rising > rises) else min(start, stop)
        most = size if is_wide | (rises > goes_on_rising) else max(start, stop)
    else:
        low, high = low + min(b * second[0], b * second[1]), high + max(b * second[0], b * second[1])
    return low + min(least * first[0], least * first[1]), high + max(most * first[0], most * first[1])


@inline_kernel
def _apart(one: Range, start: float, length: float) -> float:
    """The gap between two ranges; negative if they overlap."""
    return max(one[0] - max(start, start + length), min(start, start + length) - one[1])


@inline_kernel
def _distances(one: Range, other: Range) -> Range:
    """From the origin to a rectangle's nearest and farthest points."""
    x, y = max(max(one[0], -one[1]), 0.0), max(max(other[0], -other[1]), 0.0)
    far_x, far_y = max(-one[0], one[1]), max(-other[0], other[1])
    return math.sqrt(x * x + y * y), math.sqrt(far_x * far_x + far_y * far_y)


@inline_kernel
def gap_to_face(code: Array, face: Array, block: Block) -> float:
    """No point of the block is nearer to the face than this, in mm."""
    at, stretch, form = int(face[_AT]), face[_STRETCH], face[_FORM]
    a, b, c, d = face[_NUMBERS], face[_NUMBERS + 1], face[_NUMBERS + 2], face[_NUMBERS + 3]
    low, high = code[at + MATRIX + 8] * block.third[0], code[at + MATRIX + 8] * block.third[1]
    z = min(low, high) + code[at + OFFSET + 2], max(low, high) + code[at + OFFSET + 2]
    if stretch == 0.0:
        z = _span(code, at, block, 0.0, 0.0, 1.0)
    if form >= _BOX:
        # A convex body's faces are clear of a block that lies beyond one of them, or within all.
        outside, inside = _apart(z, -c, 2.0 * c), c - max(-z[0], z[1])
        for side in range(4 if form == _BOX else int(a)):
            x, y, reach = (1.0 - (side & 2), 0.0, a) if side & 1 else (0.0, 1.0 - (side & 2), b)
            if form == _PRISM:
                x, y, reach = math.cos((2 * side + 1) * math.pi / a), math.sin((2 * side + 1) * math.pi / a), b
            low, high = _span(code, at, block, x, y, 0.0)
            outside, inside = max(outside, low - reach), min(inside, reach - high)
        return code[at + SCALE] * max(outside, inside)
    cos, sin = code[at + WEDGE + 1], code[at + WEDGE + 2]
    if form >= _SIDE:
        flip = 1.0 if form == _SIDE else -1.0
        across, along = _span(code, at, block, -sin, flip * cos, 0.0), _span(code, at, block, cos, flip * sin, 0.0)
        return code[at + SCALE] * max(_apart(across, 0.0, 0.0), max(_apart(along, a, c), _apart(z, b, d)))
    r = stretch * block.first[0], stretch * block.first[1]
    if stretch == 0.0 or not block.cylindrical:
        r = _distances(_span(code, at, block, 1.0, 0.0, 0.0), _span(code, at, block, 0.0, 1.0, 0.0))
    if form == _CIRCLE:
        gap = _apart(_distances((r[0] - a, r[1] - a), z), b, 0.0)
    else:
        off_line = abs((r[0] + r[1] - 2.0 * a) * d - (z[0] + z[1] - 2.0 * b) * c)
        off_line -= (r[1] - r[0]) * abs(d) + (z[1] - z[0]) * abs(c)
        gap = max(max(_apart(r, a, c), _apart(z, b, d)), 0.5 * off_line / math.sqrt(c * c + d * d + 1e-300))
    if code[at + WEDGE] != 0.0:
        one, other = _span(code, at, block, -sin, cos, 0.0)[0], _span(code, at, block, -sin, -cos, 0.0)[0]
        gap = max(gap, max(one, other) if cos >= 0.0 else min(one, other))
    return code[at + SCALE] * gap
