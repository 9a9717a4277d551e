"""One step of `LANES` carriers: adaptive Runge-Kutta, in float32 but for the places and the times.

The steps are of Ralston's third-order method (Math. Comp. 16 (1962) 431), and the second difference of their three
velocities estimates the error. `advancing` reads the velocities, and `landing` has the steps that may meet a surface.
"""

from typing import Any

from ssdcore.geometry.queries import between, dot, shifted
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import Lanes, at_least, at_most, each, is_any, narrowed, root, where, widened
from ssdcore.transport.drift.balls import is_clear, renew_balls
from ssdcore.transport.drift.landing import follow_surface, meet_surfaces
from ssdcore.transport.drift.medium import Medium
from ssdcore.transport.drift.surfaces import FREE, ZERO, Surfaces, scaled
from ssdcore.transport.lanes.velocities import Vectors

_TOLERANCE = 0.05
"""On the second difference of a step's three velocities, over the speed. Drift times come out to about 0.03 %."""
_MOST_CELLS, _LANDING_CELLS = 8.0, 2.0
"""The longest step, and the longest that may end on a surface."""
_LEAST_MOVE = 1e-3
"""In cells. So short a step is taken whatever its error."""
_DIFFUSION_STEP, SHORT_STEP = 8.0, 2.0
"""The longest step of a diffusing carrier, in ns, and that in a lithium layer."""
BULK_STEP, _FAR, _CALM = 32.0, 0.1, 0.1
"""It may be this long where the kick is a small share of the way to any surface, and the velocity changes as little."""
_MOST_LOSS = 0.2
"""The share of its charge that a carrier may lose in a step."""
_TINY = 1e-30


@inline_kernel
def lengths(v: Vectors) -> Lanes:
    return root(dot(v, v))


@inline_kernel
def _room(block: Any, steps: Any) -> tuple[Lanes, Lanes, Lanes]:
    """The least distance to a surface; and the distances, straight ahead, to the ball's edge and to the wall."""
    way, offset, radius = scaled(block.velocity, 1 / (steps.speed + _TINY)), block.offset, block.radius
    ahead, squared = dot(offset, way), dot(offset, offset)
    gap = at_least(block.wall_distance - dot(offset, block.wall), 0)
    edge = root(at_least(ahead * ahead + radius * radius - squared, 0)) - ahead
    return at_least(radius - root(squared), 0), edge, (gap + _TINY) / at_least(dot(way, block.wall), _TINY)


@inner_kernel
def choose_steps(surfaces: Surfaces, diffuses: bool, block: Any, steps: Any, is_active: Lanes) -> Lanes:
    """Sets `h` to what the last step's error, the grid, the traps and the next surface allow. Returns the clearance."""
    speed, width, per_mm = steps.speed, steps.width, 1 / (steps.speed + _TINY)
    loss = steps.loss_in_length * speed
    steps.longest = at_most(
        _MOST_LOSS / root(steps.loss_in_time * steps.loss_in_time + loss * loss), narrowed(block.until - block.time)
    )
    h = at_most(where(block.step > 0, block.step, 2 * width * per_mm), steps.longest)
    h = at_most(at_most(steps.reach, where(block.pressed, width, _MOST_CELLS * width)) * per_mm, h)
    clearance, edge, wall = _room(block, steps)
    gap = at_most(block.wall_distance - dot(block.offset, block.wall), block.radius)
    is_stale = is_active & ~block.pressed & ~(h * speed < 0.9 * edge) & ~(clearance > 0.7 * gap)
    if is_any(is_stale):
        renew_balls(surfaces, block, is_stale, h * speed)
        clearance, edge, wall = _room(block, steps)
    if diffuses:
        in_bulk = at_most(at_least(_FAR**2 * clearance * clearance / steps.diffusion, _DIFFUSION_STEP), BULK_STEP)
        limit = at_most(
            0.5 * steps.reach * steps.reach / steps.diffusion, where(steps.lithium > 0, SHORT_STEP, in_bulk)
        )
        h = where(steps.diffusion > 0, at_most(limit, h), h)
    # No stage may look beyond a surface, and the step that reaches one is short. Others stay in the ball if they can.
    way = at_most(0.85 * wall, h * speed)
    way = where(3 * edge > way, at_most(0.9 * edge, way), way)
    way = at_least(where(wall < _LANDING_CELLS * width, 1.15 * wall, way), 0.5 * steps.least_width)
    is_limited = ~block.pressed & (h * speed > 0.9 * edge) & (h * speed > way)
    steps.h = where(is_active, where(is_limited, way * per_mm, h), 0)
    return clearance


@inline_kernel
def along_surface(steps: Any) -> Vectors:
    """The velocities that were probed, less any part in the blocked direction."""
    return shifted(steps.probed_velocity, steps.blocked, 0 - at_least(dot(steps.probed_velocity, steps.blocked), 0))


@inner_kernel
def judge_steps(surfaces: Surfaces, diffuses: bool, block: Any, steps: Any, is_active: Lanes, middle: Vectors) -> Lanes:
    """Sets the moves, given the middle velocity and the last, and the next steps' lengths. Returns those to be made."""
    first, last, h = block.velocity, along_surface(steps), steps.h
    path, is_moving = h * steps.speed, steps.speed > 0
    steps.move = where(is_moving, scaled(shifted(shifted(first, middle, 1.5), last, 2.0), h * (2 / 9)), ZERO)
    steps.error = lengths(shifted(shifted(first, middle, -3.0), last, 2.0)) * h
    for n in each(is_active & is_moving & block.pressed):
        follow_surface(surfaces, block[n], steps[n])
    allowed = _TOLERANCE * (path + root(steps.diffusion * h))
    following = h * at_most(at_least(0.8 * root(allowed / (steps.error + _TINY)), 0.2), 4)
    if diffuses:
        calm = at_least(_CALM * path / (lengths(between(first, last)) + _TINY), _DIFFUSION_STEP)
        following = where(steps.diffusion > 0, at_most(calm, following), following)
    is_missed = is_moving & (steps.error > allowed)
    steps.is_forced = is_missed & ~(path > _LEAST_MOVE * steps.width)
    is_cut_short = ~(h < narrowed(block.until - block.time)) & (following > h)  # by the round's end, which says nothing
    following = where(steps.is_forced, 4 * h, where(is_cut_short, at_least(block.step, following), following))
    block.step = where(is_active & is_moving, following, block.step)
    steps.bend = where(block.pressed, ZERO, between(steps.move, scaled(first, h)))
    return is_active & (steps.is_forced | ~is_missed)


@inline_kernel
def lost_share(x: Lanes) -> Lanes:
    """1 − exp(−x), for x up to a little over `_MOST_LOSS`."""
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720))))))


@inner_kernel
def make_steps(medium: Medium, block: Any, steps: Any, is_made: Lanes, knots: Array) -> None:
    """Moves the carriers, as far as the surfaces let them."""
    is_free = is_made & is_clear(block, steps.move) & ~block.pressed & (len(medium.volumes.settings) == 0)
    move = where(is_free, steps.move, ZERO)
    block.place, block.offset = shifted(block.place, widened(move), 1.0), shifted(block.offset, move, 1.0)
    steps.obstacle, steps.normal = FREE, steps.blocked
    for n in each(is_made & ~is_free):
        meet_surfaces(medium, block[n], steps[n], knots)
    h = where(is_made, steps.h, 0)
    is_last = is_made & ~(h + 1e-9 < narrowed(block.until - block.time))
    block.time = where(is_last, block.until, block.time + widened(h))
    steps.promised, steps.steps = steps.promised + h * steps.speed, where(is_made, steps.steps + 1, steps.steps)
    if is_any(block.pressed):
        block.touch_time = where(is_made & block.pressed, block.time, block.touch_time)
    if is_any(steps.loss_in_time > 0):
        in_time, in_length = steps.loss_in_time * h, steps.loss_in_length * lengths(steps.move)
        lost = where(is_made, lost_share(root(in_time * in_time + in_length * in_length)), 0)
        block.charge = block.charge * (1 - widened(lost))
