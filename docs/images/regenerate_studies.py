"""Redraws the pictures of studies.md by running its examples: `python docs/images/regenerate_studies.py`."""

import contextlib
import re
import tempfile
from pathlib import Path

from PIL import Image

from ssdcore.cli import main
from ssdcore.plots.pulse_fits import location_figure

HERE = Path(__file__).resolve().parent


def keep(name, sources, columns=1, width=760):
    parts = [Image.open(source).convert("RGB") for source in sources]
    across, down = parts[0].size
    sheet = Image.new("RGB", (columns * across, len(parts) // columns * down), "white")
    for n, part in enumerate(parts):
        sheet.paste(part, (n % columns * across, n // columns * down))
    sheet.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    sheet.quantize(256, Image.Quantize.FASTOCTREE).save(HERE / name, optimize=True)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    names, page = {}, (HERE.parent / "studies.md").read_text(encoding="utf-8")
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    _, command, file, *flags = re.search(r"^ssdcore cut .*", page, re.MULTILINE)[0].split()
    main([command, str(HERE.parents[1] / file), *flags])
    location_figure(names["location"]).savefig("location.png", dpi=150)
    keep("cut.png", ["cut.png"], width=520)
    keep("location.png", ["location.png"])
    keep("surroundings.png", ["copper_around.png", "copper.png", "argon_around.png", "argon.png"], 2, 900)
