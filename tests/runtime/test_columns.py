"""Records in columns, lanes and references, against NumPy."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssdcore.runtime.columns import as_records, lanes_at, make_table, viewer
from ssdcore.runtime.jit import inner_kernel, lean_kernel
from ssdcore.runtime.lanes import LANES, each, first_lanes, narrowed, where
from ssdcore.runtime.references import by_reference

RECORD = np.dtype([("time", "f8"), ("place", "f4", 3), ("turn", "i4"), ("is_late", "?")])
records_in = viewer(RECORD)


class Limits(NamedTuple):
    late: float
    first: int


class Job(NamedTuple):
    times: np.ndarray
    limits: Limits


@inner_kernel
def mark(job, records):
    turn = 0
    for start in range(job.limits.first, len(job.times), LANES):
        block = lanes_at(records, start)
        is_late = first_lanes(len(job.times) - start) & (block.time > job.limits.late)
        time = narrowed(block.time)
        block.is_late, block.place = is_late, where(is_late, (time, 2 * time, 0 - time), block.place)
        for n in each(is_late):
            turn += 1
            block[n].turn = turn


@lean_kernel
def fill(job, table):
    records = records_in(table)
    for n in range(len(job.times)):
        records[n].time, records[n].place = job.times[n], (1.0, 2.0, n)
    mark(by_reference(job), records)


@given(st.lists(st.floats(0, 100, width=32), max_size=70), st.integers(0, 20))
def test_lanes_and_single_records_see_the_same_table(times, first):
    times, table = np.array(times, float), make_table(RECORD, len(times))
    fill(Job(times, Limits(50.0, first)), table)
    records, numbers = as_records(RECORD, table, 0, len(times)), np.arange(len(times))
    is_late = (times > 50) & (numbers >= first)
    untouched = np.column_stack([np.ones_like(times), np.full_like(times, 2), numbers])
    assert np.array_equal(records["time"], times) and np.array_equal(records["is_late"], is_late)
    assert records["place"] == pytest.approx(np.where(is_late[:, None], times[:, None] * [1, 2, -1], untouched))
    assert np.array_equal(records["turn"], np.cumsum(is_late) * is_late)
