from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import SOME_FAILED, say_result, tell

STUDIES = "subasi2010, moratuwa2025, saday2021, savadkoohi2020, ozturk2018, fastwav or patients."


def reproduce(
    name: Annotated[str, options.argument("STUDY", STUDIES)],
    data: Annotated[
        str | None,
        option("DIR", "The Bonn sets; for ozturk2018 and patients, labelled recordings."),
    ] = None,
    output: Annotated[
        str | None, options.output("DIR", "The folder for tables and figures. Default: none.")
    ] = None,
    sweep: Annotated[
        bool, option("", "For saday2021: try all nine windows and overlaps.", "--sweep")
    ] = False,
    repeats: Annotated[
        int | None, option("N", "Runs with different seeds. Default: as many as the study's.")
    ] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Run a published study, or the study of new patients.

    Published studies are also run with segments kept whole. The exit status is 1 if some recordings
    failed.
    """
    results = fastwav.reproduce(name, data, output, sweep=sweep, repeats=repeats, workers=workers)
    say_result(results, as_json)
    if output:
        tell(f"Tables and figures are in {output}.")
    if results.failed:
        raise typer.Exit(SOME_FAILED)
