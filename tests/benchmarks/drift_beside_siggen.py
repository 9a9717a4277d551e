"""Single-site pulses of 2000 samples of 1 ns, uniform in a detector of siggen's, by siggen and by us in turn.

python drift_beside_siggen.py PATH_OF_FIELDGEN PATH_OF_SIGGEN_AS_A_SHARED_LIBRARY example.config

Build both with -O3 -march=native. siggen runs on one core, as it is not safe in threads.
"""

import ctypes
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ssdcore
from ssdcore.readout.pulse_shape import time_to_fraction
from ssdcore.runtime.threads import using_threads

SAMPLES, THEIR_EVENTS, OUR_EVENTS, ROUNDS = 2000, 1000, 20_000, 5
CHANGES = {
    "verbosity_level": 0,
    "time_steps_calc": SAMPLES,
    "step_time_calc": 1,
    "step_time_out": 1,
    "preamp_tau": 0,
    "charge_cloud_size": 0,
    "use_diffusion": 0,
    "field_name": "field.dat",
    "wp_name": "weighting.dat",
}


class Point(ctypes.Structure):
    _fields_ = [(name, ctypes.c_float) for name in "xyz"]


def prepare(fieldgen, library, config):
    """In the present folder. Returns siggen as a function of points."""
    text = config.read_text()
    shutil.copy(config.parent / re.search(r"^drift_name\s+(\S+)", text, re.MULTILINE)[1], ".")
    kept = [line for line in text.splitlines() if line.partition(" ")[0] not in CHANGES]
    Path("run.config").write_text("\n".join(kept + [f"{key} {value}" for key, value in CHANGES.items()]) + "\n")
    subprocess.run([fieldgen, "run.config"], capture_output=True, check=True)
    siggen, setup = ctypes.CDLL(library), ctypes.create_string_buffer(2**20)
    if siggen.signal_calc_init(b"run.config", setup):
        sys.exit("siggen could not read its fields.")

    def pulses(points):
        signals = np.zeros((len(points), SAMPLES), np.float32)
        for point, signal in zip(points, signals, strict=True):
            siggen.get_signal(Point(*point), ctypes.c_void_p(signal.ctypes.data), setup)
        return signals

    return pulses


def timed(function, *arguments):
    """Pulses a second, on the clock and of the CPU."""
    start = np.array([time.perf_counter(), time.process_time()])
    result = function(*arguments)
    return len(result) / ([time.perf_counter(), time.process_time()] - start)


def main(*paths):
    paths = [Path(path).resolve() for path in paths]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        theirs = prepare(*paths)
        start = time.perf_counter()
        fields = ssdcore.solve(ssdcore.load("run.config"))
        os.chdir(paths[2].parent)
    points = np.random.default_rng(1).uniform(*fields.detector.crystal.bounds, (3 * OUR_EVENTS, 3))
    points = points[fields.detector.contains(points)][:OUR_EVENTS]

    def ours(points, threads):
        with using_threads(threads):
            return ssdcore.simulate_many(fields, points, 1.0, np.arange(len(points)), 1.0, SAMPLES, [1]).signals[1]

    pulses = ours(points, 2)[:THEIR_EVENTS], theirs(points[:THEIR_EVENTS])
    print(f"Our first {OUR_EVENTS} pulses, with loading and solving, and siggen's: {time.perf_counter() - start:.1f} s")
    rates = [
        (timed(theirs, points[:THEIR_EVENTS]), timed(ours, points, 1), timed(ours, points, 2)) for _ in range(ROUNDS)
    ]
    (siggen, their_cpu), (one, our_cpu), (two, _) = np.max(rates, axis=0)
    print(f"by CPU time:       {our_cpu:9,.0f} and siggen {their_cpu:,.0f}, {our_cpu / their_cpu:.0f} times as many")
    print(f"siggen:            {siggen:9,.0f} pulses a second")
    print(f"ours, one thread:  {one:9,.0f}, {one / siggen:.0f} times as many")
    print(f"ours, two threads: {two:9,.0f}, {two / siggen:.0f} times as many, and {two / one:.2f} times one thread")
    bare = max(timed(np.ones, (OUR_EVENTS, SAMPLES), np.float32)[0] for _ in range(ROUNDS))
    print(f"filling the output: {bare:8,.0f}, on one thread, which is {100 * one / bare:.0f} % of our time")
    complete = np.all([np.abs(np.abs(pulse[:, -1]) - 1) < 0.01 for pulse in pulses], axis=0)
    our_half, their_half = (time_to_fraction(np.arange(SAMPLES), pulse[complete], 0.5) for pulse in pulses)
    low, middle, high = 100 * np.percentile(our_half / their_half - 1, [5, 50, 95])
    print(f"Our 50 % times differ by {middle:+.2f} %; nine in ten by {low:+.2f} to {high:+.2f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
