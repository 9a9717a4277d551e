"""What every panel is."""

from typing import Any, ClassVar, Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDockWidget, QMainWindow, QWidget

from ssdgui.state import State
from ssdgui.widgets.basics import is_in_sight

Place = Literal["left", "top left", "top right", "bottom left", "bottom right", "right top", "right bottom"]
"""A column on the left, four places in the middle, and two on the right."""


class Panel(QWidget):
    """It shows the `State`, changes it, and gives long work to `state.jobs`. It knows no other panel."""

    title: ClassVar[str]
    place: ClassVar[Place]
    is_shown_at_first: ClassVar[bool] = True
    """Otherwise it waits in the View menu."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self.export_actions: list[QAction] = []
        """For the Export menu."""
        self.edit_actions: list[QAction] = []
        """For the Edit menu."""

    def bring_forward(self) -> None:
        if isinstance(dock := self.parentWidget(), QDockWidget):
            dock.show()
            dock.raise_()

    def scale_width(self, factor: float) -> None:
        if isinstance(dock := self.parentWidget(), QDockWidget) and isinstance(window := dock.parent(), QMainWindow):
            window.resizeDocks([dock], [round(factor * dock.width())], Qt.Orientation.Horizontal)

    @property
    def is_in_sight(self) -> bool:
        return is_in_sight(self)

    def came_into_sight(self) -> None:
        """For work that is worth doing only while the panel can be seen."""

    @property
    def is_settled(self) -> bool:
        """False while it is about to start a job; a screenshot waits for that."""
        return True

    def settings(self) -> dict[str, Any]:
        """What a project file keeps of it, in JSON's types."""
        return {}

    def restore(self, settings: dict[str, Any]) -> None:
        """Called for every detector that is opened, with what `settings` gave or with nothing."""

    def script(self) -> str:
        """Python that reproduces what it shows, from `fields` and `event`, and saves it with `save_figure`."""
        return ""

    def shut_down(self) -> None:
        """The window closes."""
