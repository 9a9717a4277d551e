"""Moving a laser or a particle across the detector, as in TCT."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QCheckBox

import ssdcore
from ssdcore.studies.slices.outlines import extent
from ssdgui.panels.studies.page import ContactChoice, Outcome, StudyPage, three_numbers
from ssdgui.state import State
from ssdgui.widgets.basics import choice, row, text_box
from ssdgui.widgets.beam_choice import BeamChoice
from ssdgui.widgets.numbers import NumberBox

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields

_WAYS = {
    "From the top, along x": (2, 0, 1),
    "From the bottom, along x": (2, 0, -1),
    "From the edge, along z": (1, 2, -1),
}
"""The axis of the tracks, that of the scan, and the side that they come from."""
_UNITS = {"Current in µA": "uA", "Charge in fC": "fC", "Charge in keV": "keV"}


def _scan(fields: "Fields", unit: str, *arguments: Any) -> Outcome:
    scan = ssdcore.studies.scan_track(fields, *arguments, unit=unit)
    return Outcome(scan, ssdcore.plots.track_scan_chart(scan), draw=partial(ssdcore.plots.track_scan_figure, scan))


class ScanPage(StudyPage):
    title = verb = "Scan"
    doing = "Scanning"
    hint = "Move a laser or a particle across the detector. The exported figure has the map of the pulses."

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.beam, self.way = BeamChoice(), choice(list(_WAYS), "Fills in the three lines below", 12)
        self.beam.particle.setCurrentText("Laser")
        self.beam.particle.activated.emit(self.beam.particle.currentIndex())
        self.first = text_box("x, y, z", "Where the first track starts, in mm")
        self.last = text_box("x, y, z", "Where the last track starts, in mm")
        self.direction = text_box("x, y, z", "Of all tracks")
        self.points = NumberBox("tracks", 2, 10_000, 10, "How many")
        self.points.setValue(41)
        self.contact = ContactChoice(state, "What collects most")
        self.electronics = QCheckBox("Electronics")
        self.electronics.setToolTip("Take the currents after the file's electronics")
        self.unit = choice(list(_UNITS), "What the pulses and their map show", 8)
        self.form.addRow(self.beam)
        self.form.addRow("Scan", self.way)
        self.form.addRow("From, to (mm)", row(self.first, self.last))
        self.form.addRow("Direction", row(self.direction, self.points))
        self.form.addRow("Contact", row(self.contact, self.unit, self.electronics))
        self.way.activated.connect(self._fill)
        self.watch(self.beam.changed, self.points.valueChanged, self.contact.activated, self.electronics.toggled)
        self.watch(self.first.textChanged, self.last.textChanged, self.direction.textChanged, self.unit.activated)

    def _fill(self) -> None:
        if self.state.detector is None:
            return
        (along, across, side), (low, high) = _WAYS[self.way.currentText()], extent(self.state.detector)
        middle, size, direction = (low + high) / 2, high - low, 0 * low
        middle[along], direction[along] = middle[along] + 0.55 * side * size[along], -side
        step = 0 * low
        step[across] = (0.55 if across == 2 else 0.49) * size[across]
        for box, vector in (self.first, middle - step), (self.last, middle + step), (self.direction, direction):
            box.setText(", ".join(f"{round(value, 9):z.4g}" for value in vector))

    def clear(self) -> None:
        self._fill()
        super().clear()

    def _choices(self) -> tuple:
        is_random = self.beam.landau.isChecked() or self.beam.name != "mip"
        seed = self.state.value("seed") if is_random else None
        return round(self.points.value()), self.contact.currentData(), self.electronics.isChecked(), seed

    def inputs(self) -> object:
        texts = self.first.text(), self.last.text(), self.direction.text()
        return self.state.solver.request, self.beam.values, texts, self._choices(), self.unit.currentText()

    def work(self) -> Callable[[], Outcome]:
        if (fields := self.state.fields) is None:
            raise ValueError("A scan needs solved fields that are up to date.")
        boxes = {"The first start": self.first, "The last start": self.last, "The direction": self.direction}
        vectors = [three_numbers(box.text(), name) for name, box in boxes.items()]
        return partial(_scan, fields, _UNITS[self.unit.currentText()], self.beam.beam(), *vectors, *self._choices())
