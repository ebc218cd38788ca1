from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import conclude


def detect(
    model: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="A file from train.", show_default=False)
    ] = None,
    inputs: options.Inputs = None,
    output: Annotated[str | None, option("DIR", "Where to write.", "--output", "-o")] = None,
    smooth: Annotated[str | None, option("TIME", "Average scores over this. Default: 6s.")] = None,
    threshold: Annotated[
        float | None, option("SCORE", "A higher score is a seizure. Default: the model's, or 0.5.")
    ] = None,
    min_duration: Annotated[str | None, option("TIME", "Drop shorter events. Default: 5s.")] = None,
    merge: Annotated[str | None, option("TIME", "Join closer events. Default: 10s.")] = None,
    backend: options.Backend = None,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
    label_from: options.LabelFrom = None,
    seizure: options.Seizure = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    overwrite: Annotated[bool | None, option("", "Score everything anew.", "--overwrite")] = None,
) -> None:
    """Find seizures in recordings or a feature store, and write a report.

    Each recording gets an events file. Run it again to do only what is missing, or to try another
    threshold. The exit status is 1 if some recordings failed.
    """
    inputs = inputs or None
    conclude(fastwav.detect(**locals()))
