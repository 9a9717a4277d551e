"""The random kick after each step of a diffusing carrier: a Gaussian step of the Euler-Maruyama scheme.

Kicks are many and add up, so their normal numbers come from a table of quantiles, cut at 3.3 standard deviations.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from ssdcore.geometry.queries import NOBODY, between, dot, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import Lanes, as_floats, each, gather_four, low_bits, narrowed, root, where, widened
from ssdcore.transport.drift.balls import centre_ball, is_clear, move_to
from ssdcore.transport.drift.medium import Medium
from ssdcore.transport.drift.random_streams import next_bits
from ssdcore.transport.drift.sliding import slide
from ssdcore.transport.drift.stepping import SHORT_STEP
from ssdcore.transport.drift.surfaces import CONDUCTOR, ZERO, length, project_inside, reflect_kick, scaled
from ssdcore.transport.drift.virtual_volumes import scale_at_surface

_BRIEF_STEP, _BRIEF_SHARE = 1.0, 2e-3
"""A step on a bare surface under this many ns, and this share of the carrier's age, gets no kick. A carrier that the
field holds in an edge would otherwise be kicked off it, and fall back, a hundred times a ns."""
_DEEPEST_PRESS = 8.0
"""In lengths of the kick."""


def _quantiles() -> Array:
    """Scaled so that a draw along the straight lines between them has a variance of exactly 1. Two are spare."""
    values = np.array([NormalDist().inv_cdf((n + 0.5) / 1025) for n in range(1025)])
    values /= math.sqrt(np.mean(values[1:] ** 2 + values[1:] * values[:-1] + values[:-1] ** 2) / 3)
    return np.pad(values, (0, 2)).astype(np.float32)


_QUANTILES = _quantiles()


@inline_kernel
def _normal(bits: Lanes) -> Lanes:
    """From the lowest 21 bits: ten choose an interval, and eleven the place in it."""
    low, high, _, _ = gather_four(_QUANTILES, low_bits(bits) & 1023, 0, 1)
    return low + (high - low) * (as_floats(low_bits(bits) >> 10 & 2047) + 0.5) * (1 / 2048)


@inline_kernel
def _held_kick(crystal: Array, p: Vector, kick: Vector, normal: Vector, pressing: float) -> Vector:
    """Where a kick along a surface ends. In an edge, the field's `pressing` move takes back what leads off that."""
    along = shifted(kick, normal, -dot(kick, normal))
    end, size = shifted(p, along, 1.0), length(along)
    held = project_inside(crystal, shifted(end, normal, min(pressing, _DEEPEST_PRESS * size)), p)
    is_near = dot(between(p, held), normal) < 0.05 * size and length(between(p, held)) < 1.01 * size
    return held if is_near else end  # not over a ledge, nor across a gap


@inner_kernel
def _kick_alone(medium: Medium, carrier: Any, step: Any) -> bool:
    """Makes the kick that is the step's `move`. Returns whether it crossed a periodic side."""
    surfaces, p, kick, normal, wrapped = medium.surfaces, carrier.place, step.move, step.normal, False
    if step.volume != NOBODY:
        kick = scale_at_surface(medium.volumes, step.volume, surfaces.whole_crystal, p, kick)
    pressure, q = max(step.pressure, dot(carrier.velocity, normal)), shifted(p, kick, 1.0)
    if not (carrier.pressed or is_clear(carrier, kick)):
        centre_ball(surfaces, carrier)
    if carrier.pressed and pressure**2 * SHORT_STEP > 2.0 * step.diffusion:  # the field brings it back at once
        _, fraction, end, carrier.conductor = slide(
            surfaces, p, _held_kick(surfaces.crystal, p, kick, normal, pressure * step.h)
        )
        q = shifted(p, between(p, end), fraction)
    elif not is_clear(carrier, kick):
        q, carrier.conductor, wrapped = reflect_kick(surfaces, p, kick)
        carrier.pressed = False
    move_to(carrier, q)
    return wrapped


@inner_kernel
def kick_carriers(medium: Medium, block: Any, steps: Any, has_stepped: Lanes, knots: Array) -> None:
    h, age = steps.h, narrowed(block.time - block.birth)
    is_settling = block.pressed & (h < _BRIEF_STEP) & (h < _BRIEF_SHARE * age)
    is_kicked = has_stepped & (steps.diffusion > 0) & ~((steps.obstacle == CONDUCTOR) | is_settling)
    bits = next_bits(block, is_kicked)
    kick = scaled((_normal(bits), _normal(bits >> 21), _normal(bits >> 42)), root(2 * steps.diffusion * h))
    # Where the diffusion constant varies, Fick's law asks for a drift along its gradient.
    steps.move = shifted(kick, steps.diffusion_gradient, h)
    is_free = is_kicked & is_clear(block, steps.move) & ~block.pressed & (steps.volume == NOBODY)
    kick = where(is_free, steps.move, ZERO)
    block.place, block.offset = shifted(block.place, widened(kick), 1.0), shifted(block.offset, kick, 1.0)
    for n in each(is_kicked & ~is_free):
        knots[block[n].last].leaps |= _kick_alone(medium, block[n], steps[n])
