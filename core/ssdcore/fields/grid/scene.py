"""A detector as the field solver sees it: conductors and dielectrics inside the world's box."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ssdcore.fields.grid.frame import OWN_FRAME, Frame
from ssdcore.geometry.outline import bounds
from ssdcore.geometry.shapes import Difference, Shape, place
from ssdcore.geometry.solid import Solid
from ssdcore.model.detector import TOUCH_DISTANCE, Contact, Detector, Passive, Semiconductor
from ssdcore.model.lithium import LithiumLayer
from ssdcore.model.profiles import Corrected, Moved, Profile
from ssdcore.model.regions import Regions
from ssdcore.runtime.arrays import Array

CRYSTAL, MEDIUM = 0, -1
"""Regions. The dielectric passives count on from 1."""

Part = Semiconductor | Contact | Passive


def label(part: Part) -> str:
    """How messages name a part."""
    return "the semiconductor" if isinstance(part, Semiconductor) else part.label


def to_grid(points: Array, cylindrical: bool) -> Array:
    """From x, y, z to the coordinates along a grid's axes."""
    if not cylindrical:
        return points.copy()
    coordinates, x, y = points.astype(float, order="C"), points[..., 0], points[..., 1]
    coordinates[..., 0], coordinates[..., 1] = np.hypot(x, y), np.arctan2(y, x)
    return coordinates


def to_cartesian(coordinates: Array, cylindrical: bool) -> Array:
    """The inverse of `to_grid`."""
    if not cylindrical:
        return coordinates
    points, r, phi = coordinates.astype(float, order="C"), coordinates[..., 0], coordinates[..., 1]
    points[..., 0], points[..., 1] = r * np.cos(phi), r * np.sin(phi)
    return points


def _without_overlaps(shapes: list[Shape]) -> list[Shape]:
    """Each shape less those before it."""
    boxes = np.array([bounds(shape) for shape in shapes])
    disjoint = []
    for n, shape in enumerate(shapes):
        meets = ((boxes[:n, 0] <= boxes[n, 1]) & (boxes[:n, 1] >= boxes[n, 0])).all(axis=1)
        disjoint.append(Difference((shape, *(shapes[m] for m in np.flatnonzero(meets)))) if meets.any() else shape)
    return disjoint


def _region_shapes(profile: Profile) -> Iterator[Shape]:
    if isinstance(profile, Regions):
        yield from profile.shapes
    elif isinstance(profile, Moved):
        yield from (place(shape, profile.placement) for shape in _region_shapes(profile.profile))
    elif isinstance(profile, Corrected | LithiumLayer):
        yield from _region_shapes(profile.profile if isinstance(profile, Corrected) else profile.bulk)


class Scene:
    """All its coordinates are in the grid's `frame`.

    Conductors are numbered: contacts, conducting passives, then `wall` (fixed sides) and `far` (open space).
    """

    def __init__(self, detector: Detector, frame: Frame = OWN_FRAME) -> None:
        self.frame = frame
        self.detector = detector = frame.adopt(detector)
        self.cylindrical = detector.world.is_cylindrical
        self.conductors: list[Contact | Passive] = [*detector.contacts, *(p for p in detector.passives if p.conducts)]
        self.insulators = [passive for passive in reversed(detector.passives) if not passive.conducts]
        self.parts: list[Part] = [detector.semiconductor, *self.conductors, *self.insulators]
        self.wall, self.far = len(self.conductors), len(self.conductors) + 1
        self.floating = tuple(n for n, part in enumerate(self.conductors) if part.potential is None)
        materials = [detector.semiconductor.material, *(part.material for part in self.insulators)]
        self.permittivities = np.array([material.permittivity for material in (*materials, detector.world.medium)])
        self.box = np.array([(axis.start, axis.stop) for axis in detector.world.axes], dtype=float)
        if self.cylindrical:
            self.box[0, 0] = 0.0

    @cached_property
    def solids(self) -> list[Solid]:
        """One for each of `parts`."""
        return [self.detector.crystal, *(Solid(part.shape) for part in self.parts[1:])]

    @cached_property
    def surface_points(self) -> list[Array]:
        """For each of `parts`."""
        return [solid.surface_points(60) for solid in self.solids]

    @cached_property
    def doped_shapes(self) -> list[Shape]:
        """The regions of the crystal that have impurity profiles of their own."""
        return list(_region_shapes(self.detector.semiconductor.impurity))

    @cached_property
    def dielectrics(self) -> Solid:
        """Owners are regions."""
        return Solid(*_without_overlaps([self.detector.semiconductor.shape, *(part.shape for part in self.insulators)]))

    @cached_property
    def cartesian_box(self) -> Array:
        """(2, 3), like a solid's bounds."""
        if not self.cylindrical:
            return self.box.T
        return np.array([(-self.box[0, 1], self.box[0, 1])] * 2 + [self.box[2]]).T

    def clipped(self, solid: Solid) -> Array | None:
        """The bounds of the part inside the world; None if there is none."""
        low, high = (
            np.maximum(solid.bounds[0], self.cartesian_box[0]),
            np.minimum(solid.bounds[1], self.cartesian_box[1]),
        )
        return np.array([low, high]) if (low <= high).all() else None

    def span(self, solids: list[Solid]) -> Array:
        """The bounds, inside the world, of these solids together, with their mirrored halves; the world's own if none
        is inside.
        """
        boxes = np.array([box for box in map(self.clipped, solids) if box is not None] or [self.cartesian_box])
        high = boxes[:, 1].max(axis=0)
        return np.array([np.where(self.frame.halved, -high, boxes[:, 0].min(axis=0)), high])

    @cached_property
    def size(self) -> float:
        """The largest extent of the crystal with its contacts, in mm."""
        return float(np.ptp(self.span(self.solids[: 1 + len(self.detector.contacts)]), axis=0).max())

    @cached_property
    def centre(self) -> Array:
        """Of all parts; on the axis of a cylindrical world."""
        return self.span(self.solids).mean(axis=0) * ((0, 0, 1) if self.cylindrical else 1)

    @cached_property
    def touch(self) -> float:
        """The widest gap between a contact and the crystal's surface that is closed."""
        return min(1.05 * TOUCH_DISTANCE, float(np.ptp(self.detector.crystal.bounds, axis=0).min()) / 20)

    @property
    def snap(self) -> float:
        """A node this near a surface lies on it."""
        return 3e-6 * self.size

    def clamped(self, points: Array) -> Array:
        """The nearest points inside the world."""
        if not self.cylindrical:
            return np.clip(points, *self.box.T)
        clamped, squares = points.copy(), points[..., 0] ** 2 + points[..., 1] ** 2
        beyond = squares > self.box[0, 1] ** 2
        clamped[beyond, :2] *= self.box[0, 1] / np.sqrt(squares[beyond, None])
        clamped[..., 2] = np.minimum(np.maximum(points[..., 2], self.box[2, 0]), self.box[2, 1])
        return clamped

    def potentials(self, detector: Detector, bias: float) -> Array:
        """Of every conductor; 0 for those that float."""
        biased, bias = detector.biased_ids, bias + detector.built_in_offset
        contacts = [bias if contact.id in biased else contact.potential for contact in detector.contacts]
        passives = [passive.potential or 0.0 for passive in detector.passives if passive.conducts]
        return np.array([*contacts, *passives, 0.0, 0.0], dtype=float)
