"""From a siggen file to its potentials, capacitance and depletion voltage, by fieldgen and by us in turn.

python fields_beside_fieldgen.py PATH_OF_FIELDGEN example.config

Build fieldgen with -O3 -march=native. It runs on one core, and its time includes writing its two files.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ssdcore
from ssdcore.runtime.threads import using_threads

LOW_BIAS = 1000


def timed(work, rounds):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def last_number(pattern, text):
    return (re.findall(pattern + r"\s*(-?[\d.]+)", text) or ["none"])[-1]


def main(fieldgen, config):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(config.parent, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        Path(folder).chmod(0o700)
        (Path(folder) / "fields").mkdir(exist_ok=True)

        def run(*command):
            return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout

        def below():
            low = fields.at_bias(LOW_BIAS)
            _ = low.capacitance_matrix
            return low

        fields = ssdcore.solve(ssdcore.load(config))
        below()
        cases = {
            "at its own bias": ((), lambda: ssdcore.solve(ssdcore.load(config))),
            f"at {LOW_BIAS} V": (("-b", str(LOW_BIAS)), below),
        }
        for name, (flags, work) in cases.items():
            theirs, text = timed(lambda flags=flags: run(fieldgen, config.name, *flags), 3)
            depletion, capacitance = (
                last_number(r"pinch-off voltage\) =", text),
                last_number(r"capacitance at \S+ V:", text),
            )
            print(f"{name}\n  fieldgen: {theirs:.2f} s, depletion {depletion} V, {capacitance} pF")
            for threads in (2, 1):
                with using_threads(threads):
                    ours, result = timed(work, 15)
                found = f"depletion {result.depletion_voltage:.0f} V, {result.capacitance_matrix[0, 0]:.4g} pF"
                print(f"  ours on {threads}: {ours * 1000:.0f} ms, {found}; ratio {theirs / ours:.0f}")
            bias = ("--bias", flags[1]) if flags else ()
            whole = timed(
                lambda bias=bias: run(sys.executable, "-m", "ssdcore", "solve", str(config), "--json", *bias), 3
            )[0]
            print(f"  our whole process: {whole:.2f} s; ratio {theirs / whole:.1f}")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()), Path(sys.argv[2]).resolve())
