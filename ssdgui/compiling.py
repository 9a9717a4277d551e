"""The first launch: tells whether numba is compiling, so that the window can say so, and shares that work out."""

import atexit
import os
import subprocess
import sys
import time
from functools import cache
from typing import Any

_depth = 0
_last_seen = -1e9
_shares_work = False


def share_work() -> None:
    """From now on, the first kernel that is not in the cache has another core compile the drift meanwhile."""
    global _shares_work
    _shares_work = (os.cpu_count() or 1) > 1


@cache
def _compile_drift_elsewhere() -> None:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "ssdcore.transport.precompile"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # if it fails, the drift compiles here as usual
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    atexit.register(process.kill)


@cache
def watch_compiler() -> None:
    """Imports numba, so it belongs in a job."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            global _depth
            _depth += 1
            if _shares_work:
                _compile_drift_elsewhere()

        def on_end(self, _: Any) -> None:
            global _depth, _last_seen
            _depth, _last_seen = _depth - 1, time.monotonic()

    event.register("numba:compile", Listener())


def is_compiling() -> bool:
    return _depth > 0 or time.monotonic() - _last_seen < 0.7
