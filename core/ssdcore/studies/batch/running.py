"""A file of hits to a file of waveforms and parameters, in flat memory."""

import errno
import hashlib
import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ssdcore import __version__
from ssdcore.formats.detectors.writing.detector import dump_detector
from ssdcore.formats.hits.own_hits import HitsInMemory
from ssdcore.formats.hits.reading import HitFile
from ssdcore.formats.hits.spool import Spool, spool
from ssdcore.formats.results import batch_file, lh5
from ssdcore.formats.results.compression import compressed
from ssdcore.formats.results.resumable import Draft, Field, Layout, resumable
from ssdcore.model.errors import ConfigWarning
from ssdcore.model.signals import Simulation
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.memory import check_memory
from ssdcore.runtime.monitor import Cancel, Progress, monitored, stage
from ssdcore.sources.hits import Hits
from ssdcore.studies.batch.hit_advice import SAMPLE, with_fitting_origin
from ssdcore.studies.batch.hit_events import DEPOSIT, ROW, Events
from ssdcore.studies.batch.preparing import HitCounts, prepare_rows
from ssdcore.studies.batch.rows import (
    Plan,
    electronics_delay,
    electronics_status,
    has_electronics,
    shaper_margins,
    simulate_rows,
    waveform_samples,
)
from ssdcore.studies.cluster import stream_items
from ssdcore.studies.point_charges import main_contact
from ssdcore.transport.inputs import detector_of, resolve_simulation

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

_CHUNK_VALUES, _CHUNK_CARRIERS = 2**22, 2**15
"""A chunk of rows is bounded in memory by its samples, and in time by its carriers."""
_COMPRESSED_ROWS = 16
"""A reader unpacks so many waveforms to get at one."""


@dataclass(frozen=True)
class BatchSummary:
    """What `run_batch` read and wrote. As a string it is what the command prints."""

    path: Path
    reading: str
    """The columns, units and origin with which the hits were read."""
    counts: HitCounts
    collected: dict[int, float]
    """keV, with its sign, by contact id."""
    cut: int
    """The rows whose drift outlasted the waveform."""
    resumed: int
    """The rows that an earlier run had done."""
    seed: int
    notes: tuple[str, ...]
    """What the user should know; each was also raised as a ConfigWarning."""
    electronics: str = ""
    """Whether the file's were applied, in words."""

    def __str__(self) -> str:
        counts = self.counts
        lines = [
            f"{self.path}: {counts.rows} rows from {counts.event_ids} event ids",
            f"read as: {self.reading}",
            f"hits: {counts.hits - counts.outside} inside, {counts.outside} outside ({counts.energy_outside:.1f} keV)",
            f"deposited: {counts.energy:.1f} keV",
            *(f"collected on contact {key}: {total:.1f} keV" for key, total in self.collected.items()),
            f"electronics: {self.electronics}",
            f"seed: {self.seed}",
        ]
        return "\n".join(lines + [f"carried on after row {self.resumed}"] * bool(self.resumed))


def _chunks(rows: Spool, deposits: Spool, size: int, start: int = 0) -> Iterator[tuple[int, int, Events]]:
    """Each with the numbers of its first row and of its first deposit."""
    first_deposit = sum(int(rows.read(n, min(n + 2**16, start))["count"].sum()) for n in range(0, start, 2**16))
    for first in range(start, len(rows), size):
        chunk = rows.read(first, first + size)
        stop = first_deposit + int(chunk["count"].sum())
        yield first, first_deposit, Events(chunk, deposits.read(first_deposit, stop))
        first_deposit = stop


def _simulate_chunk(plan: Plan, chunk: tuple[int, int, Events]) -> tuple[int, int, dict[str, Array], dict[str, Array]]:
    first, first_deposit, events = chunk
    counts, deposits = events.rows["count"], events.deposits
    rows = {
        f"events/{name}": values for name, values in (simulate_rows(plan, events) | {"deposit_count": counts}).items()
    }
    lists = dict(
        zip(batch_file.DEPOSIT_COLUMNS, (*deposits["position"].T, deposits["energy"], deposits["time"]), strict=True)
    )
    rows |= {f"deposits/{name}/cumulative_length": first_deposit + np.cumsum(counts) for name in lists}
    return first, first_deposit, rows, {f"deposits/{name}/flattened_data": values for name, values in lists.items()}


def _compressed_chunk(plan: Plan, chunk: tuple[int, int, Events]) -> tuple[int, int, dict[str, Any], dict[str, Array]]:
    first, first_deposit, rows, deposits = _simulate_chunk(plan, chunk)
    waveforms = {name: compressed(values, plan.chunk_rows) for name, values in rows.items() if values.ndim == 2}
    return first, first_deposit, rows | waveforms, deposits


def _fields(columns: dict[str, Array], count: int, chunk_rows: int = 0) -> dict[str, Field]:
    def unit(path: str) -> str | None:
        name = path.removesuffix("/flattened_data").rpartition("/")[2]
        return batch_file.UNITS.get(name) or batch_file.UNITS.get(name.rpartition("_")[0])

    return {
        path: Field(values.dtype, (count, *values.shape[1:]), unit(path), chunk_rows * (values.ndim == 2))
        for path, values in columns.items()
    }


def _rows_at_once(plan: Plan, rows: Spool, deposits: Spool) -> int:
    by_memory = _CHUNK_VALUES // ((plan.baseline + plan.samples) * len(plan.contacts))
    by_time = _CHUNK_CARRIERS * len(rows) // (len(deposits) * (1 if plan.physics.broadening else plan.physics.carriers))
    size = max(1, min(by_memory, by_time, max(16, len(rows) // 64)))
    return size - size % (plan.chunk_rows or 1)


def _fill(draft: Draft, plan: Plan, rows: Spool, deposits: Spool, scheduler: str | None) -> None:
    size, work = _rows_at_once(plan, rows, deposits), _compressed_chunk if plan.chunk_rows else _simulate_chunk
    chunks, count = _chunks(rows, deposits, size, draft.rows), -(-(len(rows) - draft.rows) // size)
    message = f"Simulating {len(rows):,} events"
    with (
        stage(draft.rows / len(rows), 1.0),
        closing(stream_items(work, plan, chunks, scheduler, count=count, message=message)) as results,
    ):
        for first, first_deposit, row_columns, deposit_columns in results:
            draft.write(first, row_columns)
            draft.write(first_deposit, deposit_columns)
            draft.advance(first + len(row_columns["events/event_id"]))


def _totals(path: Path, contacts: Iterable[int]) -> tuple[dict[int, float], int, int]:
    """The collected energies, cut rows and clipped pulses; read back, since an earlier run may have done some."""

    def total(column: Any) -> float:
        return sum(float(column[n : n + 2**18].sum()) for n in range(0, len(column), 2**18))

    with lh5.reading(path, batch_file.KIND, batch_file.VERSION) as file:
        events = file["events"]
        clipped = sum(total(events[name]) for name in events if name.startswith("is_clipped_"))
        return {key: total(events[f"collected_{key}"]) for key in contacts}, int(total(events["is_cut"])), int(clipped)


def _check(hits: Path, output: Path, window: float, distance: float, baseline: float, samples: Any, seed: Any) -> None:
    if output.suffix.lower() != ".lh5" or output.is_dir() or not output.resolve().parent.is_dir():
        raise ValueError(f"Cannot write {output}: it must be a .lh5 file in a folder that exists.")
    if output.exists() and hits.is_file() and output.samefile(hits):
        raise ValueError(f"Cannot write {output}: it holds the hits. Choose another name.")
    if not window >= 0:
        raise ValueError(f"The coincidence window must be a time in ns, 0 or more, not {window!r}.")
    if not (0 <= distance < math.inf and 0 <= baseline < math.inf):
        raise ValueError("The cluster distance and the baseline must be finite, and 0 or more.")
    if samples is not None and not (isinstance(samples, Integral) and int(samples) >= 2):
        raise ValueError(f"samples must be a whole number, 2 or more, not {samples!r}.")
    if seed is not None and not (isinstance(seed, Integral) and abs(int(seed)) < 2**63):
        raise ValueError(f"The seed must be a whole number of at most 18 digits, not {seed!r}.")


def _layout(plan: Plan, rows: Spool, deposits: Spool, digest: bytes, settings: dict[str, Any]) -> tuple[Layout, str]:
    """With the fingerprint of the work. A few rows are simulated for it: they tell of any change in fields or code."""
    fields, text = plan.fields, ""
    with suppress(ValueError):  # a detector with a Python function has no text
        text = dump_detector(fields.detector)
    with monitored(lambda *_: None):
        brief = replace(plan, physics=plan.physics.with_options(carriers=min(plan.physics.carriers, 2)))
        *_, row_columns, deposit_columns = _simulate_chunk(brief, next(_chunks(rows, deposits, 4)))
    notes: dict[str, str | int | float] = {
        "name": fields.detector.name,
        "detector": text,
        "bias": float(fields.bias),
        "seed": plan.seed,
        "settings": json.dumps(settings, default=lambda number: number.item()),
        "written_by": f"ssdcore {__version__}",
        "rows": len(rows),
        "format_version": batch_file.VERSION,
    }
    fingerprint = hashlib.sha256(digest + json.dumps(notes).encode())
    for values in row_columns.values():
        fingerprint.update(values.tobytes())
    columns = _fields(row_columns, len(rows), plan.chunk_rows) | _fields(deposit_columns, len(deposits))
    return Layout(batch_file.KIND, batch_file.VERSION, columns, notes), fingerprint.hexdigest()


def run_batch(
    fields: "Fields",
    hits: str | os.PathLike[str] | HitFile | Hits,
    output: str | os.PathLike[str],
    *,
    simulation: Simulation | None = None,
    contacts: Iterable[int] | None = None,
    waveforms: bool = True,
    compress: bool = False,
    precision: float = 0.0,
    samples: int | None = None,
    baseline: float = 0.0,
    electronics: bool = True,
    window: float = 10_000.0,
    cluster_distance: float = 0.2,
    seed: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **physics: Any,
) -> BatchSummary:
    """Simulate every event of a hit file, or of `Hits`, into an LH5 file. If interrupted, the same call carries on.

    For a file that needs columns, units or a detector named, pass `HitFile(path, HitFormat(...))`. `samples` count
    steps of `dt` from the first hit, and are by default enough for the drifts; `baseline` ns come before them. `window`
    is the coincidence window in ns, and `cluster_distance` is in mm. The seed follows from the hits if it is None.
    `simulation` holds the physics options, the detector's by default; `physics` overrides them singly.
    `compress` packs the waveforms without loss. A `precision` in keV rounds them first, so that they pack far better.
    """
    file = HitsInMemory(hits) if isinstance(hits, Hits) else hits if isinstance(hits, HitFile) else HitFile(hits)
    path = Path(output)
    _check(file.path, path, window, cluster_distance, baseline, samples, seed)
    if not 0 <= precision <= 1e6:
        raise ValueError(f"The precision must lie between 0 and 1e6 keV, not at {precision!r}.")
    detector = detector_of(fields)
    target, options = path.resolve(), resolve_simulation(detector, simulation, **physics)
    asked = detector.contact_ids if contacts is None else contacts
    if not (read := tuple(dict.fromkeys(detector.contact_ids[detector.contact_index(key)] for key in asked))):
        raise ValueError("A batch needs at least one contact to read out.")
    electronics_words = electronics_status(detector, electronics, "as --no-electronics asks")
    electronics = electronics and has_electronics(detector)
    with monitored(progress, cancel), spool(target.parent, ROW) as rows, spool(target.parent, DEPOSIT) as deposits:
        try:
            file = with_fitting_origin(detector, file)
            with stage(0.0, 0.1):
                counts, digest, notes = prepare_rows(
                    detector, file, target.parent, rows, deposits, window, cluster_distance
                )
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise OSError(f"There is no room beside {path} to sort the hits. {error.strerror}.") from error
        notes += [f"The detector is not fully depleted at {fields.bias:g} V."] * (not fields.is_depleted)
        for note in notes:
            warnings.warn(ConfigWarning(note), stacklevel=2)
        with stage(0.1, 0.11):
            lead, peaking = shaper_margins(detector.electronics) if electronics else (0.0, 0.0)
            delay, baseline = peaking + electronics * electronics_delay(fields, read), max(baseline, lead)
            samples = int(samples or waveform_samples(fields, deposits.sample(SAMPLE), options.dt, delay))
        before = round(baseline / options.dt)
        check_memory(200.0 * (before + samples) * len(read), "Take fewer samples.")
        seed = int.from_bytes(digest[:4] + digest[-3:], "little") if seed is None else int(seed)
        plan = Plan(fields, options, read, samples, before, electronics, waveforms, seed, float(precision))
        if waveforms and (compress or precision):
            plan = replace(plan, chunk_rows=min(_COMPRESSED_ROWS, _rows_at_once(plan, rows, deposits), len(rows)))
        settings = asdict(options) | {
            "contacts": read,
            "main_contact": main_contact(detector, read),
            "samples": samples,
            "baseline": baseline,
            "electronics": electronics,
            "waveforms": waveforms,
            "window": window,
            "cluster_distance": cluster_distance,
            "quality": fields.quality,
            "hits": file.path.name,
            "hit_table": file.table,
            "read_as": file.description,
            "hits_outside": counts.outside,
        }
        if plan.chunk_rows:
            settings |= {"precision": plan.precision, "compressed_rows": plan.chunk_rows}
        layout, fingerprint = _layout(plan, rows, deposits, digest, settings)
        with resumable(target, fingerprint, layout) as draft, stage(0.11, 1.0):
            resumed = draft.rows
            _fill(draft, plan, rows, deposits, scheduler)
    collected, cut, clipped = _totals(target, read)
    if clipped:
        notes.append(f"{clipped} pulses reach an end of the ADC's range. They are marked is_clipped.")
        warnings.warn(ConfigWarning(notes[-1]), stacklevel=2)
    if cut:
        notes.append(
            f"In {cut} of {counts.rows} rows charge still drifts{', or the shaper has not peaked,' * bool(peaking)} at "
            f"the last sample ({samples * options.dt:g} ns). "
            "They are marked is_cut, and their pulse parameters miss the end. More samples would hold it."
        )
        warnings.warn(ConfigWarning(notes[-1]), stacklevel=2)
    return BatchSummary(path, file.description, counts, collected, cut, resumed, seed, tuple(notes), electronics_words)
