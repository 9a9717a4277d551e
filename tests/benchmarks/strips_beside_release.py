"""All weighting potentials of 48 crossed strips, by an earlier checkout and by this one in turn.

python strips_beside_release.py CHECKOUT [ROUNDS]

`git worktree add CHECKOUT 277d2dd` gives the first release. Each side first solves a draft, which loads its kernels.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from detectors import STRIPS

TOP = Path(__file__).resolve().parents[2]
PROGRAM = """
import math, sys, time, ssdcore
ssdcore.solve(ssdcore.load(sys.argv[1]), quality="draft")
start = time.perf_counter(), time.process_time()
fields = ssdcore.solve(ssdcore.load(sys.argv[1]))
neighbours = -fields.capacitance_matrix[11, 12]
print(time.perf_counter() - start[0], time.process_time() - start[1], math.prod(fields.grid_shape), neighbours)
"""


def run(checkout, path):
    environment = os.environ | {"PYTHONPATH": str(Path(checkout, "core").resolve())}
    command = sys.executable, "-P", "-W", "ignore", "-c", PROGRAM, path
    return np.array(subprocess.check_output(command, env=environment, text=True).split(), float)


def main(checkout, rounds=2):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "strips.yaml")).write_text(STRIPS, encoding="utf-8")
        then, now = np.min([(run(checkout, path), run(TOP, path)) for _ in range(int(rounds))], axis=0)
    for name, (clock, cpu, nodes, neighbours) in ("then", then), ("now", now):
        print(f"{name:5}{clock:6.1f} s, CPU {cpu:.1f} s, {nodes:,.0f} nodes, {neighbours:.2f} pF between neighbours")
    print(f"{then[0] / now[0]:.1f} times as fast; by CPU time, {then[1] / now[1]:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
