"""An X display for real windows."""

import os
import shutil
import subprocess
import sys

_PROBE = "from PySide6.QtGui import QGuiApplication; QGuiApplication([])"


def ensure_display():
    """Starts Xvfb unless there is a display. It ends by itself when the last window's process has gone."""
    if sys.platform != "linux":
        return
    os.environ["QT_QPA_PLATFORM"] = "xcb"
    if (
        os.environ.get("DISPLAY")
        and subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode == 0
    ):
        return
    if shutil.which("Xvfb") is None:
        raise RuntimeError("The window needs a display. Install Xvfb (the package xvfb).")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp", "-terminate"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with server.stdout:
        number = server.stdout.readline().decode().strip()
    if not number:
        raise RuntimeError("Xvfb did not start.")
    os.environ["DISPLAY"] = f":{number}"
    ensure_display.server = server
