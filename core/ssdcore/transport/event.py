"""One event: its pulses and the tracks of its carriers."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.model.detector import Detector
from ssdcore.model.signals import Simulation
from ssdcore.runtime.arrays import Array, as_points, read_only
from ssdcore.runtime.monitor import Cancel, Progress, monitored, report
from ssdcore.runtime.threads import parallel_map
from ssdcore.transport.clouds.escape import escape_curves
from ssdcore.transport.drift.medium import using_medium
from ssdcore.transport.drift.records import BIRTH, ENERGY
from ssdcore.transport.driver import FINAL_CHARGES, EventArrays, carriers_of, make_workspace, run_events
from ssdcore.transport.inputs import chosen, deposit_table, detector_of, kernel_settings, stream_key
from ssdcore.transport.tracks import Track, make_tracks
from ssdcore.transport.velocity.mobilities import ELECTRON, HOLE

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

_CARRIERS_A_PART, _MOST_PARTS = 256, 32
_MOST_VALUES = 2**28


@dataclass(frozen=True, eq=False)
class _Part:
    """The electrons or the holes of some deposits."""

    carriers: Array
    knots: Array
    sums: Array
    final_charges: Array


@dataclass(frozen=True, eq=False)
class Event:
    """Signals are the induced charge in keV, before electronics, by contact id. They start at 0 and run until the
    last carrier has ended. Tracks stand in the order of the deposits, `carriers` for each.
    """

    time: Array
    signals: dict[int, Array]
    electron_signals: dict[int, Array]
    """The part of `signals` that comes from the electrons' motion."""
    hole_signals: dict[int, Array]
    positions: Array
    energies: Array
    times: Array
    drift_time: float
    """When the last carrier ended, in ns."""
    detector: Detector = field(repr=False)
    _parts: tuple[list[_Part], list[_Part]] = field(repr=False)
    _is_smooth: bool = field(repr=False)

    def _tracks(self, species: int) -> tuple[Track, ...]:
        refine = self._is_smooth and len(self._parts[species]) == 1
        parts = (make_tracks(self.detector, part.carriers, part.knots, refine) for part in self._parts[species])
        return tuple(track for tracks in parts for track in tracks)

    @cached_property
    def electrons(self) -> tuple[Track, ...]:
        return self._tracks(ELECTRON)

    @cached_property
    def holes(self) -> tuple[Track, ...]:
        return self._tracks(HOLE)


def _total(parts: list[_Part], samples: int) -> Array:
    total = np.zeros((len(parts[0].final_charges), samples))
    for part in parts:
        total[:, : part.sums.shape[1]] += part.sums
        total[:, part.sums.shape[1] :] += part.final_charges[:, None]
    return total


def simulate(
    fields: "Fields",
    positions: ArrayLike,
    energies: ArrayLike,
    dt: float | None = None,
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
    event_id: int = 0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Event:
    """Drift the charge of these deposits (mm, keV, and `times` in ns), and sample the signals every `dt` ns.

    `simulation` holds the physics options, and is the detector's by default. Each of its members can also be given
    singly, which overrides it. With the same `seed`, this is the event `event_id` of `simulate_many`.
    """
    detector = detector_of(fields)
    options = chosen(
        detector, dt, max_time, carriers, diffusion, repulsion, broadening, fano, cloud_size, simulation=simulation
    )
    settings, key = kernel_settings(detector, options), stream_key(seed)
    deposits = deposit_table(detector, options, positions, energies, times)
    contacts, most = np.arange(len(detector.contacts)), math.ceil(settings.max_time / settings.dt - 1e-9) + 1
    if most * len(contacts) > _MOST_VALUES:
        raise ValueError(f"max_time / dt is {most:,} samples, too many to hold. Raise dt or lower max_time.")
    # The split depends on the event alone, so that the sums round alike at any thread count.
    count = min(len(deposits), len(deposits) * settings.carriers // _CARRIERS_A_PART, _MOST_PARTS)
    bounds = np.linspace(0, len(deposits), 2 if settings.repels or count < 1 else count + 1).astype(int).tolist()
    jobs = [(species, *span) for species in (ELECTRON, HOLE) for span in pairwise(bounds)]
    done: list[_Part] = []

    def drift(job: tuple[int, int, int]) -> _Part:
        species, first, stop = job
        summaries, no_signals = (
            np.empty((1, FINAL_CHARGES + len(contacts))),
            np.empty((len(contacts), 1, 0), np.float32),
        )
        ids, starts = np.array([event_id], np.int64), np.array([first, stop])
        events = EventArrays(
            deposits,
            curves,
            starts,
            ids,
            np.zeros(1, np.int64),
            key,
            first,
            (species, species + 1),
            contacts,
            summaries,
            no_signals,
        )
        space = make_workspace((stop - first) * settings.carriers, len(contacts), most, settings)
        space = run_events(medium, tables, settings, events, space, 0, 1)
        used, filled = space.counts
        part = _Part(
            carriers_of(space, species, (stop - first) * settings.carriers),
            space.knots[:used].copy(),
            space.sums[0, :, :filled].copy(),
            summaries[0, FINAL_CHARGES:],
        )
        done.append(part)
        report(len(done) / len(jobs), "Drifting charge")
        return part

    with monitored(progress, cancel), using_medium(fields) as medium:
        tables = fields.tables
        curves = escape_curves(medium, tables, settings, deposits)
        parts = parallel_map(drift, jobs) if len(deposits) * settings.carriers > 8 else list(map(drift, jobs))
    electrons, holes = parts[: len(parts) // 2], parts[len(parts) // 2 :]
    samples = min(most, max(part.sums.shape[1] for part in parts) + 1)
    from_electrons, from_holes = _total(electrons, samples), _total(holes, samples)

    def by_contact(signals: Array) -> dict[int, Array]:
        return dict(zip(detector.contact_ids, read_only(signals), strict=True))

    return Event(
        read_only(np.arange(samples) * settings.dt),
        by_contact(from_electrons + from_holes),
        by_contact(from_electrons),
        by_contact(from_holes),
        read_only(as_points(positions)),
        read_only(deposits[:, ENERGY]),
        read_only(deposits[:, BIRTH]),
        max(float(part.carriers["time"].max(initial=0.0)) for part in parts),
        detector,
        (electrons, holes),
        settings.broadens or not settings.diffuses,
    )
