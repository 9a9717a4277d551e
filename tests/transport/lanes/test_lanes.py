"""The vector code against its scalar twins."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ssdcore
from ssdcore.geometry import Placement, place
from ssdcore.model import Axis, Linear, World
from ssdcore.runtime.jit import lean_kernel
from ssdcore.runtime.lanes import LANES, first_lanes, load, store, where
from ssdcore.transport import drift_velocity
from ssdcore.transport.drift.medium import using_medium
from ssdcore.transport.drift.records import new_steps
from ssdcore.transport.lanes.cells import locate_lanes
from ssdcore.transport.lanes.tables import lane_tables
from ssdcore.transport.lanes.velocities import read_probes
from ssdcore.transport.lanes.weighting import weighting_lanes

PULSES = """
import json, numpy as np, ssdcore
from transport.exact import in_field, slab
fields = in_field(slab(), lambda p: [0, 0, -100] + 3 * p[..., ::-1])
points = np.random.default_rng(1).uniform([-5, -5, 1], [5, 5, 9], (40, 3))
print(json.dumps(ssdcore.simulate_many(fields, points, 1, range(40), 4, 100).signals[1].tolist()))
"""


@lean_kernel
def read(tables, lookup, mobilities, species, contact, points, results):
    """`points` is (3, LANES). The results are the velocity, whether it is unsure, and the weighting potential."""
    steps = new_steps()
    steps.probe = load(points, 0), load(points, LANES), load(points, 2 * LANES)
    is_buried = read_probes(tables, lookup, mobilities, species, 0.0, steps.ahead, steps, first_lanes(LANES))
    potential = weighting_lanes(
        tables, lookup.grid, locate_lanes(lookup.grid, steps.probe, first_lanes(LANES)), contact
    )
    x, y, z = steps.probed_velocity
    for row, lanes in enumerate((x, y, z, where(is_buried, 1, 0), potential)):
        store(results, row * LANES, lanes)


def inside(detector, count):
    points = np.random.default_rng(1).uniform(*detector.crystal.bounds, (20 * count, 3))
    return points[detector.contains(points)][:count]


def turned_far_away(detector):
    move = Placement(tuple(map(tuple, Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix())), (900.0, -400.0, 2000.0))
    contacts = tuple(replace(contact, shape=place(contact.shape, move)) for contact in detector.contacts)
    world = World("cartesian", tuple(Axis(centre - 120, centre + 120) for centre in move.offset))
    crystal = place(detector.semiconductor.shape, move)
    return replace(detector.with_semiconductor(shape=crystal, impurity=Linear(-1e9)), contacts=contacts, world=world)


@pytest.mark.long
@pytest.mark.parametrize("name", ["inverted_coax", "segmented_bege", "silicon_strips", "turned"])
def test_lanes_read_what_the_scalar_code_reads(name, solved_example):
    if name == "turned":
        fields = ssdcore.solve(turned_far_away(ssdcore.load("bege")), quality="draft")
        assert fields.tables.locator.is_moved
    else:
        fields = solved_example(name)
    points, contact = inside(fields.detector, 100 * LANES), fields.detector.contact_ids[-1]
    with using_medium(fields) as medium:
        lookup = lane_tables(fields.tables, medium.mobilities)
    for species, carrier in enumerate(["electron", "hole"]):
        probes = (points - lookup.grid.origin).reshape(100, LANES, 3).transpose(0, 2, 1).astype(np.float32, order="C")
        results = np.empty((100, 5, LANES), np.float32)
        for block in zip(probes, results, strict=True):
            read(fields.tables, lookup, medium.mobilities, species, len(fields.detector.contacts) - 1, *block)
        velocities, potentials = results[:, :3].transpose(0, 2, 1).reshape(-1, 3), results[:, 4]
        expected, is_plain = drift_velocity(fields, points, carrier), results[:, 3].ravel() == 0
        misses = np.linalg.norm(velocities - expected, axis=1) / np.linalg.norm(expected, axis=1)
        assert is_plain.mean() > 0.9 and np.quantile(misses[is_plain], 0.9) < 1e-4
    # The lanes add the curvature, which the scalar code leaves out.
    assert np.quantile(np.abs(potentials.ravel() - fields.weighting_potential(contact, points)), 0.9) < 3e-3


@pytest.mark.parametrize(
    "options",
    [{}, {"broadening": True, "diffusion": True}, {"carriers": 5, "diffusion": True, "repulsion": True}],
    ids=["points", "broadened", "clouds"],
)
def test_an_event_has_the_same_bits_in_any_lane_and_company(options, solved_example):
    fields, random = solved_example("segmented_bege"), np.random.default_rng(2)
    points, ids = inside(fields.detector, 300), random.integers(0, 150, 300)

    def run(chosen):
        return ssdcore.simulate_many(fields, points[chosen], 500, ids[chosen], 4, 200, seed=1, **options)

    whole = run(ids >= 0)
    for size in 1, 3, 17, 70:
        part = run(np.isin(ids, random.choice(ids, size)))
        rows = np.searchsorted(whole.event_ids, part.event_ids)
        assert np.array_equal(part.drift_times, whole.drift_times[rows])
        assert all(np.array_equal(signals, whole.signals[key][rows]) for key, signals in part.signals.items())


@pytest.mark.long
def test_a_processor_without_wide_registers_runs_vector_code_to_the_same_pulses(tmp_path):
    def run(program, **environment):
        paths = os.pathsep.join(str(Path(each).parents[n]) for each, n in ((ssdcore.__file__, 1), (__file__, 2)))
        environment = os.environ | environment | {"PYTHONPATH": paths}
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)

    code = "from ssdcore.transport.driver import _drift; print(*_drift.inspect_llvm().values())"
    oldest = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    pulses, _, generated = run(PULSES + code, **oldest).partition("\n")
    assert np.array(json.loads(pulses)) == pytest.approx(np.array(json.loads(run(PULSES))), abs=1e-3)
    assert len(re.findall(rf"= f(?:add|sub|mul|div) [a-z ]*<{LANES} x float>", generated)) > 200
