import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdcore import ConfigError, simulate, simulate_many
from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import Cone, Difference, Placed, Prism, Union
from ssdcore.model import VirtualVolume, with_function
from ssdcore.model.detector import TOUCH_DISTANCE, Contact, Passive
from ssdcore.model.materials import MATERIALS
from ssdcore.model.trapping import SurfaceTrapping, Trapping
from transport.exact import MU_H, box, in_field, slab

SPEED = 100 * MU_H
UP = Placement.translation(z=5)


def hole(fields, start, **options):
    track = simulate(fields, [start], [1], **options).holes[0]
    assert fields.detector.contains(track.path).all()
    assert (np.diff(track.time) > 0).all()
    return track


def with_volume(low, high, **settings):
    return replace(slab(), virtual_volumes=(VirtualVolume("zone", box(low, high), **settings),))


@pytest.mark.parametrize(("field", "end"), [((100, 0, -100), (15, 13, 0)), ((100, 70, -100), (15, 15, 0))])
def test_a_carrier_slides_along_a_face_and_an_edge(field, end):
    track = hole(in_field(slab(), field), [14, 13, 8])
    assert (track.fate, track.contact_id) == ("collected", 1)
    assert track.path[-1] == pytest.approx(end, abs=1e-4)
    assert track.time[-1] == pytest.approx(8 / SPEED, rel=1e-4)


def test_it_follows_an_edge_that_is_not_square():
    track = hole(in_field(slab(Placed(Prism(3, (0, 10), 10), UP)), (150, 10, -100)), [9, 0, 8])
    assert track.path[-1] == pytest.approx((10, 0, 0), abs=1e-3)
    assert track.time[-1] == pytest.approx(8 / SPEED, rel=1e-3)


@given(st.floats(0, math.tau))
def test_on_a_cone_it_moves_with_the_part_of_its_velocity_along_the_surface(angle):
    outwards = np.array([math.cos(angle), math.sin(angle), 0])
    track = hole(in_field(slab(Placed(Cone((0, 5), (0, 15), 10), UP))), 12 * outwards + [0, 0, 9])
    assert track.path[-1] == pytest.approx(5 * outwards, abs=TOUCH_DISTANCE)
    assert track.time[-1] == pytest.approx((2 + 2 * 7) / SPEED, rel=1e-3)


def test_it_goes_round_a_curved_wall():
    track = hole(in_field(slab(Placed(Cone((0, 5), (0, 5), 10), UP)), (100, 0, -50)), [0, 5, 9])
    angle = 2 * math.atan(math.exp(-SPEED * (9 / (SPEED / 2)) / 5))
    assert track.path[-1] == pytest.approx((5 * math.cos(angle), 5 * math.sin(angle), 0), abs=0.03)


def test_it_leaves_a_ledge_and_crosses_hidden_faces():
    shape = Union((box((-15, -15, 5), (15, 15, 10)), box((4, -15, 0), (15, 15, 5))))
    track = hole(in_field(slab(shape), (50, 0, -100)), [0, 0, 6])
    assert track.path[-1] == pytest.approx((6.5, 0, 0), abs=0.03)
    assert track.time[-1] == pytest.approx(6.5 / (SPEED / 2), rel=3e-3)


def test_it_stalls_in_a_corner():
    shape = Difference((box((-15, -15, 0), (15, 15, 10)), box((0, -20, -1), (20, 20, 3))))
    event = simulate(in_field(slab(shape), (80, 60, -100)), [[12, 12, 8]], [1])
    assert (event.holes[0].fate, event.holes[0].contact_id) == ("stalled", None)
    assert "bare surface" in event.holes[0].reason
    assert event.holes[0].path[-1] == pytest.approx((15, 15, 3), abs=1e-4)
    assert event.signals[1][-1] == pytest.approx(0.7, abs=1e-5)


@pytest.mark.parametrize("height", [-0.004, 0.0, 0.004, 2.0])
@pytest.mark.parametrize("thickness", [0.0, 3.0])
def test_a_contact_collects_whether_it_floats_touches_or_is_buried(height, thickness):
    detector = slab()
    lower = Contact(1, 0.0, box((-99, -99, height - thickness), (99, 99, height)))
    fields = in_field(replace(detector, contacts=(lower, detector.contacts[1])))
    event = simulate(fields, [[0, 0, 5]], [1])
    assert (event.holes[0].contact_id, event.signals[1][-1]) == (1, pytest.approx(1, abs=1e-12))
    assert event.holes[0].path[-1, 2] == pytest.approx(max(height, 0), abs=1e-7)
    # A deposit on the contact, or in the film over one that is typed too deep, loses nothing.
    on_it = simulate(fields, [[0, 0, 0 if thickness == 0 and height < 1 else max(height, 0)]], [1])
    assert (on_it.holes[0].contact_id, on_it.electrons[0].contact_id) == (1, 2)


def test_a_conducting_part_collects_without_being_read_out():
    ring = Passive("guard", box((-2, -2, 3), (2, 2, 3)), MATERIALS["Al"], 300.0)
    track = hole(in_field(replace(slab(), passives=(ring,))), [0, 0, 8])
    assert (track.fate, track.contact_id, track.reason) == ("collected", None, "reached the part 'guard'")


@pytest.mark.parametrize(("sides", "end"), [("periodic", (-3, -4, 0)), ("reflecting", (5, 5, 0)), ("inf", (5, 5, 0))])
def test_the_sides_of_a_world_that_cuts_the_crystal(sides, end):
    fields = in_field(slab(sides=sides, half_width=5.0), (200, 50, -100))
    track = hole(fields, [1, 2, 8])
    assert track.path[-1] == pytest.approx(end, abs=1e-4)
    assert track.time[-1] == pytest.approx(8 / SPEED, rel=1e-4)
    if sides == "inf":
        with pytest.raises(ValueError, match=r"\(7, 0, 5\) mm lies beyond the world"):
            simulate(fields, [[7, 0, 5]], [1])
    else:
        assert hole(fields, [7, 0, 5]).path[0] == pytest.approx((-3 if sides == "periodic" else 3, 0, 5))


@pytest.mark.parametrize("sides", ["periodic", "reflecting"])
def test_diffusion_fills_a_narrow_world_evenly(sides):
    fields = in_field(slab(sides=sides, half_width=0.05), (0, 0, -20))
    event = simulate(fields, [[0.04, 0, 5]], [1], carriers=1000, diffusion=True, seed=1)
    ends = np.array([track.path[-1] for track in event.holes])
    assert np.abs(ends[:, :2]).max() <= 0.05 and event.signals[1][-1] == pytest.approx(1)
    assert ends[:, :2].std() == pytest.approx(0.1 / math.sqrt(12), rel=0.04)


@pytest.mark.parametrize(("field", "free_axes"), [((100, 0, 0), [0, 1, 1]), ((100, 60, 0), [0, 0, 1])])
def test_carriers_that_are_held_on_a_face_or_in_an_edge_diffuse_along_it_alone(field, free_axes):
    start, options = [15, 15 * (field[1] > 0), 5], {"max_time": 160, "carriers": 2000, "cloud_size": 0, "seed": 1}
    holes = simulate(in_field(slab(), field), [start], [1], diffusion=True, **options).holes
    expected = 2 * MATERIALS["HPGe"].hole_diffusion * 160
    variances = np.var([track.path[-1] for track in holes], axis=0)
    assert variances / expected == pytest.approx(free_axes, rel=0.1, abs=1e-3)
    assert max(len(track.time) for track in holes) < 100


def test_a_diffusing_carrier_slides_in_few_steps():
    event = simulate(in_field(slab(), (100, 0, -100)), [[14.5, 0, 9]], [1], carriers=200, diffusion=True, seed=1)
    assert np.mean([track.time[-1] for track in event.holes]) == pytest.approx(9 / SPEED, rel=3e-3)
    assert max(len(track.time) for track in event.holes) < 60


def test_even_a_thin_dead_volume_stops_the_drift():
    track = hole(in_field(with_volume((-5, -5, 3.0), (5, 5, 3.001))), [0, 0, 9])
    assert (track.fate, track.reason) == ("stalled", "a virtual volume stopped it")
    assert track.path[-1, 2] == pytest.approx(3.001, abs=1e-5)


def test_a_volume_scales_the_drift_along_and_across_the_surface():
    fields = in_field(with_volume((14, -15, 3), (16, 15, 7), along=0.25, across=0.1), (10, 0, -100))
    track = hole(fields, [14.2, 0, 8])
    assert track.time[-1] == pytest.approx((4 + 4 / 0.25) / SPEED, rel=1e-4)
    assert track.path[-1, 0] == pytest.approx(14.2 + 0.1 * (4 + 0.1 * 4 / 0.25), abs=1e-4)


def test_a_volume_calls_the_users_function():
    detector = with_volume((-15, -15, 2), (15, 15, 6), id=7, needs_function=True)
    with pytest.raises(ConfigError, match="'zone' needs your function"):
        hole(in_field(detector), [0, 0, 8])
    fields = in_field(with_function(detector, 7, lambda x, y, z, vx, vy, vz, sign: (0.01 * sign, vy, vz / 2)))
    assert hole(fields, [0, 0, 8]).path[-1, 0] == pytest.approx(0.01 * 8 / SPEED, rel=1e-4)
    assert simulate_many(fields, [[0, 0, 8]] * 9, 1, range(9)).hole_drift_times == pytest.approx(12 / SPEED, rel=1e-4)
    with pytest.raises(ZeroDivisionError):
        hole(in_field(with_function(detector, "zone", lambda *_: 1 / 0)), [0, 0, 8])
    with pytest.raises(ValueError, match=r"gave \(nan"):
        hole(in_field(with_function(detector, 7, lambda *_: (math.nan, 0, 0))), [0, 0, 8])
    with pytest.raises(ValueError, match="no virtual volume 8"):
        with_function(detector, 8, print)


def test_only_bare_surfaces_trap_and_with_the_users_probability():
    fields = in_field(slab(trapping=Trapping(surface=SurfaceTrapping(0.5, 1.0, 0.3))), (50, 0, -100))
    event = simulate(fields, [[13, 0, 8]], [1], carriers=2000, cloud_size=0, seed=3)
    trapped = np.array([track.path[-1] for track in event.holes if track.fate == "trapped"])
    assert len(trapped) / 2000 == pytest.approx(0.3, abs=0.03)
    assert trapped[:, 0] == pytest.approx(14.5, abs=0.05)
    assert {track.fate for track in event.electrons} == {"collected"}
    assert event.signals[1][-1] == pytest.approx(1 - len(trapped) / 2000 * 0.5, abs=3e-3)


@pytest.mark.parametrize(
    ("sides", "fate"), [("reflecting", "collected"), ("periodic", "collected"), ("inf", "trapped")]
)
def test_a_side_at_which_the_world_repeats_is_no_surface(sides, fate):
    detector = slab(sides=sides, half_width=15.0, trapping=Trapping(surface=SurfaceTrapping(0.5, 1.0, 1.0)))
    assert hole(in_field(detector), [14.9, 0, 8]).fate == fate


def test_a_diffusing_carrier_that_is_held_in_an_edge_takes_few_steps(solved_example):
    fields = solved_example("inverted_coax")
    event = simulate(fields, [4.96, 2.25, 0.23], 1000, diffusion=True, seed=1, max_time=3000)
    held = [track for track in event.electrons if track.fate == "timeout"]
    assert held
    for track in held:
        assert len(track.time) < 3000 / 4
        assert [np.hypot(*track.path[-1, :2]), track.path[-1, 2]] == pytest.approx([10, 0], abs=0.1)


def test_a_held_cloud_ends_early_with_the_charge_that_it_would_have_at_max_time(solved_example):
    fields, start, options = solved_example("inverted_coax"), [7.0, 0, 0.1], {"diffusion": True, "seed": 1}
    cloud = simulate(fields, start, 1, carriers=8, cloud_size=0, **options)
    assert {(track.fate, track.reason) for track in cloud.electrons} == {
        ("stalled", "the field holds it against a bare surface")
    }
    singles = simulate(fields, [start] * 2, 1 / 2, max_time=3000, **options)  # a lone carrier is followed to the end
    assert cloud.drift_time < 2000 and {track.fate for track in singles.electrons} == {"timeout"}
    assert cloud.signals[1][-1] == pytest.approx(singles.signals[1][-1], abs=2e-3)


def test_a_cloud_that_creeps_along_a_bare_surface_is_not_ended():
    fields = in_field(slab(), (100, 0, -2))
    event = simulate(fields, [[14.99, 0, 5]], [1], carriers=10, diffusion=True, seed=1)
    assert {track.contact_id for track in event.holes} == {1} and event.signals[1][-1] == pytest.approx(1)
    cut = simulate(fields, [[14.99, 0, 5]], [1], max_time=1000, carriers=10, diffusion=True, seed=1)
    assert {track.fate for track in cut.holes + cut.electrons} == {"timeout"}
