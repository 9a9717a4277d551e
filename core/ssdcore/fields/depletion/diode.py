"""A doped crystal on one grid, and its state at any bias."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ssdcore.fields.depletion.flooding import pit_ranges, reaches_bulk
from ssdcore.fields.depletion.obstacle import Obstacle, Settled
from ssdcore.fields.discretisation.connectivity import room_for_neighbours
from ssdcore.fields.discretisation.doping import Doping, dope
from ssdcore.fields.evaluation.continuation import Continued
from ssdcore.fields.levels import GridLevel
from ssdcore.fields.solvers.system import TOLERANCE, Solution, System
from ssdcore.model.detector import Detector
from ssdcore.runtime.arrays import Array
from ssdcore.runtime.lazy import lazy
from ssdcore.runtime.threads import in_ranges

_ROUGH = 1e-5
"""The tolerance on coarser levels, which only say where to start."""


class Pits(NamedTuple):
    """The nodes that catch carriers at some bias, and from which bias to which."""

    node: Array
    low: Array
    high: Array
    bare: Array
    """At a bare surface. Carriers can gather there in a film, with all the bulk depleted."""

    def picked(self, which: Array) -> "Pits":
        return Pits(*(column[which] for column in self))

    def at(self, bias: float) -> Array:
        return (self.low <= bias) & (bias < self.high) if bias >= 0 else (self.low < bias) & (bias <= self.high)


@dataclass(frozen=True, eq=False)
class State:
    """The potential at one bias, and the carriers that shape it."""

    base: Solution
    held: Array | None
    """As in `Settled`; None if every impurity is ionised."""
    fraction: Array | None
    """The depleted share of each node's volume."""
    rise: tuple[float, Solution] | None = None
    """Above depletion: the bias, and the change of `base` for each volt."""
    is_rough: bool = False
    """As in `Settled`."""

    @lazy
    def solution(self) -> Solution:
        return self.base if self.rise is None else self.base.plus(*self.rise)


class Diode:
    """A detector's doping and potentials, laid on a grid that has its geometry."""

    def __init__(self, level: GridLevel, detector: Detector, basis: tuple[Solution, ...] | None = None) -> None:
        """`basis` is for one that is known already."""
        self._basis = basis
        self.level, self.wedge, self._given = level, level.wedge(), detector
        self.detector = level.scene.frame.adopt(detector)
        self.biased = [detector.contact_index(contact_id) for contact_id in detector.biased_ids]

    @lazy
    def coarser(self) -> "Diode | None":
        return None if self.level.coarser is None else Diode(self.level.coarser, self._given)

    @lazy
    def doping(self) -> Doping:
        return dope(self.level.scene, self.detector, self.wedge.discretisation, self.wedge.links)

    @lazy
    def has_layer(self) -> bool:
        """A lithium layer or an implant never depletes, so superposition does not hold."""
        return bool((self.doping.live & ~self.doping.in_bulk).any())

    def potentials(self, bias: float) -> Array:
        return self.level.scene.potentials(self.detector, bias)

    def _guess(self, part: int) -> Array | None:
        """Over-relaxation starts from the next coarser grid's answer."""
        if self.level.method != "sor" or self.coarser is None:
            return None
        return self.wedge.grid.resample(self.coarser.basis[part].values, self.coarser.wedge.grid)

    def _per_volt(self, system: System) -> Solution:
        contact, known = self.biased[0], self.level.weighting
        is_weighting = len(self.biased) == 1
        if is_weighting and contact in known and known[contact][0].values.dtype == np.float64:
            return known[contact][0]
        solution = system.solve(self.potentials(1.0) - self.potentials(0.0), guess=self._guess(1))
        if is_weighting:
            known[contact] = solution, self.wedge.capacitances(system.network.charges(*solution))
        return solution

    @property
    def has_basis(self) -> bool:
        return self._basis is not None

    @property
    def basis(self) -> tuple[Solution, Solution]:
        """With every impurity ionised: the potential at no bias, and its change for each volt."""
        if self._basis is None:
            self._basis = self._solve_basis()
        return self._basis[0], self._basis[1]

    def _solve_basis(self) -> tuple[Solution, Solution]:
        system, charge = self.wedge.system(), self.doping.charge + self.doping.fixed_charge
        scale = max(abs(self.detector.bias), 1.0)
        at_zero, per_volt = self.wedge.run(
            [lambda: system.solve(self.potentials(0.0), charge, self._guess(0), scale), lambda: self._per_volt(system)]
        )
        return at_zero, per_volt

    @property
    def per_volt(self) -> Solution:
        """The potential that 1 V of bias adds to a depleted crystal."""
        return self._lone_per_volt if self._basis is None and self.has_layer else self.basis[1]

    def per_volt_alone(self) -> Solution:
        """The same, without solving for the rest of the `basis`."""
        return self._lone_per_volt if self._basis is None else self._basis[1]

    @lazy
    def _lone_per_volt(self) -> Solution:
        return self._per_volt(self.wedge.system())

    def pits_of(self, base: Solution, slope: Solution) -> Pits:
        """Of the potential base + bias·slope, in the bulk."""
        wedge, doping = self.wedge, self.doping
        kind = (doping.carriers * doping.in_bulk).ravel()
        low, high = np.empty(kind.size), np.empty(kind.size)
        arrays = wedge.links, kind, base.values.ravel(), slope.values.ravel(), low, high
        pieces = 1 + kind.size // 60_000
        in_ranges(lambda start, stop: pit_ranges(start, stop, *arrays, room_for_neighbours()), kind.size, pieces=pieces)
        # Carriers leave through a tie once the field at the contact itself, past the tie's own charge, lets them.
        node, _, conductor, conductance = wedge.outlets
        rise = kind[node] * (base.potentials[conductor] - base.values.take(node))
        rise += np.abs(doping.tie_charge[wedge.is_outlet]) / conductance
        gain = kind[node] * (slope.potentials[conductor] - slope.values.take(node))
        with np.errstate(divide="ignore", invalid="ignore"):
            np.maximum.at(low, node[gain > 0], (-rise / gain)[gain > 0])
            np.minimum.at(high, node[gain < 0], (-rise / gain)[gain < 0])
        high[node[(gain == 0) & (rise < 0)]] = -np.inf
        if wedge.grid.has_pole:
            for bound, pick in ((low, np.max), (high, np.min)):
                pole = bound.reshape(wedge.grid.shape)[0]
                pole[:] = pick(pole, axis=0)
        nodes = np.flatnonzero(low < high)
        return Pits(nodes, low[nodes], high[nodes], wedge.discretisation.bare.take(nodes))

    @lazy
    def pits(self) -> Pits:
        return self.pits_of(*self.basis)

    @lazy
    def obstacle(self) -> Obstacle:
        wedge, doping = self.wedge, self.doping
        charges = doping.charge, doping.fixed_charge, doping.carriers
        network, bare = wedge.discretisation.network, wedge.discretisation.bare
        return Obstacle(network, wedge.links, wedge.outlets, *charges, bare, self.level.method)

    def _refined(self, coarser: "Diode", coarse: State) -> tuple[Array, Array]:
        """A coarser grid's potential and neutral nodes on this one, so that the edge has only a cell to move."""
        grid, source = self.wedge.grid, coarser.wedge
        u, held = grid.resample(coarse.solution.values, source.grid), np.zeros(grid.shape, dtype=np.int8)
        if coarse.held is None or coarse.fraction is None or not coarse.held.any():
            return u, held
        inside = np.maximum(grid.resample(source.discretisation.in_crystal.astype(float), source.grid), 1e-9)
        for kind in (1, -1):
            if (weight := (1 - coarse.fraction) * (coarse.held == kind)).any():
                share = grid.resample(weight, source.grid)
                chosen = (share > 0.35 * inside) & (self.doping.carriers == kind)
                u[chosen] = grid.resample(weight * coarse.solution.values, source.grid)[chosen] / share[chosen]
                held[chosen] = kind
        if grid.has_pole:
            held[0] *= held[0].all(axis=0)
        return u, held

    def _start(self, bias: float, near: "tuple[Diode, State] | None") -> tuple[Array, Array]:
        if near is None:
            if self.coarser is None:
                return np.zeros(self.wedge.grid.shape), self.doping.carriers * ~self.doping.in_bulk
            return self._refined(self.coarser, self.coarser.settled_state(bias, _ROUGH))
        diode, (values, potentials) = near[0], near[1].solution
        change, held = bias - potentials[self.biased[0]], near[1].held
        moved = values + change * diode.per_volt.values
        for contact in np.unique(diode.wedge.outlets.conductor) if held is not None else ():
            is_level = (held != 0) & (np.abs(values - potentials[contact]) < 1e-6 * max(abs(bias), 1.0))
            moved[is_level] = potentials[contact] + change * diode.per_volt.potentials[contact]
        if diode is not self:
            return self._refined(diode, State(Solution(moved, potentials), held, near[1].fraction))
        return moved, np.zeros(moved.shape, dtype=np.int8) if held is None else held

    def settled_state(self, bias: float, tolerance: float, near: "tuple[Diode, State] | None" = None) -> State:
        """By solving the obstacle problem; from a `near` bias on this grid or a coarser one, if one is at hand."""
        settled = self.obstacle.settle(self.potentials(bias), *self._start(bias, near), tolerance)
        return State(settled.solution, settled.held, self.fraction(settled), is_rough=settled.is_rough)

    def fraction(self, settled: Settled) -> Array:
        size = np.abs(self.doping.charge)
        return 1 - np.clip(np.divide(settled.mobile, size, out=np.zeros(size.shape), where=size > 0), 0, 1)

    @lazy
    def _speck(self) -> float:
        """A volume too small to matter."""
        return 1e-6 * float(self.wedge.discretisation.volume.sum())

    @lazy
    def continued_basis(self) -> tuple[Continued, Continued]:
        """So that above depletion the field, too, is only a sum."""
        continuation = self.wedge.continuation
        base, slope = self.wedge.run([partial(continuation.values_and_gradient, part) for part in self.basis])
        return base, slope

    @lazy
    def per_volt_gradient(self) -> Array:
        """At the crystal's nodes."""
        return self.wedge.continuation.gradient(self.per_volt, self.wedge.discretisation.in_crystal)

    def is_linear(self, bias: float) -> bool:
        """Whether every impurity is ionised. Pits in a bare surface that cover no bulk hold next to nothing."""
        if self.has_layer or (self.pits.at(bias) & ~self.pits.bare).any():
            return False
        pits, (base, slope) = self.pits.node[self.pits.at(bias)], self.basis
        volume, bare = self.wedge.discretisation.volume.ravel(), self.wedge.discretisation.bare.ravel()
        for kind in np.unique(self.doping.carriers.take(pits)):
            v = kind * base.plus(bias, slope).values.ravel()
            if reaches_bulk(
                self.wedge.links, volume, bare, self._speck, v, pits[self.doping.carriers.take(pits) == kind]
            ):
                return False
        return True

    def state(self, bias: float, tolerance: float = TOLERANCE, near: "tuple[Diode, State] | None" = None) -> State:
        if self.is_linear(bias):
            return State(self.basis[0], None, None, (bias, self.basis[1]))
        return self.settled_state(bias, tolerance, near)

    @lazy
    def resolution(self) -> Array:
        """At each node, the height in volts of a barrier that its cell is too large to show: ρh²/8ε in a plane."""
        diagonal = self.wedge.discretisation.network.diagonal
        size = np.abs(self.doping.charge) * self.doping.in_bulk
        return np.divide(size, 2 * diagonal, out=np.zeros(diagonal.shape, dtype=np.float32), where=diagonal > 0)
