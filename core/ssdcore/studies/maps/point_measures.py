"""Drift times and pulse parameters of a point charge, before electronics, at each of many points."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ssdcore.fields.result import Fields
from ssdcore.readout.pulse_shape import a_over_e, rise_time
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.monitor import stage
from ssdcore.studies.point_charges import POINT_CHARGE, can_drift, drift_points, main_contact
from ssdcore.transport.batch import simulate_many
from ssdcore.transport.velocity.velocities import CarrierName

_VALUES_AT_ONCE = 2**22
_LEAST_SIGNAL = 1e-3
"""Of a unit charge. Below it there is no pulse to speak of, as in undepleted crystal."""


def _contact(fields: Fields, contact_id: int | None) -> int:
    return main_contact(fields.detector) if contact_id is None else contact_id


def where_charge_drifts(function: Callable[..., Array], fields: Fields, points: Array, **options: Any) -> Array:
    """`function` of those points at which charge can start, and NaN at the others."""
    values, inside = np.full(len(points), math.nan), can_drift(fields.detector, points)
    if inside.any():
        values[inside] = function(fields, points[inside], **options)
    return values


def drift_times(fields: Fields, points: Array, carrier: str = "") -> Array:
    """Until the "electron", the "hole" or both have ended, in ns. NaN where nothing drifts, or a drift never ends."""
    batch = drift_points(fields, points, contacts=())
    times = {"": batch.drift_times, "electron": batch.electron_drift_times, "hole": batch.hole_drift_times}[carrier]
    is_stuck = (batch.uncollected == 2) & (batch.drift_times == 0) | (fields.depleted_fraction(points) < 0.5)
    return np.where(is_stuck | (times >= fields.detector.simulation.max_time), math.nan, times)


def _by_length(counts: Array, chosen: Array, measure: Callable[[Array, int], Array]) -> Array:
    """`measure(indices, samples)` of the chosen pulses, those of like length together, to save samples."""
    values, order, first = np.full(len(counts), math.nan), chosen[np.argsort(-counts[chosen])], 0
    while first < len(order):
        samples = int(counts[order[first]])
        part = order[first : first + max(1, _VALUES_AT_ONCE // samples)]
        with stage(0.3 + 0.7 * first / len(order), 0.3 + 0.7 * (first + len(part)) / len(order)):
            values[part], first = measure(part, samples), first + len(part)
    return values


def _of_pulses(fields: Fields, points: Array, contact_id: int, measure: Callable[[Array, Array], Array]) -> Array:
    def measured(part: Array, samples: int) -> Array:
        batch = drift_points(fields, points[part], samples=samples, contacts=[contact_id])
        return measure(batch.time, batch.signals[contact_id])

    with stage(0.0, 0.3):
        survey = drift_points(fields, points, contacts=[contact_id])
    # A mirror pulse has no amplitude to measure against.
    chosen = np.flatnonzero(np.abs(survey.collected[contact_id]) > _LEAST_SIGNAL)
    return _by_length(np.ceil(survey.drift_times / fields.detector.simulation.dt) + 2, chosen, measured)


def pulse_lengths(
    fields: Fields, points: Array, low: float = 0.1, high: float = 0.9, contact_id: int | None = None
) -> Array:
    """In ns, from one fraction of the amplitude to the other. NaN where the contact collects nothing."""
    return _of_pulses(fields, points, _contact(fields, contact_id), partial(rise_time, low=low, high=high))


def a_over_e_values(fields: Fields, points: Array, contact_id: int | None = None) -> Array:
    """In 1/µs, with the current averaged as the detector's electronics say."""
    measure = partial(a_over_e, window=fields.detector.electronics.current_window)
    return 1000 * _of_pulses(fields, points, _contact(fields, contact_id), measure)


def collected_fractions(fields: Fields, points: Array, contact_id: int | None = None) -> Array:
    """The size of the final charge. Carriers diffuse if the file says so: nothing else leaves a lithium layer."""
    key, physics = _contact(fields, contact_id), fields.detector.simulation
    options = dict(POINT_CHARGE)
    if physics.diffusion:
        options.update(diffusion=True, carriers=physics.carriers, cloud_size=0.0)
    batch = simulate_many(fields, points, 1.0, np.arange(len(points)), None, 0, [key], **options)
    return np.abs(batch.collected[key])


def peak_current_times(fields: Fields, points: Array, contact_id: int | None = None) -> Array:
    """The drift time of legend-simflow: the end of the 1 ns step in which the holes induce the most on the contact.

    On a contact that collects electrons, they take the holes' place. NaN where they induce nothing.
    """
    key = _contact(fields, contact_id)
    fields.detector.contact_index(key)
    only: CarrierName = "hole" if fields.potentials[key] < max(fields.potentials.values()) else "electron"
    drift = partial(simulate_many, fields, energies=1.0, dt=1.0, contacts=[key], only=only, **POINT_CHARGE)

    def peaks(part: Array, samples: int) -> Array:
        pulses = drift(positions=points[part], event_ids=np.arange(len(part)), samples=samples).signals[key]
        rises = np.diff(pulses if only == "hole" else -pulses)
        return np.where(rises.max(axis=1) > 1e-9, rises.argmax(axis=1) + 1.0, math.nan)

    with stage(0.0, 0.3):
        ends = drift(positions=points, event_ids=np.arange(len(points)), samples=0).drift_times
    return _by_length(np.ceil(ends) + 2, np.arange(len(points)), peaks)
