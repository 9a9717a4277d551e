"""What each key of a siggen file does here and in fieldgen: depletion voltage, capacitance, and the potential.

python siggen_keys.py PATH_OF_FIELDGEN
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import ssdcore
from ssdcore.formats.loading import read

BASE = (
    "xtal_length 30, xtal_radius 24, pc_radius 3, wrap_around_radius 14, impurity_z0 -0.8, impurity_gradient 0.05, "
    "xtal_HV 5000, xtal_grid 0.1, max_iterations 30000, write_field 1, write_WP 1, field_name ev.dat, wp_name wp.dat"
)
CASES = [
    "Li_thickness 0",
    "Li_thickness 1, top_bullet_radius 6, bottom_bullet_radius 5",
    "wrap_around_radius 0, taper_length 5, pc_length 2, bulletize_PC 1",
    "wrap_around_radius 0, Li_thickness 1",
    "pc_length 15, pc_diam 8, bulletize_PC 1",
    "ditch_depth 2, ditch_thickness 3, pc_radius 0, Li_thickness 0.7",
    "hole_length_gap 14, hole_diam 8, hole_bullet_radius 2, inner_taper_length 9, inner_taper_width 3, Li_thickness 1",
    "outer_taper_length 20, taper_angle 20, top_bullet_radius 4",
    "impurity_quadratic 0.3",
    "impurity_radial_add -0.3, impurity_radial_mult 1.5, impurity_rpower 2",
    "impurity_surface -10",
    "impurity_z0 0.8, xtal_HV -5000, impurity_surface 5",
    "vacuum_gap 1",
]


def compare(fieldgen, case, folder):
    path = folder / "case.config"
    path.write_text(f"{BASE}, {case}\n".replace(", ", "\n"))
    printed = subprocess.run([fieldgen, path], cwd=folder, capture_output=True, text=True, check=True).stdout
    depletion = re.search(r"(?:Estimated depletion voltage|max pinch-off voltage\)) = (\S+)", printed)
    capacitance = re.search(r"Calculated capacitance at \S+ V: (\S+)", printed)
    r, z, potential = np.loadtxt(folder / "ev.dat", usecols=(0, 1, 2))[::7].T
    points = np.column_stack([r, np.zeros_like(r), z])
    detector = read(path).detector
    fields, inside = ssdcore.solve(detector), detector.contains(points)
    error = np.sqrt(np.mean((np.abs(fields.potential(points[inside])) - np.abs(potential[inside])) ** 2))
    print(
        f"{100 * (abs(fields.depletion_voltage) / float(depletion[1]) - 1):+6.1f} % depletion "
        f"{100 * (fields.capacitance_matrix[0, 0] / float(capacitance[1]) - 1):+6.1f} % capacitance "
        f"{error:6.1f} V rms   {case}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for case in CASES:
            compare(Path(sys.argv[1]).resolve(), case, Path(scratch))
