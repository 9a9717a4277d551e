"""The charge that one carrier's track induces on the contacts.

By the theorem of Shockley (J. Appl. Phys. 9 (1938) 635) and Ramo (Proc. IRE 27 (1939) 584), it is the integral of q·dW
over the weighting potential W. That is read about once in two cells, and less often far from all surfaces. A monotone
cubic in time joins the readings (Fritsch and Carlson, SIAM J. Numer. Anal. 17 (1980) 238). This is far cheaper than a
reading at each sample, and it keeps the grid's kinks out of the current.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from ssdcore.fields.evaluation.lookup import Tables
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.columns import lanes_at
from ssdcore.runtime.jit import inline_kernel, inner_kernel, uint64
from ssdcore.runtime.lanes import (
    LANES,
    at_least,
    at_most,
    first_lanes,
    load,
    magnitude,
    narrowed,
    root,
    store,
    where,
    widened,
)
from ssdcore.transport.drift.records import COLLECTED, NO_ROOM, THROUGH_LITHIUM, KernelSettings
from ssdcore.transport.lanes.cells import LaneGrid, locate_lanes
from ssdcore.transport.lanes.weighting import weighting_lanes
from ssdcore.transport.readings import COUNTING, choose_readings, readings_in

_LANDING_SPACINGS = 1.5

_QUANTILES = np.array([NormalDist().inv_cdf((n + 0.5) / 16) for n in range(16)])
_DELAYS = _QUANTILES / _QUANTILES.std()
"""A blurred carrier is the mean of copies that are late by so many standard deviations."""


@inner_kernel
def read_weighting_potentials(
    tables: Tables, grid: LaneGrid, contacts: Array, carrier: Any, settings: KernelSettings, stretches: Any, space: Any
) -> tuple[int, float]:
    """Fill the readings along the track. Returns how many there are, or `NO_ROOM`, and the length of its landing."""
    readings, potentials, room = readings_in(space.readings), space.potentials, space.potentials.shape[1] - 2 * LANES
    count, spacing = choose_readings(grid.origin, carrier, settings, space.knots, stretches, readings, room)
    if count == NO_ROOM:
        return count, 0.0
    for start in range(0, count if len(contacts) else 0, LANES):
        block, after = lanes_at(readings, start), lanes_at(readings, start + 1)
        block.rate = 1 / (narrowed(magnitude(after.time - block.time)) + 1e-20)
        mean = (block.charge + after.charge + 4 * root(block.charge * after.charge)) * (1 / 6)
        block.mean_charge, cells = (
            where(block.charge == after.charge, block.charge, mean),
            locate_lanes(grid, block.place, first_lanes(count - start)),
        )
        for n in range(len(contacts)):
            store(potentials, n * potentials.shape[1] + start, weighting_lanes(tables, grid, cells, contacts[n]))
    has_landed = carrier.ending == COLLECTED or carrier.ending == THROUGH_LITHIUM
    if has_landed and carrier.conductor < len(tables.weighting_columns):
        return count, min(readings[count - 1].path, _LANDING_SPACINGS * spacing) + 1e-20
    return count, 0.0


@inline_kernel
def _gains(readings: Any, potentials: Array, count: int, size: float, landing: float, goal: float) -> None:
    """What each interval adds to the induced charge, the integral of q·dW, and the slopes at the readings."""
    # The grid misses 0 and 1 a little on a slanted contact. The rest comes in gently over the last few cells.
    miss, end = goal - potentials[count - 1] if landing > 0.0 else 0.0, readings[count - 1].path
    for start in range(0, count, LANES):
        block = lanes_at(readings, start)
        share = at_least(1 - (end - block.path) * (1.0 / (landing + 1e-20)), 0)
        share = where(first_lanes(1 - start), 0, share)
        # The curvature can overshoot where a weighting potential turns flat, at the edge of an undepleted region.
        block.weighting = at_most(at_least(widened(load(potentials, start)) + miss * widened(share), 0), 1)
    for start in range(0, count - 1, LANES):
        block = lanes_at(readings, start)
        block.gain = size * widened(block.mean_charge) * (lanes_at(readings, start + 1).weighting - block.weighting)
        block.chord = narrowed(block.gain) * block.rate
    for start in range(0, count - 2, LANES):
        # That of the parabola through three readings, held to where the cubic cannot overshoot.
        before, after = lanes_at(readings, start), lanes_at(readings, start + 1)
        slope = after.chord + (before.chord - after.chord) * (before.rate / (before.rate + after.rate))
        limit = where(before.chord * after.chord > 0, 3 * at_most(magnitude(before.chord), magnitude(after.chord)), 0)
        after.slope = at_least(at_most(slope, limit), 0 - limit)
    for end_reading, inner, interval in ((0, 1, 0), (count - 1, count - 2, count - 2)):
        chord = readings[interval].chord
        slope_there = 2.0 * chord - readings[inner].slope if count > 2 else chord
        readings[end_reading].slope = slope_there if slope_there * chord > 0.0 else 0.0


@inline_kernel
def _draw(readings: Any, count: int, delay: float, per_dt: float, needed: int, line: Array) -> tuple[int, int, float]:
    """Samples the cubics into `line`. Returns the samples that are set, and the level after them.

    Each cubic is drawn `LANES` samples at a time, and the next overwrites what went beyond its end.
    """
    level, counting, stop = 0.0, load(COUNTING, 0), (readings.time + delay * readings.blur) * per_dt
    begin = last = max(0, int(min(stop + 1.0, needed)))
    for n in range(count - 1):
        here, after = readings[n], readings[n + 1]
        start, stop = stop, (after.time + delay * after.blur) * per_dt
        first, last = last, max(last, int(min(stop + 1.0, needed)))
        span, gain, rate = after.time - here.time, here.gain, 1.0 / (stop - start)
        lead, trail = span * here.slope, span * after.slope
        second, third = 3.0 * gain - 2.0 * lead - trail, lead + trail - 2.0 * gain
        s = counting * rate + (first - start) * rate
        while True:  # once even if no sample is due, which costs less than to ask
            store(line, first, level + s * (lead + s * (second + s * third)))
            first, s = first + LANES, s + LANES * rate
            if first >= last:
                break
        level += gain
    return begin, last, level


@inline_kernel
def _add_drawn(
    drawn: Array, first: int, last: int, level: float, rest: float, stored: int, needed: int, line: Array
) -> None:
    """Adds 0, `drawn` from `first` to `last`, and then `level`, to a line that is `rest` after its `stored` samples."""
    for sample in range(uint64(first), uint64(min(last, stored))):
        line[sample] += drawn[sample]
    for sample in range(uint64(last), uint64(stored)):
        line[sample] += level
    for sample in range(uint64(stored), uint64(first)):
        line[sample] = rest
    for sample in range(uint64(max(first, stored)), uint64(last)):
        line[sample] = rest + drawn[sample]
    for sample in range(uint64(max(last, stored)), uint64(needed)):
        line[sample] = rest + level


@inner_kernel
def add_induced_charge(
    settings: KernelSettings,
    size: float,
    contacts: Array,
    carrier: Any,
    track: tuple[int, float],
    space: Any,
    sums: Array,
    final_charges: Array,
    filled: int,
) -> int:
    """Add a track that has been read, of this signed energy, to `sums` (contacts, samples).

    Only the first `filled` samples are stored: all later ones equal `final_charges`. Returns the new number.
    """
    (count, landing), readings, drawn, per_dt = track, readings_in(space.readings), space.line, 1.0 / settings.dt
    copies = len(_DELAYS) if settings.broadens else 1
    latest = readings[count - 1].time + _DELAYS[-1] * readings[count - 1].blur
    needed = max(filled, int(min(latest * per_dt + 1.0, sums.shape[1])))
    for n in range(len(contacts)):
        line, stored = sums[n], filled
        _gains(readings, space.potentials[n], count, size / copies, landing, 1.0 * (contacts[n] == carrier.conductor))
        for copy in range(copies):
            first, last, level = _draw(readings, count, _DELAYS[copy], per_dt, needed, drawn)
            _add_drawn(drawn, first, last, level, final_charges[n], stored, needed, line)
            final_charges[n], stored = final_charges[n] + level, needed
    return needed
