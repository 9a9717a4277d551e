"""Regions in which the user changes the drift."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ssdcore.geometry.shapes import Shape
from ssdcore.model.errors import Source

if TYPE_CHECKING:
    from ssdcore.model.detector import Detector

VelocityFunction = Callable[[float, float, float, float, float, float, float], tuple[float, float, float]]


@dataclass(frozen=True)
class VirtualVolume:
    """Scales the velocity along and across the nearest crystal surface. With both factors 0 the drift stops."""

    name: str
    shape: Shape
    along: float = 0.0
    across: float = 0.0
    id: int | None = None
    needs_function: bool = False
    """The file asks for the user's function, which has to be set before anything drifts."""
    function: VelocityFunction | None = None
    """(x, y, z, vx, vy, vz, charge sign) to the new velocity. It takes the place of the factors."""
    source: Source | None = field(default=None, compare=False)


def with_function(detector: "Detector", volume: int | str, function: VelocityFunction) -> "Detector":
    """The same detector with this function in the virtual volumes of this id or name."""
    volumes = detector.virtual_volumes
    if not any(volume in (own.id, own.name) for own in volumes):
        known = [own.name if own.id is None else own.id for own in volumes]
        raise ValueError(f"There is no virtual volume {volume!r}. There are {known}.")
    changed = (replace(own, function=function) if volume in (own.id, own.name) else own for own in volumes)
    return replace(detector, virtual_volumes=tuple(changed))
