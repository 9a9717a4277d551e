"""CPU time and peak memory of `ssdcore irradiate` at ten and a hundred times the manual's number of decays. For Linux.

python tests/benchmarks/decays_growth.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from million_events import COMMAND

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for decays in "2e3", "2e5", "2e6", "2e7":  # the first compiles what is needed
            source = "--source", "Co-60", "--at", "0,0,60", "--decays", decays, "--seed", "1"
            arguments = "irradiate", "bege", *source, "-o", str(Path(folder, "spectrum.csv"))
            printed = subprocess.check_output([sys.executable, "-c", COMMAND, *arguments], text=True)
            print(f"{decays} decays: {printed.splitlines()[-1]}", flush=True)
