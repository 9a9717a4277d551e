"""`ssdcore check`"""

from ssdcore.cli.options import File, Settings, load_detector

_MOST_LISTED = 24


def command(file: File, settings: Settings = None) -> None:
    """Read a detector, tell every fault and doubt, and sum it up."""
    detector = load_detector(file, settings)
    crystal, volume = detector.semiconductor, detector.crystal.volume
    print(f"{detector.name}: OK")
    print(
        f"  crystal: {crystal.material.name} at {crystal.temperature:g} K, "
        f"{volume:.4g} cm³, {volume * crystal.material.density:.4g} g"
    )
    print(f"  world: {detector.world.coordinates}, in {detector.world.medium.name}")
    lines = [f"{contact.label}: {contact.potential:g} V" for contact in detector.contacts]
    for passive in detector.passives:
        held = f", {passive.potential:g} V" if passive.potential is not None else ", floating" * passive.conducts
        lines.append(f"{passive.name}: {passive.material.name}{held}")
    for line in lines[:_MOST_LISTED]:
        print(f"  {line}")
    if len(lines) > _MOST_LISTED:
        print(f"  and {len(lines) - _MOST_LISTED} more")
