"""Parameters of a pulse's shape.

Each function takes the time axis in ns and signals of either polarity, with time along their last axis and their
baseline at 0. What a flat signal leaves undefined is NaN.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.readout.traces import blocks, by_rows, resampled, sampling
from ssdcore.runtime.arrays import Array


def _extreme(rows: Array) -> Array:
    high, low = rows.max(axis=1), rows.min(axis=1)
    return np.where(high >= -low, high, low)


def _normalised(rows: Array) -> Array:
    extreme = _extreme(rows)
    return rows / np.where(extreme == 0, np.nan, extreme)[:, None]


def _window_samples(window: float, dt: float) -> float:
    if not 0 <= window < math.inf:
        raise ValueError(f"The window must be a time in ns, 0 or more, not {window!r}.")
    return max(1.0, round(window / dt, 6))


def _delayed(rows: Array, samples: int) -> Array:
    delayed = np.empty_like(rows)
    delayed[:, :samples], delayed[:, samples:] = rows[:, :1], rows[:, :-samples]
    return delayed


def _rises(rows: Array, samples: float) -> Array:
    """What each row has gained over the last so many samples, which need not be a whole number."""
    whole, part = int(samples), samples % 1
    before = _delayed(rows, whole)
    if part:
        before += part * (_delayed(rows, whole + 1) - before)
    return np.subtract(rows, before, out=before)


def _crossing(shapes: Array, fraction: float) -> Array:
    """In samples. Under one half it is the last crossing before the half is reached, which noise cannot trip early."""
    if not 0 <= fraction <= 1:
        raise ValueError(f"A fraction must lie between 0 and 1, not {fraction!r}.")
    level, count = shapes.dtype.type(fraction), shapes.shape[1]
    after = (shapes >= max(level, 0.5)).argmax(axis=1)
    if fraction < 0.5:
        steps = np.arange(count, dtype=np.int32)
        is_below = (shapes <= level) & (steps < after.astype(np.int32)[:, None])
        after = np.where(is_below.any(axis=1), count - np.ascontiguousarray(is_below[:, ::-1]).argmax(axis=1), 0)
    rows = np.arange(len(shapes))
    low, high = shapes[rows, np.maximum(after - 1, 0)].astype(float), shapes[rows, after].astype(float)
    return after - (after > 0) * (high - level) / np.where(after > 0, high - low, 1)


def amplitude(time: ArrayLike, signals: ArrayLike, window: float = 0.0) -> Array:
    """The value of largest magnitude, with its sign; of the mean over `window` ns, which tames noise."""
    _, dt, signals = sampling(time, signals)
    samples = min(round(_window_samples(window, dt)), signals.shape[-1])

    def averaged(rows: Array) -> Array:
        sums = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1, dtype=float)
        return (_extreme(sums[:, samples:] - sums[:, :-samples]) / samples).astype(rows.dtype)

    return by_rows(_extreme if samples == 1 else averaged, signals)


def current(time: ArrayLike, signals: ArrayLike, window: float = 0.0) -> Array:
    """The mean slope, in keV/ns, over the `window` ns that end at each sample; over one sample at least."""
    _, dt, signals = sampling(time, signals)
    samples = _window_samples(window, dt)
    return by_rows(lambda rows: _rises(rows, samples) / (samples * dt), signals)


def a_over_e(time: ArrayLike, signals: ArrayLike, window: float = 10.0) -> Array:
    """The largest `current` over the amplitude, in 1/ns: positive for either polarity."""
    _, dt, signals = sampling(time, signals)
    samples = _window_samples(window, dt)
    return by_rows(lambda rows: _rises(_normalised(rows), samples).max(axis=1) / (samples * dt), signals)


def time_to_fraction(time: ArrayLike, signals: ArrayLike, fraction: float) -> Array:
    """When the signal reaches this fraction of its amplitude, interpolated between samples."""
    time, dt, signals = sampling(time, signals)
    return time[0] + dt * by_rows(lambda rows: _crossing(_normalised(rows), fraction), signals)


def rise_time(time: ArrayLike, signals: ArrayLike, low: float = 0.1, high: float = 0.9) -> Array:
    """From one fraction of the amplitude to a higher one."""
    if not low < high:
        raise ValueError(f"The fraction `low` must lie under `high`, but they are {low!r} and {high!r}.")
    _, dt, signals = sampling(time, signals)

    def rise(rows: Array) -> Array:
        shapes = _normalised(rows)
        return _crossing(shapes, high) - _crossing(shapes, low)

    return dt * by_rows(rise, signals)


def drift_time(time: ArrayLike, signals: ArrayLike, fraction: float = 0.99, start: ArrayLike = 0.0) -> Array:
    """From the deposit, at the time `start`, until the signal is all but complete."""
    return time_to_fraction(time, signals, fraction) - np.asarray(start)


def super_pulse(
    time: ArrayLike,
    signals: ArrayLike,
    weights: ArrayLike | None = None,
    align: float | None = 0.5,
    reference: ArrayLike | None = None,
) -> Array:
    """The weighted mean of pulses (events, samples), each divided by its amplitude's size.

    They are shifted to reach the fraction `align` together, at their mean time; None leaves them where they are.
    For mirror pulses give the core's pulses as the `reference`, to set shifts and sizes. Flat ones are left out.
    """
    _, _, signals = sampling(time, signals)
    guides = signals if reference is None else sampling(time, reference)[2]
    weights = np.ones(len(signals)) if weights is None else np.asarray(weights, dtype=float)
    if signals.ndim != 2 or guides.shape != signals.shape or weights.shape != signals.shape[:1]:
        raise ValueError("A super-pulse needs signals (events, samples), a reference alike, and one weight an event.")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("The weights must be finite and not negative.")
    sizes = np.abs(by_rows(_extreme, guides))
    counts = (sizes > 0) & (weights > 0)
    if not counts.any():
        raise ValueError("No pulse has both an amplitude and a weight.")
    signals, weights, shifts = signals[counts], weights[counts] / weights[counts].sum(), np.zeros(counts.sum())
    if align is not None:
        shifts = by_rows(lambda rows: _crossing(_normalised(rows), align), guides[counts])
        shifts -= weights @ shifts
    factors, steps = weights / sizes[counts], np.arange(signals.shape[1])
    parts = (factors[part] @ resampled(signals[part], steps + shifts[part, None]) for part in blocks(*signals.shape))
    return sum(parts, np.zeros(len(steps)))
