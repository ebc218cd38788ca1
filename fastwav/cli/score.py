from typing import Annotated, Any

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import SOME_FAILED, say, say_json, say_table
from fastwav.wording import percent

SHARES = ("sensitivity", "precision", "f1")
HEADINGS = {
    "event": ("By event", "seizures", "found", "false", "false alarms a day"),
    "sample": ("By sample", "seizure s", "found s", "false s", "false s a day"),
}


def score(
    reference: Annotated[
        str, typer.Argument(metavar="REFERENCE", help="Events files, recordings or a store.")
    ],
    detected: Annotated[
        str, typer.Argument(metavar="DETECTED", help="Events files, as from detect.")
    ],
    label_from: options.LabelFrom = None,
    seizure: options.Seizure = None,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
    as_json: options.Json = False,
) -> None:
    """Score detected seizures against a reference, as SzCORE does.

    The exit status is 1 if a recording has no detections or no reference.
    """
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


def score_table(result: dict[str, Any], method: str) -> list[list[str]]:
    """A row for each subject. The last has the sums of counts, and the means of the rest."""
    title, *counts, rate = HEADINGS[method]
    rows = [[title, "hours", *counts, "sensitivity %", "precision %", "F1 %", rate]]
    for name, subject in [*result["subjects"].items(), ("overall", result)]:
        figures = subject[method]
        daily = figures["false_alarms_per_day"]
        rows.append(
            [
                name,
                f"{subject['seconds'] / 3600:,.2f}",
                *(f"{figures[key]:,}" for key in ("reference", "found", "false_alarms")),
                *(percent(figures[key]) for key in SHARES),
                "-" if daily is None else f"{daily:,.2f}",
            ]
        )
    return rows
