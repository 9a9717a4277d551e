"""From an event's deposits to the energy that is measured."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ssdcore.model.detector import Detector
from ssdcore.model.signals import FWHM
from ssdcore.runtime.arrays import Array
from ssdcore.sources.exposure import event_chances
from ssdcore.sources.hits import Hits
from ssdcore.studies.spectra.collection import Collection
from ssdcore.transport.inputs import stream_key

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

USUAL_NOISE = 1.0
"""keV FWHM, where the detector's file gives no noise."""
_FILTER_TIME = 1000.0
"""ns. The energy is the difference of two means of this length."""


class Measured(NamedTuple):
    """A value for each event, in keV."""

    event_ids: Array
    deposited: Array
    collected: Array
    energies: Array
    """What is collected, with Fano and electronic noise."""


def electronic_noise(detector: Detector, contact_ids: tuple[int, ...]) -> float:
    """The FWHM in keV that the file's white noise leaves on the energy."""
    setup = detector.electronics
    per_sample = math.hypot(*(setup.channel_of(key).noise for key in contact_ids))
    samples = max(1.0, _FILTER_TIME / (setup.sample_time or detector.simulation.dt))
    return FWHM * per_sample * math.sqrt(2 / samples) or USUAL_NOISE


class Response:
    """How a detector measures events at the bias of these fields. Given a `Detector`, it collects all charge.

    `noise` is the electronics' FWHM in keV. The energy is read from `contact_id`, or from what sees every event.
    """

    def __init__(
        self,
        fields: "Fields | Detector",
        noise: float | None = None,
        contact_id: int | None = None,
        diffusion: bool | None = None,
    ) -> None:
        if noise is not None and not 0 <= noise <= 1000:
            raise ValueError(f"The noise must be a FWHM from 0 to 1000 keV, not {noise!r}.")
        self.collection = None if isinstance(fields, Detector) else Collection(fields, contact_id, diffusion)
        self.detector = fields if isinstance(fields, Detector) else fields.detector
        read = self.collection.contact_ids if self.collection else self.detector.biased_ids[:1]
        self.noise = electronic_noise(self.detector, read) if noise is None else float(noise)

    def __str__(self) -> str:
        noise = f"{self.noise:.3g} keV FWHM of electronic noise"
        if self.collection is None:
            return f"all charge collected, {noise}"
        ids = self.collection.contact_ids
        read = f"contact {ids[0]}" if len(ids) == 1 else f"the sum of {len(ids)} contacts"
        return f"{read} at {self.collection.fields.bias:g} V, {noise}"

    def resolution(self, energies: ArrayLike) -> Array:
        """The FWHM of Fano and electronic noise together. Uneven collection widens a peak further."""
        material = self.detector.semiconductor.material
        fano = material.fano_factor * (material.pair_energy or 0.0) * np.asarray(energies)
        return np.sqrt(self.noise**2 + FWHM**2 * fano)

    def measure(self, hits: Hits) -> Measured:
        """An event's noise follows from its id and the seed, so it is the same at every bias."""
        starts, collected = hits.starts, hits.event_energies
        ids, deposited = hits.event_ids[starts], collected
        if self.collection and len(hits):
            collected = np.abs(np.add.reduceat(hits.energies * self.collection(hits.positions), starts))
        noise = scipy.special.ndtri(event_chances(stream_key(hits.seed), ids))
        return Measured(ids, deposited, collected, collected + noise * self.resolution(collected) / FWHM)
