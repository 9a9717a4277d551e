"""Weighting potentials and the capacitance matrix. Contacts that are images of each other share one solve."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from ssdcore.fields.depletion.diode import Diode, State
from ssdcore.fields.depletion.small_signal import small_signal_network
from ssdcore.fields.levels import GridLevel
from ssdcore.fields.solvers.mirrors import mirror_images
from ssdcore.fields.solvers.system import Solution, System
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.lazy import lazy
from ssdcore.runtime.monitor import report

_KEPT_IN_FULL = 2e7
"""Past so many values in all, weighting potentials are kept as float32."""


@dataclass(frozen=True, eq=False)
class Weighting:
    """The weighting potentials of all contacts, in one state of the crystal."""

    level: GridLevel
    solved: dict[int, tuple[Solution, Array]]
    """By the index of each original contact: its weighting potential, and its capacitances to all conductors."""

    @lazy
    def capacitance_matrix(self) -> Array:
        count, images = len(self.level.copies), self.level.layout.symmetry.images
        matrix = np.empty((count, count))
        for contact, (original, element) in enumerate(self.level.copies):
            matrix[contact, list(images[element][:count])] = self.solved[original][1][:count]
        return (matrix + matrix.T) / 2

    @lazy
    def table(self) -> tuple[Array, Array]:
        """`weighting` and `weighting_columns` of the look-up tables."""
        level = self.level
        widths = [level.wedge(contact).grid.shape[1] for contact in level.originals]
        starts = dict(zip(level.originals, itertools.accumulate([0, *widths]), strict=False))
        ticks = level.layout.ticks
        values = np.empty((len(ticks[0]), sum(widths), len(ticks[2])), dtype=np.float32)
        for contact, width in zip(level.originals, widths, strict=True):
            continuation = level.wedge(contact).continuation
            inside = continuation.values_alone(self.solved[contact][0]).values
            values[:, starts[contact] : starts[contact] + width] = continuation.closed(inside)
        columns = [level.layout.columns(level.wedge(c).sector, element)[0] + starts[c] for c, element in level.copies]
        return values, np.array(columns, dtype=np.int32)


def _coarse_guess(level: GridLevel, contact: int) -> Array | None:
    """Over-relaxation starts from the next coarser grid's answer."""
    if level.method != "sor" or level.coarser is None:
        return None
    coarse = level.coarser.wedge(contact)
    system = coarse.system()
    values = system.solve(system.unit(contact), guess=_coarse_guess(level.coarser, contact)).values
    return level.wedge(contact).grid.resample(values, coarse.grid)


def solve_weighting(diode: Diode, state: State | None = None) -> Weighting:
    """With the neutral regions of a state as conductors; without one, for a crystal that is depleted throughout."""
    level = diode.level
    solved = level.weighting if state is None else {}
    missing = [contact for contact in level.originals if contact not in solved]
    compact = sum(level.wedge(contact).grid.size for contact in level.originals) > _KEPT_IN_FULL
    done = itertools.count()

    def solve(system: System, images: dict[int, tuple[int, ...]], start: Array | None = None) -> None:
        first = None
        for contact, flips in images.items():
            report(next(done) / len(missing), f"Weighting potential of {diode.detector.contacts[contact].label}")
            if first is None or system.floating:
                guess = start if first is None else np.flip(first.values, flips)
                solution = system.solve(
                    system.unit(contact), guess=_coarse_guess(level, contact) if guess is None else guess
                )
            else:
                solution = system.completed(np.flip(first.values, flips).copy(), system.unit(contact))
            first = first or solution
            capacitances = level.wedge(contact).capacitances(system.network.charges(*solution))
            solved[contact] = (
                solution._replace(values=solution.values.astype(np.float32)) if compact else solution,
                capacitances,
            )

    for wedge in dict.fromkeys(map(level.wedge, missing)):
        system = wedge.system() if state is None else System(small_signal_network(diode, state, wedge)[0], level.method)
        contacts = [contact for contact in missing if level.wedge(contact) is wedge]
        groups, count = mirror_images(system.network, system.mirrors, contacts), len(level.copies)
        # Where all weighting potentials add up to 1, the last has only to be checked.
        is_rest = len(level.layout.symmetry.images) == len(groups[-1]) == 1
        rest = groups.pop() if is_rest and system.has_only(count) else None
        wedge.run([partial(solve, system, each) for each in groups])
        if rest:
            solve(
                system,
                rest,
                np.ones(wedge.grid.shape) - sum(solved[n][0].values for n in range(count) if n not in rest),
            )
    return Weighting(level, solved)


def bias_capacitance(diode: Diode, state: State, weighting: Weighting | None) -> float:
    """Between the biased contacts and the others, in pF. A lone contact gets its capacitance to everything.

    Without the weighting potentials this takes one solve at the most, on the smallest sector.
    """
    others = np.setdiff1d(np.arange(len(diode.detector.contacts)), diode.biased)
    if weighting is not None:
        row = weighting.capacitance_matrix[diode.biased].sum(axis=0)
    elif state.held is None:
        row = diode.wedge.capacitances(diode.wedge.discretisation.network.charges(*diode.per_volt))
    else:
        system = System(small_signal_network(diode, state, diode.wedge)[0], diode.level.method)
        row = diode.wedge.capacitances(system.network.charges(*system.solve(system.unit(*diode.biased))))
    return float(-row[others].sum() if len(others) else row[0])
