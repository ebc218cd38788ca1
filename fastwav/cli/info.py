from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import SOME_FAILED, say_result


def info(
    path: Annotated[
        str | None,
        options.argument("[PATH]", "What to describe. Without it, list back ends and presets."),
    ] = None,
    as_json: options.Json = False,
    verify: Annotated[
        bool, options.option("", "Read all the data, and exit with 1 if any is amiss.", "--verify")
    ] = False,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
) -> None:
    """Describe recordings, an archive, a feature store or a model."""
    from fastwav.descriptions.signals import problems

    description = fastwav.info(path, verify=verify, sfreq=sfreq, unit=unit)
    say_result(description, as_json)
    if verify and "failed" in description and problems(description):
        raise typer.Exit(SOME_FAILED)
