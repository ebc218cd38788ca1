from functools import partial
from typing import Annotated

import fastwav
from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import conclude

events = partial(option, section="From scores to events")


def detect(
    model: Annotated[str | None, options.argument("MODEL", "A model from train.")] = None,
    inputs: Annotated[
        list[str] | None,
        options.argument("INPUT", "What featurize takes, or a store of the model's features."),
    ] = None,
    output: Annotated[
        str | None, options.output("DIR", "The folder for the events files and report.html.")
    ] = None,
    smooth: Annotated[
        str | None, events("TIME", "Average the scores over this long. Default: 6s.")
    ] = None,
    threshold: Annotated[
        float | None, events("SCORE", "A higher score is a seizure. Default: the model's, or 0.5.")
    ] = None,
    min_duration: Annotated[str | None, events("TIME", "Drop shorter events. Default: 5s.")] = None,
    merge: Annotated[str | None, events("TIME", "Join closer events. Default: 10s.")] = None,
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
    """Find seizures in recordings, and write a report for review.

    Each recording gets an events file. Run it again to do only what is missing, or to try another
    threshold. The exit status is 1 if some recordings failed.
    """
    inputs = inputs or None
    conclude(fastwav.detect(**locals()))
