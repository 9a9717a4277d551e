import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import ssdcore
from format_samples import PLANAR, SIGGEN
from ssdcore.cli import main
from ssdcore.formats.examples import example_names
from ssdcore.formats.loading import read, read_text


def test_examples_are_listed_and_printed(capsys):
    assert main(["examples"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(example_names())
    assert main(["examples", "planar"]) == 0
    assert read_text(capsys.readouterr().out).detector == ssdcore.load("planar")


def test_check_sums_up_and_warns_apart(tmp_path, capsys):
    (tmp_path / "a.yaml").write_text(PLANAR.replace("Disc", "'[bold]Disc'") + "colour: red", encoding="utf-8")
    assert main(["check", str(tmp_path / "a.yaml")]) == 0
    out, err = capsys.readouterr()
    assert "[bold]Disc: OK" in out
    assert "12.57 cm³" in out
    assert err.startswith("warning:")
    assert "line 28" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", "broken.yaml"], "broken.yaml, line 12"),
        (["check", "absent.yaml"], "no such file"),
        (["check", "bege", "--set", "radius=wide"], "--set"),
        (["check", "bege", "--set", "radius=-5"], "limits"),
        (["examples", "plannar"], "planar"),
        (["convert", "planar", "-o", "out.png"], ".yaml"),
        (["convert", "planar", "-o", "nowhere/out.yaml"], "does not exist"),
        (["convert", "broken.yaml", "-o", "broken.yaml"], "input"),
        (["check"], "FILE"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    Path("broken.yaml").write_text(PLANAR.replace("78", "cold"), encoding="utf-8")
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out


def test_convert_writes_the_same_detector(tmp_path):
    (tmp_path / "a.config").write_text(SIGGEN)
    assert main(["convert", str(tmp_path / "a.config"), "-o", str(tmp_path / "a.yaml")]) == 0
    assert read(tmp_path / "a.yaml").detector == read(tmp_path / "a.config").detector
    assert main(["convert", "bege", "--set", "radius=30", "-o", str(tmp_path / "b.yml")]) == 0
    assert ssdcore.load(tmp_path / "b.yml") == ssdcore.load("bege", {"radius": 30})


def test_schema(capsys):
    assert main(["schema"]) == 0
    assert "detectors" in json.loads(capsys.readouterr().out)["properties"]


def test_the_module_runs_on_a_plain_console_without_qt_or_pint():
    environment = os.environ | {"PYTHONPATH": str(Path(ssdcore.__file__).parents[1]), "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-X", "importtime", "-m", "ssdcore", "check", "planar"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "Planar: OK" in done.stdout
    assert not {"PySide6", "pint", "h5py"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
