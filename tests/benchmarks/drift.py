"""Events a second on one thread and on two: single carriers, broadened ones and clouds; then the readout.

python drift.py [DETECTOR]
"""

import sys
import time

import numpy as np

import ssdcore
from ssdcore.model.signals import Channel, Electronics
from ssdcore.readout import pulse_shape
from ssdcore.readout.electronics import digitise
from ssdcore.runtime.threads import using_threads

ROUNDS = 15
SPREADING = {"diffusion": True, "repulsion": True}
CASES = {
    "single carriers": (5000, {}),
    "broadened": (1000, {"broadening": True, **SPREADING}),
    "clouds of 50": (200, {"carriers": 50, **SPREADING}),
}


def show(name, count, work):
    rates = np.zeros((ROUNDS, 2))
    for attempt, column in np.ndindex(rates.shape):
        with using_threads(column + 1):
            start = time.perf_counter()
            work()
            rates[attempt, column] = count / (time.perf_counter() - start)
    (one, two), (low, middle, high) = np.median(rates, axis=0), np.percentile(rates[:, 1] / rates[:, 0], [25, 50, 75])
    print(f"{name:20}{one:12,.0f}{two:12,.0f}{middle:8.2f}  ({low:.2f} to {high:.2f} in half of the rounds)")


def main(name="segmented_bege"):
    fields = ssdcore.solve(ssdcore.load(name))
    points = np.random.default_rng(1).uniform(*fields.detector.crystal.bounds, (30_000, 3))
    points = points[fields.detector.contains(points)]

    def events(count, options):
        return ssdcore.simulate_many(fields, points[:count], 1000.0, np.arange(count), seed=1, **options)

    print(f"{name}: 1 MeV, 2000 samples, {len(fields.detector.contacts)} contacts")
    print(f"{'':20}{'one thread':>12}{'two':>12}{'ratio':>8}")
    for case, (count, options) in CASES.items():
        show(case, count, lambda count=count, options=options: events(count, options))
    batch = events(5000, {})
    contact_id, signals = next(iter(batch.signals.items()))
    electronics = Electronics(Channel(20.0, 50_000.0, noise=0.5), sample_time=4.0)
    show("digitise, a contact", 5000, lambda: digitise(batch.time, {contact_id: signals}, electronics, 1))
    for function in pulse_shape.amplitude, pulse_shape.a_over_e, pulse_shape.rise_time:
        show(function.__name__, 5000, lambda function=function: function(batch.time, signals))


if __name__ == "__main__":
    main(*sys.argv[1:])
