"""Tells whether numba is compiling, so that the window can say why the first launch is slow."""

import time
from functools import cache
from typing import Any

_depth = 0
_last_seen = -1e9


@cache
def watch_compiler() -> None:
    """Imports numba, so it belongs in a job."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            global _depth
            _depth += 1

        def on_end(self, _: Any) -> None:
            global _depth, _last_seen
            _depth, _last_seen = _depth - 1, time.monotonic()

    event.register("numba:compile", Listener())


def is_compiling() -> bool:
    return _depth > 0 or time.monotonic() - _last_seen < 0.7
