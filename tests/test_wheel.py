import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from ssdcore.formats.examples import example_names

TOP = Path(__file__).parents[1]

CHECK = """
import sys
import ssdcore
from ssdcore.cli import main
from ssdcore.formats.examples import example_path

assert example_path("bege").is_relative_to(sys.argv[1]), example_path("bege")
assert main(["examples"]) == 0
assert not any(name.startswith(("PySide6", "ssdgui")) for name in sys.modules)
"""


def test_the_wheel_has_its_examples_and_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(TOP)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"ssdcore", "ssdgui"}
    for folder, home in (("configs", "ssdcore"), ("resources", "ssdgui")):
        files = [path.relative_to(TOP) for path in (TOP / folder).rglob("*") if path.is_file()]
        assert [file for file in files if not (site / home / file).is_file()] == []
    environment = os.environ | {"PYTHONPATH": str(site)}
    run = subprocess.run(
        [sys.executable, "-c", CHECK, site], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert [name for name in example_names() if name not in run.stdout] == []
