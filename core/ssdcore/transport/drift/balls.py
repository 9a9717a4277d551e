"""The ball round each carrier that is known to be clear of surfaces. A move that stays in it needs no exact shape.

Far from the surfaces, the balls are those of a raster's boxes. Near them, each carrier gets its own.
"""

from typing import Any

from ssdcore.geometry.queries import between, dot, shifted
from ssdcore.runtime.arrays import Vector
from ssdcore.runtime.jit import inline_kernel, inner_kernel
from ssdcore.runtime.lanes import Lanes, as_floats, at_least, at_most, each, is_any, narrowed, root, truncated, where
from ssdcore.transport.drift.surfaces import BOXES, SKIN, ZERO, Surfaces, fill_box, next_wall
from ssdcore.transport.lanes.cells import four_at

_ROUNDING = 3e-7
"""Of a place in the raster, relative to its coordinates."""


@inline_kernel
def is_clear(carrier: Any, move: Any) -> Any:
    """Whether the move stays in the ball. It serves for one carrier and for lanes."""
    end = shifted(carrier.offset, move, 1.0)
    return dot(end, end) < carrier.radius * carrier.radius


@inline_kernel
def move_to(carrier: Any, p: Vector) -> None:
    """A carrier that leaves its ball has none."""
    move = between(carrier.place, p)
    if is_clear(carrier, move):
        carrier.offset = shifted(carrier.offset, move, 1.0)
    else:
        carrier.radius, carrier.offset, carrier.wall, carrier.wall_distance = 0.0, ZERO, ZERO, 0.0
    carrier.place = p


@inner_kernel
def centre_ball(surfaces: Surfaces, carrier: Any) -> None:
    """Gives the carrier the largest ball about its own place."""
    radius, carrier.wall_distance, carrier.wall = next_wall(surfaces, carrier.place, carrier.velocity)
    carrier.radius, carrier.offset = max(radius, 0.0), ZERO


@inline_kernel
def _boxes(coordinate: Lanes, pitch: float) -> tuple[Lanes, Lanes]:
    """Their numbers along one axis, and the offsets from their centres."""
    index = truncated(at_most(at_least(coordinate * (1.0 / pitch), 0), BOXES - 1))
    return index, coordinate - (as_floats(index) + 0.5) * pitch


@inline_kernel
def renew_balls(surfaces: Surfaces, block: Any, is_stale: Lanes, wanted: Lanes) -> None:
    """Gives these carriers the raster's balls, if those have room for most of a move of the wanted length."""
    x, y, z = narrowed(between(surfaces.corner, block.place))
    (i, dx), (j, dy), (k, dz) = _boxes(x, surfaces.pitch[0]), _boxes(y, surfaces.pitch[1]), _boxes(z, surfaces.pitch[2])
    block.box = where(is_stale, (i * BOXES + j) * BOXES + k, block.box)
    while True:
        radius, across, along, up = four_at(surfaces.distances, block.box, 0, 4)
        values = radius + across + along + up
        is_unknown = is_stale & ~(values == values)  # NaN
        if not is_any(is_unknown):
            break
        for n in each(is_unknown):
            fill_box(surfaces, block[n].box)
    offset = dx, dy, dz
    safe = radius - _ROUNDING * (x + y + z)
    fits = is_stale & (safe - root(dot(offset, offset)) > 0.6 * wanted + SKIN)
    block.radius, block.wall_distance = where(fits, (safe, radius), (block.radius, block.wall_distance))
    block.offset, block.wall = where(fits, offset, block.offset), where(fits, (across, along, up), block.wall)
    for n in each(is_stale & ~fits):
        centre_ball(surfaces, block[n])
