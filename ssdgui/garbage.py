"""Python's collector of cycles, kept to the GUI thread. On any other it could destroy a widget, and crash."""

import gc
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

_TICK_MS = 250
_QUIET_TICKS = 12
"""A full collection can take a tenth of a second, so it waits until nothing has happened for this long."""
_MOST_TICKS = 400


class Collector(QObject):
    def __init__(self, is_idle: Callable[[], bool], parent: QObject) -> None:
        super().__init__(parent)
        self._is_idle, self._quiet, self._busy = is_idle, 0, 0
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        gc.disable()

    def stop(self) -> None:
        self._timer.stop()
        gc.enable()

    def _tick(self) -> None:
        is_quiet = self._is_idle() and gc.get_count()[0] < 500
        self._quiet, self._busy = (self._quiet + 1, self._busy) if is_quiet else (0, self._busy + 1)
        if self._busy > _MOST_TICKS or (self._busy and self._quiet >= _QUIET_TICKS):
            self._busy = 0
            gc.collect()
        elif not is_quiet:
            gc.collect(1)
