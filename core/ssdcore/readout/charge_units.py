"""Signals as charge, where they are otherwise the energy that would make it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the commands' help must not wait for numba
    from ssdcore.model.detector import Detector

_ELEMENTARY_CHARGE = 1.602176634e-4
"""fC"""
_UNITS = {"kev": "keV", "fc": "fC", "ua": "uA", "μa": "uA"}


def signal_unit(unit: str) -> str:
    """From any letter case: keV or fC for the charge, or uA for the current."""
    if unit.casefold() not in _UNITS:
        raise ValueError(f"The unit is keV, fC or uA, not {unit!r}.")
    return _UNITS[unit.casefold()]


def femtocoulombs_per_kev(detector: "Detector") -> float:
    """The factor from keV to fC in this crystal, and so from keV/ns to µA."""
    material = detector.semiconductor.material
    if not material.pair_energy:
        raise ValueError(f"A charge in fC needs the `pair_energy` of {material.name}.")
    return _ELEMENTARY_CHARGE / material.pair_energy
