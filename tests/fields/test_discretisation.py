"""The short cuts in laying shapes on a grid, against asking the shapes everywhere."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from field_cases import at, diode
from ssdcore.fields.discretisation import finite_volumes
from ssdcore.fields.discretisation.connectivity import connected_parts, links_of
from ssdcore.fields.discretisation.survey import BORDER, NEAR, mark_cells
from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import Box, Cone, Difference, Polycone, Prism, Sphere, Torus, place
from ssdcore.model.world import Axis, World


def random_shape(random):
    def arc():
        start = random.uniform(0, math.tau)
        return (start, start + random.uniform(0.3, 6)) if random.random() < 0.6 else None

    inner, outer, height = random.choice([0, 1.5, 3]), 3.0, random.choice([0.0, 2, 5])
    shapes = [
        Box((2.0, 3.0, height / 2)),
        Sphere((inner, outer)),
        Prism(int(random.integers(3, 8)), (inner / 2, outer), height),
        Cone((inner, outer), (inner / 2, 2.0), height + 1, arc()),
        Torus(2.5, (inner / 2, outer / 2), arc(), arc()),
        Polycone((0, 3, 2, 4, 1), (-2, -1, 0, 2, 3), arc(), sheet=bool(height == 0)),
    ]
    tilted = Placement.rotation("x", random.uniform(0, 3)) @ Placement.scaling(*random.uniform(0.7, 1.3, 3))
    turn = [Placement.rotation("z", random.uniform(0, 6)), tilted][random.integers(2)]
    offset = random.uniform(-1, 1, 3) * [[0, 0, 1], [1, 1, 1]][random.integers(2)]
    return at(place(shapes[random.integers(len(shapes))], turn), *offset)


def random_scene(seed, cylindrical):
    """On a grid whose cells differ in size a hundredfold."""
    random = np.random.default_rng(seed)
    ends = [(0, 7), (0, math.tau), (-7, 7)] if cylindrical else [(-7, 7)] * 3
    crystal = Difference((Box((4.1, 3.7, 3.9)), random_shape(random)))
    detector = diode(crystal, random_shape(random), random_shape(random), World("cartesian", (Axis(-9, 9),) * 3), 1, 0)
    steps = np.cumsum(np.column_stack([np.zeros(3), 10 ** random.uniform(-2, 0, (3, 22))]), axis=1)
    ticks = tuple(low + (high - low) * each / each[-1] for (low, high), each in zip(ends, steps, strict=True))
    box = np.array([(-math.inf, math.inf)] * 3)
    return Scene(detector), Grid(ticks, (False, cylindrical, False), (("closed", "closed"),) * 3, cylindrical, box)


@pytest.mark.parametrize("seed", range(40))
def test_asking_only_near_the_faces_loses_nothing(seed):
    """A few edges may differ, by a sliver that is closed or a chord that stands for an arc."""
    scene, grid = random_scene(seed, cylindrical=seed % 2 == 0)
    marks, quick = mark_cells(scene, grid), finite_volumes.discretise(scene, grid)
    assert (marks == 0).mean() > 0.3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finite_volumes, "mark_cells", lambda *_: np.full_like(marks, NEAR | BORDER))
        slow = finite_volumes.discretise(scene, grid)
    assert np.array_equal(quick.network.owner < 0, slow.network.owner < 0)
    assert np.array_equal(quick.region, slow.region)
    assert np.array_equal(quick.network.ties.node, slow.network.ties.node)
    assert np.allclose(quick.network.grounding, slow.network.grounding, rtol=1e-5, atol=0)
    assert np.allclose(quick.network.conductance, slow.network.conductance, rtol=5e-3, atol=0)
    assert np.isclose(quick.network.conductance, slow.network.conductance, rtol=1e-5, atol=0).mean() > 0.999
    assert quick.volume.sum() == pytest.approx(slow.volume.sum(), rel=1e-5)


@settings(max_examples=25)
@given(st.sampled_from([(9, 8, 12), (20, 1, 30), (20, 30, 1), (1, 1, 50)]), st.booleans(), st.integers(0, 10**6))
def test_connected_parts_are_those_of_the_graph(shape, wraps, seed):
    random, periodic = np.random.default_rng(seed), [count == 1 or wraps for count in shape]
    ticks = tuple(np.linspace(-1, 1, count + more) for count, more in zip(shape, periodic, strict=True))
    grid = Grid(ticks, tuple(periodic), (("closed", "closed"),) * 3, False, np.array([(-9.0, 9.0)] * 3))
    scene = Scene(
        diode(
            Box((5, 5, 5)),
            at(Box((5, 5, 0)), z=5),
            at(Box((5, 5, 0)), z=-5),
            World("cartesian", (Axis(-9, 9),) * 3),
            1,
            0,
        )
    )
    waves = np.sin(grid.points(np.arange(grid.size)) @ random.normal(0, 3, (3, 3))).sum(axis=1)
    member = (np.sign(waves) * (np.abs(waves) > 0.7)).astype(np.int8)
    index, pairs = np.indices(shape).reshape(3, -1), []
    for way in np.ndindex(3, 3, 3):
        other = np.ravel_multi_index(index + np.array(way)[:, None] - 1, shape, "wrap" if wraps else "clip")
        pairs.append(np.array([np.arange(grid.size), other])[:, (member == member[other]) & (member != 0)])
    rows, columns = np.concatenate(pairs, axis=1)
    expected = sparse.csgraph.connected_components(sparse.coo_array((rows >= 0, (rows, columns)), (grid.size,) * 2))[1]
    labels, count = connected_parts(links_of(finite_volumes.discretise(scene, grid)), member)
    assert np.array_equal(labels < 0, member == 0)
    assert np.array_equal(labels[member != 0], np.unique(expected[member != 0], return_inverse=True)[1])
    assert count == labels.max() + 1
