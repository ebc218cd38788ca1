from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import SOME_FAILED, say, say_json, say_table


def score(
    reference: Annotated[
        str, options.argument("REFERENCE", "The truth: events files, recordings or a store.")
    ],
    detected: Annotated[str, options.argument("DETECTED", "Events files, as detect writes them.")],
    label_from: options.LabelFrom = None,
    seizure: options.Seizure = None,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
    as_json: options.Json = False,
) -> None:
    """Score detected seizures against a reference.

    It scores by event and by sample, as the benchmark SzCORE does. The exit status is 1 if a
    recording lacks its file of detections or its reference.
    """
    from fastwav.detection.tables import score_table

    result = fastwav.score(
        reference, detected, label_from=label_from, seizure=seizure, sfreq=sfreq, unit=unit
    )
    if as_json:
        say_json(result)
    else:
        say_table(score_table(result, "event"))
        say()
        say_table(score_table(result, "sample"))
    if result["missing"] or result["left_out"]:
        raise typer.Exit(SOME_FAILED)
