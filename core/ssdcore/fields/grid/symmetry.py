"""The symmetry that a detector really has, whatever its file declares."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ssdcore.fields.grid.scene import Part, Scene, to_grid
from ssdcore.geometry.outline import bounds, rims
from ssdcore.geometry.shapes import Placed, primitives
from ssdcore.model.detector import Contact, Detector, Passive
from ssdcore.model.lithium import LithiumLayer
from ssdcore.model.profiles import Profile
from ssdcore.runtime.arrays import Array

Move = Callable[[Array], Array]
Element = tuple[int, int]
"""(turns, flip): φ − origin goes to flip·(φ − origin) + turns·2π/order."""

_MOST_TURNS = 72


@dataclass(frozen=True)
class Symmetry:
    """What leaves geometry, doping and potentials as they are."""

    invariant: tuple[bool, ...]
    """The axes along which nothing varies."""
    order: int = 1
    mirrored: bool = False
    origin: float = 0.0
    """A mirror plane's φ, if there is one."""
    walled: bool = False
    """The world is a wedge with a grounded side."""
    images: dict[Element, tuple[int, ...]] = field(default_factory=dict, compare=False)
    """For each element of the group, the conductor that each conductor turns into."""
    mirror_planes: tuple[float | None, ...] = (None, None, None)
    """Where each Cartesian axis has one. The ticks are then mirror images too."""

    @property
    def dimensions(self) -> int:
        return 3 - sum(self.invariant)


def turn(angle: float, flip: int = 1) -> Move:
    """φ goes to flip·φ + angle."""
    cos, sin = math.cos(angle), math.sin(angle)
    return lambda points: points @ np.array([[cos, sin, 0], [-flip * sin, flip * cos, 0], [0, 0, 1]])


def mirror(axis: int, plane: float) -> Move:
    """The reflection of one Cartesian coordinate."""
    return lambda points: np.where(np.arange(3) == axis, 2 * plane - points, points)


def _slide(axis: int, value: float) -> Move:
    return lambda points: np.where(np.arange(3) == axis, value, points)


def _moves_along(scene: Scene, axis: int) -> list[Move]:
    """If these change nothing, nothing varies along the axis."""
    if scene.cylindrical and axis == 1:
        return [turn(1.0), turn(2.7183)]
    return [_slide(axis, value) for value in np.interp([0.001, 0.383, 0.999], [0, 1], scene.box[axis])]


class Probe:
    """Tries moves on points on and just off each surface, and on the doping."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.tolerance = 1e-5 * scene.size
        self.solids = scene.solids
        self.kinds = [self._kind(n, part) for n, part in enumerate(scene.parts)]
        self.profiles: list[tuple[Profile, Array]] = []
        for part, solid in zip(scene.parts, scene.solids, strict=True):
            profile = getattr(part, "impurity", None) or getattr(part, "charge_density", None)
            if profile is not None and (box := scene.clipped(solid)) is not None:
                random = np.random.default_rng(0)
                boxes = [box, *map(bounds, scene.doped_shapes if part is scene.parts[0] else ())]
                inner = np.concatenate([random.uniform(b[0], b[1], (2000 if b is box else 200, 3)) for b in boxes])
                # An implant is a thin skin, which points spread through the volume would miss.
                depth, outwards = solid.distance_and_normal(inner)
                skin = inner - outwards * (depth + scene.size * 10 ** random.uniform(-5, -2, len(inner)))[:, None]
                points = scene.clamped(np.concatenate([inner, skin[:1000]]))
                bulk = profile.bulk if isinstance(profile, LithiumLayer) else profile
                self.profiles.append((bulk, points[solid.contains(points)]))

    def _kind(self, index: int, part: Part) -> object:
        """Parts of one kind may take each other's place."""
        detector = self.scene.detector
        if isinstance(part, Contact):
            impurity = detector.semiconductor.impurity
            doped = isinstance(impurity, LithiumLayer) and part.id in impurity.contact_ids
            return "contact", part.potential, part.id in detector.biased_ids, doped
        if isinstance(part, Passive) and (part.potential is not None or not part.conducts):
            return "passive", part.potential, part.material, part.charge_density, part.surface_charge
        return index

    @cached_property
    def samples(self) -> list[Array]:
        samples = []
        for solid, surface in zip(self.solids, self.scene.surface_points, strict=True):
            beside = surface + 4 * self.tolerance * solid.distance_and_normal(surface)[1]
            samples.append(self.scene.clamped(np.concatenate([surface, beside])))
        return samples

    @cached_property
    def _on_own(self) -> list[Array]:
        """Which of each part's samples lie on it."""
        return [solid.contains(each, self.tolerance / 4) for solid, each in zip(self.solids, self.samples, strict=True)]

    def _image(self, index: int, move: Move) -> int | None:
        solid, points, is_on = self.solids[index], self.samples[index], self._on_own[index]
        moved = move(points)
        on, beside = moved[is_on], np.flatnonzero(~is_on)
        for other in (index, *range(len(self.solids))):
            target = self.solids[other]
            if self.kinds[other] != self.kinds[index] or not target.contains(on[:3], self.tolerance).all():
                continue
            if target.contains(on, self.tolerance).all():
                entered = beside[target.contains(moved[beside], self.tolerance / 4)]
                if solid.contains(points[entered], self.tolerance).all():
                    return other
        return None

    def images(self, move: Move) -> list[int] | None:
        """The part that each part turns into, or None if the move changes the detector."""
        images = []
        for index in range(len(self.solids)):
            if (image := self._image(index, move)) is None:
                return None
            images.append(image)
        for profile, points in self.profiles:
            before = profile(points)
            if len(points) and np.abs(profile(move(points)) - before).max() > 1e-7 * np.abs(before).max():
                return None
        return images if len(set(images)) == len(images) else None

    def leaves_alone(self, *moves: Move) -> bool:
        return all(self.images(move) == list(range(len(self.solids))) for move in moves)

    def mirror_candidates(self) -> Iterator[float]:
        """A mirror takes a corner or a primitive's centre to another at the same r and z, or to itself."""
        phi = self.scene.detector.world.axes[1]
        yield from (phi.start, 0.0, math.pi / 2)
        anchors = [np.zeros(3)]
        for part in self.scene.parts:
            for primitive, placement in primitives(part.shape):
                ends = [line[[0, -1]] for line in rims(primitive) if not np.allclose(line[0], line[-1])]
                centre = bounds(Placed(primitive, placement)).mean(axis=0)
                anchors += list(placement.apply(np.concatenate(ends))) if ends else [centre]
        r, angle, z = to_grid(np.array(anchors), True).T
        first = np.argmax(r)
        alike = np.hypot(r - r[first], z - z[first]) < self.tolerance
        yield from np.unique(np.round((angle[first] + angle[alike]) / 2, 12))[:_MOST_TURNS].tolist()


def _group(scene: Scene, order: int, turned: list[int], mirrored: list[int] | None) -> dict[Element, tuple[int, ...]]:
    def among_conductors(parts: list[int]) -> Array:
        return np.array([*(image - 1 for image in parts[1 : 1 + scene.wall]), scene.wall, scene.far])

    starts = {1: np.arange(scene.far + 1)} | ({-1: among_conductors(mirrored)} if mirrored else {})
    images = {}
    for flip, image in starts.items():
        for turns in range(order):
            images[turns, flip] = tuple(image.tolist())
            image = among_conductors(turned)[image]
    return images


def _mirror_plane(probe: Probe, axis: int) -> float | None:
    scene, world = probe.scene, probe.scene.detector.world.axes[axis]
    plane = float(scene.centre[axis]) if abs(scene.centre[axis]) > 1e-12 * scene.size else 0.0
    is_centred = abs(world.start + world.stop - 2 * plane) < scene.snap
    fits = world.low == world.high and (is_centred or world.low == "inf") and not scene.frame.halved[axis]
    return plane if fits and probe.images(mirror(axis, plane)) else None


def find_symmetry(scene: Scene, use_symmetry: bool = True) -> Symmetry:
    """Without `use_symmetry`, the whole circle is kept: a check on the wedges."""
    probe, axes = Probe(scene), scene.detector.world.axes
    identity = list(range(len(scene.parts)))
    alone = _group(scene, 1, identity, None)
    walled = scene.cylindrical and "fixed" in (axes[1].low, axes[1].high) and axes[1].stop > axes[1].start
    invariant = [False] * 3
    for axis in (2,) if scene.cylindrical else range(3):
        if axes[axis].repeats:
            invariant[axis] = probe.leaves_alone(*_moves_along(scene, axis))
    if use_symmetry and not scene.cylindrical:
        planes = tuple(None if invariant[axis] else _mirror_plane(probe, axis) for axis in range(3))
        return Symmetry(tuple(invariant), origin=axes[1].start, images=alone, mirror_planes=planes)
    if walled or not use_symmetry:
        return Symmetry(tuple(invariant), origin=axes[1].start, walled=walled, images=alone)
    if probe.leaves_alone(*_moves_along(scene, 1)):
        return Symmetry((False, True, invariant[2]), images=alone)
    turns = ((n, probe.images(turn(math.tau / n))) for n in range(_MOST_TURNS, 1, -1))
    order, turned = next(((n, images) for n, images in turns if images), (1, identity))
    mirrors = ((angle, probe.images(turn(2 * angle, -1))) for angle in probe.mirror_candidates())
    origin, mirrored = next(((angle, images) for angle, images in mirrors if images), (0.0, None))
    return Symmetry(
        tuple(invariant), order, mirrored is not None, origin, images=_group(scene, order, turned, mirrored)
    )


def is_kept_by(scene: Scene, symmetry: Symmetry, detector: Detector) -> bool:
    """Whether a detector of the scene's geometry, with other potentials or impurities, has the symmetry too."""
    twin = Scene(detector, scene.frame)
    vars(twin).update(solids=scene.solids, surface_points=scene.surface_points)
    probe = Probe(twin)
    moves = [move for axis in range(3) if symmetry.invariant[axis] for move in _moves_along(scene, axis)]
    moves += [turn(math.tau / symmetry.order)] if symmetry.order > 1 else []
    moves += [turn(2 * symmetry.origin, -1)] if symmetry.mirrored else []
    moves += [mirror(axis, 0.0) for axis in range(3) if scene.frame.halved[axis]]
    return all(map(probe.images, moves))


def false_declaration(scene: Scene, symmetry: Symmetry, is_turned: bool = False) -> str | None:
    """A message if the file's φ axis claims a symmetry that the detector lacks.

    If the symmetry `is_turned`, it is about the detector's own axis, where the file's φ says nothing of mirror planes.
    """
    phi = scene.detector.world.axes[1]
    width = phi.stop - phi.start
    if not scene.cylindrical or symmetry.invariant[1] or symmetry.walled or width > math.tau - 1e-6:
        return None
    if width == 0:
        claim, holds = "axial symmetry", False
    elif not phi.repeats:
        claim, holds = "a wedge with open sides", False
    else:
        mirrors = "reflecting" in (phi.low, phi.high)
        claim = f"a {'mirrored' if mirrors else 'periodic'} wedge of {math.degrees(width):g}°"
        step = (math.pi if mirrors else math.tau) / symmetry.order
        multiples = (width, phi.start - symmetry.origin) if mirrors and not is_turned else (width,)
        holds = all(abs(math.remainder(angle, step)) < 1e-4 for angle in multiples) and symmetry.mirrored >= mirrors
    if holds:
        return None
    return f"The grid declares {claim}, which the geometry, doping or potentials do not have. It is solved without it."
