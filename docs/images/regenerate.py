"""Takes the manual's pictures anew: `python docs/images/regenerate.py [tour] [tasks] [source] [spectrum] [gallery]`."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageChops, ImageOps, ImageQt

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
sys.path[:0] = map(str, (ROOT / "core", ROOT, ROOT / "tests"))


def save(picture, path):
    picture.convert("RGB").save(path, optimize=True)


def shoot(ui, name, *panels):
    """The whole window, or the part that holds these panels."""
    from PySide6.QtCore import QRect

    from gui.driver import pause

    ui.move(ui.window.statusBar(), None)  # off the slice, whose key gives way to the value under the cursor
    ui.settle()
    ui.window.statusBar().clearMessage()
    box = QRect() if panels else ui.window.rect()
    for panel in panels:
        box |= panel.parent().geometry()
    pause(100)
    shown = ui.window.screen().grabWindow(ui.window.winId(), *box.getRect())  # the 3D view is a native window
    save(ImageQt.fromqpixmap(shown), HERE / f"{name}.png")


def tour(ui):
    from gui.driver import SHIFT, pause

    ui.open("inverted_coax")
    shoot(ui, "window")
    ui.drag_bias(1250)
    shoot(ui, "undepleted", ui.scene, ui.slices, ui.pulses, ui.curve)
    ui.drag_bias(3500)
    ui.choose(ui.slice.quantity, "Weighting potential, 1")
    ui.slice.switches["log"].trigger()
    ui.settle()
    ui.trigger(ui.pulses.pin)
    ui.click_slice(-22, 14, keys=SHIFT)
    shoot(ui, "two_sites", ui.scene, ui.slices, ui.pulses, ui.curve)
    ui.slice.switches["log"].trigger()
    ui.choose(ui.slice.quantity, "Potential")

    def fill(form):
        pause(600)
        save(ImageQt.fromqpixmap(form.grab()), HERE / "new_detector.png")
        form.reject()

    ui.answer(fill)
    ui.window.files.ask_new()
    ui.window.set_theme("dark")
    ui.open("segmented_coax")
    ui.choose(ui.slice.quantity, "Field strength")
    shoot(ui, "segmented")
    ui.choose(ui.slice.quantity, "Potential")


def tasks(ui):
    from ssdcore.studies import scan_bias
    from ssdgui.panels.batch.panel import BatchPanel
    from ssdgui.panels.studies.panel import StudyPanel
    from synthetic_hits import synthetic_events, write_hits

    folder, studies, batch = Path(os.environ["SSDGUI_HOME"]), *map(ui.window.panel, (StudyPanel, BatchPanel))
    ui.window.set_theme("light")
    ui.state.quality = "draft"
    ui.open("inverted_coax")
    ui.state.tune("impurity_scale", 1.15)
    ui.settle()
    biases = np.linspace(200, 2800, 14)
    curve = scan_bias(ui.state.fields, biases).capacitance * np.random.default_rng(1).normal(1, 0.01, len(biases))
    np.savetxt(folder / "curve.csv", np.column_stack([biases, curve, 0.01 * curve]), "%g", ",")
    ui.tuning.reset.click()
    studies.bring_forward()
    ui.choose(studies.calibrate.kind, "C-V")
    for name in ("offset", "gradient"):
        studies.calibrate.fitted[name].setChecked(False)
    ui.answer(folder / "curve.csv")
    studies.calibrate.file.click()
    ui.settle()
    studies.calibrate.run.click()
    shoot(ui, "calibrate", studies)

    batch.bring_forward()
    ui.state.tune("broadening", True)
    ui.answer(write_hits(folder / "hits.csv", synthetic_events(ui.state.detector, 4000)[0].tolist()))
    batch.open_hits.trigger()
    batch.options.waveforms.setChecked(False)
    ui.settle()
    ui.answer(folder / "pulses.lh5")
    batch.run.trigger()
    ui.settle()
    batch.results.event_row.setValue(int(np.nanargmin(batch.results.result.a_over_e[:20])))
    shoot(ui, "batch")
    ui.editor.bring_forward()


def source(ui):
    from ssdgui.panels.source.panel import SourcePanel

    panel = ui.window.panel(SourcePanel)
    ui.window.set_theme("light")
    ui.state.quality = "normal"
    ui.open("inverted_coax")
    panel.bring_forward()
    ui.settle()
    ui.type_into(panel.form.typed, "Th-228")
    shoot(ui, "source")
    ui.editor.bring_forward()


def spectrum(_):
    from ssdcore.cli import main

    page = (HERE.parent / "spectrum.md").read_text(encoding="utf-8")
    command = next(line for line in page.splitlines() if line.startswith("ssdcore irradiate"))
    main([*command.split()[1:-1], str(path := HERE / "spectrum.png")])
    save(ImageOps.contain(Image.open(path), (900, 900), Image.Resampling.LANCZOS), path)


def gallery(ui):
    from ssdcore.formats.examples import example_names

    ui.window.set_theme("dark")
    ui.curve.parent().close()
    ui.state.quality = "draft"
    for switch in (ui.scene.handle, ui.scene.axes):
        switch.trigger()
    for name in example_names():
        ui.open(name)
        picture = ImageQt.fromqimage(ui.scene.canvas.stage.photograph(680, 520)).convert("RGB")
        background = picture.getpixel((0, 0))
        picture = picture.crop(ImageChops.difference(picture, Image.new("RGB", picture.size, background)).getbbox())
        picture = ImageOps.expand(
            ImageOps.pad(picture, (340, 260), Image.Resampling.LANCZOS, background), 20, background
        )
        save(picture, ROOT / "resources" / "gallery" / f"{name}.png")


def main(parts):
    from PySide6.QtWidgets import QApplication

    from gui.display import ensure_display

    ensure_display()
    app = QApplication([])
    from gui.driver import Driver

    ui = Driver()
    ui.window.set_theme("light")
    for part in (tour, tasks, source, spectrum, gallery):
        if part.__name__ in parts:
            part(ui)
    ui.close()
    app.quit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["SSDGUI_HOME"] = home
        main(sys.argv[1:] or ["tour", "tasks", "source", "spectrum", "gallery"])
