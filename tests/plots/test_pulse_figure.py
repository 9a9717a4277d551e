import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from ssdcore.plots.pulses import pulse_figure
from ssdcore.plots.saving import save_figure
from ssdcore.plots.style import contact_colour
from transport.exact import slab

TIME = np.arange(50.0)
SIGNALS = {1: 2 * TIME, 2: -TIME}


def test_colours_are_distinct_and_show_on_white_and_black():
    colours = np.array([to_rgb(contact_colour(index)) for index in range(37)])
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(colours, 2)) > 0.1
    luminance = ((colours + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    assert (1.05 / (luminance + 0.05)).min() > 2.3 and ((luminance + 0.05) / 0.05).min() > 3.5


def test_colours_come_without_matplotlib():
    script = "import sys, ssdcore.plots.style, ssdcore.plots.saving; sys.exit('matplotlib' in sys.modules)"
    assert (
        subprocess.run(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        ).returncode
        == 0
    )


def test_the_figure_shows_the_numbers_in_the_contacts_colour():
    charge, current = pulse_figure(TIME, SIGNALS, slab(), contacts=[2], hole_signals=SIGNALS, current_window=5).axes
    assert np.array_equal(charge.lines[0].get_ydata(), -TIME) and charge.lines[0].get_color() == contact_colour(1)
    assert charge.lines[1].get_linestyle() == ":" and current.lines[0].get_ydata()[-1] == -1


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_saving_keeps_names_as_text(tmp_path, suffix, start):
    figure = pulse_figure(TIME, SIGNALS, replace(slab(), name=r"$\broken{$"))
    save_figure(figure, tmp_path / f"a.{suffix}")
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]
    with pytest.raises(ValueError, match="must end in"):
        save_figure(figure, tmp_path / "a.bmp")
