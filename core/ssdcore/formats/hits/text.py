"""Hits as text: Geant4's CSV ntuples, and tables as scripts and spreadsheets write them."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from ssdcore.formats.hits.choosing import detector_name
from ssdcore.formats.hits.columns import NEEDED, Block, HitFormat, Table, is_unit, likeness
from ssdcore.formats.hits.event_lists import event_list
from ssdcore.formats.hits.origins import ORIGINS, read_origins
from ssdcore.formats.parsing.names import quoted
from ssdcore.formats.parsing.text import encoding_of, split_cells, tidy
from ssdcore.runtime.arrays import Vector

_HEAD_LINES = 500
_BLOCK_CHARACTERS = 2**22
_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?")
_THOUSANDS = r"[-+−]?[1-9]\d{{0,2}}({}\d{{3}})+"
_UNIT_APART = re.compile(r"\s+(?=[(\[])")
_LARGEST_EXACT = 2**53
_NTUPLE_FILE = re.compile(r"(.*_nt_)(.+?)(_t\d+)?(\.csv(?:\.gz)?)", re.IGNORECASE)
"""Geant4 writes a file for each ntuple and thread, such as run_nt_det011_t3.csv."""


@dataclass(frozen=True)
class _Layout:
    names: list[str]
    units: list[str | None]
    separator: str
    skipped: int
    """The lines above the first hit."""
    list_separator: str = ""
    """Geant4's, between the values of a vector column."""
    decimal: str = "."
    is_decimal_given: bool = False


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[str], IO[bytes]]]:
    with path.open("rb") as raw:
        stream: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        # Bytes of a legacy code page can stand only in words, and there only µ matters.
        with io.TextIOWrapper(stream, encoding_of(stream.peek(200)), "surrogateescape") as text:
            yield text, raw


def _cells(line: str, separator: str) -> list[str]:
    line = tidy(line).replace("\udcb5", "µ").replace("\udca0", " ").strip("\n")
    if separator == " ":
        line = _UNIT_APART.sub("", line.replace("\t", " ").strip())
    return split_cells(line.encode(errors="replace").decode(), separator) if line else []


def _is_comment(line: str) -> bool:
    return line.lstrip('\ufeff "').startswith("#")


def _has_numbers(line: str) -> bool:
    """Whether it is a row, however faulty, rather than a title."""
    return any(_NUMBER_LIKE.fullmatch(cell) for mark in _SEPARATORS[:-1] for cell in _cells(line, mark)[:2])


def _geant4_layout(head: Sequence[str]) -> _Layout | None:
    columns, marks, declared = [], {"separator": ",", "vector_separator": ";"}, 0
    for number, line in enumerate(head):
        line = tidy(line).strip().rstrip(",;\t").strip('"')
        if match := re.fullmatch(r"#\s*column\s+(\S+)\s+(.+)", line, re.IGNORECASE):
            columns.append((match[1], match[2]))
            declared = number
        elif match := re.fullmatch(r"#((?:vector_)?separator)\s+(\d{1,3})", line):
            marks[match[1]] = chr(int(match[2]))
    if not columns:
        return None
    # A spreadsheet saves the rows with its own separator, and leaves the declared one standing.
    rows = (n for n, line in enumerate(head) if n > declared and not _is_comment(line) and _has_numbers(line))
    row = "".join(head[(skipped := next(rows, declared + 1)) :][:1])
    has_lists = any("vector" in kind or "[" in kind for kind, _ in columns)
    likely = (marks["separator"],) if has_lists else _SEPARATORS
    fitting = (mark for mark in likely if len(_cells(row, mark)) >= len(columns))
    names, separator = [name for _, name in columns], next(fitting, marks["separator"])
    return _Layout(names, [None] * len(names), separator, skipped, marks["vector_separator"] * has_lists)


def _plain_layout(head: Sequence[str], given: Mapping[str, str]) -> _Layout:
    """The header is the line above the numbers that names most of the needed columns."""
    best: tuple[tuple[int, int], _Layout] | None = None
    for number, line in enumerate(head):
        rows = {separator: _cells(line.lstrip("\ufeff#"), separator) for separator in _SEPARATORS}
        for separator, cells in rows.items():
            if not _is_comment(line) and sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in cells) >= len(NEEDED):
                if best and (best[0][0] or len(best[1].names) == len(cells)):
                    return _with_units(best[1], head)
                return _Layout([str(n + 1) for n in range(len(cells))], [None] * len(cells), separator, number)
        for separator, cells in rows.items():
            score = likeness(cells, given), number
            if sum(map(bool, cells)) >= len(NEEDED) and (best is None or score > best[0]):
                best = score, _Layout(cells, [None] * len(cells), separator, number + 1)
    if best is None or best[0][0] < 2:
        raise ValueError("There is no table of hits here: a header such as event,x,y,z,energy, and rows of numbers.")
    return _with_units(best[1], head)


def _with_units(layout: _Layout, head: Sequence[str]) -> _Layout:
    """Takes in a row of units under the header."""
    cells = _cells(head[layout.skipped].lstrip("#"), layout.separator) if layout.skipped < len(head) else []
    if not any(map(is_unit, cells)) or any(map(_NUMBER_LIKE.fullmatch, cells)):
        return layout
    if len(cells) != len(layout.names):
        raise ValueError(f"Line {layout.skipped + 1} has units, but not one cell for each column.")
    return replace(layout, units=[cell.strip("()[]-") or None for cell in cells], skipped=layout.skipped + 1)


def _decimal_mark(rows: Sequence[str], separator: str, places: Sequence[int]) -> str:
    cells = (_cells(row, separator) for row in rows if not _is_comment(row))
    numbers = (row[n] for row in cells for n in places if n < len(row) and _NUMBER_LIKE.fullmatch(row[n]))
    marked = []
    for number in (number for number in numbers if "." in number or "," in number):
        mark = max(".,", key=number.rfind)
        if not re.fullmatch(_THOUSANDS.format("[.,]"), number):
            return mark
        marked.append((number, mark))
    usual = "," if separator == ";" else "."
    for number, mark in marked:
        if mark != usual:
            raise ValueError(
                f"The {mark!r} in {number} may mark decimals or thousands. Give --decimal . or --decimal ,"
            )
    return usual if marked else "."


def _plain_number(cell: str, layout: _Layout) -> str:
    whole, mark, rest = cell.replace("−", "-").partition(layout.decimal)
    other = "," if layout.decimal == "." else "."
    # A lone mark of the other kind may be a decimal one, typed by habit: it is refused where it could be either.
    groups = f"[ '{other}]" if mark or layout.is_decimal_given or whole.count(other) > 1 else "[ ']"
    if re.fullmatch(_THOUSANDS.format(groups), whole):
        whole = re.sub(groups, "", whole)
    number = whole + "." * bool(mark) + rest
    if not mark and not re.fullmatch(_THOUSANDS.format("[.,]"), whole):
        whole, number = "", number.replace(",", ".")
    if other in whole or not _NUMBER.fullmatch(number):
        hint = f" Decimals are marked with {layout.decimal!r} here; --decimal settles it." if other in cell else ""
        raise ValueError(f"{quoted(cell)} is not a number.{hint}" if cell else "The cell is empty.")
    return number


def _value(role: str, cell: str, layout: _Layout) -> float | int | str:
    if role == "detector":
        return cell
    number = _plain_number(cell, layout)
    if role != "event":
        return float(number)
    is_exact = number.lstrip("+-").isdecimal() or (float(number).is_integer() and abs(float(number)) < _LARGEST_EXACT)
    if not is_exact or abs(whole := int(number) if number.lstrip("+-").isdecimal() else int(float(number))) >= 2**63:
        raise ValueError(f"{quoted(cell)} is not a whole number of at most 18 digits.")
    return whole


def _hits_of(cells: list[str], places: Mapping[str, int], layout: _Layout) -> list[tuple]:
    width = max(n for n, name in enumerate(layout.names) if name) + 1
    if len(cells) < width or any(cells[len(layout.names) :]):
        raise ValueError(f"The row should have {width} cells, but has {len(cells)}. Look for a gap or a decimal comma.")
    columns = []
    for role, place in places.items():
        cell = cells[place]
        parts = (cell.split(layout.list_separator) if cell else []) if layout.list_separator else [cell]
        try:
            columns.append([_value(role, part, layout) for part in parts])
        except ValueError as error:
            raise ValueError(f"Column {quoted(layout.names[place])}: {error}") from None
    counts = {len(column) for role, column in zip(places, columns, strict=True) if role in NEEDED or len(column) != 1}
    if len(counts) > 1:
        raise ValueError("The lists of this event differ in length.")
    return list(zip(*(column * max(counts) if len(column) == 1 else column for column in columns), strict=True))


def _read_slowly(lines: list[str], first: int, places: Mapping[str, int], layout: _Layout) -> tuple[list, list[int]]:
    """Cell by cell: this reads every form, and names the line of a fault."""
    hits, numbers = [], []
    for number, line in enumerate(lines, first):
        cells = [] if _is_comment(line) else _cells(line, layout.separator)
        if any(cells) and cells != layout.names:
            try:
                found = _hits_of(cells, places, layout)
            except ValueError as error:
                raise ValueError(f"Line {number}: {error}") from None
            hits += found
            numbers += [number] * len(found)
    return hits, numbers


def _read_quickly(lines: list[str], places: Mapping[str, int], layout: _Layout, record: np.dtype) -> np.ndarray | None:
    """None unless every line is a plain row."""
    text, mark = "".join(lines), layout.separator
    if layout.list_separator or '"' in text or "#" in text or (layout.decimal == "," and ("." in text or mark == ",")):
        return None
    widths = {len(line.split()) if mark == " " else line.count(mark) + 1 for line in lines}
    if widths != {len(layout.names)}:
        return None
    rows = text.replace(",", ".").splitlines() if layout.decimal == "," else lines
    floats = np.dtype([(role, float if role == "event" else record[role]) for role in places])
    try:
        hits = np.loadtxt(rows, floats, None, mark.strip(" ") or None, usecols=list(places.values()), ndmin=1)
    except ValueError:
        return None
    if (
        "event" in places
        and not ((abs(hits["event"]) < _LARGEST_EXACT) & (np.rint(hits["event"]) == hits["event"])).all()
    ):
        return None
    return hits.astype(record)


def _blocks(
    path: Path, head: list[str], layout: _Layout, decimal: str | None, places: Mapping[str, int]
) -> Iterator[Block]:
    numeric = [place for role, place in places.items() if role != "detector"]
    mark = decimal or _decimal_mark(head[layout.skipped :], layout.separator, numeric)
    layout = replace(layout, decimal=mark, is_decimal_given=decimal is not None)
    record = np.dtype([(role, {"event": np.int64, "detector": object}.get(role, float)) for role in places])
    size = path.stat().st_size
    with _opened(path) as (text, raw):
        first = 1 + len(list(islice(text, layout.skipped)))
        while lines := text.readlines(_BLOCK_CHARACTERS):
            hits, numbers = _read_quickly(lines, places, layout, record), first + np.arange(len(lines))
            if hits is None:
                rows, found = _read_slowly(lines, first, places, layout)
                hits, numbers = np.array(rows, record), np.array(found, dtype=np.int64)
            entries = {"entry": numbers - layout.skipped - 1}
            yield Block({role: hits[role] for role in places} | entries, raw.tell() / size, numbers)
            first += len(lines)


def _lines(path: Path) -> Iterator[tuple[str, float]]:
    size = path.stat().st_size
    with _opened(path) as (text, raw):
        while lines := text.readlines(_BLOCK_CHARACTERS):
            fraction = raw.tell() / size
            yield from ((line if line.isascii() else tidy(line), fraction) for line in lines)


def _origins(path: Path, name: re.Match[str]) -> dict[str, Vector]:
    """remage's, from the file beside this one."""
    for thread in (name[3] or "", "", "_t0"):
        if name[2] != ORIGINS and (other := path.with_name(f"{name[1]}{ORIGINS}{thread}{name[4]}")).is_file():
            with open_text(other, HitFormat(origin=False)) as table:
                if origins := read_origins(table):
                    return origins
    return {}


@contextmanager
def open_text(path: Path, form: HitFormat) -> Iterator[Table]:
    if form.decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark is . or , but not {form.decimal!r}.")
    try:
        with _opened(path) as (text, _):
            head = list(islice(iter(partial(text.readline, _BLOCK_CHARACTERS), ""), _HEAD_LINES))
        if "\0" in "".join(head).rstrip("\0"):
            raise ValueError("This is neither text, LH5 nor ROOT. Save a workbook as CSV.")
        if table := event_list([tidy(line) for line in head], partial(_lines, path)):
            yield table
            return
        layout = _geant4_layout(head) or _plain_layout(head, form.columns)
        blocks = partial(_blocks, path, head, layout, form.decimal)
        table = Table(layout.names, layout.units, blocks, has_lists=bool(layout.list_separator))
        if name := _NTUPLE_FILE.fullmatch(path.name):
            is_chosen = form.detector is not None and detector_name(form.detector) == detector_name(name[2])
            origins = _origins(path, name) if form.origin else {}
            table = replace(table, name=name[2], is_chosen=is_chosen, origins=origins)
        yield table
    except (UnicodeError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"The file is damaged or cut short ({error}).") from error
