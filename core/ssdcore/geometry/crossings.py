"""Where a line p + t·d may cross the surface of one primitive.

Each function returns the least such t between `after` and `best`, or else `best`. A t that proves to be no
crossing does no harm, since the whole tree is asked about each; a missed one would.
"""

import math

from ssdcore.geometry.distances import local, of_edge, turned
from ssdcore.geometry.program import BOX, DR, DZ, HIDDEN, KIND, PRISM, SIZES, SPHERE, TORUS, WEDGE, R, Z
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import LANES, Lanes, at_least, at_most, each, load

_SLACK, _NEAR = 1e-7, 1e-4


@inline_kernel
def _plane(height: float, slope: float, after: float, best: float) -> float:
    t = -height / slope
    return t if after < t < best else best


@inline_kernel
def _roots(a: float, half_b: float, c: float) -> tuple[float, float]:
    """Of a·t² + 2·half_b·t + c; NaN or infinite where there is none."""
    discriminant = half_b * half_b - a * c
    if discriminant < -1e-12 * half_b * half_b:
        return math.nan, math.nan
    q = -half_b - math.copysign(math.sqrt(max(discriminant, 0.0)), half_b)
    return q / a, c / q


@inline_kernel
def _radius(p: Vector, d: Vector, t: float) -> float:
    return math.sqrt((p[0] + t * d[0]) ** 2 + (p[1] + t * d[1]) ** 2)


@inner_kernel
def _turned_edge(p: Vector, d: Vector, r: float, z: float, dr: float, dz: float, after: float, best: float) -> float:
    """The cone that an edge of a profile sweeps, and the planes through its ends."""
    z_first, z_last = p[2] + after * d[2] - z, p[2] + best * d[2] - z
    if min(z_first, z_last) > max(dz, 0.0) + _SLACK or max(z_first, z_last) < min(dz, 0.0) - _SLACK:
        return best
    for end in (0.0, dz):
        t = (z + end - p[2]) / d[2]
        if after < t < best and abs(_radius(p, d, t) - r - 0.5 * dr) <= 0.5 * abs(dr) + _SLACK:
            best = t
    a, half_b, c = d[0] * d[0] + d[1] * d[1], p[0] * d[0] + p[1] * d[1], p[0] * p[0] + p[1] * p[1]
    if abs(dz) <= 1e-9 * abs(dr) or dz == 0.0:
        # A line in the plane of a flat ring meets it at its rims.
        for rim in (r, r + dr):
            for t in _roots(a, half_b, c - rim * rim):
                if after < t < best and abs(p[2] + t * d[2] - z) <= _SLACK:
                    best = t
        return best
    start, growth = r + dr / dz * (p[2] - z), dr / dz * d[2]
    for t in _roots(a - growth * growth, half_b - start * growth, c - start * start):
        if math.isfinite(t) and dr != 0.0:
            # Squaring loses digits on a shallow cone; a Newton step wins them back.
            radius = _radius(p, d, t)
            step = (radius - start - growth * t) / ((half_b + a * t) / radius - growth)
            if abs(step) < 1e-4:
                t -= step
        if after < t < best and abs(p[2] + t * d[2] - z - 0.5 * dz) <= 0.5 * abs(dz) + _SLACK:
            best = t
    return best


@inline_kernel
def _tube_gap(p: Vector, d: Vector, t: float, centre: float, radius: float) -> float:
    return math.sqrt((_radius(p, d, t) - centre) ** 2 + (p[2] + t * d[2]) ** 2) - radius


@inner_kernel
def _tube(p: Vector, d: Vector, centre: float, radius: float, after: float, best: float) -> float:
    """Steps no farther than the surface is away, then bisects."""
    length = math.sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2])
    low, gap = after, _tube_gap(p, d, after, centre, radius)
    while low < best:
        high = min(best, low + max(abs(gap), 0.001 * radius) / length)
        next_gap = _tube_gap(p, d, high, centre, radius)
        if (next_gap > 0.0) != (gap > 0.0):
            while (high - low) * length > 1e-11 and low < 0.5 * (low + high) < high:
                middle = 0.5 * (low + high)
                if (_tube_gap(p, d, middle, centre, radius) > 0.0) == (gap > 0.0):
                    low = middle
                else:
                    high = middle
            return high
        low, gap = high, next_gap
    return best


@inline_kernel
def _torus(code: Array, sizes: int, p: Vector, d: Vector, after: float, best: float) -> float:
    centre, inner, outer = code[sizes], code[sizes + 1], code[sizes + 2]
    for radius in (inner, outer):
        if radius > 0.0:
            best = _tube(p, d, centre, radius, after, best)
    if code[sizes + 5] != 0.0:
        for flip in (-1.0, 1.0):
            cos = code[sizes + 3] * code[sizes + 6] - flip * code[sizes + 4] * code[sizes + 7]
            sin = code[sizes + 4] * code[sizes + 6] + flip * code[sizes + 3] * code[sizes + 7]
            wall = outer - inner
            best = _turned_edge(p, d, centre + inner * cos, inner * sin, wall * cos, wall * sin, after, best)
    return best


@inline_kernel
def _overlaps(start: Lanes, way: Lanes, low: float, high: float) -> Lanes:
    return (at_most(start + way, start) < high + _NEAR) & (at_least(start + way, start) > low - _NEAR)


@inline_kernel
def _edge(code: Array, at: int, edge: int, p: Vector, d: Vector, after: float, best: float) -> float:
    if of_edge(code, at, HIDDEN, edge) != 0.0:
        return best
    r, z = of_edge(code, at, R, edge), of_edge(code, at, Z, edge)
    return _turned_edge(p, d, r, z, of_edge(code, at, DR, edge), of_edge(code, at, DZ, edge), after, best)


@inline_kernel
def _profile(code: Array, at: int, p: Vector, d: Vector, after: float, best: float) -> float:
    """Of a long profile, only the edges are tried whose ranges of r and z overlap the segment's."""
    edges, first = int(code[at + SIZES + 1]), at + SIZES + 2
    if edges % LANES:
        for edge in range(edges):
            best = _edge(code, at, edge, p, d, after, best)
        return best
    ends, outer = (p[2] + after * d[2], p[2] + best * d[2]), max(_radius(p, d, after), _radius(p, d, best))
    inner = outer - (best - after) * math.sqrt(d[0] * d[0] + d[1] * d[1])
    for start in range(0, edges, LANES):
        r, dr = load(code, first + R * edges + start), load(code, first + DR * edges + start)
        z, dz = load(code, first + Z * edges + start), load(code, first + DZ * edges + start)
        for lane in each(_overlaps(r, dr, inner, outer) & _overlaps(z, dz, min(ends), max(ends))):
            best = _edge(code, at, start + lane, p, d, after, best)
    return best


@inner_kernel
def primitive_crossing(code: Array, at: int, p: Vector, d: Vector, after: float, best: float) -> float:
    p, d = local(code, at, p[0], p[1], p[2]), turned(code, at, d[0], d[1], d[2])
    kind, sizes = code[at + KIND], at + SIZES
    if kind == BOX:
        for axis in range(3):
            for flip in (-1.0, 1.0):
                best = _plane(p[axis] + flip * code[sizes + axis], d[axis], after, best)
    elif kind == SPHERE:
        a, half_b = d[0] * d[0] + d[1] * d[1] + d[2] * d[2], p[0] * d[0] + p[1] * d[1] + p[2] * d[2]
        for radius in (code[sizes], code[sizes + 1]):
            for t in _roots(a, half_b, p[0] * p[0] + p[1] * p[1] + p[2] * p[2] - radius * radius):
                if after < t < best:
                    best = t
    elif kind == PRISM:
        half = math.pi / code[sizes]
        for side in range(int(code[sizes])):
            cos, sin = math.cos((2 * side + 1) * half), math.sin((2 * side + 1) * half)
            for radius in (code[sizes + 1], code[sizes + 2]):
                best = _plane(p[0] * cos + p[1] * sin - radius * math.cos(half), d[0] * cos + d[1] * sin, after, best)
        for flip in (-1.0, 1.0):
            best = _plane(p[2] + flip * code[sizes + 3], d[2], after, best)
    else:
        if code[at + WEDGE] != 0.0:
            cos, sin = code[at + WEDGE + 1], code[at + WEDGE + 2]
            for flip in (-1.0, 1.0):
                best = _plane(flip * p[1] * cos - p[0] * sin, flip * d[1] * cos - d[0] * sin, after, best)
        if kind == TORUS:
            return _torus(code, sizes, p, d, after, best)
        return _profile(code, at, p, d, after, best)
    return best
