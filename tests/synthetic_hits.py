"""Synthetic events of known composition, and hit files of them. No Geant4 is involved."""

import functools

import h5py
import numpy as np

import ssdcore
from field_cases import points_in
from gui.detectors import PLATES
from ssdcore.formats.loading import load_text

COMPOSITION = {1592.5: 1.0, 1620.7: 0.1, 2103.5: 0.05, 2614.5: 0.15}
"""The share of single-site events in each peak. A flat continuum, half of it single-site, lies under them."""


def synthetic_events(detector, count, seed=0, first_id=0):
    """Rows of event, x, y, z and energy, and whether each event is single-site. The others have three sites."""
    random = np.random.default_rng(seed)
    kinds = random.integers(2 * len(COMPOSITION), size=count)
    in_peak = kinds < len(COMPOSITION)
    energies = np.where(in_peak, np.take(list(COMPOSITION), kinds, mode="clip"), random.uniform(200, 2700, count))
    is_single = random.random(count) < np.where(in_peak, np.take(list(COMPOSITION.values()), kinds, mode="clip"), 0.5)
    events = np.repeat(np.arange(count), np.where(is_single, 1, 3))
    shares = random.uniform(0.5, 1.0, len(events))
    shares /= np.bincount(events, shares)[events]
    points = points_in(detector, len(events), seed)
    return np.column_stack([first_id + events, points, shares * energies[events]]), is_single


def write_hits(path, rows, header="event,x,y,z,energy"):
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def contents(path):
    """Every dataset of a file as bytes, so that NaN equals NaN."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: np.array(item[()]).tobytes()} if hasattr(item, "dtype") else {})
        )
    return found


@functools.cache
def plates():
    """The solved planar diode whose pulses `gui.detectors` gives in closed form."""
    return ssdcore.solve(load_text(PLATES))
