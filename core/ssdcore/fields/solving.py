"""From a detector to its fields."""

import warnings

from ssdcore.fields.grid.orientation import oriented
from ssdcore.fields.grid.quality import QUALITIES
from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.symmetry import find_symmetry
from ssdcore.fields.result import Fields
from ssdcore.fields.setup import Setup
from ssdcore.fields.solvers.iteration import METHODS
from ssdcore.model.detector import Detector
from ssdcore.model.errors import ConfigWarning, Problem
from ssdcore.runtime.monitor import Cancel, Progress, monitored, report, stage
from ssdcore.runtime.threads import parallel_map


def dimensions(detector: Detector) -> int:
    """How many axes the grid of a solve has."""
    scene = Scene(detector)
    return max(1, oriented(detector, scene, find_symmetry(scene))[1].dimensions)


def _find_depletion(fields: Fields) -> None:
    _ = fields.depletion_voltage


def _find_capacitances(fields: Fields) -> None:
    with monitored(lambda *_: None):  # its progress would run ahead of the other thread's
        _ = fields.capacitance_matrix


def solve(
    detector: Detector,
    bias: float | None = None,
    quality: str = "normal",
    method: str = "multigrid",
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Fields:
    """The electric and weighting potentials, undepleted regions included, at the file's bias or at `bias` volts.

    `progress(fraction, message)` is called as the work goes on. Once `cancel` (a function or a `threading.Event`)
    says so, `Cancelled` is raised.
    """
    if not isinstance(detector, Detector):
        raise TypeError(f"solve needs a Detector, not {type(detector).__name__}. Get one from ssdcore.load.")
    for name, value, choices in (("quality", quality, QUALITIES), ("method", method, tuple(METHODS))):
        if value not in choices:
            raise ValueError(f"There is no {name} {value!r}. Choose from {', '.join(choices)}.")
    with monitored(progress, cancel):
        with stage(0.0, 0.3):
            setup = Setup.of(detector, quality, method, is_checked=True)
        report(0.3, "Electric potential")
        with stage(0.3, 0.5):
            fields = Fields(setup, detector.bias if bias is None else bias)
        with stage(0.5, 0.6):
            # A lone weighting potential is left to solve, and on a plane it would not keep two threads busy.
            is_small = len(detector.contacts) == 2 and setup.diode.level.layout.symmetry.dimensions < 3
            parallel_map(lambda job: job(fields), [_find_depletion, *([_find_capacitances] if is_small else [])])
        with stage(0.6, 0.9):
            _ = fields.capacitance_matrix
        with stage(0.9, 1.0):
            notes: list[Problem | str] = [*setup.doubts, *fields.notes[len(setup.doubts) :]]
        report(1.0, "Solved")
    for note in notes:
        warnings.warn(ConfigWarning(note), stacklevel=2)
    return fields
