from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import say_result, tell

NAMES = "subasi2010, moratuwa2025, saday2021, savadkoohi2020, ozturk2018, fastwav or patients."


def reproduce(
    name: Annotated[str, typer.Argument(metavar="STUDY", help=NAMES, show_default=False)],
    data: Annotated[
        str | None,
        option("DIR", "The Bonn sets; for ozturk2018 and patients, labelled recordings."),
    ] = None,
    output: Annotated[
        str | None, option("DIR", "Also write tables and figures here.", "--output", "-o")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="For saday2021: all nine windows and overlaps.")
    ] = False,
    repeats: Annotated[int | None, option("N", "Default: the study's own number.")] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Run a published study with segments kept whole, or the study of new patients."""
    results = fastwav.reproduce(name, data, output, sweep=sweep, repeats=repeats, workers=workers)
    say_result(results, as_json)
    if output:
        tell(f"Tables and figures are in {output}.")
