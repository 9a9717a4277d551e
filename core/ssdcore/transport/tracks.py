"""The paths that an event's carriers took, and why each ended."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ssdcore.model.detector import Detector
from ssdcore.runtime.arrays import Array, read_only
from ssdcore.transport.drift import records

Fate = Literal["collected", "trapped", "stalled", "timeout"]

_ENDINGS: dict[int, tuple[Fate, str]] = {
    records.COLLECTED: ("collected", "reached {}"),
    records.THROUGH_LITHIUM: ("collected", "reached the lithium layer of {}"),
    records.NO_FIELD: ("stalled", "no field: the crystal is undepleted here, or the field has a null"),
    records.CORNERED: ("stalled", "the field holds it against a bare surface"),
    records.SUNK: ("stalled", "the field turns round here, as in a thin undepleted film or pocket"),
    records.STOPPED: ("stalled", "a virtual volume stopped it"),
    records.DECAYED: ("trapped", "all its charge was trapped on the way"),
    records.SURFACE_TRAPPED: ("trapped", "trapped at a bare surface"),
    records.TIMEOUT: ("timeout", "still on its way at max_time"),
}
_CRAWL = 1e-5
"""mm/ns. In the fields of a detector, a carrier this slow points to a mobility in the wrong unit."""
_PIECES = 4
"""A step's curve is given as so many straight pieces, where the carrier does not diffuse."""
_MOST_REFINED = 200_000


@dataclass(frozen=True, eq=False)
class Track:
    """The path of one carrier, and how it ended."""

    path: Array
    """(n, 3), in mm. It leaps where it crosses a periodic side of the world."""
    time: Array
    """(n,), in ns. The steps are as long as accuracy allows; they have nothing to do with `dt`."""
    fate: Fate
    contact_id: int | None
    """None unless a contact collected it; a conducting part that is not read out can collect it too."""
    reason: str
    """Why it ended, in words."""
    energy: float
    """Its share of the deposit, in keV."""
    charge: float
    """The fraction of its charge that was not trapped on the way."""


def _points(detector: Detector, knots: Array, refine: bool) -> tuple[Array, Array, Array]:
    """The carrier, time and place of every point, track by track."""
    if not refine or len(knots) > _MOST_REFINED:
        order = np.argsort(knots["carrier"], kind="stable")
        return knots["carrier"][order], knots["time"][order], knots["place"][order]
    knots = knots[np.argsort(knots["carrier"], kind="stable")]
    s = (np.arange(_PIECES) / _PIECES)[:, None]
    start, after = knots["place"][:, None], np.roll(knots, -1)
    moves, spans = after["place"] - knots["place"], (after["time"] - knots["time"])[:, None]
    end_bends = np.where(knots["is_smooth"][:, None], spans * after["velocity"] - moves, -knots["bend"])
    bend = (1 - s) * knots["bend"][:, None] - s * end_bends[:, None]
    places, times = start + s * moves[:, None] + s * (1 - s) * bend, knots["time"][:, None] + s.T * spans
    keep = np.ones(times.shape, dtype=bool)
    keep[(knots["following"] < 0) | knots["leaps"], 1:] = False
    between = keep & (s.T > 0)
    keep[between] = detector.contains(places[between])
    return np.broadcast_to(knots["carrier"][:, None], keep.shape)[keep], times[keep], places[keep]


def make_tracks(detector: Detector, carriers: Array, knots: Array, refine: bool) -> list[Track]:
    """A track for each carrier. With `refine`, points on the spline between the knots are added."""
    labels = [contact.label for contact in detector.contacts]
    labels += [*(part.label for part in detector.passives if part.conducts), ""]
    ids = dict(enumerate(detector.contact_ids))
    owners, times, places = map(read_only, _points(detector, knots, refine))
    bounds = np.searchsorted(owners, np.arange(len(carriers) + 1)).tolist()
    tracks = []
    for n, (ending, conductor, energy, charge) in enumerate(
        carriers[["ending", "conductor", "energy", "charge"]].tolist()
    ):
        (fate, reason), span = _ENDINGS[ending], slice(bounds[n], bounds[n + 1])
        if ending == records.TIMEOUT and (speed := np.linalg.norm(carriers["velocity"][n])) < _CRAWL:
            reason += f": it moves only {speed:.2g} mm/ns, so check its mobility and that value's unit"
        contact_id = ids.get(conductor) if fate == "collected" else None
        tracks.append(
            Track(places[span], times[span], fate, contact_id, reason.format(labels[conductor]), energy, charge)
        )
    return tracks
