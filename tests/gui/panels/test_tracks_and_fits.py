"""Dragging a track, scanning one, and fitting measured pulses."""

import numpy as np
import pytest

import ssdcore
from gui import detectors
from pulse_samples import compass
from ssdcore.readout.traces import low_pass
from ssdgui.panels.slices.panel import SlicePanel
from ssdgui.panels.studies.panel import StudyPanel


def study(ui, name):
    panel = ui.window.panel(StudyPanel)
    panel.bring_forward()
    panel.tabs.setCurrentWidget(page := getattr(panel, name))
    return page


def test_a_drag_lays_a_track_as_one_step(ui):
    tool, canvas, before = ui.window.panel(SlicePanel).tracks, ui.slice.canvas, ui.state.deposits.all
    ui.trigger(tool.switch)
    ui.settle()
    ui.drag(canvas, [canvas.position(*place) for place in ((0, 9), (2, 7), (3, 6), (0, 3))])
    ui.settle()
    deposits = np.array(ui.state.deposits.all)
    assert len(deposits) == 40 and np.abs(deposits[:, :2]).max() < 0.3 and deposits[-1, 2] < 0.2
    energy = ssdcore.track(ui.state.detector, "mip", [0, 0, 9], [0, 0, -1])[1].sum()
    assert abs(ui.state.solver.pulses.event.signals[1][-1]) == pytest.approx(energy, rel=0.02)
    ui.choose(tool.choice.particle, "Alpha")
    ui.settle()
    assert sum(each.energy for each in ui.state.deposits.all) == pytest.approx(5486)
    ui.undo()
    ui.undo()
    assert ui.state.deposits.all == before


def test_a_scan_from_the_edge(ui):
    page = study(ui, "scan")
    ui.choose(page.way, "From the edge")
    ui.type_into(page.beam.length, 1000)
    ui.type_into(page.points, 5)
    ui.choose(page.unit, "Charge in keV")
    ui.click(page.run)
    ui.settle()
    assert page.outcome.result.deposited == pytest.approx([0, 100, 100, 100, 0], abs=0.01)
    assert np.abs(page.outcome.result.shown.map[:, -1]) == pytest.approx([0, 100, 100, 100, 0], abs=0.1)
    page.direction.setText("0, 1")
    ui.click(page.run)
    assert "three numbers" in page.view.veil.freshness.reason


def test_a_fit_goes_into_the_text_and_can_be_undone(ui, tmp_path):
    ui.state.place((0, 0, 2))
    ui.settle()
    event, random = ui.state.solver.pulses.event, np.random.default_rng(0)
    true = low_pass(np.interp(np.arange(-2000.0, 6000), event.time, np.abs(event.signals[1])), 60, 1)
    true -= low_pass(true, 20_000, 1)
    rows = [
        np.rint(500 + 4 * true[n : n + 7900 : 10] + random.normal(0, 3, 790)).astype(int).tolist() for n in range(20)
    ]
    (path := tmp_path / "run.csv").write_text(compass({0: rows}))
    page = study(ui, "fit")
    ui.answer(path)
    ui.click(page.file)
    ui.settle()
    ui.type_into(page.picker.step, 10)
    ui.click(page.run)
    ui.settle()
    ui.click(page.apply)
    ui.settle()
    channel = ui.state.reading.detector.electronics.channel
    assert (channel.rise_time, channel.decay_time) == pytest.approx((60, 20_000), rel=0.02)
    assert not page.apply.isEnabled()
    ui.undo()
    assert ui.state.texts.main.text == detectors.PLATES
