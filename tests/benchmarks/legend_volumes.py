"""Crystal volumes of LEGEND metadata against the package legend-pygeom-hpges, which is too large for the suite.

python legend_volumes.py PYTHON_THAT_HAS_THE_PACKAGE FILE...
"""

import subprocess
import sys

from ssdcore.formats.loading import read

THEIRS = """
import sys
from pygeomhpges import make_hpge
for path in sys.argv[1:]:
    print(make_hpge(path, None).volume.m_as("cm**3"))
"""


def main(python, *paths):
    printed = subprocess.run([python, "-c", THEIRS, *paths], capture_output=True, text=True, check=True).stdout
    for path, theirs in zip(paths, map(float, printed.split()), strict=True):
        detector = read(path).detector
        ours = detector.crystal.volume
        print(f"{detector.name:22}{ours:10.3f} cm³{theirs:10.3f} cm³{100 * (ours / theirs - 1):+9.4f} %")


if __name__ == "__main__":
    main(*sys.argv[1:])
