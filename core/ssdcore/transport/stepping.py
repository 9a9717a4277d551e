"""The drift of one carrier: adaptive third-order Runge-Kutta steps, each followed by a random kick if it diffuses."""

import math
from typing import Any

from ssdcore.fields.lookup import Tables, locate
from ssdcore.geometry.program import ON_SURFACE
from ssdcore.geometry.queries import NOBODY, between, dot, first_entry, nearest, next_crossing, owner_at, shifted
from ssdcore.model.detector import TOUCH_DISTANCE
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.jit import inline_kernel, lean_kernel
from ssdcore.transport.layer import Layer, layer_at
from ssdcore.transport.medium import IN_LITHIUM, IN_SHAPE, Medium, Traps
from ssdcore.transport.mobilities import ELECTRON
from ssdcore.transport.motion import NEUTRAL_FIELD, cell_sizes, motion
from ssdcore.transport.records import (
    COLLECTED,
    CORNERED,
    DECAYED,
    MOVING,
    NO_FIELD,
    NO_ROOM,
    STOPPED,
    SURFACE_TRAPPED,
    THROUGH_LITHIUM,
    TIMEOUT,
    get,
    put,
)
from ssdcore.transport.streams import normal_vector, uniform
from ssdcore.transport.surfaces import (
    BARE,
    CONDUCTOR,
    FREE,
    PROBE,
    SEAM,
    SKIN,
    ZERO,
    Walls,
    across_seam,
    bare_distance,
    blocked_direction,
    covering,
    length,
    obstacle,
    rebound,
    scaled,
    settled,
    unit,
)
from ssdcore.transport.volumes import ACROSS, ALONG, rescaled

_TOLERANCE = 0.05
"""On the second difference of a step's three velocities, over the speed. It gives drift times to about 1e-4."""
_MOST_CELLS = 8.0
_LEAST_MOVE = 1e-3
"""In cells. So short a step is taken whatever its error."""
_STALL_SPEED = 1e-6
"""mm/ns"""
_STALL_STEPS, _STALL_SHARE = 64, 0.02
"""A carrier that gains less than this share of what its speed promised, in so many steps, is going back and forth."""
_MOST_STEPS = 200_000
_FADED_FIELD = 0.01
"""V/mm. A carrier whose field falls below this has come to the edge of the depleted region, or to a null."""
_DIFFUSION_STEP, _SHORT_STEP = 8.0, 2.0
"""The longest step of a diffusing carrier, in ns, and that in a lithium layer."""
_LEAST_REACH = 0.02
"""mm. The longest step across the edge of an inactive layer."""
_LAST_CHARGE = 1e-5
_LEAP_TIME = 1e-6


@inline_kernel
def _sliding(v: Vector, blocked: Vector) -> Vector:
    return shifted(v, blocked, -max(0.0, dot(v, blocked)))


@lean_kernel
def _add_knot(carrier: Any, knots: Array, used: int, speed: float, width: float) -> int:
    if carrier.first != NOBODY and carrier.time - knots[carrier.last].time < 0.1 * _LEAP_TIME:
        index = carrier.last
    else:
        if carrier.first == NOBODY:
            carrier.first = used
        else:
            knots[carrier.last].following = used
        index, carrier.last, used = used, used, used + 1
    knot = knots[index]
    knot.time, knot.charge, knot.speed, knot.width = carrier.time, carrier.charge, speed, width
    put(knot.place, get(carrier.place))
    put(knot.start_bend, ZERO)
    put(knot.end_bend, ZERO)
    knot.carrier, knot.following, knot.leaps, knot.blur = carrier.index, NOBODY, False, 0.0
    return used


@lean_kernel
def _clearance(walls: Walls, p: Vector, v: Vector) -> tuple[float, float]:
    """The distance to the nearest surface, and the time in which v would reach its tangent plane."""
    outside, away, _ = nearest(walls.conductors, p, math.inf)
    inside, outwards, _ = nearest(walls.crystal, p, math.inf)
    to_conductor = max(outside, 0.0) / max(-dot(v, away), 1e-300)
    return min(outside, -inside), min(to_conductor, max(-inside, 0.0) / max(dot(v, outwards), 1e-300))


@lean_kernel
def _trapping(traps: Traps, walls: Walls, species: int, carrier: Any, lithium: float) -> tuple[int, float]:
    """1 in the inactive layer, otherwise 0; and how far the next step may go. A surface may trap the carrier."""
    p, edge = get(carrier.place), math.inf
    if traps.inactive == IN_SHAPE:
        edge = nearest(traps.inactive_shape, p, math.inf)[0]
    elif traps.inactive == IN_LITHIUM:
        edge = -lithium
    reach = max(min(abs(edge), abs(lithium)), _LEAST_REACH)
    if traps.surface_probability[species] > 0.0 and not carrier.met_surface:
        distance, is_bare = bare_distance(walls, p)
        zone = max(traps.surface_distance, 2.0 * SKIN)
        reach = min(reach, max(distance - zone, 0.0) + max(0.1 * zone, 0.1 * TOUCH_DISTANCE))
        if is_bare and distance <= zone:
            carrier.met_surface = True
            if uniform(carrier) < traps.surface_probability[species]:
                carrier.ending = SURFACE_TRAPPED
    return int(edge <= 0.0), reach


@lean_kernel
def _doped_contact(layer: Layer, walls: Walls, p: Vector) -> tuple[Vector, int]:
    """The nearest point of the contact that a neutral lithium layer belongs to, and that contact."""
    depth, inwards, _ = nearest(layer.surface, p, math.inf)
    d = scaled(unit(inwards), -depth - TOUCH_DISTANCE)
    kind, fraction, _, owner = obstacle(walls, p, shifted(p, d, 1.0))
    if kind == CONDUCTOR:
        return shifted(p, d, fraction), owner
    foot = shifted(p, unit(inwards), -depth)
    return settled(walls.crystal, foot, p), owner_at(walls.conductors, foot, TOUCH_DISTANCE)


@lean_kernel
def _slide(walls: Walls, p: Vector, q: Vector) -> tuple[int, float, Vector, int]:
    """As `obstacle`, for a move along the surface; it gives the move's end in place of a normal."""
    q = settled(walls.crystal, q, p)
    fraction, owner = first_entry(walls.conductors, p, q) if q != p else (1.0, NOBODY)
    return (FREE, 1.0, q, NOBODY) if owner == NOBODY else (CONDUCTOR, fraction, q, owner)


@lean_kernel
def _adhering(crystal: Array, p: Vector, move: Vector, blocked: Vector) -> Vector:
    """The end of a slide, kept on a surface that curves gently away."""
    pushed = shifted(shifted(p, move, 1.0), blocked, _TOLERANCE * length(move))
    end = settled(crystal, pushed, p)
    return end if end != pushed else shifted(p, move, 1.0)


@lean_kernel
def _bent(crystal: Array, p: Vector, move: Vector, blocked: Vector, free: Vector, flat: Vector) -> tuple[Vector, float]:
    """A slide corrected for the surface's curvature, and an error that is large at an edge.

    `free` and `flat` are the move's last stage without a surface and on the plane at p.
    """
    end = _adhering(crystal, p, move, blocked)
    turn = between(flat, _sliding(free, blocked_direction(crystal, end, free)))
    error = max(0.3 * length(turn), length(between(shifted(p, move, 1.0), end)))
    return between(p, _adhering(crystal, p, shifted(move, turn, 0.5), blocked)), error


@inline_kernel
def _time_fraction(fraction: float, lead: Vector, move: Vector) -> float:
    """When a step that starts as `lead` and makes `move` in all has come this fraction of its way."""
    first = min(1.9, max(0.1, dot(lead, move) / (dot(move, move) + 1e-300)))
    return 2.0 * fraction / (first + math.sqrt(first * first + 4.0 * (1.0 - first) * fraction))


@lean_kernel
def advance(
    medium: Medium,
    tables: Tables,
    species: int,
    diffuses: bool,
    carrier: Any,
    until: float,
    max_time: float,
    knots: Array,
    used: int,
) -> int:
    """Drift until this time or the carrier's end. Returns the number of knots in use, or `NO_ROOM`."""
    walls, layer, volumes, traps = medium.walls, medium.layer, medium.volumes, medium.traps
    cloud_field, landmark, steps = get(carrier.cloud_field), get(carrier.place), 0
    has_traps = layer.has_lithium or traps.inactive == IN_SHAPE or traps.surface_probability[species] > 0.0
    speed, squared, width, smooth_step, promised = 0.0, 0.0, 1.0, 0.0, 0.0
    while carrier.ending == MOVING and carrier.time < until:
        if used + 4 > len(knots):
            return NO_ROOM
        p = get(carrier.place)
        volume = owner_at(volumes.code, p, 0.0) if len(volumes.settings) else NOBODY
        mobility, slope, lithium, inwards = 1.0, 0.0, -math.inf, ZERO
        if layer.has_lithium or layer.sets_mobility:
            mobility, slope, lithium, inwards, _ = layer_at(layer, species, p)
        near_lithium = lithium > -_LEAST_REACH
        v1, field, cell = motion(medium, tables, species, near_lithium, volume, cloud_field, p)
        squared, fades = dot(field, field), dot(field, field) < min(squared, _FADED_FIELD**2)
        least, width = cell_sizes(tables.locator, cell)
        if smooth_step > 0.0:
            before = knots[carrier.last]
            put(before.end_bend, shifted(between(p, get(before.place)), v1, smooth_step))

        # What holds the carrier here: a surface, the lithium layer, traps, or the lack of a field.
        blocked = blocked_direction(walls.crystal, p, v1) if carrier.pressed else ZERO
        pressure, carrier.pressed = dot(v1, blocked), blocked != ZERO
        v1 = _sliding(v1, blocked)
        speed = length(v1)
        put(carrier.velocity, v1)
        used = _add_knot(carrier, knots, used, speed, width)
        knot = knots[carrier.last]
        diffusion = medium.diffusion[species] * mobility if diffuses else 0.0
        inactive, reach = _trapping(traps, walls, species, carrier, lithium) if has_traps else (0, math.inf)
        steps += 1
        is_stuck = speed < _STALL_SPEED or fades
        if steps % _STALL_STEPS == 0:
            is_stuck |= length(between(landmark, p)) <= _STALL_SHARE * promised or steps >= _MOST_STEPS
            landmark, promised = p, 0.0
        if carrier.pressed and carrier.conductor == NOBODY:
            carrier.conductor = covering(walls.conductors, p, blocked)
        if carrier.conductor != NOBODY:
            carrier.ending = COLLECTED
        elif species == ELECTRON and lithium > 0.0 and (is_stuck or squared < NEUTRAL_FIELD**2):
            end, carrier.conductor = _doped_contact(layer, walls, p)
            put(carrier.place, end)
            knot.leaps, carrier.ending = True, NO_FIELD if carrier.conductor == NOBODY else THROUGH_LITHIUM
            carrier.time += _LEAP_TIME
        elif volume != NOBODY and volumes.settings[volume, ALONG] == volumes.settings[volume, ACROSS] == 0.0:
            carrier.ending = STOPPED
        elif is_stuck and diffusion == 0.0:
            is_neutral = squared < NEUTRAL_FIELD**2
            carrier.conductor = NOBODY if is_neutral else owner_at(walls.conductors, p, TOUCH_DISTANCE)
            carrier.ending = NO_FIELD if is_neutral or not carrier.pressed else CORNERED
            if carrier.conductor != NOBODY:
                carrier.ending = COLLECTED
            elif volume != NOBODY and not is_neutral:
                carrier.ending = STOPPED
        if carrier.ending != MOVING:
            break

        # The longest step that the grid, the traps and the next surface allow.
        per_mm = 1.0 / (speed + 1e-300)
        h = carrier.step if carrier.step > 0.0 else 2.0 * width * per_mm
        h = min(h, min(reach, width if carrier.pressed else _MOST_CELLS * width) * per_mm)
        if diffusion > 0.0:
            h = min(h, _SHORT_STEP if lithium > 0.0 else _DIFFUSION_STEP, 0.5 * reach * reach / diffusion)
        per_time, per_length = traps.rates[species, inactive, 0], traps.rates[species, inactive, 1] * speed
        loss = math.sqrt(per_time * per_time + per_length * per_length)
        if loss * h > 0.2:
            h = 0.2 / loss
        h = min(h, until - carrier.time)
        if not carrier.pressed and 1.2 * h * speed > carrier.clearance:
            # No stage may look beyond a surface, and the step that reaches one is short.
            carrier.clearance, arrival = _clearance(walls, p, v1)
            aim = 1.15 * arrival if arrival * speed < 2.0 * width else 0.85 * arrival
            h = min(h, max(aim, 0.5 * least * per_mm))

        v2, v3, free, move = v1, v1, v1, ZERO
        while speed > 0.0:
            for stage in range(2):
                v2 = v3 if stage else v1
                there = shifted(p, v2, (0.5 + 0.25 * stage) * h)
                free = motion(medium, tables, species, near_lithium, volume, cloud_field, there)[0]
                v3 = _sliding(free, blocked)
            move = scaled(shifted(shifted(scaled(v1, 2.0), v2, 3.0), v3, 4.0), h / 9.0)
            error = length(shifted(shifted(v1, v2, -3.0), v3, 2.0)) * h
            if carrier.pressed:
                move, surprise = _bent(walls.crystal, p, move, blocked, scaled(free, h), scaled(v3, h))
                error = max(error, surprise)
            allowed = _TOLERANCE * (h * speed + (math.sqrt(diffusion * h) if diffusion > 0.0 else 0.0))
            carrier.step = h * min(4.0, max(0.2, 0.8 * math.sqrt(allowed / (error + 1e-300))))
            if error <= allowed:
                break
            if h * speed < _LEAST_MOVE * width:
                carrier.step = 4.0 * h
                if carrier.pressed and h * length(free) < 10.0 * PROBE:  # at a ledge, the probe may feel the wrong face
                    h = min(2.0 * PROBE / (length(free) + 1e-300), until - carrier.time)
                    move = scaled(free, h)
                break
            h = carrier.step

        # How much of it can be made.
        kind, fraction, normal, distance = FREE, 1.0, ZERO, length(move)
        if not carrier.pressed and distance >= carrier.clearance:
            kind, fraction, normal, carrier.conductor = obstacle(walls, p, shifted(p, move, 1.0))
            # A path that only curves into the surface would be cut short again and again.
            carrier.pressed = kind == BARE and dot(v1, normal) * h < 0.5 * dot(move, normal) and fraction < 0.5
        if carrier.pressed:
            kind, fraction, end, carrier.conductor = _slide(walls, p, shifted(p, move, 1.0))
            move = between(p, end)
        if len(volumes.settings) and distance > 0.0:
            crossing = next_crossing(volumes.code, p, move, -2.0 * ON_SURFACE / distance) + 0.1 * SKIN / distance
            if crossing < fraction - SKIN / distance:
                kind, fraction, carrier.conductor = FREE, crossing, NOBODY
        smooth_step = h if fraction == 1.0 and not (carrier.pressed or diffuses) else 0.0
        if fraction < 1.0:
            h *= _time_fraction(fraction, scaled(v1, h), move)
            move = scaled(move, fraction)
        if not carrier.pressed:
            bend = shifted(scaled(move, -1.0), v1, h)
            put(knot.start_bend, bend)
            put(knot.end_bend, scaled(bend, -1.0))
        q = shifted(p, move, 1.0)
        carrier.time = min(until, carrier.time + h) if until - carrier.time - h > 1e-9 else until
        carrier.clearance, promised = carrier.clearance - distance, promised + h * speed
        if loss > 0.0:
            carrier.charge *= math.exp(-math.hypot(per_time * h, traps.rates[species, inactive, 1] * length(move)))
        if carrier.pressed and kind == FREE:
            normal = blocked
            kind = SEAM if across_seam(walls, q, blocked) != q else FREE
        if kind == BARE:
            q, carrier.pressed = settled(walls.crystal, q, p), True
            blocked, pressure = normal, max(0.0, dot(v1, normal))
        elif kind == SEAM:
            put(carrier.place, q)
            used = _add_knot(carrier, knots, used, speed, width)
            knots[carrier.last].leaps = True
            q, carrier.clearance, carrier.pressed = across_seam(walls, q, normal), 0.0, False
            carrier.time += _LEAP_TIME

        if diffusion > 0.0 and kind != CONDUCTOR:
            deviation = math.sqrt(2.0 * diffusion * h)
            # Where the diffusion constant varies, Fick's law asks for a drift along its gradient.
            kick = shifted(scaled(normal_vector(carrier), deviation), inwards, medium.diffusion[species] * slope * h)
            if volume != NOBODY:
                kick = rescaled(volumes, volume, walls.whole_crystal, q, kick)
            if length(kick) < carrier.clearance:
                q = shifted(q, kick, 1.0)
            elif carrier.pressed and pressure**2 * _SHORT_STEP > 2.0 * diffusion:  # the field brings it back at once
                kick = shifted(kick, blocked, -dot(kick, blocked))
                _, fraction, end, carrier.conductor = _slide(walls, q, shifted(q, kick, 1.0))
                q = shifted(q, between(q, end), fraction)
            else:
                q, carrier.conductor, wrapped = rebound(walls, q, kick)
                knots[carrier.last].leaps |= wrapped
                carrier.pressed = False
            carrier.clearance -= length(kick)
        put(carrier.place, q)
        if carrier.conductor != NOBODY:
            carrier.ending = COLLECTED
        elif carrier.charge < _LAST_CHARGE:
            carrier.ending = DECAYED

    if carrier.ending == MOVING and carrier.time >= max_time:
        carrier.ending = TIMEOUT
    if carrier.ending != MOVING:
        if used + 1 > len(knots):
            return NO_ROOM
        if carrier.first == NOBODY or carrier.time > knots[carrier.last].time:
            width = cell_sizes(tables.locator, locate(tables.locator, get(carrier.place)))[1]
            used = _add_knot(carrier, knots, used, speed, width)
    return used
