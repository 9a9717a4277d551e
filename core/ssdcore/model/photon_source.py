"""A source of photons beside the detector."""

import math
import re
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import Shape, place
from ssdcore.model.materials import Material
from ssdcore.runtime.arrays import Vector

LOWEST_ENERGY, HIGHEST_ENERGY = 1.0, 10_000.0
"""Of a photon, in keV."""
NUCLIDES = (
    *("Am-241", "Ba-133", "Bi-212", "Bi-214", "Cd-109", "Co-56", "Co-57", "Co-60", "Cs-134", "Cs-137", "Eu-152"),
    *("Fe-55", "K-40", "Mn-54", "Na-22", "Pb-210", "Pb-212", "Pb-214", "Ra-226", "Th-228", "Tl-208", "Y-88", "Zn-65"),
)
"""What a source may be made of. Ra-226 and Th-228 stand for their chains."""
_FARTHEST = 1e7
_SPELLINGS = {
    spelling.lower(): name for name in NUCLIDES for spelling in (name.replace("-", ""), "".join(name.split("-")[::-1]))
}
_ENERGY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(kev|mev)?")


def emission(emits: float | str) -> float | str:
    """A photon energy in keV, or a nuclide's name as in `NUCLIDES`, from text such as `662`, `co60` or `60Co`."""
    if isinstance(emits, str):
        text = "".join(emits.lower().split())
        if name := _SPELLINGS.get(re.sub("(?<=.)[-_]", "", text)):
            return name
        match = _ENERGY.fullmatch(text)
        try:
            emits = float(match[1] if match else "") * (1000 if match and match[2] == "mev" else 1)
        except ValueError:
            known = ", ".join(NUCLIDES)
            raise ValueError(f"Unknown nuclide {emits!r:.40}. Give an energy in keV, or one of {known}.") from None
    if isinstance(emits, bool) or not isinstance(emits, Real):
        raise ValueError(f"A source emits an energy in keV or a nuclide, such as 662 or 'Co-60'; not {emits!r:.40}.")
    if not LOWEST_ENERGY <= float(emits) <= HIGHEST_ENERGY:
        raise ValueError(f"A photon energy of {float(emits):g} keV is out of range. It must lie from 1 keV to 10 MeV.")
    return float(emits)


def checked_vector(values: Any, what: str) -> Vector:
    """A position or a direction that a user gave. `what` names it in the error."""
    try:
        x, y, z = np.asarray(values, dtype=float).ravel().tolist()
    except (TypeError, ValueError):
        x = y = z = math.nan
    if not math.hypot(x, y, z) < _FARTHEST:
        raise ValueError(f"{what} must be three numbers x, y, z, each under 10⁷; not {values!r:.60}.")
    return x, y, z


@dataclass(frozen=True, init=False)
class Source:
    """Photons of one energy in keV, or a nuclide such as `"Co-60"`, at a position in mm.

    It shines all round, unless it has a `direction`: then into a cone of the half-angle `opening`, in degrees, which
    is 0 for a beam. With a `shape`, whose origin lies at the position, the decays fill that volume. With a `material`
    too, the volume absorbs, and gives way to any part of the detector that it overlaps.
    """

    emits: float | str
    position: Vector
    direction: Vector | None
    opening: float
    shape: Shape | None
    material: Material | None
    name: str

    def __init__(
        self,
        emits: float | str,
        position: ArrayLike,
        direction: ArrayLike | None = None,
        opening: float | None = None,
        shape: Shape | None = None,
        material: Material | None = None,
        name: str = "",
    ) -> None:
        axis = None if direction is None else checked_vector(direction, "A source's direction")
        if axis is not None and not math.hypot(*axis) > 0:
            raise ValueError("A source's direction cannot be 0, 0, 0.")
        opening = (180.0 if axis is None else 0.0) if opening is None else opening
        if not (isinstance(opening, Real) and 0 <= opening <= 180):
            raise ValueError(f"The opening is the cone's half-angle, from 0 to 180 degrees; not {opening!r}.")
        if axis is None and opening != 180:
            raise ValueError("A source with an opening needs a direction too.")
        if not isinstance(shape, Shape | None):
            raise ValueError(f"A source's shape must be one of `ssdcore.geometry`, not {shape!r:.60}.")
        if not isinstance(material, Material | None):
            raise ValueError(f"A source's material is one such as ssdcore.model.MATERIALS['water'], not {material!r}.")
        if material is not None and shape is None:
            raise ValueError("A source with a material needs a shape too.")
        values = (
            emission(emits),
            checked_vector(position, "A source's position"),
            axis,
            float(opening),
            shape,
            material,
            str(name),
        )
        vars(self).update(zip((field.name for field in fields(self)), values, strict=True))

    @property
    def is_aimed(self) -> bool:
        return self.opening < 180

    @property
    def volume(self) -> Shape | None:
        """The shape in the world's frame."""
        return self.shape and place(self.shape, Placement.translation(*self.position))

    @property
    def label(self) -> str:
        emits = self.emits if isinstance(self.emits, str) else f"{self.emits:g} keV"
        return f"{emits} at ({', '.join(f'{value:.6g}' for value in self.position)}) mm"
