"""A source as a macro for remage, in the commands of Geant4's general particle source."""

from collections.abc import Iterable, Iterator

import numpy as np

from ssdcore.geometry.shapes import Box, Cone, Sphere, primitives
from ssdcore.model.composition import ATOMIC_NUMBERS
from ssdcore.model.photon_source import Source
from ssdcore.sources.beams.ray import axes_across
from ssdcore.sources.nuclides import photon_lines

FIRST_LINE = "# Written by ssdcore."
_CHAINS = {"Th-228": "208 228 81 90", "Ra-226": "214 226 82 88"}
"""The least and greatest mass number, then Z, of what decays."""
_WEAKEST_LINE, _EVENTS = 1e-5, 100_000


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:z.12g}" for value in values)


def _plain_volume(source: Source) -> Iterator[str]:
    """The particle source's own volumes need no part in the geometry, and so may lie in any."""
    assert source.volume
    (shape, placement), *others = primitives(source.volume)
    matrix = np.array(placement.matrix)
    sizes, kind = {}, ""
    if isinstance(shape, Box):
        kind, sizes = "Para", {f"half{axis}": half for axis, half in zip("xyz", shape.half_widths, strict=True)}
    elif isinstance(shape, Sphere) and not shape.radii[0]:
        kind, sizes = "Sphere", {"radius": shape.radii[1]}
    elif isinstance(shape, Cone) and shape.bottom == shape.top and not (shape.top[0] or shape.phi):
        kind, sizes = "Cylinder", {"radius": shape.top[1], "halfz": shape.height / 2}
    if others or not kind or not np.allclose(matrix.T @ matrix, np.eye(3), atol=1e-9):
        raise ValueError(
            f"The source {source.label} has no material, and reaches into a part. Geant4 can take that only as a box, "
            "a cylinder, a ball or a whole part. Give it one of these shapes, or a material."
        )
    yield from ("/gps/pos/type Volume", f"/gps/pos/shape {kind}", f"/gps/pos/centre {_numbers(placement.offset)} mm")
    yield from (f"/gps/pos/rot{n + 1} {_numbers(matrix[:, n])}" for n in range(2))
    yield from (f"/gps/pos/{key} {size:.12g} mm" for key, size in sizes.items())


def _aim(source: Source) -> Iterator[str]:
    if source.direction is None or not source.is_aimed:
        yield "/gps/ang/type iso"
        return
    axis = np.array(source.direction) / np.linalg.norm(source.direction)
    if not source.opening:
        yield f"/gps/direction {_numbers(axis)}"
        return
    # The cone opens about −(rot1 × rot2).
    first, second = axes_across(axis)
    yield from ("/gps/ang/type iso", f"/gps/ang/rot1 {_numbers(first)}")
    yield from (f"/gps/ang/rot2 {_numbers(-second)}", f"/gps/ang/maxtheta {source.opening:.12g} deg")


def _particles(source: Source, place: list[str]) -> Iterator[str]:
    if isinstance(source.emits, str) and not source.is_aimed:
        symbol, mass = source.emits.split("-")
        z = ATOMIC_NUMBERS[symbol]
        yield from ("/gps/particle ion", f"/gps/ion {z} {mass}", "/gps/energy 0 eV", *place)
        yield f"/process/had/rdm/nucleusLimits {_CHAINS.get(source.emits, f'{mass} {mass} {z} {z}')}"
        yield "/process/had/rdm/thresholdForVeryLongDecayTime 1e60 year"
        return
    lines = photon_lines(source.emits) if isinstance(source.emits, str) else {source.emits: 1.0}
    lines = {energy: rate for energy, rate in lines.items() if rate >= _WEAKEST_LINE}
    if len(lines) > 1:
        yield f"# A decay cannot be aimed, so each event is one photon. A decay has {sum(lines.values()):.5g}."
    for n, (energy, rate) in enumerate(lines.items()):
        yield from [f"/gps/source/{'add' if n else 'intensity'} {rate:.6g}"] * (len(lines) > 1)
        yield from ("/gps/particle gamma", f"/gps/energy {energy:.8g} keV", *place, *_aim(source))


def macro_text(source: Source, volume: str | None) -> str:
    """`volume` names the physical volume that the decays fill, if they fill one."""
    if volume:
        confinement, place = ["Confine Volume", f"Confinement/Physical/AddVolume {volume}"], []
    else:
        confinement = ["Confine UnConfined"]
        place = list(_plain_volume(source)) if source.shape else [f"/gps/position {_numbers(source.position)} mm"]
    lines = [
        FIRST_LINE,
        f"# {source.label}. Run: remage -g DETECTOR.gdml -o hits.lh5 -- DETECTOR.mac",
        "/RMG/Geometry/RegisterDetectorsFromGDML Germanium",
        "/run/initialize",
        "",
        *(f"/RMG/Generator/{command}" for command in (*confinement, "Select GPS")),
        *_particles(source, place),
        "",
        f"/run/beamOn {_EVENTS}",
    ]
    return "\n".join(lines) + "\n"
