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
from ssdcore.geometry.queries import NOBODY, between, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.columns import lanes_at, viewer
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
from ssdcore.transport.drift.records import COLLECTED, NO_ROOM, THROUGH_LITHIUM, KernelSettings, get
from ssdcore.transport.drift.stepping import DIFFUSION_STEP
from ssdcore.transport.drift.surfaces import length, scaled
from ssdcore.transport.lanes.cells import LaneGrid, locate_lanes
from ssdcore.transport.lanes.weighting import weighting_lanes

TIME, BLUR, CHARGE, PATH, RATE, SLOPE, WEIGHTING = "time", "blur", "charge", "path", "rate", "slope", "weighting"
READING = np.dtype(
    [
        (TIME, "f8"),
        ("place", "f4", 3),
        (BLUR, "f4"),
        (CHARGE, "f4"),
        (PATH, "f4"),
        (RATE, "f4"),
        ("mean_charge", "f4"),
        (WEIGHTING, "f8"),
        ("gain", "f8"),
        ("chord", "f4"),
        (SLOPE, "f4"),
    ]
)
"""A place on a track, and the interval after it, whose `rate` is one over its time. The last four are of one contact:
its weighting potential, the charge that it gains in the interval, and the current over that and at the reading."""
_readings_in = viewer(READING)
_LANDING_SPACINGS = 1.5

_QUANTILES = np.array([NormalDist().inv_cdf((n + 0.5) / 16) for n in range(16)])
_DELAYS = _QUANTILES / _QUANTILES.std()
"""A blurred carrier is the mean of copies that are late by so many standard deviations."""
_COUNTING = np.arange(LANES, dtype=float)


@inline_kernel
def _choose_places(
    origin: Vector, carrier: Any, is_kicked: bool, knots: Array, readings: Any, room: int
) -> tuple[int, float]:
    """The number of readings along the track, or `NO_ROOM`; and their spacing at its end."""
    knot, count, path, due = knots[carrier.first], 0, 0.0, 1.0
    last, per_time = carrier.last if carrier.ending == THROUGH_LITHIUM else NOBODY, is_kicked / DIFFUSION_STEP
    while True:
        is_last = knot.following == NOBODY or knot.following == last
        after = knot if is_last else knots[uint64(knot.following)]
        move, h = between(get(knot.place), get(after.place)), after.time - knot.time
        start, distance = between(origin, get(knot.place)), 0.0 if knot.leaps else length(move)
        spacings = distance / min(knot.spacing, after.spacing)
        pieces = int(min(spacings, 64.0)) + 1
        if count == 0 and not is_last and not knot.leaps:
            pieces = max(pieces, 2)  # it takes three readings to show a curve
        if count + pieces > room:
            return NO_ROOM, 0.0
        if is_last and due < 0.5 and count > 2:
            count -= 1  # two readings close together would only measure noise
        bend, share = get(knot.bend), 1.0 / pieces
        end_bend = between(scaled(get(after.velocity), h), move) if knot.is_smooth else bend
        first, third = shifted(move, bend, 1.0), between(end_bend, bend)
        second = shifted(end_bend, bend, -2.0)
        for piece in range(0 if due >= 1.0 or is_last else 1, pieces):
            s, reading = piece * share, readings[count]
            reading.place = shifted(start, shifted(first, shifted(second, third, s), s), s)
            reading.time, reading.path, reading.charge = knot.time + s * h, path + s * distance, knot.charge
            reading.blur = knot.blur + s * (after.blur - knot.blur)
            if after.charge != knot.charge and piece:
                reading.charge = knot.charge * (after.charge / knot.charge) ** s
            count, due = count + 1, 0.0
        if is_last:
            return count, 1.0 * knot.spacing
        change = abs(after.speed - knot.speed) / (knot.speed + 1e-300) + abs(1.0 - after.charge / knot.charge)
        due += (2.0 * spacings + 8.0 * change + h * per_time) * share
        knot, path = after, path + distance


@inner_kernel
def read_weighting_potentials(
    tables: Tables, grid: LaneGrid, contacts: Array, carrier: Any, is_kicked: bool, space: Any
) -> tuple[int, float]:
    """Fill the readings along the track. Returns how many there are, or `NO_ROOM`, and the length of its landing."""
    readings, potentials, room = _readings_in(space.readings), space.potentials, space.potentials.shape[1] - 2 * LANES
    count, spacing = _choose_places(grid.origin, carrier, is_kicked, space.knots, readings, room)
    if count == NO_ROOM:
        return count, 0.0
    last, spare = readings[count - 1], lanes_at(readings, count)  # spare lanes would be slow on an earlier track's
    spare.time, spare.place, spare.path = last.time + 1e-6, last.place, last.path
    spare.blur, spare.charge, count = last.blur, last.charge, max(count, 2)
    for start in range(0, count if len(contacts) else 0, LANES):
        block, after = lanes_at(readings, start), lanes_at(readings, start + 1)
        block.rate = 1 / (narrowed(magnitude(after.time - block.time)) + 1e-20)
        mean = (block.charge + after.charge + 4 * root(block.charge * after.charge)) * (1 / 6)
        block.mean_charge, cells = (
            where(block.charge == after.charge, block.charge, mean),
            locate_lanes(grid, block.place),
        )
        for n in range(len(contacts)):
            store(potentials, n * potentials.shape[1] + start, weighting_lanes(tables, grid, cells, contacts[n]))
    has_landed = carrier.ending == COLLECTED or carrier.ending == THROUGH_LITHIUM
    if has_landed and carrier.conductor < len(tables.weighting_columns):
        return count, min(last.path, _LANDING_SPACINGS * spacing) + 1e-20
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
    level, counting, stop = 0.0, load(_COUNTING, 0), (readings.time + delay * readings.blur) * per_dt
    begin = last = max(0, int(min(stop + 1.0, needed)))
    for n in range(count - 1):
        here, after = readings[n], readings[n + 1]
        start, stop = stop, (after.time + delay * after.blur) * per_dt
        first, last = last, max(last, int(min(stop + 1.0, needed)))
        span, gain, rate = after.time - here.time, here.gain, 1.0 / (stop - start)
        lead, trail = span * here.slope, span * after.slope
        second, third = 3.0 * gain - 2.0 * lead - trail, lead + trail - 2.0 * gain
        while first < last:
            s = (counting + (first - start)) * rate
            store(line, first, level + s * (lead + s * (second + s * third)))
            first += LANES
        level += gain
    return begin, last, level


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
    (count, landing), readings, drawn, per_dt = track, _readings_in(space.readings), space.line, 1.0 / settings.dt
    copies = len(_DELAYS) if settings.broadens else 1
    latest = readings[count - 1].time + _DELAYS[-1] * readings[count - 1].blur
    needed = max(filled, int(min(latest * per_dt + 1.0, sums.shape[1])))
    for n in range(len(contacts)):
        line = sums[n]
        for sample in range(uint64(filled), uint64(needed)):
            line[sample] = final_charges[n]
        _gains(readings, space.potentials[n], count, size / copies, landing, 1.0 * (contacts[n] == carrier.conductor))
        for copy in range(copies):
            first, last, level = _draw(readings, count, _DELAYS[copy], per_dt, needed, drawn)
            for sample in range(uint64(first), uint64(last)):
                line[sample] += drawn[sample]
            for sample in range(uint64(last), uint64(needed)):
                line[sample] += level
            final_charges[n] += level
    return needed
