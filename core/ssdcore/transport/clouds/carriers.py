"""Clouds of carriers: how they start.

A cloud starts as a Gaussian, sampled in opposite pairs (antithetic variates).
"""

import math
from typing import Any

import numpy as np

from ssdcore.geometry.queries import NOBODY, shifted
from ssdcore.geometry.solid import row
from ssdcore.model.materials import Material
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inner_kernel
from ssdcore.transport.drift.random_streams import normal_vector, substream
from ssdcore.transport.drift.records import (
    BIRTH,
    ENERGY,
    MOVING,
    SPREAD,
    KernelSettings,
)
from ssdcore.transport.drift.surfaces import (
    FREE,
    ZERO,
    Surfaces,
    first_obstacle,
    length,
    project_inside,
    scaled,
    start_point,
)

LEAST_SPREAD = 1e-4
"""mm. Carriers that coincide exactly could never push each other apart."""


def start_spread(energies: Array, material: Material) -> Array:
    """The standard deviation, in mm, of a straight track of random direction as long as an electron's range.

    The practical range is the fit of Katz and Penfold, Rev. Mod. Phys. 24 (1952) 28.
    """
    mev = np.maximum(energies, 1e-3) / 1000
    grams_per_cm2 = np.where(mev < 2.5, 0.412 * mev ** (1.265 - 0.0954 * np.log(mev)), 0.530 * mev - 0.106)
    return 10 * grams_per_cm2 / material.density / 6 if material.density > 0 else np.zeros_like(mev)


@inner_kernel
def release_carriers(
    surfaces: Surfaces,
    settings: KernelSettings,
    species: int,
    key: Any,
    deposits: Array,
    first_deposit: int,
    carriers: Any,
) -> None:
    """Set up the carriers of these deposits, of which the first has this number in its event."""
    count = settings.carriers
    for deposit in range(len(deposits)):
        centre, conductor, clearance = start_point(surfaces, row(deposits, deposit))
        energy = deposits[deposit, ENERGY]
        deposit_key, offset = substream(key, first_deposit + deposit), ZERO
        for member in range(count):
            carrier = carriers[deposit * count + member]
            # Electrons and holes draw the same numbers here, so that they start in pairs.
            carrier.stream = substream(deposit_key, member)
            if member == 0 and settings.fano_variance > 0.0:
                energy = max(0.0, energy + math.sqrt(settings.fano_variance * energy) * normal_vector(carrier)[0])
            # Opposite offsets keep the cloud's centre on the deposit. An odd carrier sits there.
            if member % 2:
                offset = scaled(offset, -1.0)
            else:
                offset = scaled(normal_vector(carrier), deposits[deposit, SPREAD]) if member + 1 < count else ZERO
            place = shifted(centre, offset, 1.0) if conductor == NOBODY else centre
            if length(offset) > clearance and conductor == NOBODY:
                kind, fraction, _, _ = first_obstacle(surfaces, centre, place)
                place = (
                    place
                    if kind == FREE
                    else project_inside(surfaces.crystal, shifted(centre, offset, 0.5 * fraction), centre)
                )
            carrier.place, carrier.landmark, carrier.velocity, carrier.cloud_field = place, place, ZERO, ZERO
            carrier.stream = substream(carrier.stream, species)
            carrier.time = carrier.birth = deposits[deposit, BIRTH]
            carrier.energy, carrier.spread, carrier.charge = energy / count, deposits[deposit, SPREAD], 1.0
            carrier.step, carrier.index = 0.0, deposit * count + member
            carrier.radius, carrier.offset, carrier.wall, carrier.wall_distance = 0.0, ZERO, ZERO, 0.0
            carrier.first, carrier.last, carrier.conductor, carrier.ending = NOBODY, NOBODY, conductor, MOVING
            carrier.pressed, carrier.met_surface, carrier.until, carrier.touch_time = False, False, 0.0, -math.inf
