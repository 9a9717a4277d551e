"""The state of a drifting carrier, the points of its track, and the ways in which it can end.

A track is a cubic Hermite spline in time, and its points are that spline's knots. The knots of all carriers share one
array, in which each names the one that follows it.
"""

from typing import Any, NamedTuple

import numpy as np

from ssdcore.geometry.queries import NOBODY
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.columns import on_the_stack, viewer
from ssdcore.runtime.jit import inline_kernel, uint64
from ssdcore.runtime.lanes import LANES, prefetch

MOVING, COLLECTED, THROUGH_LITHIUM, NO_FIELD, CORNERED, STOPPED, DECAYED, SURFACE_TRAPPED, TIMEOUT, SUNK = range(10)
"""A carrier's `ending`. `tracks` has each in words."""
NO_ROOM = -1
"""Returned in place of a count when a work array is full."""

LEAP_TIME = 1e-6
"""The ns that a leap takes: across a periodic side, or through a lithium layer."""
ENERGY, BIRTH, SPREAD, ESCAPE = 3, 4, 5, 6
"""The columns of a table of deposits, after x, y and z. The spread is the cloud's first standard deviation. The last
is the row of the curve by which its charge escapes from a lithium layer, or −1."""


class KernelSettings(NamedTuple):
    """A `Simulation` in the form that the kernels take."""

    dt: float
    max_time: float
    carriers: int
    diffuses: bool
    repels: bool
    broadens: bool
    """Diffusion and repulsion then blur one carrier's signal, and move nothing."""
    fano_variance: float
    """keV² for each keV"""
    coulomb: float
    """Q/4πε for the charge of 1 keV, in V·mm."""


KNOT = np.dtype(
    [
        ("time", "f8"),
        ("place", "f8", 3),
        ("velocity", "f4", 3),
        ("bend", "f4", 3),
        ("charge", "f4"),
        ("speed", "f4"),
        ("spacing", "f4"),
        ("blur", "f4"),
        ("carrier", "i4"),
        ("following", "i4"),
        ("leaps", "?"),
        ("is_smooth", "?"),
    ],
    align=True,
)
"""A point of a track. A curve leads to the following knot, unless the carrier `leaps` there.

`bend` is how far a straight step at the first velocity would have missed that knot. The curve is a cubic if it
`is_smooth`, and so ends with the following knot's velocity; otherwise it is a parabola.
`charge` is the fraction not yet trapped, and `spacing` the mm that may lie between readings of a weighting potential.
`blur` is the standard deviation of the times at which a cloud would pass.
"""

CARRIER = np.dtype(
    [
        ("time", "f8"),
        ("place", "f8", 3),
        ("velocity", "f4", 3),
        ("cloud_field", "f4", 3),
        ("energy", "f8"),
        ("charge", "f8"),
        ("birth", "f8"),
        ("spread", "f8"),
        ("step", "f4"),
        ("radius", "f4"),
        ("offset", "f4", 3),
        ("wall", "f4", 3),
        ("wall_distance", "f4"),
        ("box", "i4"),
        ("until", "f8"),
        ("knot_time", "f8"),
        ("touch_time", "f8"),
        ("landmark", "f8", 3),
        ("middle", "f4", 3),
        ("push", "f4"),
        ("softening", "f4"),
        ("stream", "u8"),
        ("index", "i4"),
        ("first", "i4"),
        ("last", "i4"),
        ("ending", "i4"),
        ("conductor", "i4"),
        ("pressed", "?"),
        ("met_surface", "?"),
    ]
)
"""Carriers are stored in columns. `energy` is a carrier's share of the deposit's, in keV.

It lies at this `offset` in a ball of this `radius`, which no surface enters. The plane of the next surface has the
normal `wall`, and lies at `wall_distance` from the ball's centre. `box` is the raster's that it last asked for a ball.
`pressed` says that it lies against a surface. `first` and `last` are knots, the latter at `knot_time`. `until` is the
end of the present round of steps. `touch_time` is when it last lay against a bare surface, and `landmark` where it was
when its cloud was last looked at. `repulsion` fills `middle`, `push` and `softening`.
"""

STEP = np.dtype(
    [
        ("volume", "i4"),
        ("lithium", "f4"),
        ("diffusion", "f4"),
        ("diffusion_gradient", "f4", 3),
        ("reach", "f4"),
        ("loss_in_time", "f4"),
        ("loss_in_length", "f4"),
        ("is_plain", "?"),
        ("probe", "f4", 3),
        ("ahead", "f4", 3),
        ("probed_velocity", "f4", 3),
        ("probed_field", "f4"),
        ("probed_fineness", "f4", 2),
        ("speed", "f4"),
        ("squared_field", "f4"),
        ("last_field", "f4"),
        ("least_width", "f4"),
        ("width", "f4"),
        ("blocked", "f4", 3),
        ("pressure", "f4"),
        ("longest", "f4"),
        ("h", "f4"),
        ("move", "f4", 3),
        ("error", "f4"),
        ("bend", "f4", 3),
        ("spacing", "f4"),
        ("is_forced", "?"),
        ("obstacle", "i4"),
        ("normal", "f4", 3),
        ("steps", "i4"),
        ("landmark", "f8", 3),
        ("promised", "f4"),
    ]
)
"""The step that a lane's carrier is making, of length `h`.

- At its start: the virtual `volume`; how far the junction lies deeper (`lithium`, positive in that layer); how far the
  step may `reach` before those or the traps change. The lanes can read the velocity if the place `is_plain`.
- A velocity is read at the `probe`, which counts from the lanes' origin and lies `ahead` of the carrier. With it come
  the squared field, and one over the least and the middle width of the grid's cell.
- `blocked` is the direction in which a surface holds the carrier, or zero, and `pressure` its speed that way if it were
  free. A step that misses its tolerance `is_forced` if it cannot be made shorter. An `obstacle` may end it.
- `promised` is the path that the speeds promised in the `steps` since the `landmark`.
"""

carriers_in = viewer(CARRIER)
new_steps = on_the_stack(STEP)


@inline_kernel
def get(vector: Any) -> Vector:
    """A record's field of three floats, as a tuple of float64."""
    return 1.0 * vector[0], 1.0 * vector[1], 1.0 * vector[2]


@inline_kernel
def put(vector: Any, value: Vector) -> None:
    """Stores a tuple in a record's field of three floats."""
    vector[0], vector[1], vector[2] = value


@inline_kernel
def add_knot(carrier: Any, step: Any, knots: Array, used: int) -> int:
    """Adds the carrier's present state to its track. Returns the number of knots in use."""
    index = carrier.last
    if index == NOBODY:
        index, carrier.first, used = used, used, used + 1
    elif not carrier.time - carrier.knot_time < 0.1 * LEAP_TIME:
        index, knots[uint64(carrier.last)].following, used = used, used, used + 1
    knot, carrier.last, carrier.knot_time = knots[uint64(index)], index, carrier.time
    prefetch(knots, used + 2 * LANES)
    knot.time, knot.charge, knot.speed, knot.spacing = carrier.time, carrier.charge, step.speed, step.spacing
    put(knot.place, carrier.place)
    put(knot.velocity, carrier.velocity)
    put(knot.bend, step.bend)
    knot.carrier, knot.following, knot.blur = carrier.index, NOBODY, 0.0
    knot.leaps, knot.is_smooth = False, step.diffusion == 0.0
    return used
