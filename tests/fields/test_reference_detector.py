"""The public inverted coax against finite elements."""

import json

import numpy as np
import pytest

import ssdcore
from field_cases import turned, within
from ssdcore.geometry.placement import Placement
from ssdcore.model.world import Axis, World


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/inverted_coax.json").read_text())


@pytest.fixture(scope="module")
def fields(shared):
    return ssdcore.solve(ssdcore.load(shared / "compat/ssd/public_ivc_config.yaml"))


def test_depletion_voltage_and_capacitances(fields, reference):
    errors = fields.capacitance_matrix / reference["capacitance_matrix_pF"] - 1
    within("depletion voltage", fields.depletion_voltage / reference["depletion_voltage_V"] - 1, 0.003)
    within("mutual capacitance", errors[0, 1], 0.003)
    within("mantle's self-capacitance", errors[1, 1], 0.01)


def test_probes(fields, reference):
    points, potential, field, weighting = (
        np.array(column) for column in zip(*map(dict.values, reference["probes"]), strict=True)
    )
    within("potentials", np.abs(fields.potential(points) - potential).max(), 3.5)
    errors = np.linalg.norm(fields.electric_field(points) - field, axis=1) / np.linalg.norm(field, axis=1)
    within("fields", errors.max(), 0.01)
    within("weighting potential", np.abs(fields.weighting_potential(1, points) - weighting).max(), 0.002)


@pytest.mark.parametrize("case", range(4))
def test_below_depletion(fields, reference, case):
    expected = reference["below_depletion"][case]
    low = fields.at_bias(expected["bias_V"])
    assert low.state == ("pinched off" if "pocket_potential_V" in expected else "undepleted")
    within(f"active volume at {low.bias} V", low.active_volume / expected["active_volume_cm3"] - 1, 0.005)
    within("capacitance", -low.capacitance_matrix[0, 1] / expected["mutual_capacitance_pF"] - 1, 0.02)
    if "pocket_potential_V" in expected:
        within("pocket potential", low.potential(low.weakest_field.position)[0] - expected["pocket_potential_V"], 5)


def test_the_error_estimate_covers_the_true_error_without_being_useless(fields, reference):
    estimate = fields.error_estimate()
    error = abs(fields.depletion_voltage - reference["depletion_voltage_V"])
    assert error <= estimate.depletion_voltage <= 0.005 * reference["depletion_voltage_V"]
    errors = np.abs(fields.capacitance_matrix - reference["capacitance_matrix_pF"])
    assert (errors <= estimate.capacitance_matrix).all()
    assert (estimate.capacitance_matrix <= 0.015 * np.abs(fields.capacitance_matrix)).all()


def test_turned_off_the_axes_of_a_cartesian_grid(fields, reference):
    turn = Placement.rotation("z", 0.4) @ Placement.rotation("x", 0.6) @ Placement.translation(z=-40)
    tilted = ssdcore.solve(turned(fields.detector, turn, World("cartesian", (Axis(-60, 60),) * 3)))
    within("turned: depletion voltage", tilted.depletion_voltage / reference["depletion_voltage_V"] - 1, 0.015)
    within("turned: capacitance", tilted.capacitance_matrix[0, 1] / reference["capacitance_matrix_pF"][0][1] - 1, 0.015)
    assert tilted.is_depleted and not tilted.notes
