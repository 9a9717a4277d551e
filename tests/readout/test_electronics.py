from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdcore import ConfigWarning
from ssdcore.model.signals import Channel, Electronics, Samples
from ssdcore.readout.electronics import contacts_needed, digitise
from transport.exact import slab

TIME = np.arange(400.0)
RAMP = np.minimum(TIME, 100.0)


def through(channel, signal=RAMP, time=TIME, seed=None, **settings):
    time, signals = digitise(time, {1: signal}, Electronics(channel, **settings), seed)
    return time, signals[1]


def ramp_response(integral, time):
    """Of a system with this integral of its step response."""
    return integral(time) - integral(np.maximum(time - 100, 0))


def test_ideal_electronics_change_nothing():
    time, signal = through(Channel())
    assert np.array_equal(time, TIME) and np.array_equal(signal, RAMP)


@given(st.floats(0.01, 300), st.sampled_from([0.5, 1.0, 10.0]))
def test_the_rise_is_exact_at_any_step_and_has_time_to_settle(tau, dt):
    given_time = np.arange(0, 120, dt)
    time, signal = through(Channel(rise_time=tau), np.minimum(given_time, 100), given_time)
    assert signal == pytest.approx(ramp_response(lambda t: t + tau * np.expm1(-t / tau), time), abs=1e-8)
    assert signal[-1] == pytest.approx(100, rel=1e-4)


def test_decay():
    time, signal = through(Channel(decay_time=500.0, polarity=-1))
    assert -signal == pytest.approx(ramp_response(lambda t: -500 * np.expm1(-t / 500), time), abs=1e-8)


def test_a_measured_response_acts_as_the_circuit_it_came_from():
    t = np.arange(0, 2000, 0.25)
    response = Samples(0.25, tuple((np.exp(-t / 5000) - np.exp(-t / 30)) * 5000 / 4970))
    assert through(Channel(response=response))[1][:400] == pytest.approx(
        through(Channel(30.0, 5000.0))[1][:400], abs=0.01
    )
    with pytest.warns(ConfigWarning, match="peaks at 4e"):
        through(Channel(response=Samples(1.0, (0.0, 4000.0))))


def test_cross_talk_is_the_papers():
    electronics = Electronics(
        channels=((2, Channel(polarity=-1)),),
        linear_crosstalk=((1.0, 0.02), (0.0, 0.99)),
        differential_crosstalk=((0.0, 3.0), (0.0, 0.0)),
    )
    detector, square = replace(slab(), electronics=electronics), TIME**2
    _, signals = digitise(TIME, {2: square, 1: RAMP}, detector)
    assert signals[1][1:-1] == pytest.approx((RAMP + 0.02 * square + 3 * 2 * TIME)[1:-1])
    assert signals[2] == pytest.approx(-0.99 * square)
    assert (contacts_needed(detector, [1]), contacts_needed(detector, [2])) == ((1, 2), (2,))
    assert list(digitise(TIME, {2: square, 1: RAMP}, detector, contacts=[1])[1]) == [1]
    with pytest.raises(ValueError, match=r"contacts \[2\] are needed"):
        digitise(TIME, {1: RAMP}, detector)


@pytest.mark.parametrize("period", [4.0, 2.5, 0.5, 160.0])
def test_sampling(period):
    time, signal = through(Channel(), RAMP[:102], TIME[:102], sample_time=period)
    assert np.diff(time) == pytest.approx(period) and signal == pytest.approx(np.minimum(time, 100))
    assert signal[-1] == 100


def test_noise_is_white_and_belongs_to_the_event():
    flat, electronics = np.zeros((500, 400), np.float32), Electronics(Channel(noise=2.0), sample_time=4.0)
    _, noise = digitise(TIME, {1: flat, -2: flat}, electronics, seed=1, event_ids=range(500))
    assert (
        noise[1].dtype == np.float32 and noise[1].shape == (500, 100) and noise[1].std() == pytest.approx(2, rel=0.01)
    )
    for first, second in (noise[1], noise[-2]), (noise[1][1:], noise[1][:-1]), (noise[1][:, 1:], noise[1][:, :-1]):
        assert abs(np.mean(first * second)) < 0.08
    assert np.array_equal(digitise(TIME, {1: flat[:2]}, electronics, 1, event_ids=[499, 7])[1][1], noise[1][[499, 7]])
    assert not np.array_equal(digitise(TIME, {1: flat}, electronics, 2)[1][1], noise[1])


def test_a_stretch_of_a_recorded_baseline_is_added():
    baselines = tuple(Samples(1.0, tuple(start + np.arange(450.0))) for start in (0, 1000))
    noise = through(Channel(baselines=baselines), np.tile(RAMP, (200, 1)), seed=1)[1] - RAMP
    assert (np.diff(noise) == 1).all() and len(set(noise[:, 0])) > 60
    assert set(noise[:, 0] // 1000) == {0, 1} and (noise[:, 0] % 1000).max() <= 50


@pytest.mark.parametrize(
    ("channel", "settings", "message"),
    [
        (Channel(baselines=(Samples(1.0, (0.0,) * 50),)), {}, "lasts 49 ns"),
        (Channel(rise_time=-1.0), {}, "rise time"),
        (Channel(polarity=2), {}, "polarity"),
        (Channel(), {"sample_time": 0.0}, "sample time"),
        (Channel(), {"linear_crosstalk": ((1.0, 0.0),)}, "1 rows of 1"),
        (Channel(), {"time": TIME**2}, "even steps"),
        (Channel(), {"time": TIME[:9]}, "9 times"),
    ],
)
def test_bad_electronics_are_refused(channel, settings, message):
    with pytest.raises(ValueError, match=message):
        through(channel, **settings)
