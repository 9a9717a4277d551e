"""The iterations, against a direct solve and against each other."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import ssdcore
from field_cases import at, cylindrical, diode, matrix_of, planar, points_in, spherical, tube, within
from ssdcore.fields import memory
from ssdcore.fields.discretisation.network import Network, Ties, joined
from ssdcore.fields.grid.tensor_grid import Grid
from ssdcore.fields.setup import Setup
from ssdcore.fields.solvers import box_iteration, box_levels, iteration, mirrors, multigrid
from ssdcore.fields.solvers.system import System
from ssdcore.geometry.placement import Placement
from ssdcore.geometry.shapes import Box, Cone, Sphere, place
from ssdcore.model.detector import Contact, Passive
from ssdcore.model.materials import MATERIALS
from ssdcore.model.world import Axis, World
from ssdcore.runtime.threads import using_threads


def random_network(shape, periodic, cylindrical, seed):
    random = np.random.default_rng(seed)
    periodic = [wraps or count == 1 for wraps, count in zip(periodic, shape, strict=True)]
    cylindrical &= not periodic[0]
    ticks = tuple(
        np.cumsum(random.uniform(0.1, 1, count + wraps)) for count, wraps in zip(shape, periodic, strict=True)
    )
    grid = Grid(ticks, tuple(periodic), (("closed", "closed"),) * 3, cylindrical, np.zeros((3, 2)))
    conductance = random.lognormal(size=(3, *shape)).astype(np.float32)
    for axis in range(3):
        if not periodic[axis] or shape[axis] == 1:
            np.moveaxis(conductance[axis], axis, 0)[-1] = 0
    if grid.has_pole:
        conductance[1, 0] = 0
    nodes = random.integers(0, grid.size, 6)
    ties = Ties(nodes, random.integers(0, 3, 6), np.arange(6) % 2, random.uniform(1, 9, 6))
    return Network(grid, conductance, np.full(shape, -1, dtype=np.int32), ties, np.zeros((2, 2)))


@settings(max_examples=40)
@given(
    st.tuples(st.integers(1, 9), st.integers(1, 20), st.integers(1, 9)),
    st.tuples(*[st.booleans()] * 3),
    st.booleans(),
    st.integers(0, 99),
)
@pytest.mark.parametrize("method", ["multigrid", "sor"])
def test_any_network_is_solved_as_a_direct_solver_does(method, shape, periodic, cylindrical, seed):
    check_against_a_direct_solve(random_network(shape, periodic, cylindrical, seed), method, seed)


@pytest.mark.parametrize("cylindrical", [False, True])
@pytest.mark.parametrize(
    "shape", [(2, 2, 2), (5, 9, 33), (12, 3, 16), (3, 17, 48), (9, 6, 17), (14, 1, 65), (3, 1, 96)]
)
def test_lines_of_any_length_fit_the_vector_lanes(shape, cylindrical):
    """With nodes in conductors, and a region that conducts 10,000 times as well."""
    network, random = random_network(shape, (False,) * 3, cylindrical, 1), np.random.default_rng(1)
    network.conductance[:, 1:3, :, 4:9] *= 1e4
    owner = np.where(random.random(shape) < 0.03, 1, -1).astype(np.int32)
    owner[0] = -1
    network = network.absorbing(owner)
    check_against_a_direct_solve(network, "multigrid", 1, lost_charge=2e-7 * network.grounding.sum())


def check_against_a_direct_solve(network, method, seed, lost_charge=1e-5):
    shape, is_free = network.grid.shape, network.owner < 0
    charge, potentials = np.random.default_rng(seed).normal(size=shape) * is_free, np.array([1.0, -2.0])
    index = np.arange(network.grid.size).reshape(shape)
    if network.grid.has_pole:
        index[0] = index[0, 0]
    merge = sparse.csr_array(
        (np.ones(index.size), (np.arange(index.size), np.unique(index.ravel(), return_inverse=True)[1]))
    )
    source = merge.T @ network.source(potentials, charge).ravel()
    matrix = matrix_of(network) + sparse.diags_array(1.0 - is_free.ravel())
    expected = merge @ np.atleast_1d(spsolve((merge.T @ matrix @ merge).tocsc(), source))
    expected[network.held] = potentials[network.owner.take(network.held)]
    solution = System(network, method).solve(potentials, charge)
    assert solution.values.ravel() == pytest.approx(expected, abs=1e-6)
    assert not network.grid.has_pole or (solution.values[0] == solution.values[0, 0]).all()
    assert network.charges(*solution).sum() == pytest.approx(-charge.sum(), abs=lost_charge)


@pytest.mark.parametrize("name", ["inverted_coax", "segmented_bege"])
def test_iterations_do_not_grow_with_the_grid(name):
    level, counts = (
        Setup.of(ssdcore.load(name), "fine" if name == "inverted_coax" else "normal", "multigrid").diode.level,
        [],
    )
    for _ in range(3):
        system = level.wedge().system()
        u = np.zeros(system.network.grid.shape)
        counts.append(system.solver.solve(system.network.source(system.unit(0)), u, 1e-8))
        print(f"\n{name}: {counts[-1]} iterations on {u.size} nodes", end="")
        level = level.coarser
    assert counts[0] <= min(counts[1:]) + 3
    assert max(counts) <= 20


@pytest.mark.long
@pytest.mark.parametrize("bias", [3500, 1800, 900])
def test_over_relaxation_agrees_with_multigrid(bias):
    detector = ssdcore.load("inverted_coax")
    fast, slow = (ssdcore.solve(detector, bias, "draft", method) for method in ("multigrid", "sor"))
    points = points_in(detector, 1000)
    within("SOR: potential", np.abs(slow.potential(points) - fast.potential(points)).max() / bias, 1e-6)
    assert slow.capacitance_matrix == pytest.approx(fast.capacitance_matrix, rel=1e-5)
    assert slow.depletion_voltage == pytest.approx(fast.depletion_voltage, rel=1e-5)
    assert slow.state == fast.state


@pytest.mark.parametrize(("wraps", "cylindrical"), [(True, True), (False, True), (False, False)])
def test_the_number_of_threads_changes_no_bit(wraps, cylindrical, monkeypatch):
    for module in (iteration, multigrid, box_levels, box_iteration):
        monkeypatch.setattr(module, "WORTH_THREADS", 10)
    results = []
    for threads in (1, 3):
        with using_threads(threads):
            network = random_network((29, 8, 7), (False, wraps, False), cylindrical, 0)
            results.append(System(network, "multigrid").solve(np.array([1.0, 0.0])).values)
    assert (results[0] == results[1]).all()


def test_failing_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(iteration.ConjugateGradients, "MOST_ITERATIONS", 2)
    with pytest.raises(ValueError, match="did not converge"):
        ssdcore.solve(spherical())


def test_a_solve_that_would_not_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e8)
    messages = []
    with pytest.raises(MemoryError, match=r"needs about \d\.\d GB.*quality 'normal'"):
        ssdcore.solve(ssdcore.load("segmented_bege"), quality="fine", progress=lambda _, text: messages.append(text))
    assert messages == ["Looking for symmetry"]


def test_progress_rises_to_one_and_cancel_stops_the_work():
    fractions, stop = [], threading.Event()
    ssdcore.solve(spherical(), progress=lambda fraction, _: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)
    with pytest.raises(ssdcore.Cancelled):
        ssdcore.solve(spherical(), progress=lambda fraction, _: fraction > 0.2 and stop.set(), cancel=stop)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quality": "best"}, "draft, normal, fine"),
        ({"method": "fem"}, "multigrid, sor"),
        ({"bias": math.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ssdcore.solve(planar(), **arguments)


def test_a_tiny_contact_is_resolved():
    radius = 0.005
    detector = diode(Sphere((0, 20)), at(Sphere((0, radius))), Sphere((20, 20)), cylindrical(21, -21, 21), 1, 0)
    assert ssdcore.solve(detector).capacitance == pytest.approx(
        ssdcore.solve(spherical(1, 0, 1.0)).capacitance * radius * 0.95, rel=0.01
    )


def test_a_wire_askew_to_the_grid_is_refused_by_name():
    wire = place(Cone((0, 0.002), (0, 0.002), 8), Placement.rotation("z", 0.5) @ Placement.rotation("x", 0.9))
    detector = diode(
        Box((5, 5, 5)), at(Box((5, 5, 0)), z=-5), at(Box((5, 5, 0)), z=5), World("cartesian", (Axis(-6, 6),) * 3), 9, 0
    )
    with pytest.raises(ssdcore.ConfigError, match=r"Contact 3 \(wire\) is too thin"):
        ssdcore.solve(replace(detector, contacts=(*detector.contacts, Contact(3, 0.0, wire, "wire"))), quality="draft")


def test_a_part_that_shorts_a_contact_is_refused_and_a_cut_part_is_named():
    detector = diode(tube(0, 10, 0, 10), tube(0, 10, 0, 0), tube(0, 10, 10, 10), cylindrical(12, -5, 15), 900, 0)
    with pytest.raises(ssdcore.ConfigError, match="Contact 2 and the part 'pin' touch"):
        ssdcore.solve(replace(detector, passives=(Passive("pin", tube(0, 1, 10, 14), MATERIALS["Cu"], 0.0),)))
    with pytest.warns(ssdcore.ConfigWarning, match="'plate' reaches beyond"):
        ssdcore.solve(replace(detector, passives=(Passive("plate", tube(0, 50, -3, -2), MATERIALS["Cu"], 0.0),)))


def test_a_rim_askew_to_the_grid_near_another_contact_is_named():
    def beside_a_strip(turn):
        pad = at(place(Box((2, 3, 0.5)), Placement.rotation("z", turn) @ Placement.rotation("x", turn / 5)), x=-3.5)
        world = World("cartesian", (Axis(-12, 12),) * 3)
        return diode(at(Box((9, 8, 1.5)), z=1.5), pad, at(Box((4, 7, 0)), x=4), world, 100, 0)

    assert not ssdcore.solve(beside_a_strip(0.0), quality="draft").notes
    with pytest.warns(ssdcore.ConfigWarning, match="rim of contact 1 runs askew to the grid, close to contact 2"):
        ssdcore.solve(beside_a_strip(0.5), quality="draft")


def mirrored_network(shape, axes, seed):
    """With two conductors that are each other's image along the first of the axes."""
    network, random = random_network(shape, (False,) * 3, False, seed), np.random.default_rng(seed)
    conductance, ties = network.conductance, network.ties._replace(conductor=np.zeros(6, dtype=int))
    ties.node[0] = network.grid.size // 2  # one on the mirror planes
    owner = np.where(random.random(shape) < 0.02, 2, -1).astype(np.int32)
    owner.flat[ties.node] = -1
    for axis in axes:
        for along, g in enumerate(conductance):
            g = np.moveaxis(g, axis, 0)[: -1 if along == axis else None]
            g[:] = g + g[::-1]
        images = np.flip(np.arange(network.grid.size).reshape(shape), axis).take(ties.node)
        ties = joined([ties, ties._replace(node=images, conductor=ties.conductor + (axis == axes[0]))])
        owner = np.minimum(owner, np.flip(owner, axis))
    grid = replace(network.grid, ticks=tuple(np.arange(count, dtype=float) for count in shape))
    return Network(grid, conductance, network.owner, ties, np.zeros((3, 3))).absorbing(owner)


@settings(max_examples=12)
@given(st.sampled_from([(0,), (1,), (2,), (0, 1), (1, 2), (0, 1, 2)]), st.integers(0, 99))
def test_a_mirrored_network_is_solved_on_its_halves_with_the_same_result(axes, seed):
    network = mirrored_network((9, 11, 13), axes, seed)
    charge, potentials = np.random.default_rng(seed).normal(size=(9, 11, 13)), np.array([1.0, -2.0, 0.5])
    whole = System(network, "multigrid")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mirrors, "_WORTH_IT", 0)
        halved = System(network, "multigrid")
        network.conductance[axes[0], 2, 2, 2] += 0.1
        assert mirrors.mirror_axes(network) == ()
        network.conductance[axes[0], 2, 2, 2] -= 0.1
    assert (whole.mirrors, halved.mirrors) == ((), axes)
    assert halved.solve(potentials, charge).values == pytest.approx(whole.solve(potentials, charge).values, abs=1e-5)
    assert halved.solve(np.full(3, 2.0)).values == pytest.approx(2.0, abs=1e-5)
    (group,) = mirrors.mirror_images(network, axes, [0, 1])
    first, second = (whole.solve(whole.unit(conductor)).values for conductor in group)
    assert np.flip(first, group[1]) == pytest.approx(second, abs=1e-5)
