"""Detectors drawn at random. `tests/benchmarks/ordinary.py` takes many more, and times them."""

import numpy as np
import pytest

import ssdcore
from ordinary_detectors import (
    ROUND,
    SOLID,
    broken_properties,
    drawn,
    guard_ring,
    implanted_diode,
    point_contact,
    quiet_solve,
    true_coax,
)
from ssdcore.fields.grid import quality


def name_of(kind):
    return kind.__name__


@pytest.mark.parametrize("kind", ROUND, ids=name_of)
def test_a_round_design_has_all_the_properties(kind):
    assert broken_properties(quiet_solve(drawn(kind, 1), quality="draft"), (0.6, 0.99, 1.01, 3.0), 15) == []


@pytest.mark.long
@pytest.mark.parametrize("kind", [*ROUND, *SOLID[:2], *SOLID[-2:]], ids=name_of)
def test_more_designs_have_all_the_properties(kind):
    assert broken_properties(quiet_solve(drawn(kind, 2), quality="normal" if kind in ROUND else "draft")) == []


@pytest.mark.parametrize("kind", [guard_ring, true_coax], ids=name_of)
def test_a_last_layer_along_a_contact_is_not_taken_for_a_pocket(kind):
    draft, normal = (quiet_solve(kind(np.random.default_rng(5)), quality=name) for name in ("draft", "normal"))
    assert normal.depletion_voltage == pytest.approx(draft.depletion_voltage, rel=2e-4)


@pytest.mark.long
def test_nor_is_a_last_layer_along_an_implant():
    normal, fine = (
        quiet_solve(implanted_diode(np.random.default_rng(11)), quality=name) for name in ("normal", "fine")
    )
    assert fine.depletion_voltage == pytest.approx(normal.depletion_voltage, rel=5e-3)


@pytest.mark.parametrize("kind", [guard_ring, point_contact], ids=name_of)
def test_the_error_is_within_the_aim_or_within_twice_the_note(kind, monkeypatch):
    """Against Richardson's extrapolation from the two finer qualities."""
    detector = kind(np.random.default_rng(0))
    normal, fine = (quiet_solve(detector, 1e5 * np.sign(detector.bias), name) for name in ("normal", "fine"))
    true = fine.capacitance_matrix + (fine.capacitance_matrix - normal.capacitance_matrix) / 3
    assert normal.capacitance_matrix[0, 1] == pytest.approx(true[0, 1], rel=1e-3)
    assert normal.depletion_voltage == pytest.approx(fine.depletion_voltage, rel=7.5e-4)
    assert not [note for note in normal.notes if "estimated error" in note]
    monkeypatch.setitem(quality._CELL_SCALES, "normal", (4.0, 4.0))
    with pytest.warns(ssdcore.ConfigWarning, match="estimated error") as caught:
        coarse = ssdcore.solve(detector, normal.bias)
    (note,) = (str(each.message) for each in caught if "estimated error" in str(each.message))
    stated = float(note.split(" % in the capacitance")[0].split()[-1])
    assert stated / 2 < 100 * abs(coarse.capacitance_matrix[0, 1] / true[0, 1] - 1) < 2 * stated
