from collections import Counter

import numpy as np
import pytest

from solved import examples, solved_example
from ssdcore import simulate, simulate_many
from ssdcore.model.detector import TOUCH_DISTANCE
from ssdcore.model.lithium import LithiumLayer
from ssdcore.model.trapping import Trapping
from ssdcore.readout.pulse_shape import a_over_e
from ssdcore.transport.velocity.velocities import drift_velocity
from transport.starts import hard_starts, uniform_starts

SPREADING = {"diffusion": True, "repulsion": True, "seed": 1}


def without_trapping(name):
    fields = solved_example(name)
    return fields.retuned(fields.detector.with_semiconductor(trapping=Trapping()))


def lies_in_a_well(fields, point, sign):
    """Whether the field has a null here, or no place of the crystal 5 µm away is lower for this carrier."""
    if np.linalg.norm(fields.electric_field([point])) < 0.05:
        return True
    directions = np.random.default_rng(0).normal(size=(200, 3))
    around = point + 0.005 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    around = around[fields.detector.contains(around)]
    return (sign * (fields.potential(around) - fields.potential(point))).min() > -0.02


@pytest.mark.parametrize("thousands", [10, pytest.param(100, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", examples())
def test_many_thousand_starts(name, thousands):
    fields = without_trapping(name)
    detector = fields.detector
    uniform = 700 * thousands
    starts = np.concatenate([uniform_starts(detector, uniform), hard_starts(detector, 300 * thousands)])
    event = simulate(fields, starts, 1.0, carriers=1, diffusion=False, repulsion=False)
    assert all(np.isfinite(signal).all() for signal in event.signals.values())
    for sign, tracks in (-1, event.electrons), (1, event.holes):
        assert len(tracks) == len(starts)
        assert detector.contains(np.concatenate([track.path for track in tracks[600 * thousands :]])).all()
        ends, fates = np.array([track.path[-1] for track in tracks]), np.array([track.fate for track in tracks])
        assert set(fates) <= {"collected", "stalled", "timeout"} and detector.contains(ends).all()
        is_collected = fates == "collected"
        assert np.abs(detector.conductors.distance(ends[is_collected])).max() <= TOUCH_DISTANCE
        if isinstance(detector.semiconductor.impurity, LithiumLayer) and sign > 0:
            continue
        assert (~is_collected[:uniform]).mean() < 1e-3
        # The rest lie in traps of the field itself, or started on the very line that parts two contacts' shares.
        places = Counter(map(tuple, ends[~is_collected].round(2)))
        wells = {place: ends[~is_collected][(ends[~is_collected].round(2) == place).all(axis=1)][0] for place in places}
        assert (
            sum(places[place] for place, end in wells.items() if not lies_in_a_well(fields, end, sign)) < thousands / 2
        )


@pytest.mark.parametrize("name", examples())
def test_a_collected_pair_induces_exactly_one_charge(name):
    fields = without_trapping(name)
    starts = np.concatenate([uniform_starts(fields.detector, 500), hard_starts(fields.detector, 1500)])
    options = {"carriers": 1, "diffusion": False, "repulsion": False}
    event, batch = (
        simulate(fields, starts, 1.0, **options),
        simulate_many(fields, starts, 1.0, range(2000), samples=0, **options),
    )
    whole = batch.uncollected == 0
    electrons, holes = (
        np.array([track.contact_id for track in tracks])[whole] for tracks in (event.electrons, event.holes)
    )
    assert whole.sum() > 400
    for contact_id, charge in batch.collected.items():
        np.testing.assert_allclose(charge[whole], 1.0 * (holes == contact_id) - (electrons == contact_id), atol=1e-9)


@pytest.mark.parametrize("name", examples())
def test_pulses_follow_the_weighting_potential_without_a_jump(name):
    fields = without_trapping(name)
    for start in uniform_starts(fields.detector, 12):
        event = simulate(fields, [start], 1.0, fields.detector.simulation.dt / 10, carriers=1, diffusion=False)
        for contact_id in {event.holes[0].contact_id, event.electrons[0].contact_id} - {None}:
            for sign, track, signals in (
                (1, event.holes[0], event.hole_signals),
                (-1, event.electrons[0], event.electron_signals),
            ):
                weighting = fields.weighting_potential(contact_id, track.path)
                steps = np.abs(np.diff(signals[contact_id]))
                sampled = np.interp(track.time, event.time, signals[contact_id])
                assert np.abs(sampled - sign * (weighting - weighting[0])).max() < 0.01 + steps.max()
                assert (steps[1:-1] - 3 * np.maximum(steps[2:], steps[:-2])).max(initial=0) < 1e-4


def test_no_pulse_exceeds_its_deposit_below_depletion():
    fields = solved_example("bege").at_bias(1200)
    batch = simulate_many(fields, uniform_starts(fields.detector, 500), 1.0, range(500), dt=4.0)
    assert not fields.is_depleted
    assert 0.999 < max(np.abs(signals).max() for signals in batch.signals.values()) < 1 + 1e-5


@pytest.mark.parametrize("name", ["inverted_coax", "bege", "point_contact"])
def test_the_current_is_smooth(name):
    fields = solved_example(name)
    starts = uniform_starts(fields.detector, 300)
    starts = starts[starts[:, 2] > 20]
    batch = simulate_many(fields, starts, 1.0, range(len(starts)), contacts=[1], samples=3000)
    for signal, end in zip(batch.signals[1], batch.hole_drift_times.astype(int), strict=True):
        rising = np.diff(signal[end - 70 : end - 4])
        assert np.abs(np.diff(np.log(rising), 2)).max() < 0.04


def papers_event(fields, core, first, second, fourth):
    angle = np.radians(80)
    event = simulate(fields, [[25 * np.cos(angle), 25 * np.sin(angle), 23]], [1000])
    assert (event.electrons[0].contact_id, event.holes[0].contact_id) == (core, fourth)
    for contact_id, signal in event.signals.items():
        assert signal[-1] == pytest.approx({core: -1000, fourth: 1000}.get(contact_id, 0), abs=1e-6)
        assert np.abs(signal).max() > 1
    assert np.abs(event.signals[first]).max() > 1.2 * np.abs(event.signals[second]).max()


def test_the_papers_event():
    papers_event(solved_example("segmented_bege"), 1, 2, 3, 5)


@pytest.mark.long
def test_the_papers_event_in_its_own_file(shared):
    papers_event(solved_example(shared / "compat/ssd/public_SegBEGe_config.yaml"), 1, 2, 3, 5)


@pytest.mark.parametrize(("energy", "pulse_error", "a_over_e_error"), [(100, 0.0055, 0.02), (1600, 0.0085, 0.04)])
def test_pulses_converge_with_more_carriers_and_broadening_stands_in_for_them(energy, pulse_error, a_over_e_error):
    """The bars are the figures of docs/validation.md, up to their rounding."""
    fields, starts = solved_example("inverted_coax"), [[20, 0, 15], [15, 15, 70], [28, 10, 40]]

    def pulses(repeats=1, **options):
        batch = simulate_many(fields, starts * repeats, energy, range(3 * repeats), contacts=[1], **options)
        return batch.signals[1].reshape(repeats, 3, -1) / energy

    full = pulses(24, carriers=250, **SPREADING).mean(axis=0, keepdims=True)  # one cloud of 1000 is noisy to 0.4 %
    point, broadened = pulses(), pulses(broadening=True, **SPREADING)
    few, more = (np.abs(pulses(4, carriers=count, **SPREADING) - full).max(axis=2).mean() for count in (10, 160))
    assert more < 0.5 * few and more < 0.0095
    assert np.abs(broadened - full).max() < min(pulse_error, 0.3 * np.abs(point - full).max())
    time = np.arange(2000)
    assert a_over_e(time, broadened) == pytest.approx(a_over_e(time, full), rel=a_over_e_error)
    assert (a_over_e(time, full) < 0.95 * a_over_e(time, point)).all()


@pytest.mark.parametrize("name", ["inverted_coax", "segmented_bege", "silicon_strips"])
def test_clouds_stay_in_the_crystal(name):
    fields = solved_example(name)
    for start in hard_starts(fields.detector, 100):
        event = simulate(fields, [start], 500.0, max_time=2000, carriers=10, **SPREADING)
        assert fields.detector.contains(np.concatenate([track.path for track in event.electrons + event.holes])).all()
        assert all(np.abs(signal).max() < 510 for signal in event.signals.values())


def test_the_drift_velocity_is_that_of_the_tracks():
    fields = solved_example("inverted_coax")
    event = simulate(fields, [[20, 7, 30]], 1.0)
    for carrier, track in ("electron", event.electrons[0]), ("hole", event.holes[0]):
        chords = np.diff(track.path, axis=0) / np.diff(track.time)[:, None]
        assert drift_velocity(fields, (track.path[1:] + track.path[:-1]) / 2, carrier) == pytest.approx(
            chords, abs=1e-3
        )
    assert not drift_velocity(fields, [[0, 0, -1]], "hole").any()


def test_pulses_follow_the_weighting_potentials_into_the_thin_cells_at_a_contact():
    fields, misses = solved_example("segmented_bege", "draft"), []
    for point in uniform_starts(fields.detector, 100):
        event = simulate(fields, point, 1)
        track = event.holes[0]
        is_moving = event.time < track.time[-1]
        path = np.column_stack([np.interp(event.time[is_moving], track.time, axis) for axis in track.path.T])
        potentials = np.array([fields.weighting_potential(contact, path) for contact in event.hole_signals])
        pulses = np.array(list(event.hole_signals.values()))[:, is_moving]
        misses.append(np.nanmax(np.abs(pulses - (potentials - potentials[:, :1]))))
    assert np.median(misses) < 0.005 and max(misses) < 0.05
