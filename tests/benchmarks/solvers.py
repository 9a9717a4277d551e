"""A segment's weighting potential in the segmented BEGe: our multigrid beside PyAMG and our own SOR, on one matrix.

python solvers.py [pyamg] [sor] [bandwidth]      (all by default; PyAMG has to be installed)
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse

import ssdcore
from ssdcore.fields.grid.features import geometric_spacing
from ssdcore.fields.grid.layout import Sector
from ssdcore.fields.grid.scene import Scene
from ssdcore.fields.grid.symmetry import find_symmetry
from ssdcore.fields.levels import GridLevel
from ssdcore.fields.solvers.iteration import ConjugateGradients, OverRelaxation
from ssdcore.fields.solvers.plane_iteration import PlaneIteration
from ssdcore.runtime.threads import using_threads

sys.path.insert(0, str(Path(__file__).parents[1]))
from field_cases import matrix_of

SEGMENT, NODES, TOLERANCE = 1, 3.5e6, 1e-7


def level_with(nodes):
    scene = Scene(ssdcore.load("segmented_bege"))
    spacing, scale = geometric_spacing(scene, symmetry := find_symmetry(scene)), 1.0
    for _ in range(6):
        scale *= (spacing.layout(scale).nodes(Sector.keeping(symmetry, SEGMENT)) / nodes) ** (1 / 3)
    return GridLevel(spacing.layout(scale), "multigrid")


def problem(level):
    network = level.wedge(SEGMENT).discretisation.network
    return network, network.source(np.eye(network.conductors)[SEGMENT])


def timed(work, rounds=1):
    """The shortest time, and the last result."""
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def ours(network, source, tolerance=TOLERANCE):
    u = np.zeros(source.shape)
    return u, ConjugateGradients(network).solve(source.copy(), u, tolerance)


def loosest_tolerance(network, source, is_good):
    return next(t for t in np.geomspace(1e-3, 1e-10, 15) if is_good(ours(network, source, t)[0]))


def beside_pyamg(network, source, exact, seconds):
    import pyamg

    # PyAMG gets each node of the axis once, and no row for the nodes in conductors.
    index = np.arange(source.size).reshape(source.shape)
    index[0] = index[0, 0]
    free = np.flatnonzero(network.owner < 0)
    merge = sparse.csr_array(
        (np.ones(len(free)), (free, np.unique(index.take(free), return_inverse=True)[1])),
        shape=(source.size, len(np.unique(index.take(free)))),
    )
    matrix, b = sparse.csr_matrix(merge.T @ matrix_of(network) @ merge), merge.T @ source.ravel()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    residuals = []
    # Without the second pass, which is not its default, it does not converge on these thin cells in 100 iterations.
    splitting = "RS", {"second_pass": True}
    theirs, x = timed(
        lambda: pyamg.ruge_stuben_solver(matrix, CF=splitting).solve(b, tol=TOLERANCE, accel="cg", residuals=residuals)
    )

    def accuracy(u):
        merged = merge.T @ u.ravel() / (merge.T @ np.ones(source.size))
        return np.array([np.linalg.norm(b - matrix @ merged) / np.linalg.norm(b), np.abs(u - exact).max()])

    reached = accuracy((merge @ x).reshape(source.shape))
    print(f"PyAMG: {theirs:.1f} s, {len(residuals) - 1} iterations, residual {reached[0]:.1e}, error {reached[1]:.1e}")
    print(f"  ratio at our own tolerance: {theirs / seconds[2]:.1f} on two cores, {theirs / seconds[1]:.1f} on one")
    # Our tolerance bounds the error, theirs the residual: find ours that is at least as good in both.
    tolerance = loosest_tolerance(network, source, lambda u: (accuracy(u) <= reached).all())
    for threads in (1, 2):
        with using_threads(threads):
            taken, (u, iterations) = timed(lambda: ours(network, source, tolerance), 3)
        residual, error = accuracy(u)
        print(
            f"  ours on {threads}: {taken:.2f} s, {iterations} iterations, "
            f"residual {residual:.1e}, error {error:.1e}; ratio {theirs / taken:.1f}"
        )


def beside_sor(level, exact):
    """With grid refinement, as in the paper. Multigrid then runs to an error at least as small."""
    levels = [level]
    while levels[-1].coarser is not None:
        levels.append(levels[-1].coarser)
    problems, u, before = [problem(level) for level in reversed(levels)], None, None
    start = time.perf_counter()
    for network, source in problems:
        u = np.zeros(source.shape) if u is None else network.grid.share_pole(network.grid.resample(u, before))
        u.flat[network.held], before = 0.0, network.grid
        sweeps = OverRelaxation(network).solve(source, u, TOLERANCE if u.size == exact.size else 1e-3)
    taken, error = time.perf_counter() - start, np.abs(u - exact).max()
    print(f"SOR: {taken:.0f} s, {sweeps} sweeps, error {error:.1e}")
    tolerance = loosest_tolerance(network, source, lambda u: np.abs(u - exact).max() <= error)
    seconds, (u, iterations) = timed(lambda: ours(network, source, tolerance), 3)
    error = np.abs(u - exact).max()
    print(f"  multigrid: {seconds:.2f} s, {iterations} iterations, error {error:.1e}; ratio {taken / seconds:.0f}")


def bytes_moved(solver):
    """By one iteration, if each of its passes through an array has to fetch that array once."""
    if isinstance(solver, PlaneIteration):
        # Ten passes on each level, through 44 half-arrays in all; then 104 bytes a node for conjugate gradients.
        return 44 * 4 * solver.multigrid.pool.shape[1] + 104 * 2 * solver.multigrid.finest
    # The coefficients and weights down and up. The vectors: 1.5 floats a node down, 2.5 up, and 2 to the level above.
    sizes = 2 * solver.box.levels["n0"] * solver.box.levels["used"]
    return 2 * solver.box.pool.nbytes + 4 * 6 * sizes.sum() + 104 * sizes[0]


def bandwidth(name, network, source):
    """On one core, beside a plain copy of arrays as large as all that the solver holds."""
    solver, u = ConjugateGradients(network), np.zeros(source.shape)
    with using_threads(1):
        seconds, iterations = timed(lambda: solver.solve(source, np.zeros(u.shape), TOLERANCE), 5)
    a, b = np.ones((2, 10 * u.size), np.float32)
    copy = 2 * a.nbytes / timed(lambda: np.copyto(a, b), 9)[0]
    speed = bytes_moved(solver.multigrid) * (iterations + 1) / seconds
    print(
        f"{name}: {seconds / (iterations + 1) / u.size * 1e9:.1f} ns a node and iteration, {speed / 1e9:.1f} GB/s,"
        f" {speed / copy:.0%} of a copy's {copy / 1e9:.1f}"
    )


def main(parts):
    level = level_with(NODES)
    network, source = problem(level)
    exact, seconds = ours(network, source, 1e-11)[0], {}
    for threads in (1, 2):
        with using_threads(threads):
            seconds[threads], (u, iterations) = timed(lambda: ours(network, source), 3)
        print(
            f"ours on {threads}: {source.size} nodes, {seconds[threads]:.2f} s, "
            f"{iterations} iterations, error {np.abs(u - exact).max():.1e}"
        )
    if "bandwidth" in parts:
        bandwidth("3D", network, source)
        plane = ssdcore.solve(ssdcore.load("inverted_coax"))._diode.wedge.system()
        bandwidth("2D", plane.network, plane.network.source(plane.unit(0)))
    if "pyamg" in parts:
        beside_pyamg(network, source, exact, seconds)
    if "sor" in parts:
        beside_sor(level, exact)


if __name__ == "__main__":
    main(sys.argv[1:] or ["pyamg", "sor", "bandwidth"])
