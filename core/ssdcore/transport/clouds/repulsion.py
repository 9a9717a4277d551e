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
from ssdcore.transport.drift.surfaces import ZERO, scaled
from ssdcore.transport.lanes.velocities import Vectors

_FIRST_ROUND, _SHORTEST_ROUND, _LONGEST_ROUND = 0.2, 0.02, 32.0
"""A cloud's first round is this share of its age at birth, and each is twice the last, within these bounds in ns."""
_SLOWING = 0.65
"""Carriers are sent ahead at the last round's velocities, but a cloud's growth has slowed since: its radius goes as the
cube root of its age. With this allowance, the radius comes out within 1 % of the exact one."""
_GAUSSIAN_AGE = 0.75
"""A Gaussian cloud grows in one round as a ball of this share of `_age_at_birth` does."""
_CORE = 0.5
"""A core this soft keeps a close pair from flying farther in one round than it really would."""
_OPENING = 3.0
"""A cloud is distant beyond so many times the radius that holds all its carriers."""
CLOUD = np.dtype([("centre", "f8", 3), ("push", "f8"), ("radius", "f8"), ("softening", "f8"), ("is_moving", "?")], True)
"""One deposit's carriers in the middle of a round. A `push` is Q/4πε."""


@inline_kernel
def _age_at_birth(settings: KernelSettings, mobility: float, carrier: Any) -> float:
    """Of its cloud. A charged ball grows as if it had been a point this long before."""
    push = 3.0 * mobility * settings.coulomb * carrier.energy * settings.carriers
    return (2.0 * carrier.spread) ** 3 / (push + 1e-300) if settings.carriers > 1 else 0.0


@inline_kernel
def _round_end(settings: KernelSettings, mobility: float, carriers: Any, count: int, now: float) -> float:
    until, size = settings.max_time, settings.carriers
    for first in range(0, count, size):
        mover = first + size - 1
        while mover >= first and carriers[mover].ending != MOVING:
            mover -= 1
        if mover >= first:
            start = max(now, carriers[mover].birth)
            span = max(_FIRST_ROUND * _age_at_birth(settings, mobility, carriers[mover]), _SHORTEST_ROUND)
            until = min(until, start + min(span + start - carriers[mover].birth, _LONGEST_ROUND))
    return until


@inline_kernel
def _lead_and_weakening(at_birth: float, elapsed: float, span: float) -> tuple[float, float]:
    """The time by which a cloud's carriers are sent ahead, and a factor on its charge.

    A tiny cloud outgrows its own field within the shortest round. That field is then weakened, so that the round gives
    the growth of a charged ball.
    """
    if 0.0 < _FIRST_ROUND * at_birth < min(span, _SHORTEST_ROUND) and 4.0 * elapsed < span:
        growth = span / (_GAUSSIAN_AGE * at_birth + elapsed)
        return 0.0, 3.0 * ((1.0 + growth) ** (1.0 / 3.0) - 1.0) / growth
    return 0.5 * span / (1.0 + _SLOWING * span / (max(at_birth, _SHORTEST_ROUND) + elapsed)), 1.0


@inline_kernel
def _describe(settings: KernelSettings, mobility: float, members: Any, now: float, span: float, cloud: Any) -> None:
    """Sets where a cloud's members are in the middle of the `span` for which they act, from their centre of charge."""
    at_birth, elapsed = _age_at_birth(settings, mobility, members), max(now - members.birth, 0.0)
    lead, weakening = _lead_and_weakening(at_birth, elapsed, span)
    size, anchor, coulomb = (
        settings.carriers,
        members.place,
        weakening * settings.coulomb * members.energy * (span > 0.0),
    )
    moment, push, squared, cloud.is_moving = ZERO, 0.0, 0.0, False
    for start in range(0, size, LANES):
        block, is_own = lanes_at(members, start), first_lanes(size - start)
        is_moving, is_gone = block.ending == MOVING, (block.ending == COLLECTED) | (block.ending == THROUGH_LITHIUM)
        middle = shifted(narrowed(between(anchor, block.place)), block.velocity, where(is_moving, lead, 0))
        own = where(is_own & ~is_gone, coulomb * narrowed(block.charge), 0)
        block.middle, block.push, block.softening = middle, own, _CORE * mobility * span * own + 1e-25
        moment, push = shifted(moment, total(scaled(middle, own)), 1.0), push + total(own)
        cloud.is_moving |= span > 0.0 and is_any(is_own & is_moving)
    centre = scaled(moment, 1.0 / (push + 1e-300))
    for start in range(0, size, LANES):
        block = lanes_at(members, start)
        block.middle = between(centre, block.middle)
        squared = max(squared, greatest(where(block.push > 0, dot(block.middle, block.middle), 0)))
    put(cloud.centre, shifted(anchor, centre, 1.0))
    cloud.push, cloud.radius, cloud.softening = push, math.sqrt(squared), _CORE * mobility * span * push / size + 1e-25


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
        _describe(settings, mobility, members, now, max(0.0, until - max(now, members.birth)), clouds[deposit])
    for deposit in range(len(clouds)):
        for start in range(0, size if clouds[deposit].is_moving else 0, LANES):
            block = lanes_at(carriers, deposit * size + start)
            is_moving = first_lanes(size - start) & (block.ending == MOVING)
            if is_any(is_moving):
                field = scaled(_field_at(carriers, size, clouds, clouds[deposit], block.middle), sign)
                block.cloud_field = where(is_moving, field, block.cloud_field)
    return until
