from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import SOME_FAILED, say_result


def info(
    path: Annotated[str | None, typer.Argument(metavar="[PATH]", show_default=False)] = None,
    as_json: options.Json = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read all the data, and exit with 1 if any is amiss.")
    ] = False,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
) -> None:
    """Describe a recording, folder, store or model. With no PATH, list back ends and presets."""
    from fastwav.descriptions.signals import problems

    description = fastwav.info(path, verify=verify, sfreq=sfreq, unit=unit)
    say_result(description, as_json)
    if verify and "failed" in description and problems(description):
        raise typer.Exit(SOME_FAILED)
