"""The solver picks its own frame, and nothing that users read shows it but the accuracy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssdcore
from field_cases import at, cylindrical, diode, points_in, tube, turned, within
from ordinary_detectors import block, hexagonal_pixels, quiet_solve
from ssdcore.fields import Fields, dimensions
from ssdcore.fields.setup import Setup
from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import Sphere, Union
from ssdcore.model.detector import Contact
from ssdcore.model.profiles import Linear
from ssdcore.model.world import Axis, World

OPEN = World("cartesian", (Axis(-150, 150),) * 3)
ANGLES = st.one_of(st.sampled_from([0, math.pi / 2, math.pi]), st.floats(0.01, 6))


@settings(max_examples=6)
@given(ANGLES, ANGLES, st.tuples(*[st.floats(-20, 20)] * 3), st.sampled_from([OPEN, cylindrical(150, -150, 150)]))
def test_a_round_detector_gives_the_same_results_wherever_it_lies(solved_example, tilt, turn, shift, world):
    upright = solved_example("bege", "draft")
    placement = Placement.translation(*shift) @ Placement.rotation("z", turn) @ Placement.rotation("x", tilt)
    fields = quiet_solve(turned(upright.detector, placement, world), quality="draft")
    assert fields.grid_shape[1] == 1
    assert not [note for note in fields.notes if "declares" in note]
    assert fields.depletion_voltage == pytest.approx(upright.depletion_voltage, rel=1e-3)
    assert fields.capacitance == pytest.approx(upright.capacitance, rel=1e-3)
    points = points_in(upright.detector, 200)
    moved, turning = placement.apply(points), np.array(placement.matrix).T
    assert fields.potential(moved) == pytest.approx(upright.potential(points), abs=2.0)
    assert fields.electric_field(moved) == pytest.approx(upright.electric_field(points) @ turning, abs=0.5, rel=0.01)
    assert fields.weighting_potential(1, moved) == pytest.approx(upright.weighting_potential(1, points), abs=1e-3)
    assert (fields.permittivity(moved) == 16).all()
    weakest = fields.weakest_field
    assert np.linalg.norm(fields.electric_field([weakest.position])) == pytest.approx(weakest.strength, rel=0.01)
    low = fields.at_bias(0.5 * fields.depletion_voltage)
    assert low.depleted_fraction([low.weakest_field.position]) < 0.01
    event = ssdcore.simulate(fields, moved[:3], [1.0] * 3)
    assert {track.contact_id for track in event.holes} == {1}
    assert event.signals[1][-1] == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("degrees", "sides", "holds"),
    [(120, "periodic", True), (60, "reflecting", True), (90, "periodic", False), (0, "periodic", False)],
)
def test_a_declared_symmetry_may_be_about_the_detectors_own_axis(degrees, sides, holds):
    pads = Union(tuple(tube(3, 8, 0, 0, (start, start + 1.0)) for start in np.arange(3) * math.tau / 3))
    upright = diode(tube(0, 10, 0, 10), pads, tube(0, 10, 10, 10), OPEN, 900, -1e10)
    world = cylindrical(30, -30, 30, Axis(0, math.radians(degrees), sides, sides))
    doubts = Setup.of(turned(upright, Placement.rotation("x", math.pi / 2), world), "draft", "multigrid").doubts
    assert any("declares" in str(doubt) for doubt in doubts) != holds


def test_walls_forbid_another_frame_unless_they_stand_across_the_axis():
    disc = diode(tube(0, 10, 0, 10), tube(0, 3, 0, 0), tube(0, 10, 10, 10), OPEN, 900, -1e10)
    free, wall = Axis(-15, 15), Axis(-15, 15, "fixed", "fixed")
    assert dimensions(disc) == dimensions(replace(disc, world=World("cartesian", (free, free, wall)))) == 2
    assert dimensions(replace(disc, world=World("cartesian", (wall, free, free)))) == 3
    assert dimensions(replace(disc, world=World("cartesian", (Axis(-5, 15), free, free)))) == 3
    balls = diode(Sphere((0, 10)), at(Sphere((0, 1)), 2, 3, 4), Sphere((10, 10)), OPEN, 900, -1e10)
    assert dimensions(balls) == 2


def pad(centre=(0.0, 0.0), world=OPEN):
    return diode(block(8, 6, 0, 3, centre), block(3, 2, 0, 0, centre), block(8, 6, 3, 3, centre), world, 80, -1e10)


@pytest.mark.parametrize("bias", [80, 25])
@pytest.mark.long
def test_a_mirrored_half_agrees_with_the_whole(bias):
    detector = pad((1.0, -2.0))
    half, whole = quiet_solve(detector, bias, "draft"), Fields(Setup.of(detector, "draft", "multigrid", False), bias)
    assert half._diode.wedge.copies == 4
    points = points_in(detector, 500)
    within("halved: potential", np.abs(half.potential(points) - whole.potential(points)).max() / bias, 0.01)
    assert half.capacitance_matrix == pytest.approx(whole.capacitance_matrix, rel=0.01)
    assert (half.active_volume, half.crystal_volume) == pytest.approx((whole.active_volume, 0.144), rel=3e-3)
    for start in [2.5, -3.5, 2.5], [-1.0, -0.7, 2.6]:
        ours, theirs = (ssdcore.simulate(fields, [start], [1.0]).holes[0] for fields in (half, whole))
        assert ours.path[-1] == pytest.approx(theirs.path[-1], abs=0.1)
    assert np.isin([-3, 1, 5], half.ticks[0].round(9)).all()
    assert tuple(map(len, half.ticks)) == half.grid_shape


def test_retuning_to_a_lopsided_doping_gives_up_the_mirror():
    fields = quiet_solve(pad(), quality="draft")
    lopsided = fields.retuned(fields.detector.with_impurity(Linear(-1e10, (1e9, 0, 0))))
    left, right = lopsided.potential([[-3, 0, 1], [3, 0, 1]])
    assert right - left > 1


def test_ticks_respect_a_mirror_that_swaps_two_contacts():
    detector = pad()
    pads = [Contact(n, 0.0, block(2.7, 2, 0, 0, (x, 0.4))) for n, x in ((3, -1.7), (4, 1.7))]
    world = World("cartesian", (Axis(-5, 9), Axis(-5, 5), Axis(-1, 4)))
    fields = quiet_solve(replace(detector, contacts=(detector.contacts[1], *pads), world=world), quality="draft")
    points = points_in(detector, 300)
    assert fields.potential(points * [-1, 1, 1]) == pytest.approx(fields.potential(points), abs=1e-3)
    assert fields.capacitance_matrix[0, 1] == pytest.approx(fields.capacitance_matrix[0, 2], rel=1e-5)


def test_a_tilted_block_is_solved_along_its_faces():
    plain, turn = quiet_solve(pad(), quality="draft"), Placement.rotation("y", 0.5) @ Placement.rotation("z", 0.3)
    tilted = quiet_solve(turned(plain.detector, turn, OPEN), quality="draft")
    assert tilted.capacitance == pytest.approx(plain.capacitance, rel=5e-3)
    assert tilted.depletion_voltage == pytest.approx(plain.depletion_voltage, rel=2e-3)


def test_hexagonal_pixels_keep_their_six_fold_symmetry():
    fields = quiet_solve(hexagonal_pixels(np.random.default_rng(1)).with_impurity(Linear()), quality="draft")
    points = points_in(fields.detector, 300)
    for move in (Placement.scaling(-1, 1, 1), Placement.rotation("z", math.tau / 6)):
        assert fields.potential(move.apply(points)) == pytest.approx(fields.potential(points), abs=1e-3)
    contacts = fields.detector.contacts
    middle = next(n for n, contact in enumerate(contacts) if contact.potential == contacts[1].potential)
    assert np.ptp(fields.capacitance_matrix[middle, middle + 1 : middle + 7]) < 1e-6


def test_fields_in_a_frame_of_their_own_are_saved_whole(tmp_path):
    lying = turned(pad((1.0, 2.0)), Placement.rotation("x", 0.4), OPEN)
    fields, points = quiet_solve(lying, 25, "draft"), points_in(lying, 200)
    ssdcore.save_fields(fields, tmp_path / "fields.h5")
    loaded = ssdcore.load_fields(tmp_path / "fields.h5")
    assert loaded.electric_field(points) == pytest.approx(fields.electric_field(points), abs=1e-6)
    assert (loaded.state, loaded.depletion_voltage) == (fields.state, fields.depletion_voltage)
