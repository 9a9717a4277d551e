"""Which objects the 3D view shows, and how clearly."""

from dataclasses import dataclass, field

from ssdcore.plots.slices import part_colour
from ssdcore.studies.outlines import Part
from ssdgui.scene.description import UNDEPLETED

UNDEPLETED_BODY_COLOUR = "#c45ad6"
_OPACITIES = {"crystal": 0.18, "contact": 0.4, "passive": 0.2, "virtual": 0.25, UNDEPLETED: 0.75}


@dataclass(frozen=True)
class Appearance:
    hidden: frozenset[str] = frozenset()
    opacities: dict[str, float] = field(default_factory=dict)

    def opacity(self, key: str) -> float:
        """The keys are those of the parts, and `UNDEPLETED`."""
        return self.opacities.get(key, _OPACITIES[key.split()[0]])


def objects(parts: list[Part]) -> list[tuple[str, str, str]]:
    """The key, the name and the colour of all that can be shown."""
    return [
        *((part.key, part.label, part_colour(part)) for part in parts),
        (UNDEPLETED, "Undepleted region", UNDEPLETED_BODY_COLOUR),
    ]
