"""The step of one carrier that may meet a surface, in float64 against the exact shapes.

The step is cut where it meets one, and a carrier that the field presses against a bare surface slides along it.
"""

import math
from typing import Any

from ssdcore.geometry.program import ON_SURFACE
from ssdcore.geometry.queries import NOBODY, between, dot, next_crossing, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.transport.drift.balls import is_clear, move_to
from ssdcore.transport.drift.medium import Medium
from ssdcore.transport.drift.records import LEAP_TIME, add_knot, put
from ssdcore.transport.drift.sliding import curved_slide, slide, tangential_part
from ssdcore.transport.drift.surfaces import (
    BARE,
    FREE,
    PROBE,
    SEAM,
    SKIN,
    ZERO,
    Surfaces,
    across_seam,
    first_obstacle,
    length,
    project_inside,
    scaled,
)


@inner_kernel
def follow_surface(surfaces: Surfaces, carrier: Any, step: Any) -> None:
    """Bends the move of a pressed carrier as its surface curves, and adds to its error at an edge."""
    free = scaled(step.probed_velocity, step.h)
    flat, diffuses = tangential_part(free, step.blocked), step.diffusion > 0.0
    step.move, surprise = curved_slide(surfaces.crystal, carrier.place, step.move, step.blocked, free, flat, diffuses)
    step.error = max(step.error, surprise)


@inline_kernel
def _clip_move(medium: Medium, carrier: Any, step: Any, move: Vector) -> tuple[float, Vector]:
    """Notes what ends the move. Returns the fraction of it that is made, and the move itself as a surface bends it."""
    surfaces, volumes, p, distance = medium.surfaces, medium.volumes, carrier.place, length(move)
    kind, fraction, normal = FREE, 1.0, step.blocked
    if not (carrier.pressed or is_clear(carrier, move)):
        kind, fraction, normal, carrier.conductor = first_obstacle(surfaces, p, shifted(p, move, 1.0))
        # A path that only curves into the surface would be cut short again and again.
        is_curving = dot(carrier.velocity, normal) * step.h < 0.5 * dot(move, normal)
        carrier.pressed = kind == BARE and is_curving and fraction < 0.5
    if carrier.pressed:
        kind, fraction, end, carrier.conductor = slide(surfaces, p, shifted(p, move, 1.0))
        move = between(p, end)
        kind = SEAM if kind == FREE and across_seam(surfaces, end, normal) != end else kind
    if len(volumes.settings) and distance > 0.0:
        crossing = next_crossing(volumes.code, p, move, -2.0 * ON_SURFACE / distance) + 0.1 * SKIN / distance
        if crossing < fraction - SKIN / distance:
            kind, fraction, carrier.conductor = FREE, crossing, NOBODY
    step.obstacle, step.normal = kind, normal
    return fraction, move


@inline_kernel
def _time_fraction(fraction: float, lead: Vector, move: Vector) -> float:
    """When a step that starts as `lead` and makes `move` in all has come this fraction of its way."""
    first = min(1.9, max(0.1, dot(lead, move) / (dot(move, move) + 1e-300)))
    return 2.0 * fraction / (first + math.sqrt(first * first + 4.0 * (1.0 - first) * fraction))


@inner_kernel
def meet_surfaces(medium: Medium, carrier: Any, step: Any, knots: Array) -> None:
    """Moves the carrier, and shortens the step to what was made of it."""
    p, v, move, free, knot = carrier.place, carrier.velocity, step.move, step.probed_velocity, knots[carrier.last]
    if step.is_forced and carrier.pressed and step.h * length(free) < 10.0 * PROBE:
        step.h = min(2.0 * PROBE / (length(free) + 1e-300), step.longest)  # at a ledge, a probe may feel the wrong face
        move = scaled(free, step.h)
    fraction, move = _clip_move(medium, carrier, step, move)
    if fraction < 1.0:
        step.h, move = step.h * _time_fraction(fraction, scaled(v, step.h), move), scaled(move, fraction)
    step.move, end = move, shifted(p, move, 1.0)
    put(knot.bend, ZERO if carrier.pressed else between(move, scaled(v, step.h)))
    knot.is_smooth &= fraction == 1.0 and not carrier.pressed
    if step.obstacle == BARE:
        end, carrier.pressed = project_inside(medium.surfaces.crystal, end, p), True
    move_to(carrier, end)


@inner_kernel
def cross_seam(surfaces: Surfaces, carrier: Any, step: Any, knots: Array, used: int) -> int:
    """Passes a carrier on a periodic side to the opposite one. Returns the number of knots in use."""
    knots[carrier.last].is_smooth, step.bend = False, ZERO
    used = add_knot(carrier, step, knots, used)
    move_to(carrier, across_seam(surfaces, carrier.place, step.normal))
    knots[carrier.last].leaps, knots[carrier.last].is_smooth = True, False
    carrier.pressed, carrier.time = False, carrier.time + LEAP_TIME
    return used
