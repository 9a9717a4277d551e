"""One event's pulses in a file: CSV, or an LH5 table with one row."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ssdcore.readout.traces import sampling
from ssdcore.runtime.files import atomic_path

PULSE_SUFFIXES = (".csv", ".lh5")
KIND, VERSION = "pulses", 1


def write_pulses(
    time: ArrayLike, signals: Mapping[int, ArrayLike], path: str | os.PathLike[str], unit: str = "keV"
) -> None:
    """Signals by contact id, in the format that the suffix names. Only a CSV can name another `unit` than keV."""
    suffix, time = Path(path).suffix.lower(), np.asarray(time, dtype=float)
    if suffix not in PULSE_SUFFIXES:
        raise ValueError(f"Cannot write pulses as {path}: the name must end in {' or '.join(PULSE_SUFFIXES)}.")
    if unit != "keV" and suffix != ".csv":
        raise ValueError(f"An LH5 file holds pulses in keV. Write those in {unit} as a .csv.")
    rows = {contact_id: np.asarray(signal, dtype=float) for contact_id, signal in signals.items()}
    if time.ndim != 1 or any(row.shape != time.shape for row in rows.values()):
        raise ValueError("Each signal must have one value for each time.")
    if suffix == ".csv":
        header = ",".join(["time_ns", *(f"contact_{contact_id}_{unit}" for contact_id in rows)])
        table = np.column_stack([time, *rows.values()]) + 0.0  # no negative zeros
        with atomic_path(path) as draft:
            np.savetxt(draft, table, "%.10g", ",", header=header, comments="", encoding="utf-8")
    else:
        from ssdcore.formats.results import lh5  # a CSV need not wait for HDF5 to load

        dt = sampling(time, time)[1]
        columns = {f"waveform_{key}": lh5.Waveforms(row[None], dt, time[0]) for key, row in rows.items()}
        with lh5.writing(path, KIND, VERSION) as file:
            lh5.append_rows(file, "events", columns)
