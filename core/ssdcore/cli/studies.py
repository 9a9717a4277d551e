"""What the commands of the design studies share."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Protocol

import typer

import ssdcore
from ssdcore.cli.options import check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ssdcore.model.detector import Detector

_RESULTS = ("csv", "png", "svg", "pdf")
_DETECTORS = ("yaml", "yml")
_HELP = "The table as .csv, or the figure as .png, .svg or .pdf. Repeatable."
Outputs = Annotated[list[Path] | None, typer.Option("--output", "-o", metavar="OUT", help=_HELP)]
DetectorOutputs = Annotated[
    list[Path] | None, typer.Option("--output", "-o", metavar="OUT", help=f"The detector as .yaml. {_HELP}")
]


class Result(Protocol):
    def summary(self) -> str: ...

    def write_csv(self, path: Path) -> None: ...


def check_outputs(outputs: Sequence[Path] | None, file: str, *others: Path | None, has_detector: bool = False) -> None:
    for path in outputs or ():
        check_output(path, _RESULTS + _DETECTORS * has_detector, file, *others)


def finish(
    result: Result, outputs: Sequence[Path] | None, draw: Callable[[], "Figure"], detector: "Detector | None" = None
) -> None:
    """Prints the result with its notes, and writes each file."""
    for note in getattr(result, "notes", ()):
        warnings.warn(note, stacklevel=1)
    print(result.summary())
    for path in outputs or ():
        if path.suffix.lower() == ".csv":
            result.write_csv(path)
        elif detector and path.suffix.lower()[1:] in _DETECTORS:
            ssdcore.formats.write_detector(path, detector, result.summary())
        else:
            ssdcore.plots.save_figure(draw(), path)


def by_name(options: Sequence[str]) -> dict[str, str]:
    """From NAME=TEXT or NAME."""
    texts = {name.strip(): text for name, _, text in (option.partition("=") for option in options)}
    if len({name.lower() for name in texts}) < len(options):
        raise ValueError("--vary names a parameter twice. Give each once.")
    return texts


def names_in(text: str) -> list[str]:
    """Of what to fit, parted by commas."""
    return text.lower().replace("-", "_").replace("built_in_voltage", "built_in").replace(",", " ").split()
