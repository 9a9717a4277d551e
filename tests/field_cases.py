"""Detectors with closed-form solutions, built from the model's own values."""

import math
from dataclasses import replace

import numpy as np

from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import Box, Cone, Sphere, place
from ssdcore.model.detector import Contact, Detector, Semiconductor
from ssdcore.model.materials import GERMANIUM, VACUUM
from ssdcore.model.profiles import Function, Linear, Moved
from ssdcore.model.world import Axis, World

EPSILON_0 = 8.8541878128e-3  # pF/mm
EPSILON = 16 * EPSILON_0
AXIAL = Axis(0, 0, "periodic", "periodic")


def curvature(density):
    """ρ/ε in V/mm², for germanium with this many charges a cm³."""
    return 1.602176634e-7 * density / 1000 / EPSILON


def within(label, value, bar):
    """Asserts a bar, and prints the figure for docs/validation.md (pytest -s)."""
    print(f"\n{label}: {value:.3g} (bar {bar:g})", end="")
    assert abs(value) <= bar, f"{label}: {value:.4g} is over {bar:g}"


def at(shape, x=0.0, y=0.0, z=0.0):
    return place(shape, Placement.translation(x, y, z))


def tube(inner, outer, bottom, top, phi=None):
    return at(Cone((inner, outer), (inner, outer), top - bottom, phi), z=(top + bottom) / 2)


def mirrors(start, stop):
    return Axis(start, stop, "reflecting", "reflecting")


def cylindrical(radius, bottom, top, phi=AXIAL, side="inf", ends="inf", medium=VACUUM):
    return World("cylindrical", (Axis(0, radius, high=side), phi, Axis(bottom, top, ends, ends)), medium)


def profile(density):
    return Function(density) if callable(density) else Linear(density)


def diode(crystal, first, second, world, bias, density, passives=()):
    contacts = Contact(1, 0.0, first), Contact(2, bias, second)
    return Detector("test", Semiconductor(crystal, impurity=profile(density)), contacts, world, tuple(passives))


def planar(bias=1000.0, density=-1e10, thickness=10.0):
    """An endless slab from z = 0 up, of which 1 cm² is modelled."""
    sheet = Box((9, 9, 0))
    world = World("cartesian", (mirrors(-5, 5), mirrors(-5, 5), Axis(0, thickness)))
    return diode(at(Box((9, 9, thickness / 2)), z=thickness / 2), sheet, at(sheet, z=thickness), world, bias, density)


def coax(bias=10.0, density=0.0, cartesian=False):
    """The paper's endless coax from 5 to 35 mm, of which 2 mm are modelled."""
    world = cylindrical(35, -1, 1, ends="reflecting", medium=GERMANIUM)
    if cartesian:
        world = World("cartesian", (mirrors(-35, 35), mirrors(-35, 35), mirrors(-1, 1)), GERMANIUM)
    return diode(tube(5, 35, -2, 2), tube(5, 5, -2, 2), tube(35, 35, -2, 2), world, bias, density)


def spherical(bias=1000.0, density=-1e10, inner=5.0, outer=20.0, passives=()):
    shells = Sphere((inner, outer)), Sphere((inner, inner)), Sphere((outer, outer))
    return diode(*shells, cylindrical(outer + 1, -outer - 1, outer + 1), bias, density, passives)


def turned(detector, placement, world):
    """The whole detector moved, in another world."""
    crystal = detector.semiconductor
    return replace(
        detector,
        semiconductor=replace(
            crystal, shape=place(crystal.shape, placement), impurity=Moved(crystal.impurity, placement)
        ),
        contacts=tuple(replace(contact, shape=place(contact.shape, placement)) for contact in detector.contacts),
        passives=tuple(replace(passive, shape=place(passive.shape, placement)) for passive in detector.passives),
        world=world,
    )


def points_in(detector, count, seed=0):
    low, high = detector.crystal.bounds
    points = np.random.default_rng(seed).uniform(low, high, (8 * count, 3))
    return points[detector.contains(points)][:count]


def sphere_pair_capacitances(a, b, distance):
    """Maxwell's series for two spheres in open space."""
    u = math.acosh((distance**2 - a**2 - b**2) / (2 * a * b))
    n = np.arange(60)
    scale = 4 * math.pi * EPSILON_0 * a * b * math.sinh(u)
    own = [scale * np.sum(1 / (p * np.sinh(n * u) + q * np.sinh((n + 1) * u))) for p, q in ((a, b), (b, a))]
    mutual = -scale / distance * np.sum(1 / np.sinh((n + 1) * u))
    return np.array([[own[0], mutual], [mutual, own[1]]])


def matrix_of(network):
    """A network's equations as a plain sparse matrix; the copies of a pole stay apart."""
    from scipy import sparse

    index = np.arange(network.grid.size).reshape(network.grid.shape)
    lower = np.tile(index.ravel(), 3)
    upper = np.concatenate([np.roll(index, -1, axis).ravel() for axis in range(3)])
    edges = sparse.csr_array((network.conductance.ravel().astype(float), (lower, upper)), shape=(index.size,) * 2)
    edges = edges + edges.T
    return (sparse.diags_array(edges.sum(axis=1) + network.grounding.ravel()) - edges).tocsr()
