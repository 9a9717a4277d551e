"""Runs events through the kernels, for `simulate` and `simulate_many` alike.

Events are taken in groups, so that their carriers fill the vector lanes. A group is drifted, broadened if that is asked
for, and then its tracks are turned into signals. Each of these is a kernel, and compiles only when it is needed.
"""

import math
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from ssdcore.fields.evaluation.lookup import Tables
from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.columns import as_records, make_table
from ssdcore.runtime.jit import inline_kernel, lean_kernel, uint64
from ssdcore.runtime.lanes import LANES
from ssdcore.runtime.memory import available_memory
from ssdcore.runtime.monitor import checkpoint, raising_flag
from ssdcore.runtime.references import by_reference
from ssdcore.runtime.second_core import is_drift_compiling_elsewhere, wait_for_drift
from ssdcore.runtime.shortcuts import with_fixed_types
from ssdcore.transport.clouds.broadening import MATRICES, propagate_covariance
from ssdcore.transport.clouds.carriers import release_carriers
from ssdcore.transport.clouds.escape import SHARE, TIME, add_escaping
from ssdcore.transport.clouds.repulsion import CLOUD, update_repulsion
from ssdcore.transport.clouds.settling import WATCH_TIME, end_if_settled
from ssdcore.transport.drift.advancing import Drift, advance, end_tracks
from ssdcore.transport.drift.medium import Medium
from ssdcore.transport.drift.random_streams import substream
from ssdcore.transport.drift.records import (
    CARRIER,
    COLLECTED,
    ESCAPE,
    KNOT,
    MOVING,
    NO_ROOM,
    THROUGH_LITHIUM,
    TIMEOUT,
    KernelSettings,
    carriers_in,
)
from ssdcore.transport.induction import add_induced_charge, read_weighting_potentials
from ssdcore.transport.lanes.cells import LaneGrid
from ssdcore.transport.lanes.tables import LaneTables, lane_tables
from ssdcore.transport.readings import READING, new_stretches

ELECTRON_TIME, HOLE_TIME, UNCOLLECTED, FINAL_CHARGES = range(4)
"""The columns of an event's summary; the last is the first contact's final charge."""
_MOST_KNOTS = 2**31 - 1
_GROUP, _DIFFUSING_GROUP = 512, 128
"""The carriers of one sign that drift together, unless one event has more. Their knots should stay in the cache."""
_UNTIL, _LOOKED_AT = range(2)
"""The columns of an event's clock."""


class EventArrays(NamedTuple):
    """The deposits of many events, and the arrays that their results are written to."""

    deposits: Array
    curves: Array
    """Of the charge that escapes from a lithium layer."""
    starts: Array
    """Where each event's deposits begin, and where the last one's end."""
    ids: Array
    order: Array
    """The events in the order in which they are done."""
    seed: np.uint64
    first_deposit: int
    """The number of each event's first deposit: not 0 where an event is split into parts."""
    species: tuple[int, int]
    """The range of those that drift."""
    contacts: Array
    summaries: Array
    signals: Array
    """float32 (contacts, events, samples). It may have no samples."""


class Workspace(NamedTuple):
    """After a run it holds the last group's carriers and knots, and the last event's sums."""

    room: int
    """For so many carriers of each sign."""
    carriers: Array
    """A table of the electrons, and from `room` on of the holes."""
    knots: Array
    clocks: Array
    clouds: Array
    matrices: Array
    readings: Array
    potentials: Array
    """float32 (contacts, readings)"""
    line: Array
    sums: Array
    """(2, contacts, samples): the event's, and those of one carrier that is held back by lithium."""
    levels: Array
    """The final charges of that carrier."""
    counts: Array
    """The knots in use, and the samples stored in `sums`."""
    cancelled: Array


def group_size(settings: KernelSettings) -> int:
    """How many carriers of one sign drift together."""
    return _DIFFUSING_GROUP if (settings.diffuses or settings.repels) and not settings.broadens else _GROUP


def make_workspace(carriers: int, contacts: int, samples: int, settings: KernelSettings) -> Workspace:
    """For groups of so many carriers of each sign. Generous, since memory that is never touched costs nothing."""
    per_carrier, readings = 2048 if settings.diffuses or settings.repels else 256, 8192
    room = LANES * (carriers // LANES + 1)
    return Workspace(
        room,
        make_table(CARRIER, 2 * room),
        np.empty(min(4096 + per_carrier * carriers, 2_000_000), KNOT),
        np.empty((room + 1, 2)),
        np.empty(room // settings.carriers, CLOUD),
        np.empty((MATRICES, 3, 3)),
        make_table(READING, readings),
        np.zeros((contacts, readings + 2 * LANES), np.float32),
        np.empty(samples + LANES),
        np.empty((2, contacts, samples)),
        np.empty(contacts),
        np.zeros(2, np.int64),
        np.zeros(1, np.bool_),
    )


def carriers_of(space: Workspace, species: int, count: int) -> Array:
    """A copy of the first carriers of one sign, as records."""
    return as_records(CARRIER, space.carriers, species * space.room, species * space.room + count)


@inline_kernel
def _next_round(drift: Drift, settings: KernelSettings, carriers: Any, count: int, clock: Array, clouds: Array) -> bool:
    """Sets how far one event's carriers drift next. Returns whether any is still on its way."""
    medium, species, now, size, is_moving = drift.medium, drift.species, clock[_UNTIL], settings.carriers, False
    is_watched, mobility = drift.diffusion > 0.0 and size > 1, medium.low_field_mobility[species]
    if is_watched and now >= clock[_LOOKED_AT] + WATCH_TIME:
        span, clock[_LOOKED_AT] = now - clock[_LOOKED_AT], now
        diffusion = drift.diffusion * mobility / abs(medium.mobilities.rows[species, 0, 0])  # the place's largest
        for first in range(0, count, size):
            end_if_settled(drift.tables, medium.volumes, diffusion, carriers[first], size, now, span, settings.max_time)
    for n in range(count):
        if carriers[n].ending == MOVING:
            is_moving = now < settings.max_time
            if is_moving:
                break
            carriers[n].ending = TIMEOUT
    if is_moving:
        until = min(now + WATCH_TIME, settings.max_time) if is_watched else settings.max_time
        if settings.repels and not settings.broadens:
            until = update_repulsion(settings, mobility, 2.0 * species - 1.0, carriers, now, clouds[: count // size])
        clock[_UNTIL] = until
        for n in range(count):
            carriers[n].until = until
    return is_moving


@lean_kernel
def _drift(
    medium: Medium,
    tables: Tables,
    lookup: LaneTables,
    options: KernelSettings,
    events: EventArrays,
    group: Array,
    bounds: Array,
    space: Workspace,
) -> bool:
    """`bounds` say where each event's carriers begin. Returns False on a cancel, or if the workspace is too small."""
    used, settings = 0, by_reference(options)
    for species in range(*events.species):
        diffusion = medium.diffusion[species] if settings.diffuses and not settings.broadens else 0.0
        drift = by_reference(Drift(medium, tables, lookup, species, diffusion, space.knots, space.cancelled))
        carriers, is_moving = carriers_in(space.carriers)[species * space.room], True
        for n in range(len(group)):
            deposits = events.deposits[events.starts[group[n]] : events.starts[group[n] + 1]]
            key, own = substream(events.seed, events.ids[group[n]]), carriers[bounds[n]]
            release_carriers(drift.medium.surfaces, settings, species, key, deposits, events.first_deposit, own)
            space.clocks[n, _UNTIL], space.clocks[n, _LOOKED_AT] = 0.0, 0.0
        while is_moving:
            is_moving = False
            for n in range(len(group)):
                own, count = carriers[bounds[n]], bounds[n + 1] - bounds[n]
                is_moving |= _next_round(drift, settings, own, count, space.clocks[n], space.clouds)
            used = advance(drift, carriers, bounds[-1], used)
            if used == NO_ROOM or used + bounds[-1] > len(space.knots):
                return False
        used = end_tracks(drift, carriers, bounds[-1], used)
    space.counts[0] = used
    return True


@lean_kernel
def _broaden(
    matter: Medium, fields: Tables, options: KernelSettings, species: int, count: int, space: Workspace
) -> None:
    medium, tables, settings = by_reference(matter), by_reference(fields), by_reference(options)
    for n in range(count):
        carrier = carriers_in(space.carriers)[species * space.room + n]
        propagate_covariance(medium, tables, settings, species, carrier, space.knots, space.matrices)


@inline_kernel
def _add_held_back(dt: float, curve: Array, length: int, space: Any, final_charges: Array, filled: int) -> int:
    """Adds the second sums, spread by this curve, to the event's. Returns the number of samples that are stored."""
    needed = max(filled, min(length + math.ceil(curve[TIME, -1] / dt) + 1, space.sums.shape[2]))
    for contact in range(len(final_charges)):
        line, level = space.sums[0, contact], space.levels[contact]
        for sample in range(filled, needed):
            line[sample] = final_charges[contact]
        add_escaping(curve, dt, space.sums[1, contact], length, level, space.line, line, needed)
        final_charges[contact] += level * curve[SHARE, -1]
        space.levels[contact] = 0.0
    return needed


@inline_kernel
def _write_out(sums: Array, filled: int, level: float, line: Array) -> None:
    for sample in range(uint64(min(filled, len(line)))):
        line[sample] = sums[sample]
    for sample in range(uint64(filled), uint64(len(line))):
        line[sample] = level


@lean_kernel
def _induce(
    fields: Tables,
    cells: LaneGrid,
    options: KernelSettings,
    events: EventArrays,
    group: Array,
    bounds: Array,
    workspace: Workspace,
) -> bool:
    """Writes the group's signals and summaries. Returns False on a cancel, or if the workspace is too small."""
    tables, grid, settings = by_reference(fields), by_reference(cells), by_reference(options)
    contacts, space = events.contacts, by_reference(workspace)
    stretches = new_stretches()
    for contact in range(len(contacts)):
        space.levels[contact] = 0.0
    for turn in range(len(group)):
        event, filled = group[turn], 0
        summary = events.summaries[event]
        final_charges = summary[FINAL_CHARGES:]
        for column in range(len(summary)):
            summary[column] = 0.0
        for species in range(*events.species):
            for n in range(bounds[turn], bounds[turn + 1]):
                carrier = carriers_in(space.carriers)[species * space.room + n]
                track = read_weighting_potentials(tables, grid, contacts, carrier, settings, stretches, space)
                if track[0] == NO_ROOM or space.cancelled[0]:
                    return False
                escape = int(events.deposits[events.starts[event] + carrier.index // settings.carriers, ESCAPE])
                size, is_held = (2.0 * species - 1.0) * carrier.energy, escape != NOBODY
                sums, levels = space.sums[int(is_held)], space.levels if is_held else final_charges
                stored = add_induced_charge(
                    settings, size, contacts, carrier, track, space, sums, levels, 0 if is_held else filled
                )
                if is_held:
                    curve = events.curves[escape]
                    stored = _add_held_back(settings.dt, curve, stored, space, final_charges, filled)
                    carrier.time = max(carrier.time, min(carrier.time + curve[TIME, -1], settings.max_time))
                    carrier.charge *= curve[SHARE, -1]
                filled, summary[species] = stored, max(summary[species], carrier.time)
                summary[UNCOLLECTED] += carrier.ending != COLLECTED and carrier.ending != THROUGH_LITHIUM
        for contact in range(len(contacts)):
            line, sums, level = events.signals[contact, event], space.sums[0], final_charges[contact]
            _write_out(sums[contact], filled, level, line)
        space.counts[1] = filled
    return True


def _enlarged(space: Workspace) -> Workspace:
    if 4 * len(space.knots) > _MOST_KNOTS or 2 * space.knots.nbytes > available_memory():
        raise MemoryError("The tracks of this event do not fit in memory. Use fewer carriers or a shorter max_time.")
    columns = 4 * space.potentials.shape[1]
    return space._replace(
        knots=np.empty(4 * len(space.knots), KNOT),
        readings=make_table(READING, columns),
        potentials=np.zeros((len(space.potentials), columns + 2 * LANES), np.float32),
    )


def run_events(
    medium: Medium,
    tables: Tables,
    settings: KernelSettings,
    events: EventArrays,
    space: Workspace,
    first: int,
    stop: int,
) -> Workspace:
    """Simulate these turns. A group that outgrows the workspace is done again in a larger one, which is returned."""
    lookup, order = lane_tables(tables, medium.mobilities), events.order[first:stop]
    ends = np.append(0, np.cumsum(events.starts[order + 1] - events.starts[order])) * settings.carriers
    turn, most = 0, min(group_size(settings), space.room)
    if is_drift_compiling_elsewhere():
        _induce(tables, lookup.grid, settings, events, order[:0], ends, space)  # compiles this meanwhile
    wait_for_drift()
    drift, induce = with_fixed_types(_drift), with_fixed_types(_induce)
    with raising_flag(space.cancelled) if settings.diffuses or settings.carriers > 1 else nullcontext():
        while turn < len(order):
            checkpoint()
            end = min(max(turn + 1, int(np.searchsorted(ends, ends[turn] + most, "right")) - 1), turn + most + 1)
            group, bounds = order[turn:end], ends[turn : end + 1] - ends[turn]
            fits = drift(medium, tables, lookup, settings, events, group, bounds, space)
            for species in range(*events.species) if fits and settings.broadens else ():
                _broaden(medium, tables, settings, species, bounds[-1], space)
            if fits and induce(tables, lookup.grid, settings, events, group, bounds, space):
                turn = end
            elif space.cancelled[0]:
                break
            else:
                space = _enlarged(space)
    return space
