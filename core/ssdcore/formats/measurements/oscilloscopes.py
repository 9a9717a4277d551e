"""Pulses as text: the CSV of oscilloscopes, and plain columns of times and signals.

| Maker | Known by | Times |
|---|---|---|
| Keysight | `x-axis,1` over `second,Volt` | In the row of units |
| LeCroy | `Time,Ampl`, under `LECROY…` and `Segments` | Seconds; a segment is a row |
| Tektronix | `TIME,CH1` under `Horizontal Units,s` | In that setting |
| Older Tektronix | `Record Length` in the first cell; settings in three columns, beside time and signal | Seconds |
| Rigol | `X,CH1,Start,Increment` over their values; `CH1(V),t0 = …,tInc = …`; `Time(s)` | Seconds |
| PicoScope | `Time,Channel A` over `(us),(mV)` | In the row of units |
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssdcore.formats.measurements.recording import Recording, TimeAxis, check_row, pick_table
from ssdcore.formats.measurements.sheets import NUMBER, Column, Sheet
from ssdcore.formats.parsing.names import fold
from ssdcore.formats.parsing.units import nanoseconds, time_unit
from ssdcore.runtime.arrays import Array

_MOST_NAMED = 40
_TIME = re.compile(r"t|x|x-axis|(?:relative |rel\. )?time|times|zeit|temps|tiempo|tempo|tijd|seconds?")
_INDEX = re.compile(r"|#|[in]|n[or]\.?|index|idx|row|samples?|sample[ _]?(?:n[or]\.?|number|index)|points?|unnamed: 0")
_NO_SIGNAL = re.compile(r"temp|flag|status|stamp|date|event|trig|run\b|err|sigma|quality|comment|note|remark|^id$")
_CONTACT = re.compile(r"contact[_ ]?(-?\d+)")
_CHANNEL = re.compile(r"(?:ch|c|chan|channel|kanal|canal|ampl)?[ _]?(\d{1,4})v?|(?:channel|kanal|canal) ([a-h])")
_SIGNAL = re.compile(r"ampl|volt|signal|adc|charge|current|value|pulse|wave|^[qvuy]$")
_TITLE = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]]|(?:[\s_]in)?\s*[\s_/]\s*([^\W\d_]+))")
_SIGNAL_UNITS = {"kev": "keV", "mv": "mV", "uv": "µV", "μv": "µV", "ma": "mA", "adc": "ADC", "counts": "ADC"}
_SIGNAL_UNITS |= dict.fromkeys(("v", "volt", "volts"), "V") | dict.fromkeys(("a", "amp", "ampere"), "A")
_SIGNAL_UNITS |= {"fc": "fC", "ua": "µA", "μa": "µA"}
_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6}
_RIGOL_AXIS = re.compile(rf"t0\s*=\s*({NUMBER.pattern})s?\W+tInc\s*=\s*({NUMBER.pattern})".replace("[.,]", r"\."))
_TEKTRONIX_BLOCK = 6
"""The older layout gives each channel three columns of settings, one of times, one of samples and an empty one."""
_FINEST_STEP, _COARSEST_STEP = 1e-3, 1e6
"""ns. No digitiser of pulses lies outside these, so a unit that leads there is the wrong one."""
_NAME_THE_UNIT = "Name it in the header, as in time (s), or give --time-unit (`time_unit` in Python and YAML)."


class _Title(NamedTuple):
    stem: str
    unit: str


def _title(name: str, under: str = "") -> _Title:
    """In lower case. A last word is a unit only if it is known as one, or if it follows the name of the time."""
    name, under = (unicodedata.normalize("NFKC", text[:200]).strip().casefold() for text in (name, under))
    match, unit = _TITLE.fullmatch(name), ""
    if match and (match[2] is not None or _is_unit(match[3]) or _TIME.fullmatch(match[1])):
        is_letter = _CHANNEL.fullmatch(name)  # Channel A is not in amperes
        name, unit = (name, "") if is_letter else (match[1], match[2] or match[3] or "")
    return _Title(name, unit or under.strip("()[]- ") or (name if _is_unit(name) and len(name) > 1 else ""))


def _is_unit(text: str) -> bool:
    return text in _SIGNAL_UNITS or bool(time_unit(text))


def _is_time(name: str, under: str = "") -> bool:
    stem, unit = _title(name, under)
    is_other = _NO_SIGNAL.match(unit) or (_NO_SIGNAL.search(stem) and not _TIME.fullmatch(stem))
    return not is_other and bool(_TIME.fullmatch(stem) or time_unit(unit) or time_unit(stem))


def _heads_times(cell: str) -> bool:
    """A bare unit does not: it may be the value of a setting, as in `Horizontal Units,s`."""
    return _is_time(cell) and (len(cell) > 3 or not time_unit(cell))


def _is_index(column: Column) -> bool:
    return bool(_INDEX.fullmatch(_title(column.name).stem)) and bool((np.diff(column.values) == 1).all())


def _channel_number(column: Column) -> int | None:
    match = _CHANNEL.fullmatch(_title(column.name).stem)
    return match and (int(match[1]) if match[1] else ord(match[2]) - ord("a") + 1)


def _opens_old_tektronix(cells: list[str]) -> bool:
    return len(cells) >= 5 and fold(cells[0]) == "recordlength" and all(map(NUMBER.fullmatch, cells[3:5]))


def _float(text: str | None) -> float | None:
    return float(text.replace(",", ".").replace("−", "-")) if text and NUMBER.fullmatch(text) else None


class TextPulses:
    """Its tables are its columns of signals. All of them are read unless one is named."""

    def __init__(self, text: str, name: str) -> None:
        sheet = self._sheet = Sheet(text, name, _heads_times)
        self._maker, self._segments = "", 1
        self._even: tuple[float, float] | None = None
        """The first time and the step in seconds, where the header gives them."""
        self._doubts: list[str] = []
        columns = self._columns()
        self._time = self._time_column(columns)
        others = [each for each in columns if each is not self._time and not (each.name and _is_time(each.name))]
        self._named = {each.name or f"column {each.place + 1}": each for each in others}
        self._signals = self._signal_columns(others)
        if not self._signals or len(columns[0].values) < 2 * self._segments:
            raise ValueError("A pulse needs rising times and a signal beside them, in two or more rows.")
        if len(columns[0].values) % self._segments:
            raise ValueError(f"The rows do not divide into {self._segments} segments. The file may be cut short.")
        self.tables = {name: self._segments for name, each in self._named.items() if each in self._signals.values()}
        self._stated = sheet.setting("horizontal units", "x units", "x unit", "time unit", "time units")

    def _columns(self) -> list[Column]:
        sheet = self._sheet
        preamble = "\n".join(sheet.lines[: min(sheet.start, len(sheet.head))])
        first = next((n for n, cells in enumerate(sheet.head) if _opens_old_tektronix(cells)), None)
        if first is not None:
            self._maker, sheet.start, sheet.units, top = "Tektronix", first, [], sheet.head[first]
            blocks = range(0, len(top) - 4, _TEKTRONIX_BLOCK)
            sources = next((cells for cells in sheet.head[:30] if cells[:1] == ["Source"]), [])
            sheet.names = [name for n in blocks for name in ("", "", "", "time", "".join(sources[n + 1 : n + 2]), "")]
            return sheet.columns([n + shift for n in blocks for shift in (3, 4)])
        above = [cells for cells in sheet.head[: sheet.start] if any(cells)]
        if len(above) > 1 and {"Start", "Increment"} <= set(above[-2]):
            sheet.names, sheet.units = above[-2:]
        names, units = [name.casefold() for name in sheet.names], sheet.units
        if "start" in names and "increment" in names:
            start, step = (_float("".join(units[names.index(name) :][:1])) for name in ("start", "increment"))
            if start is None or step is None:
                raise ValueError("The line under Start and Increment must give their values in seconds.")
            self._maker, self._even = "Rigol", (start, step)
        elif match := _RIGOL_AXIS.search(preamble):
            self._maker, self._even = "Rigol", (float(match[1]), float(match[2]))
        elif "LECROY" in preamble.upper() or "segmentsize" in preamble.lower():
            self._maker, self._segments = "LeCroy", int(min(max(_float(sheet.setting("segments")) or 1, 1), 1e9))
        elif names[:1] == ["x-axis"]:
            self._maker = "Keysight"
        elif sheet.setting("sample interval") and sheet.setting("record length", "horizontal units", "model"):
            self._maker = "Tektronix"
        stems = [_title(name).stem for name in sheet.names]
        needed = [n for n, stem in enumerate(stems) if _CONTACT.search(stem) or _CHANNEL.fullmatch(stem)]
        # Keysight leaves a channel's cells empty before and after its record.
        return sheet.columns(trim=self._maker == "Keysight", needed=needed)

    def _time_column(self, columns: list[Column]) -> Column | None:
        if self._even:
            return columns[0] if columns and _is_time(columns[0].name) else None
        if not (times := [each for each in columns if _is_time(each.name, each.unit)]):
            is_counter = columns and columns[0].name and _is_index(columns[0])
            return columns[0] if len(columns) > 1 and not is_counter else None
        # A clock that stands still, or a bare x, is no rival to a column that is called the time.
        rising = [each for each in times if np.ptp(each.values)] or times
        rising = [each for each in rising if _title(each.name).stem != "x"] or rising
        units = [_title(each.name, each.unit).unit for each in rising]
        scaled = [nanoseconds(time_unit(unit) or "ns") * each.values for unit, each in zip(units, rising, strict=True)]
        if any(not np.allclose(other, scaled[0], 0, 1e-4 * np.ptp(scaled[0])) for other in scaled[1:]):
            raise ValueError(f"The columns {' and '.join(each.name for each in rising[:2])} differ in time. Keep one.")
        return rising[0]

    def _signal_columns(self, columns: list[Column]) -> dict[int, Column]:
        matches = [(_CONTACT.search(each.name.casefold()), each) for each in columns]
        if ids := [int(match[1]) for match, _ in matches if match]:
            if len(set(ids)) < len(ids):
                raise ValueError(f"The columns are of the contacts {ids}. Name each once.")
            return {int(match[1]): each for match, each in matches if match}
        if len(self._sheet.names) > 1:
            columns = [each for each in columns if not _is_index(each)] or columns[-1:]
            columns = [each for each in columns if not _NO_SIGNAL.search(each.name.casefold())] or columns
        known = [each for each in columns if _channel_number(each) is not None or self._is_signal(each)]
        if all(_channel_number(each) is not None for each in known):
            known.sort(key=lambda each: _channel_number(each) or 0)
        if known and (unknown := [each for each in columns if each not in known]):
            columns = known + unknown
            order = ", ".join(f"{n} is {each.name or 'unnamed'}" for n, each in enumerate(columns[:12], 1))
            self._doubts.append(f"Not every column is known as a signal. Here {order}; --table picks one.")
        return dict(enumerate(known if len(known) == len(columns) else columns, 1))

    def _is_signal(self, column: Column) -> bool:
        stem, unit = _title(column.name, column.unit)
        return unit in _SIGNAL_UNITS or bool(_SIGNAL.search(stem))

    def _unit_of(self, column: Column) -> str | None:
        stated = _title(column.name, column.unit).unit or (self._sheet.setting("vertical units") or "").casefold()
        return _SIGNAL_UNITS.get(stated, "V" if self._maker else None)

    def _times(self, span: slice, count: int, axis: TimeAxis) -> tuple[Array, str, bool]:
        """In ns; with the words for their unit, and whether it is assumed."""
        interval = _float(self._sheet.setting("sample interval")) if self._maker else None
        if self._even or self._time is None:
            start, step = self._even or (0.0, interval or 0.0)
            if not (dt := axis.dt or nanoseconds(axis.unit or "s") * step) > 0:
                raise ValueError(
                    "No column has rising times. Give the ns between samples with --dt (`dt` in Python and YAML)."
                )
            # Rigol's first column counts the samples, and need not start at 0.
            skipped = self._time.values[0] if self._time else 0.0
            return (
                nanoseconds(axis.unit or "s") * start + dt * (skipped + np.arange(count)),
                f"{dt:g} ns a sample",
                False,
            )
        if axis.dt:
            return axis.dt * np.arange(count), f"{axis.dt:g} ns a sample", False
        raw = self._time.values[span]
        step = (raw[-1] - raw[0]) / (count - 1)
        # An instrument samples evenly, but prints its times to a few digits.
        even = np.linspace(raw[0], raw[-1], count)
        if self._maker and np.abs(raw - even).max() <= max(0.3 * step, 1e-4 * np.abs(raw).max()):
            raw = even
        if (falls := np.flatnonzero(np.diff(raw) <= 0)).size:
            raise ValueError(f"A pulse needs rising times, but {raw[falls[0] + 1]:g} follows {raw[falls[0]]:g}.")
        names = [name.casefold() for name in self._sheet.names]
        is_lecroy = names[:2] == ["time", "ampl"] and 1e9 * step < _COARSEST_STEP
        own = _title(self._time.name, self._time.unit).unit or self._stated or ("s" if self._maker or is_lecroy else "")
        if not (unit := axis.unit or own) and step < _FINEST_STEP:
            raise ValueError(f"No unit of time is named, and steps of {step:.3g} cannot be ns. {_NAME_THE_UNIT}")
        try:
            return raw * nanoseconds(unit or "ns"), f"time in {time_unit(unit) or 'ns (assumed)'}", not unit
        except ValueError as error:
            raise ValueError(f"{error} --time-unit counts over the header.") from None

    def rows(self, table: str | None, axis: TimeAxis) -> Iterator[Recording]:
        return (self.read(row, table, axis) for row in range(self._segments))

    def read(self, row: int, table: str | None, axis: TimeAxis) -> Recording:
        check_row(row, self._segments, "the file")
        columns, doubts = self._signals, self._doubts
        if table is not None:
            chosen, doubts = self._named[pick_table(self._named, table, "column")], []
            columns = {int(match[1]) if (match := _CONTACT.search(chosen.name.casefold())) else 1: chosen}
        count = len(next(iter(columns.values())).values) // self._segments
        span = slice(row * count, (row + 1) * count)
        time, words, is_assumed = self._times(span, count, axis)
        units = {key: self._unit_of(each) for key, each in columns.items()}
        signals = {key: each.values[span].copy() for key, each in columns.items()}
        if len(set(units.values())) > 1 and set(units.values()) <= set(_VOLTS):
            signals, units = {key: _VOLTS[units[key] or ""] * signals[key] for key in signals}, {1: "V"}
        if is_assumed:
            doubts = [*doubts, f"No unit of time is named, so ns is assumed. {_NAME_THE_UNIT}"]
        names = [f"{key} from {each.name or f'column {each.place + 1}'}" for key, each in columns.items()]
        sources = ", ".join(names if len(names) <= _MOST_NAMED else [*names[:3], "…", names[-1]])
        reading = ", ".join(filter(None, (self._maker, words, f"signal {sources}")))
        return Recording(time, signals, next(iter(units.values())), reading, tuple(doubts))
