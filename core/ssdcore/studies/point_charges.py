"""One pair of carriers from each of many points, as maps and libraries need them."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ssdcore.model.detector import Detector
from ssdcore.runtime.arrays import Array

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields
    from ssdcore.transport.batch import Batch


def drift_points(
    fields: "Fields", points: Array, dt: float | None = None, samples: int = 0, contacts: Iterable[int] | None = None
) -> "Batch":
    """Unit charges without clouds, whatever the detector's file says: a point's pulse depends on nothing else."""
    from ssdcore.transport.batch import simulate_many

    plain = {"carriers": 1, "diffusion": False, "repulsion": False, "broadening": False, "fano": False, "seed": 0}
    return simulate_many(fields, points, 1.0, np.arange(len(points)), dt, samples, contacts, **plain)  # type: ignore[arg-type]


def samples_needed(detector: Detector, drift_times: Array, dt: float) -> int:
    """Enough for the longest of these drifts, leaving aside those that were given up."""
    ended = drift_times[drift_times < detector.simulation.max_time]
    return math.ceil((ended.max() if len(ended) else drift_times.max(initial=0.0)) / dt) + 2


def check_memory(size: float, remedy: str) -> None:
    import psutil

    if size > (free := psutil.virtual_memory().available):
        raise MemoryError(f"This needs {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. {remedy}")
