import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdcore.geometry.outline import bounds, skin
from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import (
    Box,
    Cone,
    Difference,
    Intersection,
    Placed,
    Polycone,
    Prism,
    Sphere,
    Torus,
    Union,
    primitives,
)
from ssdcore.geometry.solid import Solid

PI = math.pi
TILT = Placement.translation(1, -2, 3) @ Placement.rotation("x", 0.7) @ Placement.rotation("z", 0.4)


def tube(inner, outer, height, phi=None):
    return Cone((inner, outer), (inner, outer), height, phi)


VOLUMES = {
    "tube": (tube(1, 3, 4), PI * 8 * 4),
    "cone": (Cone((0, 3), (0, 1), 4), PI * 4 * (9 + 3 + 1) / 3),
    "narrow wedge": (tube(0, 3, 4, (1, 2)), 9 * 4 / 2),
    "wide wedge": (tube(1, 3, 4, (-1, 4)), 5 * 8 * 4 / 2),
    "polycone": (Polycone((0, 3, 3, 1, 1, 0), (0, 0, 4, 4, 1, 1)), PI * (36 - 3)),
    "box": (Box((1, 2, 3)), 48),
    "shell": (Sphere((1, 2)), 4 / 3 * PI * 7),
    "torus": (Torus(3, (0.5, 1)), 2 * PI**2 * 3 * 0.75),
    "quarter tube of half a torus": (Torus(3, (0, 1), (0, PI), (0, PI / 2)), PI * PI / 4 * (3 + 4 / (3 * PI))),
    "hollow hexagon": (Prism(6, (1, 2), 3), 1.5 * math.sqrt(3) * 3 * 3),
    "ellipsoid": (Placed(Sphere((0, 1)), Placement.scaling(1, 2, 3)), 8 * PI),
    "union": (Union((Box((1, 1, 1)), Placed(Box((1, 1, 1)), Placement.translation(1)))), 12),
    "difference": (Difference((Box((2, 2, 1)), tube(0, 1, 2))), 32 - 2 * PI),
    "intersection": (Intersection((Sphere((0, 2)), Placed(Box((3, 3, 3)), Placement.translation(3)))), 16 / 3 * PI),
}
SHEETS = {
    "disc": tube(1, 3, 0),
    "mantle": tube(2, 2, 4, (0.5, 5)),
    "cone": Cone((3, 3), (1, 1), 4),
    "shallow cone": Cone((3, 3), (1, 1), 1e-4),
    "cup": Polycone((0, 2, 3), (0, 0, 3), sheet=True),
    "plate": Box((2, 0, 2)),
    "sphere": Sphere((2, 2)),
    "torus": Torus(3, (1, 1)),
    "hexagon": Prism(6, (2, 2), 3),
}
SHAPES = {name: shape for name, (shape, _) in VOLUMES.items()} | {f"{name} sheet": s for name, s in SHEETS.items()}


@pytest.mark.parametrize("name", VOLUMES)
def test_volume_matches_the_closed_form(name):
    shape, volume = VOLUMES[name]
    assert Solid(Placed(shape, TILT)).volume == pytest.approx(volume / 1000, rel=5e-4)


@pytest.mark.parametrize("name", SHAPES)
def test_segments_aimed_through_the_surface_meet_it(name):
    solid = Solid(Placed(SHAPES[name], TILT))
    faces = np.concatenate([placement.apply(skin(part, 300)) for part, placement in primitives(solid.shapes[0])])
    targets = faces[solid.contains(faces, 1e-6)]
    random = np.random.default_rng(1)
    starts = targets + 30 * random.normal(size=targets.shape)
    fractions = solid.first_entry(starts, 2 * targets - starts)
    assert len(targets) > 100
    grazing = np.abs((solid.distance_and_normal(targets)[1] * (starts - targets)).sum(axis=1)) < 0.05
    assert (fractions[~grazing] <= 0.5 + 1e-7).all()
    met = np.isfinite(fractions)
    assert solid.contains((starts + 2 * fractions[:, None] * (targets - starts))[met], 1e-6).all()


@pytest.mark.parametrize("name", SHAPES)
def test_distance_is_never_too_large_and_bounds_hold(name):
    shape = Placed(SHAPES[name], TILT)
    solid = Solid(shape)
    surface = solid.surface_points(500)
    points = np.random.default_rng(2).uniform(-6, 6, (300, 3))
    true_distance = np.linalg.norm(points[:, None] - surface, axis=2).min(axis=1)
    assert (np.abs(solid.distance(points)) <= true_distance + 1e-6).all()
    low, high = bounds(shape)
    assert (surface >= low - 1e-9).all()
    assert (surface <= high + 1e-9).all()


@pytest.mark.parametrize("name", [name for name in SHAPES if name not in ("ellipsoid", "difference", "intersection")])
def test_stepping_back_along_the_normal_lands_on_the_surface(name):
    solid = Solid(Placed(SHAPES[name], TILT))
    points = np.random.default_rng(3).uniform(-6, 6, (500, 3))
    distance, normal = solid.distance_and_normal(points)
    assert solid.contains((points - distance[:, None] * normal)[distance > 0], 1e-6).all()


def test_faces_that_coincide_leave_no_film():
    solid = Solid(Difference((tube(0, 3, 4), tube(0, 1, 4))))
    assert not solid.contains([[0.5, 0, 2], [0, 0, -2]], 0.01).any()
    assert solid.contains([[1, 0, 0], [2, 0, 2]], 1e-6).all()
    assert solid.first_entry([[0.5, 0, 5]], [[0.5, 0, -5]])[0] == math.inf


def test_a_sheet_is_met_along_its_own_plane():
    assert Solid(tube(1, 3, 0)).first_entry([[0, 0, 0]], [[2, 0, 0]])[0] == pytest.approx(0.5)
    assert Solid(tube(2, 2, 4)).first_entry([[2, 0, 4]], [[2, 0, 0]])[0] == pytest.approx(0.5)


@given(st.lists(st.tuples(*[st.floats(-5, 5)] * 3), min_size=1, max_size=30), st.integers(0, 1000))
def test_a_union_of_many_is_as_near_as_its_nearest_member(centres, seed):
    solid = Solid(*(Placed(Sphere((0, 0.5)), Placement.translation(*centre)) for centre in centres))
    points = np.random.default_rng(seed).uniform(-6, 6, (50, 3))
    expected = np.linalg.norm(points[:, None] - np.array(centres), axis=2).min(axis=1) - 0.5
    assert solid.distance(points) == pytest.approx(expected, abs=1e-12)


def test_the_inside_of_a_difference_is_found_far_from_what_is_subtracted():
    assert Solid(Difference((Box((9, 9, 9)), Sphere((0, 1))))).contains([[2, 0, 0], [8, 0, 0]]).all()
