"""What bears on a single carrier at the start of its step: lithium, virtual volumes, traps, a surface, a standstill."""

import math
from typing import Any

from ssdcore.fields.evaluation.lookup import Tables
from ssdcore.geometry.queries import NOBODY, between, dot, owner_at
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import Lanes
from ssdcore.transport.drift.endings import LEAST_REACH, check_ending, check_traps, implant_contact
from ssdcore.transport.drift.medium import IN_SHAPE, Medium
from ssdcore.transport.drift.motion import NEUTRAL_FIELD
from ssdcore.transport.drift.records import MOVING, add_knot
from ssdcore.transport.drift.sliding import holding_direction, tangential_part
from ssdcore.transport.drift.surfaces import ZERO, length, scaled
from ssdcore.transport.velocity.lithium_layer import layer_at

_STALL_SPEED = 1e-6
"""mm/ns"""
_STALL_STEPS, _STALL_SHARE = 64, 0.02
"""A carrier that gains less than this share of what its speed promised, in so many steps, is going back and forth."""
_MOST_STEPS = 200_000
_FADED_FIELD = 0.01
"""V/mm. A carrier whose field falls below this has come to the edge of the depleted region, or to a null."""


@inline_kernel
def _has_zones(medium: Medium, species: int) -> bool:
    traps = medium.traps
    return medium.layer.has_lithium or traps.inactive == IN_SHAPE or traps.surface_probability[species] > 0.0


@inline_kernel
def is_eventful(medium: Medium, species: int) -> bool:
    """Whether `survey_place` can find anything."""
    return _has_zones(medium, species) or medium.layer.sets_mobility or len(medium.volumes.settings) > 0


@inner_kernel
def survey_place(medium: Medium, species: int, diffusion: float, carrier: Any, step: Any) -> None:
    """Reads the virtual volumes, the lithium and the traps at the carrier's place."""
    p, layer, volumes, traps = carrier.place, medium.layer, medium.volumes, medium.traps
    step.volume = owner_at(volumes.code, p, 0.0) if len(volumes.settings) else NOBODY
    mobility, slope, lithium, inwards = 1.0, 0.0, -math.inf, ZERO
    if layer.has_lithium or layer.sets_mobility:
        mobility, slope, lithium, inwards, _ = layer_at(layer, species, p)
    step.lithium, step.diffusion = lithium, diffusion * mobility
    step.diffusion_gradient = scaled(inwards, diffusion * slope)
    step.is_plain = step.volume == NOBODY and not (layer.sets_mobility or (layer.screens and lithium > -LEAST_REACH))
    if _has_zones(medium, species):
        zone, step.reach = check_traps(traps, medium.surfaces, species, carrier, lithium)
        step.loss_in_time, step.loss_in_length = traps.rates[species, zone, 0], traps.rates[species, zone, 1]


@inline_kernel
def _is_fading(step: Any) -> Any:
    return (step.squared_field < step.last_field) & (step.squared_field < _FADED_FIELD**2)


@inline_kernel
def needs_inspection(tables: Tables, block: Any, steps: Any) -> Lanes:
    """For the others, `inspect_carrier` would find nothing."""
    is_slow = (steps.speed < _STALL_SPEED) | _is_fading(steps)
    is_due = ((steps.steps & (_STALL_STEPS - 1)) == 0) & (steps.promised > 0)
    is_usual = (block.ending == MOVING) & (block.conductor == NOBODY) & (steps.volume == NOBODY)
    return is_slow | is_due | ~is_usual | block.pressed | (steps.lithium > 0) | (len(tables.implants) > 0)


@inner_kernel
def inspect_carrier(
    medium: Medium, tables: Tables, species: int, carrier: Any, step: Any, knots: Array, used: int
) -> int:
    """Holds the carrier to its surface, and ends it if it has come to an end. Returns the number of knots in use."""
    p, free = carrier.place, carrier.velocity
    if carrier.pressed:
        blocked = holding_direction(medium.surfaces.crystal, p, free, step.diffusion > 0.0)
        carrier.velocity, carrier.pressed = tangential_part(free, blocked), blocked != ZERO
        step.blocked, step.pressure, step.speed = blocked, dot(free, blocked), length(carrier.velocity)
    used = add_knot(carrier, step, knots, used)
    # A carrier that is merely slow, in a field that is not weak, is still on its way.
    is_free = not carrier.pressed and step.volume == NOBODY and step.lithium <= 0.0
    is_stuck = step.speed < _STALL_SPEED and not (is_free and step.squared_field >= NEUTRAL_FIELD**2)
    is_stuck |= _is_fading(step)
    if step.steps % _STALL_STEPS == 0 and step.promised > 0.0:
        is_stuck |= length(between(step.landmark, p)) <= _STALL_SHARE * step.promised or step.steps >= _MOST_STEPS
        step.landmark, step.promised = p, 0.0
    if len(tables.implants) and carrier.conductor == NOBODY:
        carrier.conductor = implant_contact(tables, species, p, is_stuck)
    check_ending(medium, species, carrier, step, is_stuck)
    knots[carrier.last].leaps = carrier.ending != MOVING
    return used
