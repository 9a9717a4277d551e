import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from ssdcore.readout.pulse_shape import (
    a_over_e,
    amplitude,
    current,
    drift_time,
    rise_time,
    super_pulse,
    time_to_fraction,
)

TIME = np.arange(0, 1000, 2.0)


def step(centre, width=30.0):
    return ndtr((TIME - np.asarray(centre)[..., None]) / width)


@given(st.floats(300, 600), st.floats(20, 50), st.sampled_from([1460.0, -0.01]), st.sampled_from(["f4", "f8"]))
def test_a_gaussian_current_has_its_closed_forms(centre, width, size, dtype):
    pulse = (size * step(centre, width)).astype(dtype)
    assert amplitude(TIME, pulse) == pytest.approx(size)
    assert time_to_fraction(TIME, pulse, 0.5) == pytest.approx(centre, abs=0.01)
    assert rise_time(TIME, pulse) == pytest.approx(2 * ndtri(0.9) * width, abs=0.1)
    assert rise_time(TIME, pulse, 0.05, 0.3) == pytest.approx((ndtri(0.3) - ndtri(0.05)) * width, abs=0.1)
    assert drift_time(TIME, pulse, start=10) == pytest.approx(centre + ndtri(0.99) * width - 10, abs=0.1)
    for window in (10, 25, 100):
        assert a_over_e(TIME, pulse, window) == pytest.approx((2 * ndtr(window / 2 / width) - 1) / window, rel=3e-3)
    assert current(TIME, pulse, 15).sum() * 2 == pytest.approx(size, rel=1e-4)


def test_the_ends_of_a_ramp():
    ramp = np.clip(TIME - 100, 0, 50)
    assert rise_time(TIME, ramp, 0, 1) == 50
    assert current(TIME, ramp.astype(int)) == pytest.approx(1.0 * (TIME > 100) * (TIME <= 150))
    assert time_to_fraction(TIME, ramp + 100, 0.1) == 0


def test_any_shape_and_flat_signals():
    centres = np.linspace(300, 600, 600).reshape(2, 300)
    pulses = (step(centres) * [[[1]], [[-5]]]).astype(np.float32)
    pulses[0, 0], centres[0, 0] = 0, math.nan
    assert time_to_fraction(TIME, pulses, 0.5) == pytest.approx(centres, abs=0.01, nan_ok=True)
    for function in (a_over_e, rise_time, drift_time):
        assert np.array_equal(np.isnan(function(TIME, pulses)), np.isnan(centres))
        assert function(TIME, pulses[0, :0]).shape == (0,)
    assert current(TIME, pulses).shape == pulses.shape and amplitude(TIME, pulses)[0, 0] == 0


def test_noise_trips_neither_the_low_fraction_nor_an_averaged_amplitude():
    pulses = step([600] * 300) + np.random.default_rng(1).normal(0, 0.04, (300, len(TIME)))
    assert time_to_fraction(TIME, pulses, 0.1) == pytest.approx(600 + 30 * ndtri(0.1), abs=25)
    assert amplitude(TIME, pulses, window=200).mean() == pytest.approx(1, abs=0.005)


def test_two_sites_have_a_lower_a_over_e():
    assert a_over_e(TIME, 0.7 * step(300) + 0.3 * step(700)) == pytest.approx(0.7 * a_over_e(TIME, step(300)))


def test_a_super_pulse_is_aligned_normalised_and_weighted():
    centres, sizes = np.array([400, 440.5, 500]), np.array([[-10], [-300], [0]])
    core = sizes * step(centres)
    assert super_pulse(TIME, core, [3, 1, 5]) == pytest.approx(-step(410.125), abs=2e-4)
    assert super_pulse(TIME, core, align=None) == pytest.approx(-step(centres[:2]).mean(axis=0))
    mirror = sizes * (step(centres - 50) - step(centres))
    assert super_pulse(TIME, mirror, reference=core) == pytest.approx(step(420.25) - step(370.25), abs=4e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: time_to_fraction(TIME, step(400), 50),
        lambda: rise_time(TIME, step(400), 0.9, 0.1),
        lambda: a_over_e(TIME, step(400), -1),
        lambda: amplitude(TIME[1:], step(400)),
        lambda: super_pulse(TIME, step([400]), [-1]),
        lambda: super_pulse(TIME, step(400)),
        lambda: super_pulse(TIME, 0 * step([400])),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ValueError, match=r"fraction|window|times|weight"):
        call()
