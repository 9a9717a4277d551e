"""Hits in HDF5: remage's LH5 with a row a step or a row an event, and Geant4's own ntuples."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  # registers the filters with which remage compresses
import numpy as np

from ssdcore.formats.hits.columns import BLOCK_ROWS, UNITS, Block, HitFormat, Table, choose_table, known_unit
from ssdcore.runtime.arrays import Array, Vector


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _values(column: Any) -> h5py.Dataset | None:
    """None if this is no column."""
    found = column.get("flattened_data", column.get("pages")) if isinstance(column, h5py.Group) else column
    return found if isinstance(found, h5py.Dataset) and found.ndim == 1 else None


def _is_list(column: Any) -> bool:
    return isinstance(column, h5py.Group) and "cumulative_length" in column


def _unit(*holders: Any) -> str | None:
    return next((_text(holder.attrs["units"]) for holder in holders if "units" in holder.attrs), None) or None


def _tables(file: h5py.File) -> dict[str, list[str]]:
    tables = {}

    def visit(path: str, item: Any) -> None:
        if isinstance(item, h5py.Group) and _values(item) is None:
            tables[path] = [name for name in item if _values(item.get(name)) is not None]

    visit("", file)
    file.visititems(visit)
    return {path: names for path, names in tables.items() if names}


def _origins(file: h5py.File) -> dict[str, Vector]:
    """remage has written them as a struct for each detector and as one table; in metres where it names no unit."""

    def place(holder: h5py.Group) -> Array:
        items = [holder[f"{axis}loc"] for axis in "xyz"]
        return np.stack([item[()] * UNITS["length"][known_unit(_unit(item) or "m", "length") or ""] for item in items])

    stored = file.get("detector_origins", file.get("stp/detector_origins", {}))
    if "name" in stored and "xloc" in stored:
        return {_text(name): tuple(row) for name, row in zip(stored["name"], place(stored).T.tolist(), strict=True)}
    return {name: tuple(place(stored[name]).ravel().tolist()) for name in stored}


def _blocks(group: h5py.Group, names: list[str], places: Mapping[str, int]) -> Iterator[Block]:
    columns = {role: group[names[place]] for role, place in places.items()}
    values: dict[str, Any] = {role: _values(column) for role, column in columns.items()}
    ends = {role: column["cumulative_length"] for role, column in columns.items() if _is_list(column)}
    if len(counts := {len(ends.get(role, values[role])) for role in columns}) > 1:
        raise ValueError("The columns differ in length.")
    rows, first, begin = counts.pop(), 0, 0
    while first < rows:
        stops = np.arange(first, min(rows, first + BLOCK_ROWS)) + 1
        if ends:
            stops, *others = (end[first : first + BLOCK_ROWS].astype(np.int64) for end in ends.values())
            if any((other != stops).any() for other in others) or (np.diff(stops, prepend=begin) < 0).any():
                raise ValueError("The lists of an event differ in length.")
            stops = stops[: max(1, int(np.searchsorted(stops, begin + BLOCK_ROWS)))]
        last, sizes = first + len(stops), np.diff(stops, prepend=begin)
        block = {
            role: data[begin : stops[-1]] if role in ends else np.repeat(data[first:last], sizes)
            for role, data in values.items()
        }
        if any(len(column) != sizes.sum() for column in block.values()):
            raise ValueError("A column is cut short.")
        yield Block(block | {"entry": np.repeat(np.arange(first, last), sizes)}, last / rows)
        first, begin = last, int(stops[-1])


@contextmanager
def open_hdf5(path: Path, form: HitFormat) -> Iterator[Table]:
    try:
        with h5py.File(path, "r") as file:
            tables = _tables(file)
            chosen, is_named = choose_table(tables, form)
            group, names = file[chosen or "/"], tables[chosen]
            yield Table(
                names,
                [_unit(_values(group[name]), group[name]) for name in names],
                partial(_blocks, group, names),
                chosen.rpartition("/")[2],
                is_named,
                any(_is_list(group[name]) for name in names),
                _origins(file) if form.origin else {},
            )
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"The file is damaged or cut short ({error}).") from error
