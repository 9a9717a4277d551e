"""What ends a drift before the carrier runs into a conductor: traps, a doped layer, or a standstill."""

import math
from typing import Any

from ssdcore.fields.evaluation.lookup import Tables, implant_share, locate, weighting_at
from ssdcore.geometry.queries import NOBODY, nearest, owner_at, shifted
from ssdcore.model.detector import TOUCH_DISTANCE
from ssdcore.runtime.arrays import Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.transport.drift.medium import IN_LITHIUM, IN_SHAPE, Medium, Traps
from ssdcore.transport.drift.motion import NEUTRAL_FIELD
from ssdcore.transport.drift.random_streams import uniform
from ssdcore.transport.drift.records import (
    COLLECTED,
    CORNERED,
    LEAP_TIME,
    NO_FIELD,
    STOPPED,
    SUNK,
    SURFACE_TRAPPED,
    THROUGH_LITHIUM,
)
from ssdcore.transport.drift.surfaces import (
    CONDUCTOR,
    SKIN,
    Surfaces,
    bare_distance,
    covering_conductor,
    first_obstacle,
    project_inside,
    scaled,
    unit,
)
from ssdcore.transport.drift.virtual_volumes import ACROSS, ALONG
from ssdcore.transport.velocity.lithium_layer import LayerTables
from ssdcore.transport.velocity.mobilities import ELECTRON

LEAST_REACH = 0.02
"""mm. The longest step across the edge of an inactive layer."""


@inner_kernel
def check_traps(traps: Traps, surfaces: Surfaces, species: int, carrier: Any, lithium: float) -> tuple[int, float]:
    """1 in the inactive layer, otherwise 0; and how far the next step may go. A surface may trap the carrier."""
    p, edge = carrier.place, math.inf
    if traps.inactive == IN_SHAPE:
        edge = nearest(traps.inactive_shape, p, math.inf)[0]
    elif traps.inactive == IN_LITHIUM:
        edge = -lithium
    reach = max(min(abs(edge), abs(lithium)), LEAST_REACH)
    if traps.surface_probability[species] > 0.0 and not carrier.met_surface:
        distance, is_bare = bare_distance(surfaces, p)
        zone = max(traps.surface_distance, 2.0 * SKIN)
        reach = min(reach, max(distance - zone, 0.0) + max(0.1 * zone, 0.1 * TOUCH_DISTANCE))
        if is_bare and distance <= zone:
            carrier.met_surface = True
            if uniform(carrier) < traps.surface_probability[species]:
                carrier.ending = SURFACE_TRAPPED
    return int(edge <= 0.0), reach


@inner_kernel
def _doped_contact(layer: LayerTables, surfaces: Surfaces, p: Vector) -> tuple[Vector, int]:
    """The nearest point of the contact that a neutral lithium layer belongs to, and that contact."""
    depth, inwards, _ = nearest(layer.surface, p, math.inf)
    d = scaled(unit(inwards), -depth - TOUCH_DISTANCE)
    kind, fraction, _, owner = first_obstacle(surfaces, p, shifted(p, d, 1.0))
    if kind == CONDUCTOR:
        return shifted(p, d, fraction), owner
    foot = shifted(p, unit(inwards), -depth)
    return project_inside(surfaces.crystal, foot, p), owner_at(surfaces.conductors, foot, TOUCH_DISTANCE)


@inner_kernel
def implant_contact(tables: Tables, species: int, p: Vector, is_stuck: bool) -> int:
    """The contact whose implant has taken the carrier in, or `NOBODY`. Its neutral part conducts like the metal."""
    cell = locate(tables.locator, p)
    share = implant_share(tables, cell, -1 if species == ELECTRON else 1)
    if share > 0.5 or (is_stuck and share >= 0.0):
        for contact in range(len(tables.weighting_columns)):
            if weighting_at(tables, cell, contact) > 0.5:
                return contact
    return NOBODY


@inline_kernel
def check_ending(medium: Medium, species: int, carrier: Any, step: Any, is_stuck: bool) -> None:
    """Give the carrier its ending if it has come to one."""
    surfaces, settings, volume, p = medium.surfaces, medium.volumes.settings, step.volume, carrier.place
    is_neutral = step.squared_field < NEUTRAL_FIELD**2
    if carrier.pressed and carrier.conductor == NOBODY:
        carrier.conductor = covering_conductor(surfaces.conductors, p, step.blocked)
    if carrier.conductor != NOBODY:
        carrier.ending = COLLECTED
    elif species == ELECTRON and step.lithium > 0.0 and (is_stuck or is_neutral):
        end, carrier.conductor = _doped_contact(medium.layer, surfaces, p)
        carrier.place = end
        carrier.time, carrier.ending = (
            carrier.time + LEAP_TIME,
            NO_FIELD if carrier.conductor == NOBODY else THROUGH_LITHIUM,
        )
    elif volume != NOBODY and settings[volume, ALONG] == settings[volume, ACROSS] == 0.0:
        carrier.ending = STOPPED
    elif is_stuck and step.diffusion == 0.0:
        carrier.conductor = NOBODY if is_neutral else owner_at(surfaces.conductors, p, TOUCH_DISTANCE)
        if carrier.conductor != NOBODY:
            carrier.ending = COLLECTED
        elif is_neutral:
            carrier.ending = NO_FIELD
        else:
            carrier.ending = STOPPED if volume != NOBODY else CORNERED if carrier.pressed else SUNK
