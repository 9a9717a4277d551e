"""`ssdcore sweep`"""

from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

import ssdcore
from ssdcore.cli.options import Bias, File, Quality, Scheduler, Settings, parse_settings, warn_of_unused
from ssdcore.cli.studies import Outputs, by_name, check_outputs, finish
from ssdcore.formats.parsing.number_lists import numbers_in

if TYPE_CHECKING:
    from ssdcore.formats.detectors.ssd.parameters import Parameter

_STEPS, _MOST_STEPS = 9, 10_000


def _values(parameter: "Parameter", text: str) -> list[float]:
    if not text and parameter.min is not None and parameter.max is not None:
        text = f"{parameter.min}:{parameter.max}"
    if ":" not in text and (listed := numbers_in(text, ",")):
        return listed
    span = numbers_in(text, ":")
    span += [_STEPS] * (len(span) == 2)
    if len(span) != 3 or span[2] % 1 or not 1 <= span[2] <= _MOST_STEPS:
        name = parameter.name
        raise ValueError(f"--vary takes {name}=FROM:TO, {name}=FROM:TO:STEPS or {name}=A,B,C; not {text!r}.")
    return np.linspace(span[0], span[1], int(span[2])).tolist()


def command(
    file: File,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME[=FROM:TO[:STEPS]]",
            help="A parameter, over its own min and max by default, or with a list A,B,C; or bias, impurity_scale"
            " or temperature. Once or twice.",
        ),
    ],
    outputs: Outputs = None,
    bias: Bias = None,
    scheduler: Scheduler = None,
    quality: Quality = None,
    settings: Settings = None,
) -> None:
    """Depletion voltage, capacitance, mass, weakest field and drift time against one or two parameters."""
    check_outputs(outputs, file)
    template = ssdcore.studies.Template.of(file, parse_settings(settings))
    values = {
        name: _values(ssdcore.studies.sweep_variable(template, name), text) for name, text in by_name(vary).items()
    }
    varied = {name.lower() for name in values}
    is_file_parameter = any(each.name.lower() == "bias" for each in template.reading.parameters)
    warn_of_unused("while the bias is varied", bias=bias if "bias" in varied and not is_file_parameter else None)
    warn_of_unused(
        "on a parameter that is varied", set=any(name.lower() in varied for name in parse_settings(settings))
    )
    sweep = ssdcore.studies.sweep_parameters(template, values, bias, quality or "normal", scheduler)
    if (sweep.states == ssdcore.studies.INVALID).all():
        raise ValueError(f"No point of the sweep is valid. The first says: {sweep.messages.flat[0]}")
    if outputs:
        finish(sweep, outputs, lambda: ssdcore.plots.chart_figure(ssdcore.plots.sweep_chart(sweep)))
    else:
        print(ssdcore.formats.table_text(sweep.columns), end="")
