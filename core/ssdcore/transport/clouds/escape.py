"""The charge that diffuses out of a lithium layer, as a curve over time, in place of hundreds of carriers.

The layer is thin, so the holes' way out is a problem along one line, its normal through the deposit. The share u(x, t)
that has left by the time t, of holes born at the depth x, obeys the backward Kolmogorov equation
∂u/∂t = (D·u′)′ + (v + κD)·u′ − u/τ, with u = 0 on the contact and u = 1 where the field has taken hold. κ is the
layer's curvature. The fluxes are those of Scharfetter and Gummel (IEEE Trans. Electron Devices 16 (1969) 64), and the
steps in time those of the second-order backward difference formula.

The deposit then drifts from that depth, and `add_escaping` spreads its pulse over the times of escape.
"""

import math

import numpy as np

from ssdcore.fields.evaluation.lookup import Tables
from ssdcore.geometry.queries import NOBODY, between, dot, nearest, shifted
from ssdcore.geometry.solid import row
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel, lean_kernel, uint64
from ssdcore.runtime.monitor import checkpoint
from ssdcore.runtime.references import by_reference
from ssdcore.runtime.threads import in_ranges
from ssdcore.transport.drift.medium import IN_LITHIUM, IN_SHAPE, Medium
from ssdcore.transport.drift.motion import local_velocity
from ssdcore.transport.drift.records import BIRTH, ESCAPE, SPREAD, KernelSettings, put
from ssdcore.transport.drift.surfaces import FREE, ZERO, first_obstacle, project_inside, unit
from ssdcore.transport.velocity.lithium_layer import layer_at
from ssdcore.transport.velocity.mobilities import HOLE

_NODES, _TIMES = 128, 64
TIME, SHARE = range(2)
"""The rows of a curve: ns since the deposit, and the share that has escaped by then."""
NO_CURVES = np.empty((0, 2, _TIMES))
_FIRST_TIME = 0.2
_NO_RETURN = 12.0
"""The field has taken hold where a hole has fallen by so many kT."""
_LAST_SHARE = 1e-4
"""What is still to come when a curve ends."""
_UP, _DOWN, _LOSS, _WEIGHT, _NOW, _BEFORE, _FACTOR, _PARTIAL, _WORK_ROWS = range(9)


@inline_kernel
def _curvature(surface: Array, p: Vector, step: float) -> float:
    """The divergence of the direction of depth."""
    total = 0.0
    for n in range(6):
        side = (n % 2 - 0.5) * 2.0
        way = side * (n // 2 == 0), side * (n // 2 == 1), side * (n // 2 == 2)
        total += dot(unit(nearest(surface, shifted(p, way, step), math.inf)[1]), way)
    return total / (2.0 * step)


@inner_kernel
def _sample_line(medium: Medium, tables: Tables, foot: Vector, inwards: Vector, pitch: float, work: Array) -> int:
    """Each node's rates of hopping up and down, and of loss. Returns the node from which no hole comes back."""
    layer, traps, fall = medium.layer, medium.traps, 0.0
    bend = _curvature(layer.surface, shifted(foot, inwards, 0.5 * _NODES * pitch), 0.25 * _NODES * pitch)
    for node in range(_NODES):
        p = shifted(foot, inwards, (node + 0.5) * pitch)
        mobility, _, lithium, _, _ = layer_at(layer, HOLE, p)
        diffusion = medium.diffusion[HOLE] * mobility
        peclet = dot(local_velocity(medium, tables, HOLE, True, NOBODY, ZERO, p)[0], inwards) * pitch / diffusion
        fall, peclet = max(0.0, fall + peclet), peclet + bend * pitch
        back = peclet / math.expm1(peclet) if abs(peclet) > 1e-9 else 1.0
        work[_UP, node], work[_DOWN, node + 1] = (back + peclet) * diffusion / pitch**2, back * diffusion / pitch**2
        is_inactive = traps.inactive == IN_LITHIUM and lithium >= 0.0
        if traps.inactive == IN_SHAPE:
            is_inactive = nearest(traps.inactive_shape, p, math.inf)[0] <= 0.0
        work[_LOSS, node] = traps.rates[HOLE, int(is_inactive), 0]
        if fall > _NO_RETURN:
            return node + 1
    return _NODES


@inner_kernel
def _solve(edge: int, at_once: float, duration: float, work: Array, curve: Array) -> None:
    """The weighted sum of u over the nodes before the edge, added to what escapes at once, at growing times."""
    first_time = min(_FIRST_TIME, 1e-3 * duration)
    growth, step = (duration / first_time) ** (1.0 / (_TIMES - 2)), 0.0
    now, before, factors, partial = work[_NOW], work[_BEFORE], work[_FACTOR], work[_PARTIAL]
    for node in range(edge):
        now[node], before[node] = 0.0, 0.0
    curve[TIME, 0], curve[SHARE, 0], factors[0], partial[0] = 0.0, at_once, 0.0, 0.0
    for n in range(1, _TIMES):
        curve[TIME, n] = first_time * growth ** (n - 1)
        last_step, step = step, curve[TIME, n] - curve[TIME, n - 1]
        ratio = step / last_step if n > 1 else 0.0
        for node in range(1, edge):
            up, down = step * work[_UP, node], step * work[_DOWN, node]
            known = (1.0 + ratio) * now[node] - ratio * ratio / (1.0 + ratio) * before[node]
            own = (1.0 + 2.0 * ratio) / (1.0 + ratio) + up + down + step * work[_LOSS, node] - down * factors[node - 1]
            factors[node], partial[node] = up / own, (known + down * partial[node - 1]) / own
        share, above = at_once, 1.0
        for node in range(edge - 1, 0, -1):
            above = partial[node] + factors[node] * above
            before[node], now[node], share = now[node], above, share + work[_WEIGHT, node] * above
        curve[SHARE, n] = min(1.0, max(share, curve[SHARE, n - 1]))
    for n in range(1, _TIMES):
        if curve[SHARE, _TIMES - 1] - curve[SHARE, n - 1] < _LAST_SHARE:
            curve[TIME, n], curve[SHARE, n] = curve[TIME, n - 1], curve[SHARE, n - 1]


@inline_kernel
def _beyond(depth: float, spread: float, start: float) -> float:
    """The mean of max(x − start, 0) over a Gaussian cloud."""
    z = (depth - start) / spread
    return spread * (0.5 * z * math.erfc(-z / math.sqrt(2.0)) + math.exp(-0.5 * z * z) / math.sqrt(math.tau))


@lean_kernel
def _mark(medium: Medium, deposits: Array) -> None:
    """Numbers the deposits whose cloud reaches into the layer."""
    count = 0
    for n in range(len(deposits)):
        if layer_at(medium.layer, HOLE, row(deposits, n))[2] > -3.0 * deposits[n, SPREAD]:
            deposits[n, ESCAPE], count = count, count + 1


@lean_kernel
def _tabulate(matter: Medium, fields: Tables, max_time: float, deposits: Array, curves: Array, work: Array) -> None:
    medium, tables = by_reference(matter), by_reference(fields)
    for n in range(len(deposits)):
        if deposits[n, ESCAPE] == NOBODY:
            continue
        p, spread, curve = row(deposits, n), deposits[n, SPREAD] + 1e-9, curves[int(deposits[n, ESCAPE])]
        depth, inwards, _ = nearest(medium.layer.surface, p, math.inf)
        inwards, pitch = unit(inwards), (depth + layer_at(medium.layer, HOLE, p)[2]) / _NODES
        foot = shifted(p, inwards, -depth)
        if not (pitch > 0.0 and dot(inwards, inwards) > 0.5):
            deposits[n, ESCAPE] = NOBODY
            continue
        edge = _sample_line(medium, tables, foot, inwards, pitch, work)
        past = 1.0  # the cloud's weight on this node and those beyond it
        for node in range(edge):
            later = (_beyond(depth, spread, node * pitch) - _beyond(depth, spread, (node + 1) * pitch)) / pitch
            work[_WEIGHT, node], past = past - later, later
        _solve(edge, past, max(max_time - deposits[n, BIRTH], 1e-6), work, curve)
        way = between(p, shifted(foot, inwards, max(depth, edge * pitch)))
        kind, fraction, _, _ = first_obstacle(medium.surfaces, p, shifted(p, way, 1.0))
        put(deposits[n], project_inside(medium.surfaces.crystal, shifted(p, way, 1.0 if kind == FREE else fraction), p))


def escape_curves(medium: Medium, tables: Tables, settings: KernelSettings, deposits: Array) -> Array:
    """Moves the deposits of a lithium layer to its edge, and gives the curves that their column `ESCAPE` then names."""
    if not (settings.broadens and settings.diffuses and medium.layer.screens and medium.diffusion[HOLE] > 0.0):
        return NO_CURVES
    _mark(medium, deposits)
    curves = np.empty((int(deposits[:, ESCAPE].max(initial=NOBODY)) + 1, 2, _TIMES))

    def tabulate(start: int, stop: int) -> None:
        checkpoint()
        _tabulate(medium, tables, settings.max_time, deposits[start:stop], curves, np.empty((_WORK_ROWS, _NODES + 1)))

    in_ranges(tabulate, len(deposits), pieces=len(curves) // 64 + 1)
    return curves


@inner_kernel
def add_escaping(
    curve: Array, dt: float, prompt: Array, length: int, level: float, integral: Array, line: Array, needed: int
) -> None:
    """Adds to `line` the convolution of the rate of escape with a pulse, which is `level` from `length` samples on."""
    integral[0] = 0.0
    for sample in range(needed):
        integral[sample + 1] = integral[sample] + (prompt[sample] if sample < length else level)
    for n in range(curve.shape[1]):
        first = int(curve[TIME, max(n - 1, 0)] / dt + 0.5)
        stop = max(first + 1, int(curve[TIME, n] / dt + 0.5))
        weight = (curve[SHARE, n] - (curve[SHARE, n - 1] if n else 0.0)) / (stop - first)
        if weight > 0.0:
            for lag, signed in (first, weight), (stop, -weight):
                for sample in range(uint64(max(needed - lag, 0))):
                    line[sample + uint64(lag)] += signed * integral[sample + uint64(1)]
