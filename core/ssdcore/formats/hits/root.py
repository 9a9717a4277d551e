"""Hits in ROOT trees and RNTuples, through uproot."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssdcore.formats.hits.columns import BLOCK_ROWS, Block, HitFormat, Table, choose_table
from ssdcore.runtime.arrays import Vector

_EVENTS_AT_ONCE = 4096


def _origins(trees: Mapping[str, Any]) -> dict[str, Vector]:
    """As remage writes them."""
    stored = (tree for path, tree in trees.items() if path.rpartition("/")[2] == "detector_origins")
    rows = (row for tree in stored for row in tree.arrays().to_list())
    return {row["name"]: (1e3 * row["xloc_in_m"], 1e3 * row["yloc_in_m"], 1e3 * row["zloc_in_m"]) for row in rows}


def _column(tree: Any, name: str, first: int, stop: int) -> Any:
    return tree[name].array(entry_start=first, entry_stop=min(stop, tree.num_entries))


def _blocks(tree: Any, names: list[str], step: int, places: Mapping[str, int]) -> Iterator[Block]:
    import awkward

    for first in range(0, tree.num_entries, step):
        columns = {role: _column(tree, names[place], first, first + step) for role, place in places.items()}
        stop = min(first + step, tree.num_entries)
        columns["entry"] = awkward.Array(np.arange(first, stop))
        try:
            hits = awkward.flatten(awkward.zip(columns), axis=1 if any(c.ndim > 1 for c in columns.values()) else 0)
        except ValueError:
            raise ValueError("The lists of an event differ in length.") from None
        yield Block({role: np.asarray(hits[role]) for role in columns}, stop / tree.num_entries)


@contextmanager
def open_root(path: Path, form: HitFormat) -> Iterator[Table]:
    try:
        import uproot
    except ImportError:
        raise ValueError("ROOT files need uproot. Install it with: pip install 'ssdgui[root]'") from None

    try:
        # Given a name, uproot would read a colon in it as the start of an object's path or of an address.
        with path.open("rb") as stream, uproot.open(stream, array_cache=None) as file:
            kinds = file.classnames(cycle=False)
            trees = {name: file[name] for name, kind in kinds.items() if "TTree" in kind or "ntuple" in kind.lower()}
            tables = {name: list(tree.keys()) for name, tree in trees.items()}
            chosen, is_named = choose_table(tables, form)
            tree, names = trees[chosen], tables[chosen]
            has_lists = any(mark in tree[name].typename for name in names for mark in ("vector", "[]", "RVec"))
            blocks = partial(_blocks, tree, names, _EVENTS_AT_ONCE if has_lists else BLOCK_ROWS)
            origins = _origins(trees) if form.origin else {}
            yield Table(names, [None] * len(names), blocks, chosen.rpartition("/")[2], is_named, has_lists, origins)
    except (OSError, KeyError, uproot.DeserializationError) as error:
        raise ValueError(f"The file is damaged or cut short ({error}).") from error
