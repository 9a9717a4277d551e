"""Ending a diffusing cloud that the field holds against a bare surface, once its signal has settled.

Such carriers never come to rest: they are kicked off the surface and fall back until `max_time`.
"""

import math
from typing import Any

from ssdcore.fields.evaluation.lookup import Tables, locate, weighting_at
from ssdcore.geometry.queries import NOBODY, between, owner_at
from ssdcore.runtime.jit import inner_kernel
from ssdcore.transport.drift.records import CORNERED, MOVING
from ssdcore.transport.drift.surfaces import length
from ssdcore.transport.drift.virtual_volumes import VolumeTables

WATCH_TIME = 200.0
"""The ns between two looks at a cloud."""
_LEFT_TO_COME = 1e-3
"""The share of the held carriers' charge that would still be induced, if it went on as it did until `max_time`."""
_LEAST_AHEAD = 5000.0
"""ns. A cloud that is still creeping must not count as settled only because `max_time` is near."""
_FARTHEST = 6.0
"""In lengths √(2Dt). A carrier that has come farther is on its way somewhere."""


@inner_kernel
def end_if_settled(
    tables: Tables,
    volumes: VolumeTables,
    diffusion: float,
    cloud: Any,
    size: int,
    now: float,
    span: float,
    max_time: float,
) -> None:
    """`cloud` is the first of one deposit's carriers, and `span` the time since the last look at them."""
    held, is_settled = 0, True
    for n in range(size):
        carrier, p = cloud[n], cloud[n].place
        if carrier.ending == MOVING:
            held += 1
            is_settled &= carrier.touch_time > now - 0.5 * span and carrier.birth <= now - span
            is_settled &= length(between(carrier.landmark, p)) < _FARTHEST * math.sqrt(2.0 * diffusion * span)
            if is_settled and len(volumes.settings):  # which may slow it on purpose
                is_settled = owner_at(volumes.code, p, 0.0) == NOBODY
        elif carrier.time > now - span:
            is_settled = False  # the others may follow it
    for contact in range(len(tables.weighting_columns) if is_settled and held else 0):
        change = 0.0
        for n in range(2 * size):
            carrier = cloud[n // 2]
            if carrier.ending == MOVING:
                cell = locate(tables.locator, carrier.place if n % 2 else carrier.landmark)
                change += (n % 2 - 0.5) * 2.0 * weighting_at(tables, cell, contact)
        is_settled &= abs(change) * max(max_time - now, _LEAST_AHEAD) < _LEFT_TO_COME * held * span
    for n in range(size):
        cloud[n].landmark = cloud[n].place
        if is_settled and cloud[n].ending == MOVING:
            cloud[n].ending = CORNERED
