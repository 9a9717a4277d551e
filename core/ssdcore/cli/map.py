"""`ssdcore map`"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import ssdcore
from ssdcore.cli.options import (
    Bias,
    File,
    Quality,
    Settings,
    check_output,
    parse_plane,
    solved_fields,
    warn_if_undepleted,
    warn_of_unused,
)
from ssdcore.formats.parsing.names import suggestion
from ssdcore.formats.parsing.number_lists import parse_numbers
from ssdcore.runtime.memory import check_memory

_QUANTITIES = "drift_time (the default), hole_time, electron_time, peak_time, pulse_length, a_over_e, collected"
_FRACTIONS = "0.1,0.9"
_OF_A_CONTACT = "peak_time", "pulse_length", "a_over_e", "collected"


def _pair(text: str, flag: str, form: str) -> tuple[float, float]:
    first, second = parse_numbers(text, flag, form, 2)
    return first, second


def _mesh_request(quantity: str | None, contact: int | None) -> tuple[bool, int | None]:
    """Whether a weighting potential is asked for, and the contact in the middle."""
    match = re.fullmatch(r"field|(weighting)(?:[_-](-?\d+))?", quantity or "field")
    if not match or (match[2] and contact not in (None, int(match[2]))):
        raise ValueError("An .init holds --quantity field (the default), or weighting_ID of the contact in its middle.")
    return bool(match[1]), int(match[2]) if match[2] else contact


def command(
    file: File,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="OUT", help="A figure, .csv or .npz; .lh5: reboost; .init: Allpix²."),
    ],
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{_QUANTITIES}, or one of the fields, such as potential.")
    ] = None,
    plane: Annotated[str | None, typer.Option(metavar="AXIS=VALUE", help="Such as phi=45 or z=20.")] = None,
    spacing: Annotated[float | None, typer.Option(metavar="MM", help="Between points; 0.5 in an .lh5.")] = None,
    fractions: Annotated[str, typer.Option(metavar="LOW,HIGH", help="Of the pulse length.")] = _FRACTIONS,
    contact: Annotated[int | None, typer.Option(metavar="ID", help="By default, the one that sees all.")] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="Of the map in an .lh5; the detector's.")] = None,
    bias: Bias = None,
    quality: Quality = None,
    settings: Settings = None,
    size: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Of an .init, in mm; all that fits by default.")
    ] = None,
) -> None:
    """Map the drift time, pulse length, A/E or collected fraction over a slice, or export a mesh."""
    check_output(output, ("lh5", "init", "png", "svg", "pdf", "csv", "npz"), file)
    suffix, ends = output.suffix.lower(), _pair(fractions, "--fractions", "two numbers, as in 0.1,0.9")
    maps = ssdcore.studies.map_quantities(contact, ends)
    if spacing is not None and not 1e-6 < spacing < np.inf:
        raise ValueError(f"--spacing must be a positive length in mm, not {spacing}.")
    if suffix == ".lh5" and (plane or quantity not in (None, "drift_time", "peak_time")):
        raise ValueError("An .lh5 holds drift times along two crystal axes. For other maps write a .npz or a .csv.")
    if (suffix == ".init" and plane) or (suffix != ".init" and size):
        raise ValueError("An .init is a mesh in 3D: it alone takes --size, and it takes no --plane.")
    key = (quantity or "drift_time").replace("-", "_")
    warn_of_unused("except on --quantity pulse_length", fractions=fractions != _FRACTIONS and key != "pulse_length")
    warn_of_unused("except in an .lh5", name=None if suffix == ".lh5" else name)
    if suffix == ".init":
        request, widths = _mesh_request(quantity, contact), _pair(size, "--size", "X,Y in mm") if size else None
        warn_if_undepleted(fields := solved_fields(file, settings, bias, quality))
        mesh = ssdcore.studies.build_allpix_mesh(fields, *request, spacing=spacing, size=widths)
        mesh.write(output)
        print(f"{output}: {mesh.summary()}")
        return
    asked = parse_plane(plane) if plane else None
    fields = solved_fields(file, settings, bias, quality)
    if suffix == ".lh5":
        grid = ssdcore.studies.build_drift_time_map(fields, spacing or 0.5, contact)
        grid.write(output, name)
        longest = np.nanmax(list(grid.times.values()))
        print(
            f"{output}: drift time to the current's peak on {len(grid.r)} × {len(grid.z)} nodes, up to {longest:g} ns"
        )
        return
    warn_if_undepleted(fields)
    if contact is not None:
        fields.detector.contact_index(contact)
    known = {each.key: each for each in (*maps, *ssdcore.studies.quantities(fields.detector))}
    if (shown := known.get(key)) is None:
        raise ValueError(f"There is no quantity {quantity!r}. {suggestion(str(quantity), known)}")
    if key not in _OF_A_CONTACT:
        warn_of_unused(f"on the quantity {key}", contact=contact)
    cut_along = asked or ssdcore.studies.natural_plane(fields.detector)
    if spacing:
        left, right, bottom, top = ssdcore.studies.whole_window(fields.detector, cut_along)
        across, up = (max(8.0, length / spacing) for length in (right - left, top - bottom))
        shown = replace(shown, samples=round(across * up))
        check_memory(300.0 * (shown.samples or 0), "Choose a larger spacing.")
    cut = ssdcore.studies.sample_slice(fields, shown, cut_along)
    if np.isnan(cut.values).all():
        raise ValueError(f"The plane {cut_along.label} misses the crystal, or no charge drifts in it.")
    if suffix in (".csv", ".npz"):
        ssdcore.studies.save_slice(cut, output)
    else:
        ssdcore.plots.save_figure(ssdcore.plots.slice_figure(cut), output)
    print(
        f"{output}: {shown.label} at {cut_along.label}, from {np.nanmin(cut.values):.4g} to {np.nanmax(cut.values):.4g}"
    )
