"""Everything about a detector that the drift kernels read, apart from its fields."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import Detector, Semiconductor
from ssdcore.model.drift import CM2_PER_VS, STANDARD_MODELS, InactiveLayerMobility
from ssdcore.model.materials import MATERIALS
from ssdcore.model.trapping import Boggs, ConstantLifetime, MuTau, TrappingModel
from ssdcore.runtime.arrays import Array
from ssdcore.transport.drift.surfaces import Surfaces, drift_region, make_surfaces
from ssdcore.transport.drift.virtual_volumes import VolumeTables, make_volumes, python_callback
from ssdcore.transport.velocity.lithium_layer import LayerTables, make_layer
from ssdcore.transport.velocity.mobilities import (
    ELECTRON,
    HOLE,
    Mobilities,
    drift_model,
    low_field_mobilities,
    tabulate,
)

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

NOWHERE, IN_SHAPE, IN_LITHIUM = range(3)
"""Where the inactive layer's own trapping holds."""
_VOLTS_PER_KELVIN = 8.617333e-5
"""k/e, for Einstein's relation D = μ·kT/e."""
_THERMAL_SPEED = 6.743e-3
"""sqrt(3k/mₑ), in mm/ns at 1 K."""
_DIFFUSION_HOLDS_AT = {"HPGe": 78.0, "Si": 300.0}
"""The temperatures of the built-in materials' diffusion constants."""


class Traps(NamedTuple):
    """The trapping models in the kernels' form."""

    rates: Array
    """(carrier, bulk or inactive, 2): the losses a ns and a mm, which add in quadrature."""
    inactive: int
    inactive_shape: Array
    surface_distance: float
    surface_probability: tuple[float, float]


class Medium(NamedTuple):
    """All that the drift kernels read of a detector."""

    mobilities: Mobilities
    surfaces: Surfaces
    layer: LayerTables
    volumes: VolumeTables
    traps: Traps
    diffusion: tuple[float, float]
    """mm²/ns; to be multiplied by the mobility where the layer sets that."""
    low_field_mobility: tuple[float, float]
    is_depleted: bool = True
    """But for a lithium layer."""


def _rates(model: TrappingModel | None, temperature: float, mobilities: list[float]) -> list[tuple[float, float]]:
    if isinstance(model, MuTau):
        products = zip(mobilities, (model.electron, model.hole), strict=True)
        return [(1e-9 * mobility / CM2_PER_VS / product, 0.0) for mobility, product in products]
    if isinstance(model, Boggs):
        pairs = (model.electron_length, model.electron_mass), (model.hole_length, model.hole_mass)
        return [(_THERMAL_SPEED * math.sqrt(temperature / mass) / path, 1 / path) for path, mass in pairs]
    model = model or ConstantLifetime()
    return [(1 / model.electron, 0.0), (1 / model.hole, 0.0)]


def _traps(detector: Detector, layer: LayerTables, mobilities: list[float]) -> Traps:
    trapping, temperature = detector.semiconductor.trapping, detector.semiconductor.temperature
    rates = [_rates(model, temperature, mobilities) for model in (trapping.bulk, trapping.inactive or trapping.bulk)]
    inactive, shape = NOWHERE, detector.crystal
    if trapping.inactive and trapping.inactive_shape:
        inactive, shape = IN_SHAPE, Solid(trapping.inactive_shape)
    elif trapping.inactive and layer.has_lithium:
        inactive = IN_LITHIUM
    surface = trapping.surface
    return Traps(
        np.ascontiguousarray(np.swapaxes(rates, 0, 1)),
        inactive,
        shape.code,
        float(surface.distance) if surface else 0.0,
        (float(surface.electron_probability), float(surface.hole_probability)) if surface else (0.0, 0.0),
    )


def _diffusion(semiconductor: Semiconductor, mobilities: Array) -> list[float]:
    """By Einstein's relation. A built-in constant is scaled as that relation says, and a user's holds as it is."""
    material, kelvin = semiconductor.material, semiconductor.temperature
    constants = (_VOLTS_PER_KELVIN * kelvin * mobilities).tolist()
    if isinstance(semiconductor.drift, InactiveLayerMobility):
        return constants
    for species, name in (ELECTRON, "electron_diffusion"), (HOLE, "hole_diffusion"):
        if (given := getattr(material, name)) is not None:
            constants[species] = float(given)
            if (reference := _DIFFUSION_HOLDS_AT.get(material.name)) and given == getattr(
                MATERIALS[material.name], name
            ):
                now, then = (t * low_field_mobilities(STANDARD_MODELS[material.name], t) for t in (kelvin, reference))
                constants[species] *= float(now[species] / then[species])
    return constants


def _build(detector: Detector) -> tuple[Medium, Solid]:
    semiconductor = detector.semiconductor
    mobilities = tabulate(drift_model(semiconductor), semiconductor.temperature)
    region = drift_region(detector)
    layer = make_layer(detector, region.bounds)
    pure = low_field_mobilities(drift_model(semiconductor), semiconductor.temperature)
    low_field = (pure / layer.raster[..., :2].min(axis=(0, 1, 2))).tolist()
    diffusion = _diffusion(semiconductor, pure)
    medium = Medium(
        mobilities,
        make_surfaces(detector, region),
        layer,
        make_volumes(detector),
        _traps(detector, layer, low_field),
        (diffusion[ELECTRON], diffusion[HOLE]),
        (low_field[ELECTRON], low_field[HOLE]),
    )
    return medium, region


_recent: list[tuple[Detector, tuple[Medium, Solid]]] = []
_lock = threading.Lock()


def _cached(detector: Detector) -> tuple[Medium, Solid]:
    """Kept for the last few detectors, by identity: comparing two takes longer than an event."""
    with _lock:
        for known, built in _recent:
            if known is detector:
                return built
        _recent[:] = [(detector, _build(detector)), *_recent[:3]]
        return _recent[0][1]


def region_of(detector: Detector) -> Solid:
    """Where charge can drift: `detector.crystal` itself, unless the world's box cuts it."""
    return _cached(detector)[1]


def surfaces_of(detector: Detector) -> Surfaces:
    return _cached(detector)[0].surfaces


@contextmanager
def using_medium(fields: "Fields") -> Iterator[Medium]:
    """The medium of these fields' detector. The user's functions in virtual volumes can be called inside the block."""
    medium = _cached(fields.detector)[0]
    with python_callback(fields.detector.virtual_volumes) as address:
        yield medium._replace(volumes=medium.volumes._replace(callback=address), is_depleted=bool(fields.is_depleted))
