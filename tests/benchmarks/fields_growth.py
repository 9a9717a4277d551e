"""How a solve's time and memory grow at ten times the nodes, and at ten times the contacts.

python fields_growth.py

Each case runs in a process of its own. Its job is the sum of the nodes of all its linear solves: one for the space
charge, and one for each contact that is not the image of another. Its memory is what it adds to the process's peak.
"""

import resource
import subprocess
import sys
import time

import numpy as np

import ssdcore
from ssdcore.fields.grid import quality
from ssdcore.fields.memory import solves_of
from ssdcore.formats.loading import load_text

STRIPS = """
units: {{length: mm}}
grid:
  coordinates: cartesian
  axes: {{x: {{from: -{half}, to: {half}}}, y: {along}, z: {{from: -5, to: 15}}}}
detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density: {{name: constant, value: -5e9 cm^-3}}
      geometry: {{box: {{widths: [{width}, 30, 10], origin: {{z: 5}}}}}}
    contacts:
      - id: 1
        potential: 1000
        geometry: {{box: {{widths: [{width}, 30, 0], origin: {{z: 10}}}}}}
      - id: 2
        potential: 0
        repeat: {{count: {count}, translate: {{x: 4}}}}
        geometry: {{box: {{widths: [3.5, 30, 0], origin: {{x: {first}}}}}}}
"""
ENDLESS, FINITE = "{from: -1, to: 1, boundaries: periodic}", "{from: -20, to: 20}"


def strips(contacts, along):
    count = contacts - 1
    return load_text(STRIPS.format(count=count, width=4 * count, half=2 * count + 5, first=2 - 2 * count, along=along))


CASES = {
    "2D, ten times the nodes": lambda large: (ssdcore.load("inverted_coax"), 10 ** (-large / 2)),
    "3D, ten times the nodes": lambda large: (ssdcore.load("segmented_bege"), 10 ** (-large / 3)),
    "2D, 5 and 50 contacts": lambda large: (strips(5 * 10**large, ENDLESS), 1.0),
    "3D, 5 and 50 contacts": lambda large: (strips(5 * 10**large, FINITE), 1.0),
}


def measure(case, large):
    detector, cells = CASES[case](int(large))
    quality._CELL_SCALES["draft"] = 4.0, 4.0
    ssdcore.solve(CASES[case](0)[0], quality="draft")  # loads the kernels
    quality._CELL_SCALES["normal"] = cells, cells
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    fields = ssdcore.solve(detector)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(sum(solves_of(fields._diode.level.layout)) / 1e6, seconds, (peak - before) / 1024)


def main():
    for case in CASES:
        runs = (subprocess.check_output([sys.executable, "-W", "ignore", __file__, case, size]) for size in "01")
        small, large = (np.array(output.split(), float) for output in runs)
        names = "job, million nodes", "CPU time, s", "memory, MB"
        print(
            case,
            *(f"{name}: {a:.4g} to {b:.4g}, {b / a:.1f} times" for name, a, b in zip(names, small, large, strict=True)),
            sep="\n  ",
            flush=True,
        )


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
