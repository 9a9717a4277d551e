import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import e, epsilon_0
from scipy.integrate import solve_ivp
from scipy.stats import qmc

from ssdcore import simulate, simulate_many
from ssdcore.model.materials import GERMANIUM
from transport.exact import MU_E, MU_H, in_field, slab

FIELDS = in_field(slab())
CENTRE = np.array([0.0, 0.0, 5.0])


def ends(tracks):
    return np.array([track.path[-1] for track in tracks])


@pytest.mark.parametrize(("dt", "duration"), [(0.1, 0.1), (1.0, 1.0), (10.0, 10.0), (0.1, 40.0)])
@pytest.mark.parametrize("strength", [0.0, 100.0])
def test_diffusion_gives_a_variance_of_2dt_on_each_axis(dt, duration, strength):
    fields = in_field(slab(), (0, 0, -strength))
    event = simulate(fields, [CENTRE], [1], dt, duration, 10_000, diffusion=True, seed=1, cloud_size=0)
    for tracks, constant in (event.electrons, GERMANIUM.electron_diffusion), (event.holes, GERMANIUM.hole_diffusion):
        assert ends(tracks).var(axis=0) == pytest.approx(2 * constant * duration, rel=0.045)
    assert ends(event.holes).mean(axis=0) == pytest.approx((0, 0, 5 - MU_H * strength * duration), abs=2e-3)


def test_without_a_diffusion_constant_einsteins_relation_holds():
    detector = slab(material=replace(GERMANIUM, hole_diffusion=None), temperature=300.0)
    event = simulate(in_field(detector), [CENTRE], [1], 1, 40, 5000, diffusion=True, seed=1, cloud_size=0)
    assert ends(event.holes).var(axis=0).mean() == pytest.approx(2 * MU_H * 0.025852 * 40, rel=0.04)


def test_a_uniform_sphere_grows_as_the_closed_form_says():
    points = 2 * qmc.Halton(3, seed=1).random(2000) - 1
    points = 0.05 * points[np.linalg.norm(points, axis=1) < 1]
    event = simulate(FIELDS, CENTRE + points, 2000 / len(points), max_time=45, repulsion=True)
    strength = 2000 / GERMANIUM.pair_energy * e / (4 * math.pi * epsilon_0 * 16) * 1000
    for tracks, mobility in (event.electrons, MU_E), (event.holes, MU_H):
        growth = math.sqrt(ends(tracks).var(axis=0).sum() / points.var(axis=0).sum())
        assert growth == pytest.approx((1 + 3 * mobility * strength * 45 / 0.05**3) ** (1 / 3), rel=0.015)
        assert growth > 3


@pytest.mark.parametrize(
    ("energy", "size", "duration"),
    [
        *(
            (energy, 0.01, duration)
            for energy, duration in [(1000, 45), (100, 10), (10, 45), (10, 0.5), (1, 1), (1, 5)]
        ),
        *((energy, size, 10) for energy in (10, 1000) for size in (0.003, 0.001, 0)),
    ],
)
def test_a_small_cloud_grows_as_its_carriers_equations_of_motion_say(energy, size, duration):
    options = {"max_time": duration, "carriers": 50, "cloud_size": size, "seed": 1}
    holes = simulate(FIELDS, [CENTRE], [energy], repulsion=True, **options).holes
    strength = MU_H * energy / 50 / GERMANIUM.pair_energy * e / (4 * math.pi * epsilon_0 * 16) * 1000

    def velocities(_, places):
        apart = places.reshape(-1, 1, 3) - places.reshape(-1, 3)
        return strength * (apart / (np.linalg.norm(apart, axis=2, keepdims=True) ** 3 + 1e-40)).sum(axis=1).ravel()

    starts = np.array([track.path[0] for track in holes]) - CENTRE
    exact = solve_ivp(velocities, (0, duration), starts.ravel(), rtol=1e-6, atol=1e-9).y[:, -1].reshape(-1, 3)
    assert math.sqrt(ends(holes).var(axis=0).sum() / exact.var(axis=0).sum()) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("birth", [0.001, 0.01, 0.015, 0.0195, 0.019999, 0.05, 3])
def test_a_tiny_cloud_grows_alike_whenever_it_is_born_in_anothers_round(birth):
    def radius(times):
        points, options = [CENTRE, CENTRE + np.array([10, 0, 0])], {"carriers": 50, "cloud_size": 0.001, "seed": 1}
        event = simulate(FIELDS, points, 300, max_time=times[0] + 10, times=times, repulsion=True, **options)
        return math.sqrt(ends(event.holes[:50]).var(axis=0).sum())

    assert radius([birth, 0]) == pytest.approx(radius([0, 0]), rel=0.01)


@pytest.mark.parametrize("carriers", [1, 20])
def test_coincident_carriers_stay_finite(carriers):
    event = simulate(FIELDS, [CENTRE] * 3, [1000] * 3, carriers=carriers, repulsion=True, cloud_size=0, seed=1)
    assert event.signals[1][-1] == pytest.approx(3000)
    assert np.abs(ends(event.holes)[:, :2]).max() < 0.3
    assert (ends(event.holes)[:, 0].std() > 0.05) == (carriers > 1)


def test_a_distant_cloud_pushes_as_its_whole_charge():
    points = CENTRE + np.array([[-1.0, 0, 0], [1.0, 0, 0]])
    event = simulate(FIELDS, points, 2000, max_time=40, carriers=50, repulsion=True, cloud_size=0.1, seed=1)
    strength = 2000 / GERMANIUM.pair_energy * e / (4 * math.pi * epsilon_0 * 16) * 1000
    gain = np.ptp(ends(event.electrons)[:, 0].reshape(2, -1).mean(axis=1)) - 2
    assert gain == pytest.approx((8 + 6 * MU_E * strength * 40) ** (1 / 3) - 2, rel=0.01)


def test_a_later_deposit_is_not_pushed_by_one_that_has_gone():
    points = [CENTRE, CENTRE + np.array([0.01, 0, 0])]
    together = simulate(FIELDS, points, 1000, repulsion=True)
    in_turn = simulate(FIELDS, points, 1000, repulsion=True, times=[0, 500])
    strength = 1000 / GERMANIUM.pair_energy * e / (4 * math.pi * epsilon_0 * 16) * 1000
    assert np.ptp(ends(together.holes)[:, 0]) == pytest.approx((6 * MU_H * strength * 100) ** (1 / 3), rel=0.04)
    assert np.ptp(ends(in_turn.holes)[:, 0]) == pytest.approx(0.01)


def test_the_start_size_follows_the_energy():
    def spread(energy, **options):
        event = simulate(FIELDS, [CENTRE], [energy], max_time=1, carriers=3001, seed=1, **options)
        starts = np.array([track.path[0] for track in event.holes])
        assert starts.mean(axis=0) == pytest.approx(CENTRE, abs=1e-9)
        assert starts == pytest.approx(np.array([track.path[0] for track in event.electrons]))
        return starts.std(axis=0).mean()

    assert spread(1000) == pytest.approx(4.12 / 5.323 / 6, rel=0.03)
    assert spread(10) < spread(100) / 30 < spread(1000) / 500
    assert spread(10, cloud_size=0.5) == pytest.approx(0.5 / 2.355, rel=0.03)


def test_a_cloud_starts_inside_the_crystal():
    event = simulate(FIELDS, [[15, 15, 0]], [3000], carriers=500, diffusion=True, repulsion=True, seed=1)
    assert FIELDS.detector.contains(np.concatenate([track.path for track in event.holes + event.electrons])).all()


def test_broadening_has_the_width_of_diffusion():
    event = simulate(FIELDS, [[0, 0, 9]], [1], dt=0.1, diffusion=True, broadening=True, cloud_size=0.2)
    arrivals, times = -np.diff(event.hole_signals[1], 2, append=0.9)[1500:], event.time[1501:]
    mean = np.average(times, weights=arrivals)
    expected = math.sqrt((0.2 / 2.355) ** 2 + 2 * GERMANIUM.hole_diffusion * 180) / (100 * MU_H)
    assert mean == pytest.approx(180, abs=0.1) and event.signals[1][-1] == pytest.approx(1)
    assert math.sqrt(np.average((times - mean) ** 2, weights=arrivals)) == pytest.approx(expected, rel=0.02)


def test_fano_noise_has_the_variance_of_its_factor():
    count = 20_000
    batch = simulate_many(FIELDS, [CENTRE] * count, 1000, range(count), samples=0, fano=True, seed=1)
    assert batch.collected[1].mean() == pytest.approx(1000, abs=0.02)
    assert batch.collected[1].var() == pytest.approx(0.129 * 2.95e-3 * 1000, rel=0.03)
    assert batch.collected[2] == pytest.approx(-batch.collected[1])
