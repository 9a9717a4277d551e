"""Whether a solve fits into the machine's memory."""

from functools import cache

import numpy as np

from ssdcore.fields.grid.layout import Layout, Sector
from ssdcore.fields.grid.quality import QUALITIES
from ssdcore.fields.levels import contact_copies
from ssdcore.runtime.memory import available_memory

_SOLVER_BYTES, _GRID_BYTES, _RESULT_BYTES = 250, 60, 14
"""For each node: while it is solved for, for each sector that is kept, and for each weighting potential."""
_KEPT_BLOCK = 30_000_000


class TooLargeError(MemoryError, ValueError):
    """A solve would not fit into memory."""


@cache
def keep_freed_memory() -> None:
    """glibc hands freed memory back at once, and then a small solve spends an eighth of its time on page faults.

    It keeps up to twice the largest block that it has seen freed, so it is shown one. No page of that is touched.
    """
    np.empty(_KEPT_BLOCK, dtype=np.uint8)


def _sectors(layout: Layout) -> list[Sector]:
    originals = {copy.original for copy in contact_copies(layout.symmetry, len(layout.scene.detector.contacts))}
    return [Sector.keeping(layout.symmetry, contact) for contact in (None, *originals)]


def solves_of(layout: Layout) -> list[int]:
    """The nodes of each solve that a detector needs."""
    return [layout.nodes(sector) for sector in _sectors(layout)]


def needed_memory(layout: Layout) -> int:
    sizes, kept = solves_of(layout), sum(layout.nodes(sector) for sector in set(_sectors(layout)))
    return _SOLVER_BYTES * max(sizes) + _GRID_BYTES * kept + _RESULT_BYTES * sum(sizes)


def refuse_if_too_large(layout: Layout, quality: str) -> None:
    needed = needed_memory(layout)
    if needed > 50e6 and needed > (available := available_memory()):
        lower = QUALITIES[: QUALITIES.index(quality)]
        remedy = f"Use the quality {lower[-1]!r}" if lower else "Simplify the geometry or use a larger machine"
        raise TooLargeError(
            f"A grid of {' × '.join(map(str, layout.shape))} nodes needs about {needed / 1e9:.1f} GB of memory,"
            f" and {available / 1e9:.1f} GB are available. {remedy}."
        )
