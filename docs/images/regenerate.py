"""Takes the pictures of the manual and the gallery anew: `python docs/images/regenerate.py [manual] [gallery]`."""

import os
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops, ImageOps, ImageQt

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
sys.path[:0] = map(str, (ROOT / "core", ROOT, ROOT / "tests"))


def save(picture, path):
    picture.convert("RGB").save(path, optimize=True)


def shoot(ui, name, *panels):
    """The whole window, or the part that holds these panels."""
    from PySide6.QtCore import QRect

    ui.move(ui.window.statusBar(), None)  # off the slice, whose key gives way to the value under the cursor
    ui.settle()
    ui.window.statusBar().clearMessage()
    box = QRect() if panels else ui.window.rect()
    for panel in panels:
        box |= panel.parent().geometry()
    save(ImageQt.fromqpixmap(ui.window.grab(box)), HERE / f"{name}.png")


def manual(ui):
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


def gallery(ui):
    from ssdcore.formats.examples import example_names

    ui.window.set_theme("dark")
    ui.curve.parent().close()
    ui.state.quality = "draft"
    for name in example_names():
        ui.open(name)
        picture = ImageQt.fromqimage(ui.scene.canvas.image).convert("RGB")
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
    for part in (manual, gallery):
        if part.__name__ in parts:
            part(ui)
    ui.close()
    app.quit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["SSDGUI_HOME"] = home
        main(sys.argv[1:] or ["manual", "gallery"])
