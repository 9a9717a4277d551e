import itertools
import threading
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdcore import Cancelled, simulate, simulate_many
from ssdcore.model.signals import Simulation
from ssdcore.runtime.threads import using_threads
from ssdcore.transport.drift.surfaces import length
from transport.exact import MU_E, MU_H, in_field, slab

FIELDS = in_field(slab())
CLOUDS = {"carriers": 6, "diffusion": True, "repulsion": True, "fano": True, "seed": 5}
RANDOM = np.random.default_rng(1)
POINTS, ENERGIES = RANDOM.uniform((-15, -15, 0), (15, 15, 10), (60, 3)), RANDOM.uniform(0, 2000, 60)
IDS, TIMES = RANDOM.integers(-5, 20, 60), RANDOM.uniform(0, 30, 60)


@given(st.floats(0, 10), st.floats(0.05, 20), st.floats(0, 50))
def test_a_pulse_between_plates_is_two_ramps(height, dt, birth):
    event = simulate(FIELDS, [[1, 2, height]], [700], dt, times=[birth])
    age = np.maximum(event.time - birth, 0)
    assert event.time == pytest.approx(dt * np.arange(len(event.time)))
    assert event.hole_signals[1] == pytest.approx(70 * np.minimum(100 * MU_H * age, height), abs=2e-3)
    assert event.electron_signals[1] == pytest.approx(70 * np.minimum(100 * MU_E * age, 10 - height), abs=2e-3)
    assert event.signals[2] == pytest.approx(-event.signals[1], abs=2e-3)
    assert (event.signals[1][0], event.signals[1][-1]) == (0, pytest.approx(700, rel=1e-7))
    assert event.drift_time == pytest.approx(birth + max(height / MU_H, (10 - height) / MU_E) / 100, abs=1e-3)


def test_a_field_that_varies_gives_the_closed_form_transit_time():
    fields = in_field(slab(), lambda p: (5 + 30 * p[..., 2:]) * np.array([0, 0, -1]))
    event = simulate(fields, [[0, 0, 9]], [1], dt=0.5)
    rate = 30 * MU_H
    assert event.holes[0].time[-1] == pytest.approx(np.log(275 / 5) / rate, rel=5e-4)
    heights = np.maximum((275 * np.exp(-rate * event.time) - 5) / 30, 0)
    assert event.hole_signals[1] == pytest.approx((9 - heights) / 10, abs=5e-4)


def test_max_time_ends_the_drift():
    with pytest.warns(UserWarning, match="70 ns comes after max_time"):
        event = simulate(FIELDS, [[0, 0, 9]] * 2, [1, 1], max_time=50, times=[0, 70])
    assert [track.fate for track in event.electrons + event.holes] == ["collected", "timeout", "timeout", "timeout"]
    assert (event.time[-1], event.signals[1][-1]) == (50, pytest.approx(0.35))


def test_without_a_field_nothing_moves():
    event = simulate(in_field(slab(), (0, 0, 0)), [[0, 0, 9]], [1])
    assert (event.holes[0].fate, event.electrons[0].fate) == ("stalled", "stalled")
    assert "undepleted" in event.holes[0].reason and not event.signals[1].any() and len(event.time) >= 2


def test_the_file_gives_the_defaults():
    fields = in_field(replace(slab(), simulation=Simulation(dt=4.0, carriers=3, diffusion=True)))
    assert (simulate(fields, POINTS[:1], 1).time[1], len(simulate(fields, POINTS[:2], 1).holes)) == (4, 6)
    event = simulate(fields, [[0, 0, 4]], [1], dt=1, carriers=1, diffusion=False)
    assert (event.time[1], event.drift_time) == (1, pytest.approx(80))


@pytest.mark.parametrize("options", [{}, CLOUDS, {"broadening": True, "diffusion": True, "repulsion": True}])
def test_a_batch_equals_its_events(options):
    batch = simulate_many(FIELDS, POINTS, ENERGIES, IDS, samples=150, contacts=[2], times=TIMES, **options)
    assert batch.event_ids.tolist() == sorted(set(IDS)) and list(batch.signals) == [2]
    assert batch.signals[2].dtype == np.float32 and 0 < batch.is_cut.sum() < len(batch.event_ids)
    for row, event_id in enumerate(batch.event_ids):
        own = event_id == IDS
        event = simulate(FIELDS, POINTS[own], ENERGIES[own], times=TIMES[own], event_id=event_id, **options)
        np.testing.assert_allclose(batch.signals[2][row], np.interp(batch.time, event.time, event.signals[2]), 2e-7)
        assert (batch.drift_times[row], batch.energies[row]) == (event.drift_time, pytest.approx(ENERGIES[own].sum()))
        assert batch.collected[2][row] == pytest.approx(event.signals[2][-1])


def test_the_carriers_of_one_kind_give_their_part_of_a_pulse():
    parts = [simulate_many(FIELDS, POINTS, ENERGIES, IDS, only=only, **CLOUDS) for only in ("electron", "hole", None)]
    assert parts[0].signals[1] + parts[1].signals[1] == pytest.approx(parts[2].signals[1], abs=2e-3)
    assert np.array_equal(parts[1].drift_times, parts[2].hole_drift_times)


def test_thousands_of_points_are_checked_as_exactly_as_a_few():
    points = RANDOM.uniform((-15, -15, 0), (15, 15, 10), (30_000, 3))
    simulate_many(FIELDS, points, 1, range(len(points)), samples=0)  # which fills the raster of distances
    for outside in (15.001, 0, 5), (0, 0, -0.001), (40, 40, 40):
        with pytest.raises(ValueError, match=r"lies outside the crystal or in a contact\.$"):
            simulate_many(FIELDS, [*points[:5000], outside], 1, range(5001), samples=0)


def test_one_seed_gives_one_result_however_the_work_is_split():
    results = []
    for threads in (1, 2, 5):
        with using_threads(threads):
            event = simulate(FIELDS, POINTS, ENERGIES, carriers=20, diffusion=True, seed=5)
            results.append((event.signals[1], simulate_many(FIELDS, POINTS, ENERGIES, IDS, **CLOUDS).signals[1]))
    for pulse, pulses in results[1:]:
        assert np.array_equal(pulse, results[0][0]) and np.array_equal(pulses, results[0][1])
    late = simulate_many(FIELDS, POINTS[IDS > 9], ENERGIES[IDS > 9], IDS[IDS > 9], **CLOUDS).signals[1]
    assert np.array_equal(late, results[0][1][-len(late) :])
    whole = simulate_many(FIELDS, POINTS, ENERGIES, [0] * 60, carriers=20, diffusion=True, seed=5)
    np.testing.assert_allclose(whole.signals[1][0, :100], results[0][0][:100], 2e-7)
    for seed in (6, None):
        other = simulate_many(FIELDS, POINTS, ENERGIES, IDS, **CLOUDS | {"seed": seed})
        assert not np.array_equal(other.signals[1], results[0][1])


def test_a_track_may_outgrow_the_work_arrays():
    event = simulate(in_field(slab(), (0, 0, 0)), [[0, 0, 5]], [1], 100, 800_000, diffusion=True, seed=2)
    assert max(len(track.time) for track in event.holes + event.electrons) > 20_000
    heights = event.electrons[0].path[-1, 2] - event.holes[0].path[-1, 2]
    assert event.signals[1][-1] == pytest.approx(heights / 10, abs=1e-6)


def test_progress_and_cancel():
    seen, stop = [], threading.Event()
    simulate_many(FIELDS, [[0, 0, 5]] * 600, 1, range(600), progress=lambda fraction, _: seen.append(fraction))
    assert len(seen) > 2 and seen[-1] == 1
    with pytest.raises(Cancelled):
        simulate_many(FIELDS, POINTS, ENERGIES, IDS, progress=lambda *_: stop.set(), cancel=stop)


def test_one_large_cloud_can_be_cancelled_midway():
    asked = itertools.count()
    with pytest.raises(Cancelled):  # apart from the drift itself, fewer than ten steps ask
        simulate(FIELDS, [[0, 0, 5]], [1000], carriers=20_000, repulsion=True, cancel=lambda: next(asked) > 12)
    assert not any(thread.name == "ssdcore-cancel" for thread in threading.enumerate())


def test_a_detector_in_place_of_its_fields_is_named():
    with pytest.raises(TypeError, match=r"not a Detector.*ssdcore\.solve"):
        simulate(FIELDS.detector, [[0, 0, 5]], [1])


def test_no_deposits_give_no_signal():
    assert not simulate(FIELDS, [], []).signals[1].any()
    assert simulate_many(FIELDS, [], [], []).signals[1].shape == (0, 2000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positions": [[0, 0, 11.5]]}, r"\(0, 0, 11.5\) mm lies outside the crystal"),
        ({"positions": [[0, 0, np.nan]]}, "not finite"),
        ({"energies": [1, 2]}, "1 positions, but energies"),
        ({"energies": [-1]}, "-1.0 keV"),
        ({"times": [np.inf]}, "inf ns"),
        ({"dt": 0}, "dt must be"),
        ({"max_time": np.inf}, "max_time must be"),
        ({"carriers": 1.5}, "carriers must be"),
        ({"cloud_size": -1}, "cloud_size must be"),
        ({"seed": "a"}, "seed must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"positions": [[0, 0, 5]], "energies": [1]} | changes
    with pytest.raises(ValueError, match=message):
        simulate(FIELDS, **arguments)
    with pytest.raises(ValueError, match=message):
        simulate_many(FIELDS, event_ids=[0], **arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"event_ids": [0.5]}, "whole"),
        ({"event_ids": [1, 2]}, "shape"),
        ({"contacts": [3]}, "no contact 3"),
        ({"samples": -1}, "samples"),
        ({"only": "muon"}, "'electron', 'hole' or None"),
    ],
)
def test_bad_batches_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        simulate_many(FIELDS, [[0, 0, 5]], [1], **{"event_ids": [0]} | changes)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_an_inner_kernel_refuses_a_call_from_python():
    with pytest.raises(TypeError, match="only kernels may call it"):
        length((1.0, 2.0, 2.0))
