"""Arguments that the commands with a source share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ssdcore
from ssdcore.cli.options import load_detector, solved_fields, warn_if_undepleted, warn_of_unused
from ssdcore.formats.parsing.number_lists import parse_numbers

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields
    from ssdcore.model.detector import Detector
    from ssdcore.model.photon_source import Source

Emits = Annotated[
    str | None,
    typer.Option("--source", metavar="KEV|NUCLIDE", help="Such as 662 or Co-60, or the name of one of the file's."),
]
At = Annotated[str | None, typer.Option("--at", metavar="X,Y,Z", help="The source's position, in mm.")]
Direction = Annotated[str | None, typer.Option(metavar="X,Y,Z", help="Aim the source; it shines all round by default.")]
Opening = Annotated[float | None, typer.Option(metavar="DEGREES", help="The half-angle of its cone; 0 is a beam.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="One seed gives one result; random by default.")]
Noise = Annotated[float | None, typer.Option(metavar="KEV", help="The electronics' FWHM; from the file, or 1 keV.")]
Contact = Annotated[int | None, typer.Option(metavar="ID", help="Whose energy; by default what sees every event.")]
Ideal = Annotated[bool, typer.Option("--ideal", help="Collect all charge, and solve no fields.")]
Diffusion = Annotated[bool | None, typer.Option(help="Part of the charge gets out of a lithium layer.")]


def chosen_source(
    detector: "Detector", emits: str | None, at: str | None, direction: str | None, opening: float | None
) -> "Source":
    """With `--at`, a point of its own. Otherwise, or if it is named, one of the file's with the flags' changes."""
    position = at and parse_numbers(at, "--at", "X,Y,Z in mm, as in 0,0,100", 3)
    axis = direction and parse_numbers(direction, "--direction", "X,Y,Z, as in 0,0,-1", 3)
    named = [own for own in detector.sources if own.name and own.name == emits]
    if position and emits is not None and not named:
        return ssdcore.Source(emits, position, axis or None, opening)
    if not detector.sources:
        raise ValueError("The file lists no source. Give --source and --at, as in --source Co-60 --at 0,0,100.")
    own = (named or detector.sources)[0]
    return replace(
        own,
        emits=own.emits if named or emits is None else emits,
        position=position or own.position,  # type: ignore[arg-type]
        direction=axis or own.direction,  # type: ignore[arg-type]
        opening=opening if opening is not None else 0.0 if axis and not own.is_aimed else own.opening,
    )


def measuring(
    file: str, settings: list[str] | None, bias: float | None, quality: str | None, is_ideal: bool, **of_fields: Any
) -> "Fields | Detector":
    """`of_fields` are further flags that only matter where fields are solved."""
    if is_ideal:
        if bias is not None:
            raise ValueError("With --ideal no fields are solved, so --bias has no effect. Leave one out.")
        warn_of_unused("with --ideal, which solves no fields", quality=quality, **of_fields)
        return load_detector(file, settings)
    warn_if_undepleted(fields := solved_fields(file, settings, bias, quality))
    return fields
