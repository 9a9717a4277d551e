"""A density given as a formula."""

from dataclasses import dataclass

import numpy as np

from ssdcore.model.expression import evaluate, names_in, parse
from ssdcore.model.profiles import Profile
from ssdcore.runtime.arrays import Array

COORDINATES = ("x", "y", "z", "r", "phi")


@dataclass(frozen=True)
class Formula(Profile):
    """cm⁻³ as arithmetic in x, y, z and r (mm) and phi (radians, from 0 to 2π)."""

    text: str

    def __post_init__(self) -> None:
        if unknown := names_in(parse(self.text)) - set(COORDINATES):
            raise ValueError(f"A formula may name {', '.join(COORDINATES)}, but not {', '.join(sorted(unknown))}.")

    def __call__(self, points: Array) -> Array:
        tree = parse(self.text)
        used = names_in(tree)
        x, y, z = points.T
        names = {"x": x, "y": y, "z": z}
        if "r" in used:
            names["r"] = np.hypot(x, y)
        if "phi" in used:
            names["phi"] = np.arctan2(y, x) % (2 * np.pi)
        return np.broadcast_to(evaluate(tree, names), len(points)).astype(float)
