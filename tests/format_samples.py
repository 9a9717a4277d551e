"""Small detector files of our own, in the three formats."""

import json

import pytest

from ssdcore.formats.loading import read_text
from ssdcore.model.errors import ConfigError

PLANAR = """\
name: Disc  # 5 µm of gold, turned by 0°
units: {length: mm, angle: deg, potential: V, temperature: K}
grid:
  coordinates: cylindrical
  axes:
    r: 30
    phi: {from: 0, to: 0}
    z: {from: -5, to: 15}
detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density:
        name: constant
        value: -1e7
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}
      geometry:
        tube: {r: 20, h: 10, origin: {z: 5}}
    contacts:
      - id: 1
        potential: 0
        geometry:
          tube: {r: 20, h: 0}
      - id: 2
        potential: 1000  # the bias
        geometry:
          tube: {r: 20, h: 0, origin: {z: 10000µm}}
"""

SIGGEN = """\
# a plain point-contact crystal
xtal_length        40    # mm
xtal_radius        30
pc_radius           3
wrap_around_radius 12
impurity_z0        -0.8
impurity_gradient   0.05
xtal_HV          3000    # bias
xtal_temp          80
"""

DRIFT_TABLE = """\
# field, then electrons and holes along 100, 110, 111
0     0    0    0     0    0    0
1000  0.10 0.09 0.08  0.07 0.06 0.05
e 5e7 -1.7 1.3e7 200
h 2e9 -2.4 1.2e7 210
"""


def legend_text(kind="icpc", name="V12345A", production=None, **changes):
    flat = {"angle_in_deg": 0, "height_in_mm": 0}
    geometry = {
        "height_in_mm": 70,
        "radius_in_mm": 36,
        "pp_contact": {"radius_in_mm": 4, "depth_in_mm": 0},
        "taper": {"top": flat, "bottom": flat},
    }
    if kind != "ppc":
        geometry["groove"] = {"depth_in_mm": 2, "radius_in_mm": {"inner": 10, "outer": 13}}
    if kind in ("icpc", "coax"):
        geometry["borehole"] = {"radius_in_mm": 5, "depth_in_mm": 45}
    metadata = {
        "name": name,
        "type": kind,
        "production": {"slice": "A", **(production or {})},
        "geometry": geometry | changes,
        "characterization": {
            "manufacturer": {"recommended_voltage_in_V": 3800, "dl_thickness_in_mm": 0.8},
            "l200_site": {"recommended_voltage_in_V": 0},
        },
    }
    return json.dumps(metadata, indent=1)


def crystal_text(geometry="{box: {widths: [10, 10, 10]}}", semiconductor="", detector="", top=""):
    """A crystal without contacts; the arguments are further entries, in flow style except at the top."""
    keys = ", ".join(filter(None, ["material: HPGe, temperature: 78", f"geometry: {geometry}", semiconductor]))
    entries = ", ".join(filter(None, [f"semiconductor: {{{keys}}}", detector]))
    return f"units: {{length: mm}}\n{top}\ndetectors: [{{{entries}}}]\n"


def detector_of(*arguments, **keywords):
    return read_text(crystal_text(*arguments, **keywords)).detector


def problems_of(text, path=None, **keywords):
    with pytest.raises(ConfigError) as raised:
        read_text(text, path, **keywords)
    return raised.value.problems


def doubts_of(text, path=None):
    return "\n".join(map(str, read_text(text, path).doubts))
