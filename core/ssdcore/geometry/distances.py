"""Signed distance to one primitive, negative inside, with its gradient."""

import math

import numpy as np

from ssdcore.geometry.program import (
    BOX,
    DR,
    DZ,
    HIDDEN,
    INVERSE,
    KIND,
    MATRIX,
    NEXT_Z,
    OFFSET,
    PRISM,
    SCALE,
    SIZES,
    SPHERE,
    TORUS,
    WEDGE,
    R,
    Z,
)
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel, uint64

_EDGE_BITS = 2**22 - 1

Slope2 = tuple[float, float, float]
Slope3 = tuple[float, float, float, float]


@inline_kernel
def turned(code: Array, at: int, x: float, y: float, z: float) -> Vector:
    """A direction in the primitive's frame."""
    m = at + MATRIX
    return (
        code[m] * x + code[m + 1] * y + code[m + 2] * z,
        code[m + 3] * x + code[m + 4] * y + code[m + 5] * z,
        code[m + 6] * x + code[m + 7] * y + code[m + 8] * z,
    )


@inline_kernel
def local(code: Array, at: int, x: float, y: float, z: float) -> Vector:
    """A point in the primitive's frame."""
    x, y, z = turned(code, at, x, y, z)
    return x + code[at + OFFSET], y + code[at + OFFSET + 1], z + code[at + OFFSET + 2]


@inline_kernel
def _both(a: float, b: float) -> Slope2:
    """Distance to where two bounds at right angles both hold, and the share of each in its gradient."""
    if a > 0.0 and b > 0.0:
        distance = math.sqrt(a * a + b * b)
        if distance > 0.0:
            return distance, a / distance, b / distance
    return (a, 1.0, 0.0) if a > b else (b, 0.0, 1.0)


@inline_kernel
def _band(value: float, inner: float, outer: float) -> tuple[float, float]:
    """Distance to inner ≤ value ≤ outer, and its sign of slope. An inner radius of 0 is no surface."""
    if inner > 0.0 and inner - value > value - outer:
        return inner - value, -1.0
    return value - outer, 1.0


@inline_kernel
def _polar(code: Array, wedge: int, x: float, y: float) -> tuple[float, float, float, float, float, float]:
    """The radius that counts for a wedge about +x, its direction; the distance to the wedge's side, its direction."""
    r = math.sqrt(x * x + y * y)
    ex, ey = (x / r, y / r) if r > 0.0 else (1.0, 0.0)
    if code[wedge] == 0.0:
        return r, ex, ey, -math.inf, 0.0, 0.0
    cos, sin, flip = code[wedge + 1], code[wedge + 2], math.copysign(1.0, y)
    along, beyond = x * cos + abs(y) * sin, abs(y) * cos - x * sin
    if beyond > 0.0:
        return along, cos, flip * sin, beyond, -sin, flip * cos
    if along > 0.0:
        return r, ex, ey, beyond, -sin, flip * cos
    return r, ex, ey, -r, -ex, -ey


@inline_kernel
def of_edge(code: Array, at: int, column: int, edge: int) -> float:
    return code[uint64(at + SIZES + 2 + column * int(code[at + SIZES + 1])) + uint64(edge)]


@inline_kernel
def _from_edge(code: Array, at: int, edge: int, r: float, z: float) -> tuple[float, float]:
    """The way from the edge's nearest point."""
    pr, pz = r - of_edge(code, at, R, edge), z - of_edge(code, at, Z, edge)
    dr, dz = of_edge(code, at, DR, edge), of_edge(code, at, DZ, edge)
    t = min(1.0, max(0.0, (pr * dr + pz * dz) * of_edge(code, at, INVERSE, edge)))
    return pr - t * dr, pz - t * dz


@inline_kernel
def _polygon(code: Array, at: int, r: float, z: float) -> Slope2:
    edges, best, crossed = int(code[at + SIZES + 1]), (2**63 - 1) & ~_EDGE_BITS, 0
    for edge in range(edges if edges > 1 else 0):
        pr, pz = r - of_edge(code, at, R, edge), z - of_edge(code, at, Z, edge)
        dr, dz, hidden = of_edge(code, at, DR, edge), of_edge(code, at, DZ, edge), of_edge(code, at, HIDDEN, edge)
        is_level = (pz < 0.0) != (z < of_edge(code, at, NEXT_Z, edge))
        crossed += is_level & ((pr * dz < pz * dr) == (dz > 0.0)) & (hidden == 0.0)
        pr, pz = _from_edge(code, at, edge, r, z)
        # Positive floats sort as their bits do. With the edge's number in the last bits, one minimum finds both.
        bits = int(np.float64(pr * pr + pz * pz + hidden).view(np.int64))
        best = min(best, bits & ~_EDGE_BITS | edge)
    edge = best & _EDGE_BITS
    pr, pz = _from_edge(code, at, edge, r, z)
    distance = math.sqrt(pr * pr + pz * pz)
    if crossed & 1 and code[at + SIZES] != 0.0:
        distance = -distance
    if abs(distance) > 1e-10:
        return distance, pr / distance, pz / distance
    inverse_length = math.sqrt(of_edge(code, at, INVERSE, edge))
    return distance, of_edge(code, at, DZ, edge) * inverse_length, -of_edge(code, at, DR, edge) * inverse_length


@inline_kernel
def _tube(code: Array, at: int, r: float, z: float) -> Slope2:
    sizes = at + SIZES
    cos, sin = code[sizes + 3], code[sizes + 4]
    r -= code[sizes]
    radius, ex, ey, side, sx, sy = _polar(code, sizes + 5, r * cos + z * sin, z * cos - r * sin)
    band, sign = _band(radius, code[sizes + 1], code[sizes + 2])
    if radius < 0.0 and code[sizes + 1] == 0.0:
        band, sign = -radius, -1.0
    distance, a, b = _both(band, side)
    gx, gy = a * sign * ex + b * sx, a * sign * ey + b * sy
    return distance, gx * cos - gy * sin, gx * sin + gy * cos


@inline_kernel
def _revolved(code: Array, at: int, x: float, y: float, z: float) -> Slope3:
    r, ex, ey, side, sx, sy = _polar(code, at + WEDGE, x, y)
    flat, gr, gz = _tube(code, at, r, z) if code[at + KIND] == TORUS else _polygon(code, at, r, z)
    distance, a, b = _both(flat, side)
    return distance, a * gr * ex + b * sx, a * gr * ey + b * sy, a * gz


@inline_kernel
def _prism_section(code: Array, at: int, x: float, y: float) -> Slope2:
    half = math.pi / code[at + SIZES]
    facing = (2.0 * math.floor(math.atan2(y, x) / (2.0 * half)) + 1.0) * half
    cos, sin = math.cos(facing), math.sin(facing)
    out, along = x * cos + y * sin, y * cos - x * sin
    inner, outer = code[at + SIZES + 1], code[at + SIZES + 2]
    distance, sign = _band(out, inner * math.cos(half), outer * math.cos(half))
    past = abs(along) - outer * math.sin(half)
    a, b = 1.0, 0.0
    if distance > 0.0 and sign > 0.0:
        distance, a, b = _both(distance, past)
    b *= math.copysign(1.0, along)
    return distance, a * sign * cos - b * sin, a * sign * sin + b * cos


@inline_kernel
def _extruded(code: Array, at: int, x: float, y: float, z: float) -> Slope3:
    if code[at + KIND] == BOX:
        flat, gx, gy = _both(abs(x) - code[at + SIZES], abs(y) - code[at + SIZES + 1])
        gx, gy, half_height = math.copysign(gx, x), math.copysign(gy, y), code[at + SIZES + 2]
    else:
        flat, gx, gy = _prism_section(code, at, x, y)
        half_height = code[at + SIZES + 3]
    distance, a, b = _both(flat, abs(z) - half_height)
    return distance, a * gx, a * gy, math.copysign(b, z)


@inner_kernel
def primitive_distance(code: Array, at: int, x: float, y: float, z: float) -> Slope3:
    """Exact, except for a stretched primitive: then it is too small, and its gradient shorter than 1."""
    x, y, z = local(code, at, x, y, z)
    kind = code[at + KIND]
    if kind == SPHERE:
        radius = math.sqrt(x * x + y * y + z * z)
        distance, sign = _band(radius, code[at + SIZES], code[at + SIZES + 1])
        gx, gy, gz = (sign * x / radius, sign * y / radius, sign * z / radius) if radius > 0.0 else (sign, 0.0, 0.0)
    elif kind == BOX or kind == PRISM:  # noqa: SIM109
        distance, gx, gy, gz = _extruded(code, at, x, y, z)
    else:
        distance, gx, gy, gz = _revolved(code, at, x, y, z)
    m, scale = at + MATRIX, code[at + SCALE]
    return (
        scale * distance,
        scale * (code[m] * gx + code[m + 3] * gy + code[m + 6] * gz),
        scale * (code[m + 1] * gx + code[m + 4] * gy + code[m + 7] * gz),
        scale * (code[m + 2] * gx + code[m + 5] * gy + code[m + 8] * gz),
    )
