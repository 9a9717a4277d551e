"""What a detector file may say about charge clouds, time steps and electronics."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

Matrix = tuple[tuple[float, ...], ...]
FWHM = math.sqrt(8 * math.log(2))
"""Of a Gaussian, in standard deviations."""


@dataclass(frozen=True)
class Simulation:
    """The physics options of an event, as one value. A detector holds its file's. Times in ns."""

    dt: float = 1.0
    """The time between samples."""
    max_time: float = 10_000.0
    """When a drift is given up."""
    carriers: int = 1
    """Electrons, and as many holes, for each deposit."""
    diffusion: bool = False
    repulsion: bool = False
    broadening: bool = False
    """Drift one carrier, and smooth its pulse as the cloud's size, `diffusion` and `repulsion` would."""
    fano: bool = False
    cloud_size: float | None = None
    """FWHM of the cloud at its start, in mm; it follows the energy if this is None."""

    def with_options(self, **options: Any) -> "Simulation":
        """A checked copy with these options changed. An option given as None stays as it is."""
        if unknown := [name for name in options if name not in SIMULATION_OPTIONS]:
            raise TypeError(f"There is no option {unknown[0]!r}. The options are {', '.join(SIMULATION_OPTIONS)}.")
        changed = replace(self, **{name: value for name, value in options.items() if value is not None})
        for name in ("dt", "max_time"):
            value = getattr(changed, name)
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise ValueError(f"{name} must be a positive, finite time in ns, not {value!r}.")
        if not (isinstance(changed.carriers, Integral) and changed.carriers >= 1):
            raise ValueError(f"carriers must be a whole number, 1 or more, not {changed.carriers!r}.")
        if changed.cloud_size is not None and not 0 <= changed.cloud_size < math.inf:
            raise ValueError(f"cloud_size must be a length in mm, 0 or more, not {changed.cloud_size!r}.")
        return changed


SIMULATION_OPTIONS = tuple(field.name for field in fields(Simulation))


@dataclass(frozen=True)
class Samples:
    """A recorded trace; `dt` in ns."""

    dt: float
    values: tuple[float, ...]


@dataclass(frozen=True)
class Adc:
    """A converter with 2^bits even steps from `low` to `high` keV. It acts after the polarity, and clips."""

    bits: int
    low: float
    high: float

    def __post_init__(self) -> None:
        if not (isinstance(self.bits, Integral) and 2 <= self.bits <= 32):
            raise ValueError(f"An ADC has 2 to 32 bits, not {self.bits!r}.")
        if not (-math.inf < self.low <= -self.step and 2 * self.step <= self.high < math.inf):
            raise ValueError("An ADC's range must hold the baseline, 0 keV, with a step or two to spare on each side.")

    @property
    def step(self) -> float:
        """keV"""
        return (self.high - self.low) / 2**self.bits


def _check_times(what: str, *times: float) -> None:
    if not all(time > 0 for time in times):
        raise ValueError(f"The times of {what} must be above 0 ns.")


@dataclass(frozen=True)
class Trapezoid:
    """The difference of two means over `rise` ns, which lie `flat_top` ns apart."""

    rise: float
    flat_top: float = 0.0
    pole_zero: float | None = None
    """The decay time that is undone first. None takes the channel's own, and infinity undoes nothing."""

    def __post_init__(self) -> None:
        _check_times("a shaper", self.rise, 1 if self.pole_zero is None else self.pole_zero)
        if not 0 <= self.flat_top <= self.flat_top + self.rise < math.inf:
            raise ValueError("A trapezoid needs a finite rise, and a flat top of 0 ns or more.")


@dataclass(frozen=True)
class CrRc:
    """One high pass and `order` low passes, each of `time_constant` ns. A step peaks at `order` times that."""

    time_constant: float
    order: int = 1
    pole_zero: float | None = None
    """As for `Trapezoid`."""

    def __post_init__(self) -> None:
        _check_times("a shaper", self.time_constant, 1 if self.pole_zero is None else self.pole_zero)
        if not (isinstance(self.order, Integral) and 1 <= self.order <= 12 and self.time_constant < math.inf):
            raise ValueError("A CR-RC shaper needs a finite time constant, and an order from 1 to 12.")


Shaper = Trapezoid | CrRc


@dataclass(frozen=True)
class LeadingEdge:
    """Fires when a pulse first reaches `threshold` keV in its own direction."""

    threshold: float

    def __post_init__(self) -> None:
        if not 0 < self.threshold < math.inf:
            raise ValueError(f"A threshold must be above 0 keV, not {self.threshold!r}.")


@dataclass(frozen=True)
class ConstantFraction:
    """Fires at this fraction of the amplitude; with a `delay` in ns, where the delayed pulse passes the fraction."""

    fraction: float
    delay: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.fraction < 1 and (self.delay is None or 0 < self.delay < math.inf)):
            raise ValueError("A constant fraction lies between 0 and 1, and its delay above 0 ns.")


Discriminator = LeadingEdge | ConstantFraction


@dataclass(frozen=True)
class Channel:
    """One contact's preamplifier and noise. Times in ns, noise in keV."""

    rise_time: float = 0.0
    """Time constant of the preamplifier's integration."""
    decay_time: float | None = None
    response: Samples | None = None
    """The measured response to a step, in place of the two time constants."""
    noise: float = 0.0
    """RMS of the white noise on each sample."""
    baselines: tuple[Samples, ...] = ()
    """Recorded baselines, of which a random stretch is added."""
    polarity: int = 1
    adc: Adc | None = None


@dataclass(frozen=True)
class Electronics:
    """All that lies between the induced charge and the recorded samples."""

    channel: Channel = Channel()
    """For every contact that `channels` does not name."""
    channels: tuple[tuple[int, Channel], ...] = ()
    """Pairs of a contact's id and its own channel."""
    linear_crosstalk: Matrix | None = None
    """In contact order: measured = linear · true + differential · d(true)/dt."""
    differential_crosstalk: Matrix | None = None
    """ns"""
    sample_time: float | None = None
    """The digitiser's period in ns; the simulation's step if this is None."""
    current_window: float = 10.0
    """The time in ns over which the current is averaged for A/E."""
    shaping: Shaper | None = None
    """Takes an energy from the recorded samples."""
    timing: Discriminator | None = None
    """Takes a time from them."""

    def channel_of(self, contact_id: int) -> Channel:
        return dict(self.channels).get(contact_id, self.channel)

    def with_channels(self, **changes: Any) -> "Electronics":
        """With these members changed in every channel."""
        channels = tuple((key, replace(channel, **changes)) for key, channel in self.channels)
        return replace(self, channel=replace(self.channel, **changes), channels=channels)

    def without_noise(self) -> "Electronics":
        """Nor the steps and the range of an ADC, so that what is left is linear."""
        return self.with_channels(noise=0.0, baselines=(), adc=None)
