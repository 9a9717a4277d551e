"""The manual's examples run, and its links lead somewhere."""

import contextlib
import re
import shutil
from pathlib import Path

import h5py
import pytest
import yaml

import ssdcore
from ssdcore.cli import main
from ssdcore.formats.examples import example_names
from study_cases import SLAB

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]
ALL_PAGES = [*PAGES, TOP / "CONTRIBUTING.md"]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::ssdcore.ConfigWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.long] * (page.name == "studies.md"), id=page.name)
        for page in PAGES
        if "```python" in text_of(page)
    ],
)
def test_a_pages_python_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = blocks_of("python", page), {}
    assert blocks
    for block in blocks:
        exec(compile(block, page.name, "exec"), names)


def blocks_of(kind, page):
    return re.findall(rf"^```{kind}\n(.*?)^```", text_of(page), re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("error::ssdcore.ConfigWarning")
@pytest.mark.parametrize("block", [block for page in PAGES for block in blocks_of("yaml", page)], ids=lambda b: b[:20])
def test_yaml_loads_as_part_of_a_detector(block, tmp_path):
    whole, part = yaml.safe_load(ssdcore.formats.dump_detector(ssdcore.load("planar"))), yaml.safe_load(block)
    (detector,) = whole["detectors"]
    if isinstance(part, list):
        detector["contacts"] = [detector["contacts"][1] | {"id": 1}, *part]
    elif part.keys() & {"charge_trapping_model", "impurity_uncertainty"}:
        detector["semiconductor"] |= part
    else:
        whole |= part
    (tmp_path / "step.csv").write_text("time_ns,step\n0,0\n4,0.5\n8,1\n")
    (tmp_path / "quiet.csv").write_text("0.1\n-0.1\n0.2\n")
    assert ssdcore.formats.load_text(yaml.safe_dump(whole), tmp_path / "whole.yaml").contacts


def test_the_sample_hits_lie_in_the_detector_that_the_first_task_makes(capsys):
    (line,) = re.findall(r"^ssdcore (new .*) >", text_of(TOP / "docs/own-detector.md"), re.MULTILINE)
    assert main(line.split()) == 0
    (table,) = blocks_of("text", TOP / "docs/geant4-hits.md")
    points = [[float(cell) for cell in row.split(",")[1:4]] for row in table.splitlines()[1:]]
    assert ssdcore.formats.load_text(capsys.readouterr().out).contains(points).all()


COMMAND = re.compile(rf"^ssdcore (?!batch)(\w+ (?:{'|'.join(example_names())}) .*-o \S+)$", re.MULTILINE)


@pytest.mark.parametrize("line", [line for page in PAGES for line in COMMAND.findall(text_of(page))])
def test_commands_on_the_examples_write_their_file(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 0
    assert (tmp_path / line.split()[-1]).stat().st_size > 100


def lines_on_own_files():
    """Without their remarks and optional parts. The slow ones have quicker tests of their own."""
    lines = (line for page in PAGES for line in re.findall(r"^ssdcore .*?(?=  | \[| >|$)", text_of(page), re.MULTILINE))
    return [
        line
        for line in lines
        if not COMMAND.match(line)
        and not re.search("ssdcore (cut|locate|fit)|--scheduler|configs/paper|aoe pulses", line)
    ]


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    """A slab, which solves at once, stands for each detector that the manual names."""
    folder = tmp_path_factory.mktemp("manual")
    slab = SLAB.replace("  doping:", "  well_gap: 25 mm\n  radius: 36 mm\n  doping:").replace(
        "value: 10,", "value: 39,"
    )
    slab = slab.replace("18, 18", "90, 90").replace("-1e10 cm^-3", "-5e8 cm^-3").replace("1000 V", "450 V")
    for name in "FILE", "REFERENCE", "detector.yaml", "mine.yaml":
        (folder / name).write_text(slab)
    (folder / "hits.csv").write_text("event,x,y,z,energy\n1,0,0,5,1592.5\n")
    for path, z in ("remage.lh5", -20), ("hits.lh5", 15):
        with h5py.File(folder / path, "w") as file:
            for name, value in {"evtid": 1, "xloc": 20 * (z > 0), "yloc": 0, "zloc": z, "edep": 1592.5}.items():
                file[f"stp/det1/{name}"] = [value]
    with contextlib.chdir(folder):
        assert main(["scan", "FILE", "--from", "50", "--to", "500", "--steps", "5", "-o", "curve.csv"]) == 0
        assert main(["batch", "FILE", "hits.csv", "-o", "out.lh5"]) == 0
    return folder


@pytest.mark.parametrize("line", lines_on_own_files())
def test_commands_on_the_users_own_files_write_theirs(line, own_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(own_files, tmp_path / "copy"))
    outputs = [Path(name) for name in re.findall(r"-o (\S+)", line)]
    for path in outputs:
        path.unlink(missing_ok=True)
    assert main(line.split()[1:]) == 0
    assert all(path.stat().st_size > 100 for path in outputs)


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_uses_only_the_front_doors(page):
    paths = re.findall(r"(?<![/\w])ssdcore((?:\.\w+)+)", text_of(page))
    for module, names in re.findall(r"^from ssdcore([\w.]*) import ([\w, ]+)", text_of(page), re.MULTILINE):
        paths += [f"{module}.{name.strip()}" for name in names.split(",")]

    def is_offered(first, *rest):
        if [first, *rest] in (["name"], ["package", "name"]):  # the rule itself
            return True
        return first in dir(ssdcore) and (not rest or (len(rest) == 1 and rest[0] in dir(getattr(ssdcore, first))))

    assert [path for path in paths if not is_offered(*path.split(".")[1:])] == []


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:core|ssdgui|tests|docs)/[\w./-]+)", text_of(page))
    assert [path for path in paths if not (TOP / path).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []
