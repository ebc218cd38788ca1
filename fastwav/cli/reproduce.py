from pathlib import Path
from typing import Annotated

import typer

from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import say, say_json, say_table, tell
from fastwav.errors import FastwavError, one_of, writing

NAMES = "subasi2010, moratuwa2025, saday2021, savadkoohi2020, ozturk2018 or fastwav."


def reproduce(
    name: Annotated[str, typer.Argument(metavar="STUDY", help=NAMES, show_default=False)],
    data: Annotated[
        Path | None, option("DIR", "The Bonn sets; for ozturk2018, any labelled recordings.")
    ] = None,
    output: Annotated[
        Path | None, option("DIR", "Also write tables and figures here.", "--output", "-o")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="For saday2021: all nine windows and overlaps.")
    ] = False,
    repeats: Annotated[int | None, option("N", "Default: the study's own number.")] = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Run a published study, under its own protocol and with segments kept whole."""
    from fastwav.storage import locate
    from fastwav.studies import bonn
    from fastwav.studies.output import legend, save, table
    from fastwav.studies.recipes import STUDIES
    from fastwav.studies.run import configure, run

    study = configure(STUDIES[one_of("study", name, STUDIES)](), sweep, repeats)
    if data is None:
        remedy = bonn.WHERE if study.tasks else "Name labelled recordings with --data."
        raise FastwavError(f"{name} needs data. {remedy}")
    source, folder = locate(data), locate(output, "output") if output else None
    if folder:
        with writing(folder):
            folder.mkdir()
    rows = run(study, source, workers)
    if as_json:
        say_json(rows)
    else:
        say(f"{study.title}\n")
        say_table(table(study, rows))
        say("\n" + "\n".join(legend(study)))
    if folder:
        with writing(folder):
            save(study, rows, source, folder)
        tell(f"Tables and figures are in {folder}.")
