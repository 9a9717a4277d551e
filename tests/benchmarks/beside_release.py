"""Whole jobs, by an earlier checkout and by this one in turn: the first pulse, later ones, and clouds in a batch.

python beside_release.py CHECKOUT [cold] [warm] [clouds] [clouds10]

`git worktree add CHECKOUT 277d2dd` gives the first release. The clouds need the folder `shared` beside this checkout;
`clouds10` has each of their events ten times. On a busy machine, go by the CPU time.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TOP = Path(__file__).resolve().parents[2]
PULSE = "-m", "ssdcore", "pulse", "inverted_coax", "--at", "20,0,15,1460", "-o", "pulse.csv"
CLOUDS = """
import sys, time, warnings, ssdcore
warnings.simplefilter("ignore")
fields = ssdcore.solve(ssdcore.load(sys.argv[1] + "/ssd/public_ivc_config.yaml"))
hits, options = sys.argv[1] + "/legend/single-invcoax-th228-geant4.csv", dict(diffusion=True, repulsion=True, seed=1)
ssdcore.run_batch(fields, hits, "warm.lh5")
lines = open(hits).read().splitlines()
rows = [line.split(",", 1) for line in lines if not line.startswith("#")]
copies = [f"{float(event) + 1e6 * copy:.0f},{rest}" for copy in range(int(sys.argv[2])) for event, rest in rows]
with open(hits := "hits.csv", "w") as file:
    print(*(line for line in lines if line.startswith("#")), *copies, sep="\\n", file=file)
start = time.perf_counter(), time.process_time()
summary = ssdcore.run_batch(fields, hits, "out.lh5", carriers=50, **options)
print(time.perf_counter() - start[0], time.process_time() - start[1])
"""


def run(checkout, arguments, **environment):
    """The seconds on the clock and of the CPU: those that the program prints last, or else the whole process's."""

    def clocks():
        return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | environment | {"PYTHONPATH": str(Path(checkout, "core").resolve())}
        start = clocks()
        output = subprocess.check_output([sys.executable, *arguments], cwd=folder, env=environment, text=True)
        return np.array(output.split(), float) if arguments[0] == "-c" else clocks() - start


def cold(checkout):
    with tempfile.TemporaryDirectory() as empty:
        return run(checkout, PULSE, NUMBA_CACHE_DIR=empty)


JOBS = {
    "cold": (1, cold),
    "warm": (5, lambda checkout: run(checkout, PULSE)),
    "clouds": (3, lambda checkout: run(checkout, ("-c", CLOUDS, str(TOP.parent / "shared/compat"), "1"))),
    "clouds10": (1, lambda checkout: run(checkout, ("-c", CLOUDS, str(TOP.parent / "shared/compat"), "10"))),
}


def main(checkout, *names):
    for name in names or JOBS:
        rounds, job = JOBS[name]
        then, now = np.min([(job(checkout), job(TOP)) for _ in range(rounds)], axis=0)
        for clock, before, after in zip(("clock", "CPU"), then, now, strict=True):
            print(f"{name:9}{clock:6}{before:8.2f} s then,{after:7.2f} s now: {before / after:.1f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
