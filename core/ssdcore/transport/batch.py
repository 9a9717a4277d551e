"""Many events at once, without their tracks."""

import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.model.signals import Simulation
from ssdcore.runtime.arrays import Array, read_only
from ssdcore.runtime.lanes import LANES
from ssdcore.runtime.monitor import Cancel, Progress, monitored, report
from ssdcore.runtime.threads import parallel_map, thread_count
from ssdcore.transport.clouds.escape import escape_curves
from ssdcore.transport.drift.medium import using_medium
from ssdcore.transport.drift.records import ENERGY
from ssdcore.transport.driver import (
    ELECTRON_TIME,
    FINAL_CHARGES,
    HOLE_TIME,
    UNCOLLECTED,
    EventArrays,
    group_size,
    make_workspace,
    run_events,
)
from ssdcore.transport.inputs import chosen, deposit_table, detector_of, kernel_settings, stream_key
from ssdcore.transport.velocity.mobilities import ELECTRON, HOLE
from ssdcore.transport.velocity.velocities import CarrierName

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

_SPECIES = {None: (ELECTRON, HOLE + 1), "electron": (ELECTRON, ELECTRON + 1), "hole": (HOLE, HOLE + 1)}
_TURN = 0.02
"""The seconds that a thread works before it looks for a cancel and reports progress."""


@dataclass(frozen=True, eq=False)
class Batch:
    """One row an event, in rising order of id."""

    event_ids: Array
    time: Array
    signals: dict[int, Array]
    """By contact id: float32 (events, samples), in keV, before electronics."""
    energies: Array
    """Deposited, in keV."""
    collected: dict[int, Array]
    """By contact id: the induced charge in keV once the drift has ended, even if that is after the last sample."""
    electron_drift_times: Array
    """When the last electron ended, in ns."""
    hole_drift_times: Array
    uncollected: Array
    """How many carriers were trapped, stalled or timed out."""

    @property
    def drift_times(self) -> Array:
        return np.maximum(self.electron_drift_times, self.hole_drift_times)

    @property
    def is_cut(self) -> Array:
        """Whether the drift went on after the last sample."""
        return self.drift_times > self.time.max(initial=0.0)


def _whole_ids(event_ids: ArrayLike, count: int) -> Array:
    ids = np.asarray(event_ids)
    if ids.shape != (count,):
        raise ValueError(f"There are {count} positions, but event_ids has the shape {ids.shape}.")
    with np.errstate(invalid="ignore"):
        if ids.dtype.kind not in "iuf" or (ids.astype(np.int64) != ids).any():
            raise ValueError("The event_ids must be whole numbers that fit in 64 bits.")
    return ids.astype(np.int64)


def _neighbours_together(points: Array, cylindrical: bool) -> Array:
    """An order in which events that share lanes take like paths, and find their tables in the processor's cache."""
    x, y, z = points.T
    first = np.sqrt(x * x + y * y) if cylindrical else x
    bands = math.sqrt(2.0 * len(z) / LANES)  # so that the events of one set of lanes lie in about a square
    rows = ((z - z.min(initial=math.inf)) * (bands / (np.ptp(z) + 1e-9 if len(z) else 1.0))).astype(int)
    return np.argsort(rows + ((rows & 1) - 0.5) * first / (np.abs(first).max(initial=0.0) + 1.0))


def simulate_many(
    fields: "Fields",
    positions: ArrayLike,
    energies: ArrayLike,
    event_ids: ArrayLike,
    dt: float | None = None,
    samples: int = 2000,
    contacts: Iterable[int] | None = None,
    max_time: float | None = None,
    carriers: int | None = None,
    diffusion: bool | None = None,
    repulsion: bool | None = None,
    seed: int | None = None,
    *,
    simulation: Simulation | None = None,
    times: ArrayLike | None = None,
    broadening: bool | None = None,
    fano: bool | None = None,
    cloud_size: float | None = None,
    only: CarrierName | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Batch:
    """As `simulate`, for deposits that each name their event. `contacts` are the ids to read out; None is all.

    An event depends only on its own deposits in their order, its id and the seed, however the work is split.
    With `samples=0` only the drift times and collected charges are made. `only` drifts the carriers of one kind, which
    gives what an `Event` has as its `electron_signals` or `hole_signals`.
    """
    detector = detector_of(fields)
    options = chosen(
        detector, dt, max_time, carriers, diffusion, repulsion, broadening, fano, cloud_size, simulation=simulation
    )
    if not (isinstance(samples, Integral) and samples >= 0):
        raise ValueError(f"samples must be a whole number, 0 or more, not {samples!r}.")
    if only not in _SPECIES:
        raise ValueError(f"only must be 'electron', 'hole' or None, not {only!r}.")
    settings, key = kernel_settings(detector, options), stream_key(seed)
    read = detector.contact_ids if contacts is None else tuple(dict.fromkeys(contacts))
    indices = np.array([detector.contact_index(contact_id) for contact_id in read], dtype=np.int64)
    deposits = deposit_table(detector, options, positions, energies, times)
    ids = _whole_ids(event_ids, len(deposits))
    if (ids[1:] < ids[:-1]).any():
        order = np.argsort(ids, kind="stable")
        ids, deposits = ids[order], deposits[order]
    starts = np.flatnonzero(np.concatenate([[True], ids[1:] != ids[:-1], [True]])[: len(ids) + 1])
    ids, count = ids[starts[:-1]], len(starts) - 1
    summaries, signals = np.empty((count, FINAL_CHARGES + len(read))), np.empty((len(read), count, samples), np.float32)
    order = _neighbours_together(deposits[starts[:-1], :3], detector.world.is_cylindrical)
    largest = max(int(np.diff(starts).max(initial=0)) * settings.carriers, group_size(settings))
    threads, lock, taken, failed = min(thread_count(), count), threading.Lock(), 0, False

    def work(_: int) -> None:
        nonlocal taken, failed
        space = make_workspace(largest, len(read), samples, settings)
        size = least = max(1, group_size(settings) * count // (4 * len(deposits) * settings.carriers))
        while not failed:
            with lock:
                first, taken = taken, min(count, taken + min(size, (count - taken) // (2 * threads) + least))
                stop = taken
            if first == stop:
                return
            began = time.perf_counter()
            try:
                report(first / count, "Drifting charge")
                space = run_events(medium, tables, settings, events, space, first, stop)
            except BaseException:
                failed = True
                raise
            size = max(least, min(8 * size, int(size * _TURN / (time.perf_counter() - began + 1e-9))))

    with monitored(progress, cancel), using_medium(fields) as medium:
        tables = fields.tables
        curves, species = escape_curves(medium, tables, settings, deposits), _SPECIES[only]
        events = EventArrays(deposits, curves, starts, ids, order, key, 0, species, indices, summaries, signals)
        parallel_map(work, range(threads))
        report(1.0, "Drifting charge")
    summaries = read_only(summaries)
    return Batch(
        read_only(ids),
        read_only(np.arange(samples) * settings.dt),
        dict(zip(read, signals, strict=True)),
        read_only(np.add.reduceat(deposits[:, ENERGY], starts[:-1]) if count else np.empty(0)),
        dict(zip(read, summaries[:, FINAL_CHARGES:].T, strict=True)),
        summaries[:, ELECTRON_TIME],
        summaries[:, HOLE_TIME],
        read_only(summaries[:, UNCOLLECTED].astype(np.int64)),
    )
