"""`ssdcore examples`"""

from typing import Annotated

import typer

from ssdcore.cli.console import print_file


def command(
    name: Annotated[str | None, typer.Argument(help="Print this example's file, to start from.")] = None,
) -> None:
    """List the example detectors, whose names can stand for a FILE."""
    from ssdcore.formats.examples import example_description, example_names, example_path

    if name is not None:
        print_file(example_path(name.lower()).read_text(encoding="utf-8"))
        return
    width = max(map(len, example_names()), default=0)
    for example in example_names():
        print(f"{example:{width}}  {example_description(example)}")
