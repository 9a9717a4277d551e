"""A scan of tracks: the map of the pulses, and the charges along the scan."""

from typing import TYPE_CHECKING

import numpy as np

from ssdcore.plots.chart import Chart, Curve, Pane
from ssdcore.plots.style import contact_colour, new_figure, plain
from ssdcore.studies.maps.track_scan import TrackScan
from ssdcore.studies.slices.outlines import contact_label, length_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PULSES = 5


def _label(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit.replace('uA', 'µA')})"


def track_scan_chart(scan: TrackScan) -> Chart:
    """The charge of each contact that gets any, the prompt current, and some of the pulses."""
    detector, (unit, factor), (name, places) = scan.detector, length_unit(scan.detector), scan.axis
    shown = scan.shown
    largest, along = max(np.abs(charge).max() for charge in shown.charges.values()), f"{name} ({unit})"

    def curve(key: int, values: np.ndarray) -> Curve:
        return Curve(factor * places, values, contact_label(detector, key), contact_colour(detector.contact_index(key)))

    charges = [curve(key, charge) for key, charge in shown.charges.items() if np.abs(charge).max() >= 0.01 * largest]
    hit = np.flatnonzero(scan.deposited)
    rows = np.unique(hit[(len(hit) * (np.arange(_PULSES) + 0.5) / _PULSES).astype(int)])
    pulses = (
        Curve(
            scan.time,
            shown.map[row],
            f"{name} = {factor * places[row]:.4g} {unit}",
            contact_colour(len(detector.contacts) + n),
        )
        for n, row in enumerate(rows)
    )
    panes = (
        Pane(along, _label("Charge", shown.charge_unit), tuple(charges)),
        Pane(along, _label("Prompt current", shown.current_unit), (curve(scan.contact_id, shown.prompt),)),
        Pane("Time (ns)", _label("Current" if scan.unit == "uA" else "Charge", scan.unit), tuple(pulses)),
    )
    return Chart(panes, title=f"{detector.name}: {scan.beam.particle}, {contact_label(detector, scan.contact_id)}")


def track_scan_figure(scan: TrackScan) -> "Figure":
    """The current or the charge against time and place, beside the panes of the chart."""
    chart, figure = track_scan_chart(scan), new_figure(10.0, 7.0)
    first, *others = figure.subplots(2, 2).ravel()
    values, places = scan.shown.map, chart.panes[1].curves[0].x
    limit = np.abs(values).max() or 1.0
    image = first.pcolormesh(scan.time, places, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    first.set(xlabel="Time (ns)", ylabel=chart.panes[0].x_label)
    figure.colorbar(image, ax=first, label=chart.panes[2].y_label)
    for axes, pane in zip(others, (chart.panes[0], chart.panes[2], chart.panes[1]), strict=True):
        for curve in pane.curves:
            axes.plot(curve.x, curve.y, color=curve.colour, linewidth=1.3, label=plain(curve.label))
        axes.set(xlabel=pane.x_label, ylabel=pane.y_label)
        axes.grid(alpha=0.25)
        if 1 < len(pane.curves) <= 12:
            axes.legend(frameon=False, fontsize="small")
    figure.suptitle(plain(chart.title), fontsize="medium")
    return figure
