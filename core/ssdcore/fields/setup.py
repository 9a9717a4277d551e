"""What all biases of one solved detector share: its grid, and the results that do not depend on the bias."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ssdcore.fields.accuracy import accuracy_note, estimate_accuracy
from ssdcore.fields.capacitance import Weighting, solve_weighting
from ssdcore.fields.depletion.diode import Diode
from ssdcore.fields.depletion.polarity import forward_note
from ssdcore.fields.depletion.shelter import Shelter, sheltered_nodes
from ssdcore.fields.depletion.voltages import Threshold, depletion_threshold, pinch_off_voltage
from ssdcore.fields.discretisation.doping import steep_edges
from ssdcore.fields.grid.orientation import oriented
from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.symmetry import false_declaration, find_symmetry, is_kept_by
from ssdcore.fields.inspection import cut_parts, detached_contacts, inspect_grid, touching_conductors
from ssdcore.fields.levels import GridLevel
from ssdcore.fields.memory import keep_freed_memory
from ssdcore.fields.refinement import choose_layout
from ssdcore.fields.weakest_field import Bulk, bulk_of
from ssdcore.model.detector import Detector
from ssdcore.model.errors import ConfigError, Problem
from ssdcore.model.lithium import LithiumLayer
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.monitor import monitored, report, stage

_COARSE = 1.8
_PREVIEW_NODES = 30_000, 60_000
"""The most nodes of a preview's electric potential, in 2D and in 3D."""


def _geometry(detector: Detector) -> tuple[Any, ...]:
    """All that the grid and the weighting potentials depend on."""
    passives = [(p.shape, p.material, p.potential, p.charge_density, p.surface_charge) for p in detector.passives]
    crystal = detector.semiconductor
    layer = crystal.impurity if isinstance(crystal.impurity, LithiumLayer) else None
    passives_and_layer = passives, layer and (layer.surface, layer.length)
    return (
        crystal.shape,
        crystal.material.permittivity,
        [c.shape for c in detector.contacts],
        passives_and_layer,
        detector.world,
    )


def _charges(detector: Detector) -> tuple[Any, ...]:
    potentials = [(contact.id, contact.potential) for contact in detector.contacts]
    return detector.semiconductor.impurity, potentials, detector.semiconductor.built_in_voltage


def _has_new_steps(new: Diode, old: Diode) -> bool:
    """Whether the doping is steep somewhere that the grid was not refined for."""
    grid, inside = new.wedge.grid, new.wedge.discretisation.in_crystal
    return not isinstance(new.detector.semiconductor.impurity, LithiumLayer) and any(
        (edges := steep_edges(grid, new.doping.density, inside, axis)).any()
        and (edges & ~steep_edges(grid, old.doping.density, inside, axis)).any()
        for axis in range(3)
    )


def _solve_ahead(coarser: Diode) -> tuple[()]:
    """What `estimate_accuracy` will ask of the coarser grid. Any fault is met again there, after the grid's own."""
    with suppress(ValueError), monitored(lambda *_: None):
        if not coarser.has_layer:
            _ = coarser.pits
        solve_weighting(coarser)
    return ()


@dataclass(eq=False)
class Findings:
    """Results that are worked out on first use. The keys are polarities, where they are not named."""

    is_forward: dict[int, bool] = field(default_factory=dict)
    thresholds: dict[int, Threshold] = field(default_factory=dict)
    pinch_offs: dict[int, float | None] = field(default_factory=dict)
    ranges: dict[tuple[int, float], tuple[float, float] | None] = field(default_factory=dict)
    """By the polarity and the impurities' uncertainty."""
    accuracy_notes: dict[int, str | None] = field(default_factory=dict)
    sheltered: dict[tuple[Diode, Shelter], Array] = field(default_factory=dict)
    bulks: dict[Diode, Bulk] = field(default_factory=dict)
    weighting: Weighting | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """A detector laid on its grid, before any bias is chosen."""

    detector: Detector
    diode: Diode
    quality: str
    doubts: tuple[Problem, ...] = ()
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def of(
        cls, detector: Detector, quality: str, method: str, use_symmetry: bool = True, is_checked: bool = False
    ) -> "Setup":
        """Without `use_symmetry` the file's frame and the whole circle are kept, as a check.

        If the accuracy `is_checked` later, another thread starts on that meanwhile.
        """
        if not detector.contacts:
            message = "The detector has no contacts, so there is no field to solve for. Add `contacts` to it."
            raise ConfigError(Problem.at(detector.semiconductor.source, message))
        report(0.0, "Looking for symmetry")
        keep_freed_memory()
        scene = Scene(detector)
        symmetry = find_symmetry(scene, use_symmetry)
        doubts = [*cut_parts(scene), *detached_contacts(scene)]
        if use_symmetry:
            filed, claim = scene, false_declaration(scene, symmetry)
            scene, symmetry = oriented(detector, scene, symmetry)
            # A detector that lies off the file's axis may well have the symmetry about its own.
            if claim and (scene is filed or not scene.cylindrical or false_declaration(filed, symmetry, True)):
                doubts.append(Problem(claim))
        with stage(0.1, 0.6):
            layout, coarsening = choose_layout(detector, scene, symmetry, quality)
        if coarsening > _COARSE:
            doubts.append(
                Problem(
                    f"The detector has so much detail that the grid's cells are {coarsening:.1f} times the usual size."
                    " Capacitances may be off by several percent: ask for the error estimate."
                )
            )
        diode = Diode(GridLevel(layout, method), detector)
        report(0.6, "Laying the detector on the grid")
        jobs: list[Callable[[], Iterable[Problem]]] = [lambda: list(inspect_grid(diode))]
        if is_checked and quality != "draft" and diode.coarser is not None:
            jobs.append(partial(_solve_ahead, diode.coarser))
        return cls(detector, diode, quality, (*doubts, *diode.wedge.run(jobs)[0]))

    def retuned(self, detector: Detector) -> "Setup":
        """On the same grid, where that still fits."""
        level = self.diode.level
        if _geometry(detector) == _geometry(self.detector):
            if _charges(detector) == _charges(self.detector):
                return replace(self, detector=detector)
            # Contacts that touch were let through only because they had one potential.
            are_apart = not len(touching_conductors(level.wedge())[1])
            if are_apart and is_kept_by(level.scene, level.layout.symmetry, detector):
                diode = Diode(level, detector)
                if not _has_new_steps(diode.coarser or diode, self.diode.coarser or self.diode):
                    return replace(
                        self, detector=detector, diode=diode, findings=Findings(weighting=self.findings.weighting)
                    )
        return Setup.of(detector, self.quality, level.method)

    def is_forward(self, polarity: int) -> bool:
        if polarity not in (known := self.findings.is_forward):
            known[polarity] = forward_note(self.diode, polarity) is not None
        return known[polarity]

    def threshold(self, polarity: int) -> Threshold:
        if polarity not in (known := self.findings.thresholds):
            known[polarity] = depletion_threshold(self.diode, polarity)
        return known[polarity]

    def depletion_range(self, polarity: int) -> tuple[float, float] | None:
        """The depletion voltages with the impurities lower and higher by their uncertainty; the easier one first."""
        crystal = self.detector.semiconductor
        if not (part := crystal.impurity_uncertainty) or self.threshold(polarity).voltage is None:
            return None
        if (polarity, part) not in (known := self.findings.ranges):
            scaled = (self.detector.with_impurity(crystal.impurity.scaled(1 + sign * part)) for sign in (-1, 1))
            found = (self.retuned(each).threshold(polarity).voltage for each in scaled)
            low, high = sorted(math.inf if volts is None else polarity * volts for volts in found)
            known[polarity, part] = polarity * low, polarity * high
        return known[polarity, part]

    def pinch_off(self, polarity: int) -> float | None:
        if polarity not in (known := self.findings.pinch_offs):
            known[polarity] = pinch_off_voltage(self.diode, polarity, self.threshold(polarity))
        return known[polarity]

    def accuracy_note(self, polarity: int) -> str | None:
        """A draft promises no accuracy, and gets none."""
        if self.quality == "draft":
            return None
        if polarity not in (known := self.findings.accuracy_notes):
            accuracy = estimate_accuracy(self.diode, polarity, self.threshold(polarity))
            known[polarity] = accuracy_note(self.diode, accuracy, self.quality)
        return known[polarity]

    def sheltered(self, diode: Diode, polarity: int) -> Array | None:
        """On this grid or a coarser one; None if the depletion voltage leaves no wing out."""
        if not (shelter := self.threshold(polarity).shelter):
            return None
        if (diode, shelter) not in (known := self.findings.sheltered):
            known[diode, shelter] = sheltered_nodes(diode, shelter)
        return known[diode, shelter]

    def bulk(self, diode: Diode) -> Bulk:
        if diode not in (known := self.findings.bulks):
            known[diode] = bulk_of(diode)
        return known[diode]

    def depleted_weighting(self) -> Weighting:
        if self.findings.weighting is None:
            self.findings.weighting = solve_weighting(self.diode)
        return self.findings.weighting

    def preview_diode(self, bias: float) -> Diode:
        diode = self.diode
        known = diode.has_basis or diode.wedge.grid.size < 200_000
        if known and diode.is_linear(bias):
            return diode
        most = _PREVIEW_NODES[diode.level.layout.symmetry.dimensions == 3]
        while diode.wedge.grid.size > most and diode.coarser is not None:
            diode = diode.coarser
        return diode
