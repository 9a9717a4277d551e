"""Where and when the weighting potentials are read along a carrier's track.

A step is cut into pieces of at most its knots' `spacing`. The reading at a knot itself is left out where the last one
is near and little has changed since.
"""

import math
from typing import Any

import numpy as np

from ssdcore.geometry.queries import NOBODY, between, shifted
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.columns import lanes_at, on_the_stack, viewer
from ssdcore.runtime.jit import inline_kernel, inner_kernel, uint64
from ssdcore.runtime.lanes import (
    LANES,
    as_floats,
    at_least,
    at_most,
    first_lanes,
    load,
    magnitude,
    narrowed,
    prefetch,
    truncated,
    where,
    widened,
)
from ssdcore.transport.drift.records import NO_ROOM, THROUGH_LITHIUM, KernelSettings, get
from ssdcore.transport.drift.stepping import BULK_STEP, lengths, lost_share
from ssdcore.transport.drift.surfaces import scaled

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
_STRETCH = np.dtype(
    [
        ("time", "f8"),
        *((name, "f4", 3) for name in ("place", "velocity", "bend", "linear", "square", "cube")),
        *((name, "f4") for name in ("charge", "speed", "spacing", "blur", "distance", "share", "urgency")),
        ("pieces", "i4"),
        ("leaps", "?"),
        ("is_smooth", "?"),
    ]
)
"""A knot and the step after it, as a cubic. Each of its `pieces` is this `share` of it, and brings the next reading
nearer by its `urgency`."""
_MOST_PIECES = 64
_MANY = 8
"""The tracks of a cloud of so many carriers are read half as often: their small errors average out."""
COUNTING = np.arange(LANES, dtype=float)

readings_in = viewer(READING)
new_stretches = on_the_stack(_STRETCH, 2 * LANES)


@inline_kernel
def _copy_knots(origin: Vector, knots: Array, index: int, left_out: int, stretches: Any) -> tuple[int, int]:
    """From this knot on, for up to `LANES` steps. Returns their number, and the knot to go on from, or `NOBODY`."""
    size = 0
    while True:
        knot, copy = knots[uint64(index)], stretches[size]
        prefetch(knots, index + 1)  # most likely the next carrier's
        copy.time, copy.place, copy.velocity = knot.time, between(origin, get(knot.place)), get(knot.velocity)
        copy.bend, copy.leaps, copy.is_smooth = get(knot.bend), knot.leaps, knot.is_smooth
        copy.charge, copy.speed, copy.spacing, copy.blur = knot.charge, knot.speed, knot.spacing, knot.blur
        if knot.following == NOBODY or knot.following == left_out:
            return size, NOBODY
        if size == LANES:
            return size, index
        index, size = knot.following, size + 1


@inline_kernel
def _shape_steps(here: Any, is_first: bool, settings: KernelSettings) -> None:
    after, is_kicked = lanes_at(here, 1), settings.diffuses and not settings.broadens
    move, h = between(here.place, after.place), narrowed(after.time - here.time)
    end_bend = where(here.is_smooth, between(scaled(after.velocity, h), move), here.bend)
    here.linear, here.square = shifted(move, here.bend, 1.0), shifted(end_bend, here.bend, -2.0)
    here.cube, here.distance = between(end_bend, here.bend), where(here.leaps, 0, lengths(move))
    spacings = here.distance / ((1 + (settings.carriers >= _MANY)) * at_most(here.spacing, after.spacing))
    pieces = truncated(at_most(spacings, _MOST_PIECES)) + 1
    here.pieces = where(first_lanes(is_first) & ~here.leaps, at_least(pieces, 2), pieces)  # three readings show a curve
    change = magnitude(after.speed - here.speed) / (here.speed + 1e-30) + magnitude(1 - after.charge / here.charge)
    here.share = 1 / as_floats(here.pieces)
    here.urgency = (2 * spacings + 8 * change + h * (is_kicked / BULK_STEP)) * here.share


@inline_kernel
def _cut_step(here: Any, skipped: int, path: float, is_blurred: bool, readings: Any) -> None:
    """All lanes are written, needed or not: that costs less than a branch which the processor cannot foresee."""
    after, piece = here[1], skipped
    while True:
        s, block = (narrowed(load(COUNTING, 0)) + piece) * here.share, lanes_at(readings, piece - skipped)
        block.place = shifted(here.place, shifted(here.linear, shifted(here.square, here.cube, s), s), s)
        block.time, block.path = here.time + widened(s) * (after.time - here.time), path + s * here.distance
        block.charge, piece = here.charge, piece + LANES
        if is_blurred:
            block.blur = here.blur + s * (after.blur - here.blur)
        if after.charge != here.charge:
            block.charge = here.charge * (1 - lost_share(s * math.log(here.charge / after.charge)))
        if piece >= here.pieces:
            return


@inner_kernel
def choose_readings(
    origin: Vector, carrier: Any, settings: KernelSettings, knots: Array, stretches: Any, readings: Any, room: int
) -> tuple[int, float]:
    """The number of readings along the track, or `NO_ROOM`; and their spacing at its end. The last is repeated."""
    index, count, size, path, due = carrier.first, 0, 0, 0.0, 1.0
    left_out = carrier.last if carrier.ending == THROUGH_LITHIUM else NOBODY
    while index != NOBODY:
        if count + (LANES + 1) * (_MOST_PIECES + 1) > room:
            return NO_ROOM, 0.0
        size, index = _copy_knots(origin, knots, index, left_out, stretches)
        _shape_steps(stretches, count == 0, settings)
        for n in range(size):
            here, skipped = stretches[n], int(due < 1.0)
            if here.pieces > skipped:
                _cut_step(here, skipped, path, settings.broadens, readings[count])
            count, path = count + here.pieces - skipped, path + here.distance
            due = (due if here.pieces == skipped else 0.0) + here.urgency
    count -= due < 0.5 and count > 2  # two readings close together would only measure noise
    end, rest = stretches[size], lanes_at(readings, count)
    rest.time, rest.place, rest.path = end.time + 1e-6 * load(COUNTING, 0), end.place, path
    rest.blur, rest.charge = end.blur, end.charge
    return max(count + 1, 2), end.spacing
