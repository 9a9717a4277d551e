"""Writing a figure to a file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ssdcore.runtime.files import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """In the format that the suffix names. A failure leaves an older file whole."""
    suffix = Path(path).suffix.lower()
    if suffix not in FIGURE_SUFFIXES:
        raise ValueError(f"Cannot save a figure as {path}: the name must end in {', '.join(FIGURE_SUFFIXES)}.")
    with atomic_path(path) as draft:
        figure.savefig(draft, format=suffix[1:], dpi=200)
