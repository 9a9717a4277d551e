"""What a detector file may say about charge clouds, time steps and electronics."""

from dataclasses import dataclass

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Simulation:
    """Defaults for events in this detector. Times in ns."""

    dt: float = 1.0
    max_time: float = 10_000.0
    carriers: int = 1
    diffusion: bool = False
    repulsion: bool = False
    broadening: bool = False
    """Drift one carrier, and smooth its pulse as the cloud's size, `diffusion` and `repulsion` would."""
    fano: bool = False
    cloud_size: float | None = None
    """FWHM of the cloud at its start, in mm; it follows the energy if this is None."""


@dataclass(frozen=True)
class Samples:
    """A recorded trace; `dt` in ns."""

    dt: float
    values: tuple[float, ...]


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


@dataclass(frozen=True)
class Electronics:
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
