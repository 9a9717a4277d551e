"""The drift of many carriers, `LANES` neighbours at a time.

Vector code makes the whole of a step: its length, its three velocities, its error and its kick. Scalar code in float64
takes over the single lanes that need more: those that come near an exact shape or to a standstill, and those on which
lithium, a virtual volume or a buried contact bears. Whether a carrier needs that depends on itself alone.
"""

import math
from typing import Any, NamedTuple

from ssdcore.fields.evaluation.lookup import Tables, locate
from ssdcore.geometry.queries import NOBODY, between, dot, shifted
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.columns import lanes_at
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import LANES, Lanes, at_least, each, first_lanes, is_any, narrowed, root, where
from ssdcore.transport.drift.diffusing import kick_carriers
from ssdcore.transport.drift.endings import LEAST_REACH
from ssdcore.transport.drift.inspecting import inspect_carrier, is_eventful, needs_inspection, survey_place
from ssdcore.transport.drift.landing import cross_seam
from ssdcore.transport.drift.medium import Medium
from ssdcore.transport.drift.motion import NEUTRAL_FIELD, cell_sizes, local_velocity
from ssdcore.transport.drift.records import COLLECTED, DECAYED, MOVING, NO_ROOM, add_knot, new_steps
from ssdcore.transport.drift.stepping import along_surface, choose_steps, judge_steps, make_steps
from ssdcore.transport.drift.surfaces import SEAM, ZERO, length, scaled
from ssdcore.transport.lanes.tables import LaneTables
from ssdcore.transport.lanes.velocities import read_probes

_KNOTS_A_STEP = 2
_LAST_CHARGE = 1e-5
"""A carrier with less of its charge counts as trapped."""
_CELLS_A_READING, _CLEARANCE_A_READING = 2.0, 0.35
"""A weighting potential is read at least so often. It is harmonic, and so smooth far from all conductors."""


class Drift(NamedTuple):
    """What stays the same while the carriers of one sign drift."""

    medium: Medium
    tables: Tables
    lookup: LaneTables
    species: int
    diffusion: float
    """The constant, or 0 without kicks."""
    knots: Array
    cancelled: Array


@inner_kernel
def _read_alone(drift: Drift, carrier: Any, step: Any) -> None:
    p, is_near = shifted(carrier.place, step.ahead, 1.0), step.lithium > -LEAST_REACH
    step.probed_velocity, field, cell = local_velocity(
        drift.medium, drift.tables, drift.species, is_near, step.volume, carrier.cloud_field, p
    )
    least, middle = cell_sizes(drift.tables.locator, cell)
    step.probed_field, step.probed_fineness = dot(field, field), (1.0 / least, 1.0 / middle)


@inner_kernel
def _probe(drift: Drift, block: Any, steps: Any, is_active: Lanes) -> None:
    """Reads the velocities `ahead` of the carriers."""
    medium, is_hard = drift.medium, ~steps.is_plain
    if is_any(is_active & steps.is_plain):
        steps.probe = shifted(narrowed(between(drift.lookup.grid.origin, block.place)), steps.ahead, 1.0)
        neutral = 0.0 if medium.is_depleted else NEUTRAL_FIELD
        is_hard |= read_probes(
            drift.tables, drift.lookup, medium.mobilities, drift.species, neutral, block.cloud_field, steps, is_active
        )
    for n in each(is_active & is_hard):
        _read_alone(drift, block[n], steps[n])


@inline_kernel
def _begin(drift: Drift, block: Any, steps: Any, is_active: Lanes, used: int) -> int:
    """Reads the state at the steps' starts, where a carrier may end. Returns the number of knots in use."""
    medium = drift.medium
    if is_eventful(medium, drift.species):
        for n in each(is_active):
            survey_place(medium, drift.species, drift.diffusion, block[n], steps[n])
    steps.ahead, steps.blocked, steps.bend, steps.pressure = ZERO, ZERO, ZERO, 0.0
    _probe(drift, block, steps, is_active)
    v = steps.probed_velocity
    block.velocity, steps.speed = where(is_active, v, block.velocity), root(dot(v, v))
    steps.last_field, steps.squared_field = steps.squared_field, steps.probed_field
    steps.least_width, steps.width = 1 / steps.probed_fineness[0], 1 / steps.probed_fineness[1]
    steps.spacing = _CELLS_A_READING * steps.width
    for n in each(is_active & needs_inspection(drift.tables, block, steps)):
        used = inspect_carrier(medium, drift.tables, drift.species, block[n], steps[n], drift.knots, used)
    return used


@inline_kernel
def _step(drift: Drift, block: Any, steps: Any, is_active: Lanes, used: int) -> int:
    """Tries a step of each carrier. One that misses its tolerance stays, and tries a shorter one next time."""
    medium, knots = drift.medium, drift.knots
    clearance = choose_steps(medium.surfaces, drift.diffusion > 0.0, block, steps, is_active)
    if medium.is_depleted and not (medium.layer.has_lithium or len(drift.tables.implants)):
        steps.spacing = at_least(_CLEARANCE_A_READING * clearance, steps.spacing)
    steps.ahead = scaled(block.velocity, 0.5 * steps.h)
    _probe(drift, block, steps, is_active)
    middle = along_surface(steps)
    steps.ahead = scaled(middle, 0.75 * steps.h)
    _probe(drift, block, steps, is_active)
    is_made = judge_steps(medium.surfaces, drift.diffusion > 0.0, block, steps, is_active, middle)
    for n in each(is_made):
        used = add_knot(block[n], steps[n], knots, used)
    make_steps(medium, block, steps, is_made, knots)
    for n in each(is_made & (steps.obstacle == SEAM)):
        used = cross_seam(medium.surfaces, block[n], steps[n], knots, used)
    if drift.diffusion > 0.0:
        kick_carriers(medium, block, steps, is_made, knots)
    ending = where(narrowed(block.charge) < _LAST_CHARGE, DECAYED, block.ending)
    block.ending = where(is_made, where(block.conductor == NOBODY, ending, COLLECTED), block.ending)
    return used


@inline_kernel
def _is_due(block: Any) -> Lanes:
    return (block.ending == MOVING) & (block.time < block.until)


@inner_kernel
def advance(drift: Drift, carriers: Any, count: int, used: int) -> int:
    """Drift each carrier to its `until` or its end. Returns the number of knots in use; `NO_ROOM` also on a cancel."""
    steps, rates = new_steps(), drift.medium.traps.rates
    steps.volume, steps.lithium, steps.reach, steps.is_plain = NOBODY, -math.inf, math.inf, True
    steps.loss_in_time, steps.loss_in_length = rates[drift.species, 0, 0], rates[drift.species, 0, 1]
    steps.diffusion = drift.diffusion
    for start in range(0, count, LANES):
        block = lanes_at(carriers, start)
        is_active = first_lanes(count - start) & _is_due(block)
        steps.steps, steps.promised, steps.squared_field, steps.landmark = 0, 0.0, 0.0, block.place
        while is_any(is_active):
            if used + _KNOTS_A_STEP * LANES > len(drift.knots) or drift.cancelled[0]:
                return NO_ROOM
            used = _begin(drift, block, steps, is_active, used)
            used = _step(drift, block, steps, is_active & (block.ending == MOVING), used)
            is_active &= _is_due(block)
    return used


@inner_kernel
def end_tracks(drift: Drift, carriers: Any, count: int, used: int) -> int:
    """Adds each carrier's last place to its track. Returns the number of knots in use."""
    step, knots, locator = new_steps()[0], drift.knots, drift.tables.locator
    for n in range(count):
        carrier = carriers[n]
        if carrier.first != NOBODY:
            knots[carrier.last].is_smooth = False
        if carrier.first == NOBODY or carrier.time > carrier.knot_time:
            step.speed = length(carrier.velocity)
            step.spacing = _CELLS_A_READING * cell_sizes(locator, locate(locator, carrier.place))[1]
            used = add_knot(carrier, step, knots, used)
    return used
