"""Arguments that several commands share."""

import functools
import inspect
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ssdcore
from ssdcore.formats.parsing.number_lists import parse_numbers

if TYPE_CHECKING:
    from ssdcore.fields.result import Fields
    from ssdcore.model.detector import Detector
    from ssdcore.studies.slices.outlines import Plane

_DEFAULT_ENERGY = 1000.0

File = Annotated[str, typer.Argument(metavar="FILE", help="A detector file, an example's name, or saved fields.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give one of the file's parameters another value. Repeatable."),
]
Bias = Annotated[float | None, typer.Option("--bias", metavar="V", help="In volts; the file's own by default.")]
Quality = Annotated[str | None, typer.Option("--quality", metavar="Q", help="draft, normal (the default) or fine.")]
Step = Annotated[float | None, typer.Option(metavar="NS", help="The time between samples.")]
MaxTime = Annotated[float | None, typer.Option(metavar="NS", help="When a drift is given up.")]
Carriers = Annotated[int | None, typer.Option(metavar="N", help="Carriers of each sign for a deposit.")]
Diffusion = Annotated[bool | None, typer.Option(help="Carriers diffuse.")]
Repulsion = Annotated[bool | None, typer.Option(help="Carriers of one sign push each other apart.")]
Broadening = Annotated[bool | None, typer.Option(help="Smooth one carrier's pulse in place of a cloud.")]
Fano = Annotated[bool | None, typer.Option(help="The number of pairs fluctuates.")]
CloudSize = Annotated[float | None, typer.Option(metavar="MM", help="A cloud's FWHM at its start.")]
Contacts = Annotated[
    list[int] | None, typer.Option("--contact", metavar="ID", help="Read out only this contact. Repeatable.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Of a Dask scheduler; this machine's threads by default.")
]

_PHYSICS_FLAGS = {
    "dt": Step,
    "max_time": MaxTime,
    "carriers": Carriers,
    "diffusion": Diffusion,
    "repulsion": Repulsion,
    "broadening": Broadening,
    "fano": Fano,
    "cloud_size": CloudSize,
}
NO_PHYSICS: Mapping[str, Any] = MappingProxyType({})


def with_physics_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows a command's parameter `physics` as a flag for each member of `Simulation`.

    The command gets their values by name, with None for a flag that was left out.
    """
    own = inspect.signature(command)
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    flags = [inspect.Parameter(name, kind, default=None, annotation=flag) for name, flag in _PHYSICS_FLAGS.items()]
    parameters, place = list(own.parameters.values()), list(own.parameters).index("physics")
    parameters[place : place + 1] = flags
    shown = own.replace(parameters=parameters)

    @functools.wraps(command)
    def run(*arguments: Any, **named: Any) -> None:
        given = shown.bind(*arguments, **named).arguments
        physics = {name: given.pop(name, None) for name in _PHYSICS_FLAGS}
        command(**given, physics=physics)

    run.__signature__ = shown  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def parse_settings(settings: Sequence[str] | None) -> dict[str, float]:
    values = {}
    for setting in settings or ():
        name, _, text = setting.partition("=")
        try:
            values[name.strip()] = value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"--set takes a name and a plain number, as in radius=35.5, not {setting!r}.")
    return values


def parse_deposit(text: str) -> list[float]:
    """x, y, z, energy and time."""
    numbers = parse_numbers(text, "--at", "X,Y,Z in mm, then perhaps keV and ns, as in 20,0,15,1460", 3, 4, 5)
    return numbers + [_DEFAULT_ENERGY, 0.0][len(numbers) - 3 :]


def parse_plane(text: str) -> "Plane":
    axis, _, position = text.lower().replace(" ", "").partition("=")
    try:
        return ssdcore.studies.Plane({"phi": "r-z", "φ": "r-z"}.get(axis, axis), float(position))
    except ValueError:
        raise ValueError(f"--plane takes phi=DEGREES, x=MM, y=MM or z=MM, not {text!r}.") from None


def load_detector(file: str, settings: Sequence[str] | None = None) -> "Detector":
    return ssdcore.load(file, parse_settings(settings))


def solved_fields(
    file: str,
    settings: Sequence[str] | None = None,
    bias: float | None = None,
    quality: str | None = None,
    method: str = "multigrid",
) -> "Fields":
    """Saved fields are used as they are, unless another bias, quality or method is asked for."""
    if settings or not ssdcore.formats.is_hdf5(Path(file)):
        return ssdcore.solve(load_detector(file, settings), bias, quality or "normal", method)
    fields = ssdcore.load_fields(file)
    bias = fields.bias if bias is None else bias
    if quality not in (None, fields.quality) or method != "multigrid":
        return ssdcore.solve(fields.detector, bias, quality or fields.quality, method)
    return fields if bias == fields.bias else fields.at_bias(bias)


def _files_of(file: str) -> list[Path]:
    """The detector's own file, and all that it reads."""
    files = [ssdcore.formats.locate(file)]
    with suppress(ssdcore.ConfigError):  # the command tells it, if its own settings do not mend it
        if not ssdcore.formats.is_hdf5(files[0]):
            reading = ssdcore.formats.read(files[0])
            files += reading.includes + reading.recordings
    return files


def warn_if_undepleted(fields: "Fields") -> None:
    if not fields.is_depleted:
        warnings.warn(f"The detector is not fully depleted at {fields.bias:g} V.", stacklevel=1)


def warn_of_unused(reason: str, **flags: Any) -> None:
    """Names the flags that were given, and that this use of the command does not read. None or False is not given."""
    given = [f"--{name.replace('_', '-')}" for name, value in flags.items() if value is not None and value is not False]
    if given:
        warnings.warn(f"{', '.join(given)} {'has' if len(given) == 1 else 'have'} no effect {reason}.", stacklevel=1)


def warn_of_unused_physics(detector: "Detector", physics: Mapping[str, Any], is_one_deposit: bool = False) -> None:
    simulation = detector.simulation.with_options(**physics)
    if simulation.broadening:
        reason = "with broadening, which drifts one carrier. For a cloud, give --no-broadening"
        warn_of_unused(reason, carriers=(physics.get("carriers") or 1) > 1)
    elif simulation.carriers == 1:
        warn_of_unused(
            "on a single carrier. Give --carriers or --broadening",
            cloud_size=physics.get("cloud_size") or None,
            repulsion=is_one_deposit and physics.get("repulsion"),
        )


def check_output(path: Path, suffixes: Sequence[str], detector: str | None = None, *others: Path | None) -> None:
    """Refuses, before any work is done, a file that could not be written or would replace an input.

    `detector` is the command's FILE, whose includes and tables are inputs too.
    """
    if path.suffix.lower().lstrip(".") not in suffixes:
        raise ValueError(f"Cannot write {path}: its name must end in {', '.join('.' + end for end in suffixes)}.")
    if not (folder := path.resolve().parent).is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {folder} does not exist.")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it or its folder is read-only.")
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder.")
    if path.exists():
        inputs = [*filter(None, others), *(_files_of(detector) if detector else ())]
        if any(other.exists() and path.samefile(other) for other in inputs):
            raise ValueError(f"Cannot write {path}: it is an input of this command. Choose another name.")
