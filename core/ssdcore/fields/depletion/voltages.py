"""The depletion voltage that a laboratory would measure, and the pinch-off voltage."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssdcore.fields.depletion.body_search import BodySearch
from ssdcore.fields.depletion.diode import Diode, State
from ssdcore.fields.depletion.neutral_parts import BulkParts, NeutralPart, is_pinched_off
from ssdcore.fields.depletion.pits import HOPELESS, last_pits, reach_through, rest_bias
from ssdcore.fields.depletion.polarity import forward_note
from ssdcore.fields.depletion.shelter import LEAKS, Shelter, lie_in_the_body, sheltered_nodes
from ssdcore.fields.depletion.vanishing import vanishing_size
from ssdcore.fields.discretisation.cut_edges import SQUARENESS
from ssdcore.fields.discretisation.doping import ELECTRONS
from ssdcore.runtime.arrays import Array, Vector
from ssdcore.runtime.monitor import report

_WITHIN_REACH, _WITHIN_REACH_IF_HIDDEN = 2.0, 1.1
"""What so many times the body's voltage depletes is not meant to stay neutral, and counts. A part that sticks out of
the body, so that a bare surface hides it from one side of the bias, counts only if it goes with the body."""
_OUT_OF_REACH = 30.0
"""Only where the last pit needs so many times the voltage of the C-V knee are wings sought that a contact wraps."""
_MOST_PLACES = 3


class Threshold(NamedTuple):
    """A depletion voltage, with what has to be said about it."""

    voltage: float | None
    note: str | None = None
    shelter: Shelter = Shelter.NONE
    rough_voltage: float | None = None
    """On the next coarser grid, where the search has passed through that."""


def place_text(position: Vector) -> str:
    """A point, for a message."""
    return "({:.3g}, {:.3g}, {:.3g}) mm".format(*np.round(position, 4) + 0.0)


def parts_text(parts: list[NeutralPart]) -> str:
    """Their volume and the places of the largest, for a message."""
    places = " and ".join(place_text(part.position) for part in parts[:_MOST_PLACES])
    more = f" and {len(parts) - _MOST_PLACES} more places" if len(parts) > _MOST_PLACES else ""
    return f"{sum(part.volume for part in parts):.3g} cm³ around {places}{more}"


def bisect(is_past: Callable[[float], bool], before: float, past: float, precision: float, what: str) -> float:
    """The least size of bias, to a relative precision, at which `is_past` holds."""
    steps = max(1, math.ceil(math.log2(max((past - before) / (precision * past), 1.0)))) if past > before else 0
    for step in range(steps):
        report(step / steps, f"Looking for the {what}")
        middle = (before + past) / 2
        before, past = (before, middle) if is_past(middle) else (middle, past)
    return past


def _never(place: Vector) -> Threshold:
    return Threshold(None, f"No bias of this polarity depletes the crystal near {place_text(place)}.")


def _corner_note(diode: Diode, last: Array) -> str | None:
    discretisation = diode.wedge.discretisation
    last = last[discretisation.rows.take(last) >= 0]
    # Over the edges that meet one flat face, the squared cosines add up to 1 at the most.
    cornered = last[discretisation.cuts[discretisation.rows.take(last), :, SQUARENESS].sum(axis=1) > 1.5]
    if not len(cornered):
        return None
    return (
        f"The last undepleted speck lies in a corner of a contact, at {place_text(diode.wedge.position(cornered[0]))}."
        " The field vanishes there, so the depletion voltage creeps up with each finer grid. Round the corner, or go by"
        " the active volume."
    )


def _is_hidden(diode: Diode, part: NeutralPart) -> bool:
    """Whether the straight way to the nearest biased contact, or to the nearest other one, leaves the crystal."""
    scene = diode.level.scene
    place, contacts = scene.frame.from_world(np.array(part.position)), range(len(scene.detector.contacts))
    for side in (diode.biased, [n for n in contacts if n not in diode.biased]):
        points = np.concatenate([scene.surface_points[1 + n] for n in side or contacts])
        nearest = points[np.linalg.norm(points - place, axis=1).argmin()]
        way = place + np.linspace(0.0, 0.9, 40)[:, None] * (nearest - place)
        if scene.detector.crystal.distance(way).max() > 0.02 * np.linalg.norm(nearest - place):
            return True
    return False


def _searched(diode: Diode, polarity: int, shelter: Shelter, whole: Threshold | None) -> Threshold:
    """`whole` is the threshold of all the crystal, where superposition gives it."""
    rest, search = rest_bias(diode.detector), BodySearch(diode, polarity, shelter)
    found = search.coarsest.bracket()
    is_hidden = found.event != "retreat" and any(_is_hidden(diode, wing) for wing in found.wings)
    within = found.size * (_WITHIN_REACH_IF_HIDDEN if is_hidden else _WITHIN_REACH)
    if whole is not None and whole.voltage is not None and abs(whole.voltage - rest) <= within:
        return whole
    if not math.isfinite(found.size):
        x, y, z = diode.level.scene.frame.to_world(found.places[len(found.places) // 2]).tolist()
        return whole or _never((x, y, z))
    if found.wings and whole is None and not search.coarsest.has_wings_at(within):
        return _searched(diode, polarity, Shelter.NONE, None)
    found = search.refined(found)
    rough = None if math.isnan(found.rough_size) else rest + polarity * found.rough_size
    if not found.wings:
        return Threshold(rest + polarity * found.size, None, Shelter.NONE, rough)
    note = (
        f"The depletion voltage leaves out {parts_text(found.wings)}, still neutral at that bias. As in a wing or a"
        " brim, the bias hardly reaches there, and charge born there is not collected."
    )
    if whole is not None and whole.voltage is not None:
        note += f" All the crystal would be depleted at about {whole.voltage:.3g} V."
    return Threshold(rest + polarity * found.size, note, shelter, rough)


def depletion_threshold(diode: Diode, polarity: int) -> Threshold:
    """The least bias of this polarity at which the body of the crystal has no neutral part."""
    if note := forward_note(diode, polarity):
        return Threshold(None, note)
    if diode.has_layer:
        return _searched(diode, polarity, Shelter.BARE, None)
    rest = rest_bias(diode.detector)
    size, last = last_pits(diode.pits, polarity, rest)
    whole = None
    if size >= HOPELESS:
        whole = _never(diode.wedge.position(last[0]))
    elif diode.is_linear(rest + polarity * max(1.002 * size, 1e-3)):
        whole = Threshold(
            rest + polarity * vanishing_size(diode, diode.pits, polarity, *diode.basis), _corner_note(diode, last)
        )
    reach = reach_through(diode, polarity, *diode.basis)
    if whole is not None and (size <= _WITHIN_REACH_IF_HIDDEN * reach or not len(last)):
        return whole
    shelter = Shelter.WRAPPED if size > _OUT_OF_REACH * reach else Shelter.BARE
    if whole is not None:
        is_attached = np.isin(last, diode.wedge.outlets.node)
        if shelter == Shelter.BARE and not is_attached.any() and lie_in_the_body(diode, last):
            return whole
        sheltered = sheltered_nodes(diode, shelter, last).take(last)
        if not np.where(is_attached, sheltered > 0, sheltered == LEAKS).any():
            return whole
    return _searched(diode, polarity, shelter, whole)


def film_note(diode: Diode, state: State, parts: BulkParts) -> str | None:
    """For a depleted crystal on whose bare surface carriers gather."""
    if state.held is None or not len(nodes := parts.nodes_of(parts.is_film)) or parts.is_wing.any():
        return None
    node = nodes[len(nodes) // 2]
    carriers = "electrons" if state.held.flat[node] == ELECTRONS else "holes"
    return (
        f"The bulk is depleted, but {carriers} gather in a film on the bare surface, near"
        f" {place_text(diode.wedge.position(node))}. Drifting charge that reaches it stalls there."
    )


def pinch_off_voltage(diode: Diode, polarity: int, threshold: Threshold) -> float | None:
    """The bias from which on most of the body's neutral crystal floats, if that is so just below depletion."""
    rest = rest_bias(diode.detector)
    last = 0.998 * polarity * ((rest if threshold.voltage is None else threshold.voltage) - rest)

    def cut_off_on(grid: Diode) -> Callable[[float], bool]:
        sheltered = sheltered_nodes(grid, threshold.shelter)

        def is_cut_off(size: float) -> bool:
            state = grid.state(rest + polarity * size)
            is_gone = state.held is None and grid is not diode
            return is_gone or is_pinched_off(BulkParts(grid, state, sheltered), polarity)

        return is_cut_off

    is_cut_off = cut_off_on(diode)
    if last == 0 or not is_cut_off(last):
        return None
    before, past = 0.0, last
    if diode.coarser is not None:
        rough = bisect(cut_off_on(diode.coarser), 0.0, last, 4e-3, "pinch-off voltage")
        before = 0.0 if is_cut_off(0.99 * rough) else 0.99 * rough
        past = 1.006 * rough if 1.006 * rough < last and is_cut_off(1.006 * rough) else last
    return rest + polarity * bisect(is_cut_off, before, past, 1e-3, "pinch-off voltage")
