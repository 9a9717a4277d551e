"""A flag that one use of a command does not read is named in a warning."""

from pathlib import Path

import pytest

from ssdcore.cli import main
from study_cases import SLAB

SOURCE = "slab.yaml --at 0,0,30"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("slab.yaml").write_text(SLAB)
    Path("hits.csv").write_text("event,x,y,z,energy\n1,0,0,5,1592.5\n")
    Path("curve.csv").write_text("U,C\n100,9\n200,6.4\n300,5.2\n400,4.5\n")


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("pulse slab.yaml --at 0,0,5 --broadening --cloud-size 1 --repulsion -o p.csv", "--carriers 50"),
        ("pulse slab.yaml --at 0,0,5 -o p.csv", "--cloud-size 1 --repulsion"),
        ("track slab.yaml --particle mip --start 0,0,20 --direction 0,0,-1 --repulsion -o p.csv", "--cloud-size 1"),
        ("batch slab.yaml hits.csv --no-waveforms -o b.lh5", "--compress --precision 1"),
        ("batch slab.yaml hits.csv --precision 1 -o b.lh5", "--time-unit us --window 5"),
        ("map slab.yaml --spacing 2 --quantity collected --contact 1 -o m.csv", "--fractions 0.2,0.8"),
        ("map slab.yaml --spacing 2 --quantity pulse-length --fractions 0.2,0.8 -o m.csv", "--name A"),
        ("map slab.yaml --spacing 2 -o m.csv", "--contact 1"),
        (f"irradiate {SOURCE} --source 60 --decays 100 -o h.csv", "--bias 0 --noise 2"),
        (f"irradiate {SOURCE} --source 60 --decays 100 --ideal --noise 2", "--contact 1 --diffusion"),
        (f"efficiency {SOURCE} --energies 60 --ideal --photons 100", "--precision 0.1"),
        (f"efficiency {SOURCE} --relative --ideal --photons 1000", "--direction 0,0,-1"),
        ("calibrate slab.yaml --cv curve.csv --doping", "--quality fine"),
        ("sweep slab.yaml --vary bias=900 --quality draft", "--bias 500"),
        ("sweep slab.yaml --vary thickness=8 --bias 900 --quality draft", "--set thickness=9"),
        ("new", "--doping p"),
    ],
)
def test_it_is_named_and_no_other_is(line, unused, capsys):
    assert main(f"{line} {unused}".split()) == 0
    (warning,) = (row for row in capsys.readouterr().err.splitlines() if "no effect" in row)
    flags = ", ".join(word for word in unused.split() if word.startswith("--"))
    assert warning.startswith(f"warning: {flags} ha")


def test_the_relative_efficiency_reads_the_flags_of_the_curve(capsys):
    assert main(["efficiency", "slab.yaml", "--relative", "--photons", "1000", "--contact", "7"]) == 2
    assert "contact" in capsys.readouterr().err
