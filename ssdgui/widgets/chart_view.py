"""Draws a `Chart` live. `exports.chart_actions` saves the same chart for a paper."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QSize, Qt, Signal
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from ssdcore.plots.chart import Chart, Curve, Pane
from ssdgui.theme import theme, translucent
from ssdgui.widgets.basics import column
from ssdgui.widgets.plotting import label_axes, new_plot, pen, small_font
from ssdgui.widgets.veil import Veil

_PENS = {"dashed": Qt.PenStyle.DashLine, "dotted": Qt.PenStyle.DotLine}
_KEYS = {"dashed": "╍╍", "dotted": "┅┅", "points": "●"}
_MOST_IN_LEGEND = 12


class _PaneView:
    def __init__(self) -> None:
        self.plot = new_plot()
        self.plot.hideButtons()
        self.plot.getAxis("left").setWidth(58)
        self.pane = Pane("", "", ())
        self.cursor = pg.InfiniteLine()
        self.cursor.hide()
        self.plot.addItem(self.cursor, ignoreBounds=True)
        self._lines: list[pg.PlotCurveItem] = []
        self._extras: list[Any] = []

    def show(self, pane: Pane) -> None:
        plot, before, self.pane = self.plot, self.pane, pane
        label_axes(plot, pane.x_label, pane.y_label)
        self.cursor.setPen(pen(theme.colours.accent))
        if (pane.x_ticks, pane.log_y) != (before.x_ticks, before.log_y):
            plot.getAxis("bottom").setTicks([[], list(pane.x_ticks)] if pane.x_ticks else None)
            plot.getAxis("left").setLogMode(False, pane.log_y)
        if (pane.x_label, pane.y_label, pane.log_y) != (before.x_label, before.y_label, before.log_y):
            plot.enableAutoRange()
        lines = [curve for curve in pane.curves if curve.stroke != "points"]
        while len(self._lines) < len(lines):
            self._lines.append(pg.PlotCurveItem())
            self._lines[-1].setSegmentedLineMode("on")
            plot.addItem(self._lines[-1])
        for item in (*self._lines[len(lines) :], *self._extras):
            plot.removeItem(item)
        del self._lines[len(lines) :]
        for item, curve in zip(self._lines, lines, strict=True):
            colour = translucent(curve.colour or theme.colours.text, 0.55 if curve.stroke == "faint" else 1.0)
            style = _PENS.get(curve.stroke, Qt.PenStyle.SolidLine)
            item.setSegmentedLineMode("on" if curve.stroke == "solid" else "off")
            item.setData(
                *self._drawn(curve), pen=pen(colour, 2.0 if curve.stroke == "solid" else 1.0, style), connect="finite"
            )
        self._extras = [self._dots(curve) for curve in pane.curves if curve.stroke == "points"]
        self._extras += [self._mark(*mark) for mark in pane.marks]
        for item in self._extras:
            plot.addItem(item, ignoreBounds=isinstance(item, pg.InfiniteLine))

    def _drawn(self, curve: Curve) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
        return x, np.log10(np.where(y > 0, y, np.nan)) if self.pane.log_y else y

    def _dots(self, curve: Curve) -> pg.ScatterPlotItem:
        size = 9 if len(curve.x) < 4 else 5
        return pg.ScatterPlotItem(*self._drawn(curve), size=size, pen=None, brush=curve.colour or theme.colours.text)

    def _mark(self, place: float, caption: str) -> pg.InfiniteLine:
        line = pg.InfiniteLine(place, pen=pen(theme.colours.muted, 1.0, Qt.PenStyle.DotLine))
        side = (1, 1) if place == min(mark[0] for mark in self.pane.marks) else (1, 0)
        text = pg.InfLineLabel(line, position=1.0, color=theme.colours.muted, rotateAxis=(1, 0), anchors=[side, side])
        text.setFont(small_font())
        text.setFormat(caption.replace("{", "{{").replace("}", "}}"))
        return line


class ChartView(QWidget):
    """The wheel zooms, a drag pans, and a double click shows all again."""

    clicked = Signal(int, float, float)
    """The pane's index, x and y."""

    def __init__(self) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setAcceptDrops(False)
        self.canvas.ci.setContentsMargins(0, 0, 0, 0)
        self.canvas.ci.setSpacing(0)
        self._panes: list[_PaneView] = []
        self._arrangement = (0, 0)
        self._legend = QLabel(alignment=Qt.AlignmentFlag.AlignCenter, textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self._legend.setFont(small_font())
        self._legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        self.setLayout(column(self._legend, self.canvas))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.veil = Veil(self)
        self.canvas.scene().sigMouseClicked.connect(self._click)
        theme.changed.connect(self._restyle)
        self._restyle()

    def sizeHint(self) -> QSize:
        return QSize(360, 200)

    def show_chart(self, chart: Chart | None) -> None:
        self.chart = chart
        if chart is None:
            for view in self._panes:
                view.show(Pane("", "", ()))
            self._legend.hide()
            return
        if (len(chart.panes), chart.columns) != self._arrangement:
            self._arrangement = len(chart.panes), chart.columns
            self.canvas.ci.clear()
            self._panes += [_PaneView() for _ in range(len(chart.panes) - len(self._panes))]
            for index, view in enumerate(self._panes[: len(chart.panes)]):
                self.canvas.ci.addItem(view.plot, *divmod(index, chart.columns))
        for view, pane in zip(self._panes, chart.panes, strict=False):
            view.show(pane)
        entries = [
            f"<span style='color: {curve.colour or theme.colours.text}'>{_KEYS.get(curve.stroke, '━━')}</span>&nbsp;"
            + html.escape(curve.label).replace(" ", "&nbsp;")
            for curve in chart.legend
        ]
        more = [f"and {len(entries) - _MOST_IN_LEGEND} more"] if len(entries) > _MOST_IN_LEGEND else []
        self._legend.setText(" &nbsp; ".join(entries[:_MOST_IN_LEGEND] + more))
        self._legend.setVisible(bool(entries))

    def show_cursor(self, x: float | None) -> None:
        for view in self._panes:
            view.cursor.setVisible(x is not None and not view.pane.x_ticks)
            view.cursor.setPos(x or 0.0)

    def position(self, pane: int, x: float, y: float) -> QPointF:
        """Where a point of a pane is on the canvas."""
        return QPointF(self.canvas.mapFromScene(self._panes[pane].plot.vb.mapViewToScene(QPointF(x, y))))

    def _restyle(self) -> None:
        self.canvas.setBackground(theme.colours.base)
        self._legend.setStyleSheet(f"background: {theme.colours.base}; padding-top: 3px")
        self.show_chart(self.chart)

    def _click(self, event: Any) -> None:
        for index, view in enumerate(self._panes[: self._arrangement[0]]):
            if view.plot.vb.sceneBoundingRect().contains(event.scenePos()):
                if event.double():
                    view.plot.enableAutoRange()
                elif event.button() == Qt.MouseButton.LeftButton:
                    point = view.plot.vb.mapSceneToView(event.scenePos())
                    self.clicked.emit(index, point.x(), 10 ** point.y() if view.pane.log_y else point.y())
