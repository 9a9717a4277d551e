"""pyqtgraph, dressed in the theme."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QPainterPath, QPen

from ssdcore.runtime.arrays import Array
from ssdgui.theme import theme

pg.setConfigOptions(antialias=True, imageAxisOrder="row-major")


def small_font() -> QFont:
    font = QFont()
    font.setPointSizeF(font.pointSizeF() * 0.9)
    return font


def pen(colour: str | QColor, width: float = 1.0, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> QPen:
    made = QPen(QColor(colour), width, style, Qt.PenCapStyle.SquareCap, Qt.PenJoinStyle.BevelJoin)
    made.setCosmetic(True)
    return made


def painter_path(lines: Sequence[Array]) -> QPainterPath:
    lines = [line for line in lines if len(line) > 1]
    if not lines:
        return QPainterPath()
    points = np.concatenate(lines)
    connect = np.ones(len(points), dtype=bool)
    connect[np.cumsum([len(line) for line in lines]) - 1] = False
    return pg.arrayToQPath(points[:, 0], points[:, 1], connect=connect, finiteCheck=False)


class _Axis(pg.AxisItem):
    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        decades = self.range[1] - self.range[0]
        named = (1,) if decades > 2.2 else (1, 2, 5) if decades > 0.6 else None
        return [f"{10**value:.4g}" if not named or round(10 ** (value % 1), 2) in named else "" for value in values]


def new_plot(view: pg.ViewBox | None = None) -> pg.PlotItem:
    """Without pyqtgraph's own menu, whose exporters are not fit for a paper."""
    plot = pg.PlotItem(viewBox=view, enableMenu=False, axisItems={"left": _Axis("left")})
    for side in ("left", "bottom"):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setStyle(tickFont=small_font(), maxTickLevel=1, maxTextLevel=1, tickLength=-4)
    plot.layout.setContentsMargins(2, 8, 10, 2)
    return plot


def label_axes(plot: pg.PlotItem, across: str, up: str) -> None:
    """Also takes up the theme's colours."""
    for side, text in (("bottom", across), ("left", up)):
        axis = plot.getAxis(side)
        if (axis.labelText, axis.labelStyle.get("color")) != (html.escape(text), theme.colours.text):
            axis.setPen(theme.colours.border)
            axis.setTickPen(theme.colours.muted)
            axis.setTextPen(theme.colours.muted)
            axis.setLabel(html.escape(text), color=theme.colours.text)
