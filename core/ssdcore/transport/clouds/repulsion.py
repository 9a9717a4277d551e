"""The field with which an event's carriers of one sign push each other apart.

It is the direct sum of Coulomb's law, softened at short distances, and held constant over a round of steps. The
cloud of a distant deposit acts as one charge at its centre, as in the tree code of Barnes and Hut,
Nature 324 (1986) 446.
"""

import math
from typing import Any

import numpy as np

from ssdcore.geometry.queries import between, dot, shifted
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.columns import lanes_at
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import LANES, first_lanes, greatest, is_any, narrowed, root, total, where
from ssdcore.transport.drift.records import COLLECTED, MOVING, THROUGH_LITHIUM, KernelSettings, get, put
from ssdcore.transport.drift.surfaces import ZERO, length, scaled
from ssdcore.transport.lanes.velocities import Vectors

_GROWTH, _SHORTEST_AGE, _LONGEST_STEP = 0.25, 0.02, 32.0
"""The cloud's field is renewed after this fraction of its age, or later while it is young; the times are in ns."""
_OPENING = 3.0
"""A cloud is distant beyond so many times the radius that holds all its carriers."""
CLOUD = np.dtype([("centre", "f8", 3), ("push", "f8"), ("radius", "f8"), ("softening", "f8"), ("is_moving", "?")], True)
"""One deposit's carriers in the middle of a round. A `push` is Q/4πε."""


@inline_kernel
def _round_end(settings: KernelSettings, mobility: float, carriers: Any, count: int, now: float) -> float:
    until, size = settings.max_time, settings.carriers
    for first in range(0, count, size):
        mover = first + size - 1
        while mover >= first and carriers[mover].ending != MOVING:
            mover -= 1
        if mover < first:
            continue
        carrier = carriers[mover]
        speed, clearance = length(carrier.velocity), carrier.radius - length(carrier.offset)
        # A charged ball grows as if it had been a point this long before its birth.
        push = 3.0 * mobility * settings.coulomb * carrier.energy * size
        age = (2.0 * carrier.spread) ** 3 / (push + 1e-300) if size > 1 else 0.0
        age = max(age, _SHORTEST_AGE) + max(now - carrier.birth, 0.0)
        # Its volume grows evenly in time, so an error counts for little while far more of the drift is to come.
        to_come = min(clearance / speed, settings.max_time - now) if speed > 0.0 else 0.0
        growth = min(1.0, _GROWTH * math.sqrt(math.sqrt(max(1.0, to_come / age))))
        until = min(until, max(now, carrier.birth) + min(growth * age, _LONGEST_STEP))
    return until


@inline_kernel
def _describe(settings: KernelSettings, mobility: float, members: Any, span: float, cloud: Any) -> None:
    """Sets where a cloud's members are in the middle of the `span` for which they act, from their centre of charge."""
    size, anchor, coulomb = settings.carriers, members.place, settings.coulomb * members.energy * (span > 0.0)
    moment, push, squared, cloud.is_moving = ZERO, 0.0, 0.0, False
    for start in range(0, size, LANES):
        block, is_own = lanes_at(members, start), first_lanes(size - start)
        is_moving, is_gone = block.ending == MOVING, (block.ending == COLLECTED) | (block.ending == THROUGH_LITHIUM)
        middle = shifted(narrowed(between(anchor, block.place)), block.velocity, where(is_moving, 0.5 * span, 0))
        own = where(is_own & ~is_gone, coulomb * narrowed(block.charge), 0)
        # A softer core keeps a close pair from flying farther in one step than it really would.
        block.middle, block.push, block.softening = middle, own, mobility * span * own + 1e-25
        moment, push = shifted(moment, total(scaled(middle, own)), 1.0), push + total(own)
        cloud.is_moving |= span > 0.0 and is_any(is_own & is_moving)
    centre = scaled(moment, 1.0 / (push + 1e-300))
    for start in range(0, size, LANES):
        block = lanes_at(members, start)
        block.middle = between(centre, block.middle)
        squared = max(squared, greatest(where(block.push > 0, dot(block.middle, block.middle), 0)))
    put(cloud.centre, shifted(anchor, centre, 1.0))
    cloud.push, cloud.radius, cloud.softening = push, math.sqrt(squared), mobility * span * push / size + 1e-25


@inline_kernel
def _pushed(field: Vectors, away: Vectors, push: float, softening: float) -> Vectors:
    squared = dot(away, away)
    return shifted(field, away, push / (squared * root(squared) + softening))


@inline_kernel
def _field_at(carriers: Any, size: int, clouds: Array, own: Any, points: Vectors) -> Vectors:
    """`points` count from the centre of their own cloud, so that float32 keeps the small distances."""
    field = scaled(points, 0.0)
    for deposit in range(len(clouds)):
        other = clouds[deposit]
        if other.push > 0.0:
            way = between(get(own.centre), get(other.centre))
            seen = between(way, points)
            if dot(way, way) > (own.radius + _OPENING * other.radius) ** 2:
                field = _pushed(field, seen, other.push, other.softening)
                continue
            for n in range(deposit * size, (deposit + 1) * size):
                field = _pushed(field, between(carriers[n].middle, seen), carriers[n].push, carriers[n].softening)
    return field


@inner_kernel
def update_repulsion(
    settings: KernelSettings, mobility: float, sign: float, carriers: Any, now: float, clouds: Array
) -> float:
    """Give each carrier the field of the others over the next round, taken at its middle. Returns the round's end."""
    size = settings.carriers
    until = _round_end(settings, mobility, carriers, size * len(clouds), now)
    for deposit in range(len(clouds)):  # in rising order, since the last lanes of one cloud write into the next
        members = carriers[deposit * size]
        _describe(settings, mobility, members, max(0.0, until - max(now, members.birth)), clouds[deposit])
    for deposit in range(len(clouds)):
        for start in range(0, size if clouds[deposit].is_moving else 0, LANES):
            block = lanes_at(carriers, deposit * size + start)
            is_moving = first_lanes(size - start) & (block.ending == MOVING)
            if is_any(is_moving):
                field = scaled(_field_at(carriers, size, clouds, clouds[deposit], block.middle), sign)
                block.cloud_field = where(is_moving, field, block.cloud_field)
    return until
