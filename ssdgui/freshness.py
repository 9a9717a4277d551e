"""Whether what is shown matches the text and the controls."""

from dataclasses import dataclass
from enum import IntEnum


class Level(IntEnum):
    CURRENT = 0
    PREVIEW = 1
    UPDATING = 2
    STALE = 3


@dataclass(frozen=True, order=True)
class Freshness:
    """The worse of two is their `max`."""

    level: Level
    reason: str = ""


CURRENT = Freshness(Level.CURRENT)
PREVIEW = Freshness(Level.PREVIEW, "Preview on a coarse grid")
UPDATING = Freshness(Level.UPDATING, "Updating…")


def stale(reason: str) -> Freshness:
    return Freshness(Level.STALE, reason)
