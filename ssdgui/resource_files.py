"""Where the window's styles and pictures are, and where it keeps what it remembers."""

import os
from pathlib import Path

import platformdirs
from PySide6.QtCore import QSettings

_PACKAGE = Path(__file__).parent
RESOURCES = _PACKAGE / "resources" if (_PACKAGE / "resources").is_dir() else _PACKAGE.parent / "resources"


def home() -> Path:
    return Path(os.environ.get("SSDGUI_HOME") or platformdirs.user_data_dir("ssdgui"))


def open_settings() -> QSettings:
    return QSettings(str(home() / "settings.ini"), QSettings.Format.IniFormat)
