import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdcore.geometry.mesh import body, section, triangles
from ssdcore.geometry.placement import IDENTITY, Placement
from ssdcore.geometry.shapes import Box, Cone, Difference, Intersection, Placed, Polycone, Prism, Sphere, Torus, Union
from ssdcore.geometry.solid import Solid

THIN = 0.002


def tube(inner, outer, height, phi=None):
    return Cone((inner, outer), (inner, outer), height, phi)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (tube(1, 3, 2, (0.3, 4.3)), 2 * 8 * 2),
        (Cone((0, 3), (0, 0), 4), math.pi * 12),
        (Polycone((0, 2, 2, 0), (0, 0, 1, 1)), math.pi * 4),
        (Placed(Box((1, 2, 3)), Placement.scaling(2, 1, -1)), 96),
        (Sphere((1, 2)), 4 / 3 * math.pi * 7),
        (Torus(5, (0, 1), None, (0, math.pi)), math.pi**2 * 5),
        (Prism(6, (1, 2), 3), 1.5 * math.sqrt(3) * 9),
        (Intersection((Sphere((0, 2)), Placed(Box((3, 3, 1)), Placement.translation(z=1)))), 16 / 3 * math.pi),
        (Union((Box((1, 1, 1)), Placed(Box((1, 1, 1)), Placement.translation(x=1)))), 12),
    ],
)
def test_volumes(shape, volume):
    assert body(shape, THIN, 192).volume() == pytest.approx(volume, rel=3e-3)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        (tube(1, 3, 0), 8 * math.pi),
        (tube(1, 3, 1e-6), 8 * math.pi),
        (tube(2, 2, 3, (1, 2)), 6),
        (tube(1, 3, 2, (1, 1)), 4),
        (Polycone((0, 2, 2), (0, 0, 1), sheet=True), 8 * math.pi),
        (Box((1, 0, 2)), 8),
        (Sphere((2, 2)), 16 * math.pi),
        (Torus(5, (1, 1)), 20 * math.pi**2),
        (Prism(4, (0, 1), 0), 2),
        (Difference((Box((2, 2, 0)), Box((1, 1, 0)))), 12),
        (Difference((Box((2, 2, 0)), Placed(Box((1, 1, 1)), Placement.translation(z=1)))), 12),
    ],
)
def test_sheets_keep_their_area(shape, area):
    assert body(shape, THIN, 192).volume() / THIN == pytest.approx(area, rel=5e-3)


def test_coinciding_faces_leave_no_film():
    hollow = body(Difference((tube(0, 3, 2), tube(0, 1, 2), tube(2, 3, 2, (0.123, 1.0)))), THIN)
    assert hollow.genus() == 1 and len(hollow.decompose()) == 1
    assert hollow.surface_area() == pytest.approx(32 * math.pi - 7 * 0.877 + 4, rel=3e-3)


@given(st.floats(0, 6), st.floats(0.1, 6), st.floats(0, 3), st.sampled_from([0.0, 0.5, 2.0]))
def test_vertices_lie_on_the_exact_surface(start, width, tilt, wall):
    bore = Placed(Box((1, 1, 9)), Placement.rotation("y", 0.4))
    shape = Placed(Difference((tube(3, 3 + wall, 4, (start, start + width)), bore)), Placement.rotation("x", tilt))
    vertices, corners = triangles(body(shape, THIN))
    assert corners.max(initial=-1) == len(vertices) - 1
    assert np.abs(Solid(shape).distance(vertices)).max(initial=0) < 0.01


def test_sections():
    solid = body(tube(1, 3, 2), THIN)
    radii = sorted(np.hypot(*loop.T).mean() for loop in section(solid, IDENTITY))
    assert radii == pytest.approx([1, 3], rel=1e-3)
    loops = section(solid, Placement.rotation("x", math.pi / 2))
    assert len(loops) == 2 and all((loop[0] == loop[-1]).all() for loop in loops)
    assert [np.ptp(loop, axis=0) for loop in loops] == [pytest.approx([2, 2], abs=1e-6)] * 2
    assert section(solid, Placement.translation(z=5)) == []
