"""Capacitance, active volume or weakest field against bias. A click sets the bias."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QTimer

from ssdcore.plots.chart import Chart, Curve, Pane
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.files import atomic_path
from ssdcore.studies.slices import V_PER_CM
from ssdgui.exports import chart_actions, export, export_button, is_exportable
from ssdgui.freshness import UPDATING, Freshness, stale
from ssdgui.jobs import explain
from ssdgui.panels.panel import Panel
from ssdgui.state import State
from ssdgui.theme import LIGHT
from ssdgui.widgets.basics import action, choice, column, tool_bar
from ssdgui.widgets.chart_view import ChartView

if TYPE_CHECKING:
    from ssdcore.studies.bias_scan import BiasScan

    from ssdcore.fields.result import Fields

_QUANTITIES = {
    "Capacitance": ("capacitance", "pF", 1.0),
    "Active volume": ("active_volume", "cm³", 1.0),
    "Weakest field": ("weakest_field", "V/cm", V_PER_CM),
}
_JOB = "bias scan"


@dataclass(frozen=True)
class _Scan:
    electrostatics: tuple
    values: "BiasScan"


def _scan(fields: "Fields", electrostatics: tuple, reach: float, steps: int) -> _Scan:
    """Points crowd below depletion, where the curves bend; above it they cost nothing."""
    from ssdcore.studies.bias_scan import scan_bias

    depletion = fields.depletion_voltage
    if not depletion or not 0 < depletion / reach < 1:
        return _Scan(electrostatics, scan_bias(fields, np.linspace(0, reach, steps + 1)[1:]))
    below = depletion * np.sin(np.linspace(0, np.pi / 2, steps + 2)[1:-1]) ** 1.5
    return _Scan(electrostatics, scan_bias(fields, np.concatenate([below, np.linspace(1.002 * depletion, reach, 12)])))


def _write_table(scan: "BiasScan", path: Path) -> None:
    rows: Array = np.column_stack([scan.bias, scan.capacitance, scan.active_volume, scan.weakest_field])
    header = "bias_V,capacitance_pF,active_volume_cm3,weakest_field_V_per_mm"
    with atomic_path(path) as draft:
        np.savetxt(draft, rows, "%.7g", ",", header=header, comments="")


class CapacitancePanel(Panel):
    title = "C-V"
    place = "bottom right"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.view = ChartView()
        self.view.setStatusTip("Click to set the bias.")
        self.quantity = choice(list(_QUANTITIES), "What is plotted against the bias", 8)
        self.log = action(self, "Logarithmic axis", self._draw, "math-log", checked=True)
        self.compute = action(self, "Compute the curve", self._start, "play-outline")
        table = action(self, "Save the C-V curve as a table…", self._export_table, "table", tip="CSV")
        self.export_actions = [*chart_actions(self.view, state, "C-V curve"), table]
        tools = tool_bar(self.quantity, self.log, self.compute, None, export_button(self.export_actions, self))
        self.setLayout(column(tools, self.view))
        self.scan: _Scan | None = None
        self._asked: tuple | None = None
        self._fault = ""
        self._rest = QTimer(self, singleShot=True, interval=400)
        self._rest.timeout.connect(self._start_if_cheap)
        self._redraw = QTimer(self, singleShot=True, interval=80)
        self._redraw.timeout.connect(self._draw)
        self.quantity.activated.connect(self._choose)
        self.view.clicked.connect(self._click)
        state.changed.connect(self._follow)
        self._mark()

    @property
    def is_settled(self) -> bool:
        return not self._rest.isActive() and not self._redraw.isActive()

    @property
    def freshness(self) -> Freshness:
        """The curve does not depend on the bias, so it stays current while the slider moves."""
        if self._holds() or self.state.problems:
            return self.state.text_freshness
        if self.state.jobs.is_busy(_JOB) or (self._is_cheap() and not self._fault and not self.state.solver.fault):
            return UPDATING
        return stale(self._fault or self.state.solver.fault or "Press ▷ above to compute the curve.")

    def came_into_sight(self) -> None:
        self._follow()

    def settings(self) -> dict[str, Any]:
        return {"quantity": self.quantity.currentText(), "log": self.log.isChecked()}

    def restore(self, settings: dict[str, Any]) -> None:
        self.scan, self._asked, self._fault = None, None, ""
        self.state.jobs.drop(_JOB)
        self.quantity.setCurrentText(settings.get("quantity", self.quantity.currentText()))
        self.log.setChecked(bool(settings.get("log", self.log.isChecked())))
        self._draw()

    def script(self) -> str:
        if self.scan is None or not self._holds():
            return ""
        return (
            "from ssdcore.plots.bias_scan import bias_scan_figure\n"
            "from ssdcore.studies.bias_scan import scan_bias\n"
            f"scan = scan_bias(fields, {[float(f'{volts:.6g}') for volts in self.scan.values.bias]})\n"
            'save_figure(bias_scan_figure(scan), "bias_scan.png")'
        )

    def _holds(self) -> bool:
        request = self.state.solver.request
        return bool(self.scan and request and self.scan.electrostatics == request.electrostatics)

    def _is_cheap(self) -> bool:
        return self.state.parsed is not None and self.state.parsed.dimensions < 3

    def _follow(self) -> None:
        request = self.state.solver.request
        if self._asked and (request is None or self._asked != request.electrostatics):
            self.state.jobs.drop(_JOB)
            self._asked, self._fault = None, ""
        if not self._asked and self.is_in_sight:
            self._rest.start()
        if self._holds() and not self._redraw.isActive() and self.is_in_sight:
            self._redraw.start()
        self._mark()

    def _start_if_cheap(self) -> None:
        if self._is_cheap() and not self._holds() and self.state.fields:
            self._start()

    def _start(self) -> None:
        fields, request = self.state.fields, self.state.solver.request
        if fields is None or request is None:
            self.state.notice.emit("The curve needs solved fields that are up to date.")
            return
        self._asked, self._fault = request.electrostatics, ""
        work = partial(
            _scan, fields, request.electrostatics, self.state.solver.bias_reach, 20 if self._is_cheap() else 8
        )
        self.state.jobs.submit(_JOB, work, self._take, title="Scanning the bias", failed=self._fail)
        self._mark()

    def _take(self, scan: _Scan) -> None:
        self.scan = scan
        self._draw()

    def _fail(self, error: Exception) -> None:
        self._fault = f"{explain(error)} Press ▷ above to try again."
        self._mark()

    def _choose(self) -> None:
        self.log.setChecked(self.quantity.currentIndex() == 0)
        self._draw()

    def _draw(self) -> None:
        solver, chart = self.state.solver, None
        if self.scan and self.state.detector:
            name = self.quantity.currentText()
            member, unit, factor = _QUANTITIES[name]
            curves = [Curve(self.scan.values.bias, factor * getattr(self.scan.values, member), colour=LIGHT.accent)]
            if solver.summary and self._holds():
                present = np.array([[solver.summary.solution.request.bias], [factor * getattr(solver.summary, member)]])
                curves.append(Curve(*present, stroke="points"))
            marks = ((solver.pinch_off_voltage, "pinch-off"), (solver.depletion_voltage, "depleted"))
            shown = tuple((volts, caption) for volts, caption in marks if volts and self._holds())
            pane = Pane("Bias (V)", f"{name} ({unit})", tuple(curves), shown, log_y=self.log.isChecked())
            chart = Chart((pane,), title=self.state.detector.name)
        self.view.show_chart(chart)
        self._mark()

    def _mark(self) -> None:
        freshness = self.freshness
        waiting = "Scanning the bias…" if freshness == UPDATING else freshness.reason or "…"
        self.view.veil.show_freshness(freshness, "" if self.scan else self.state.placeholder or waiting)

    def _click(self, _: int, volts: float) -> None:
        if self.scan and volts * self.scan.values.bias[-1] > 0:
            self.state.tune("bias", float(f"{volts:.3g}"))

    def _export_table(self) -> None:
        if is_exportable(self.state, self.scan, self.freshness) and self.scan:
            export(self, self.state, "C-V curve", {".csv": "Table"}, partial(_write_table, self.scan.values))
