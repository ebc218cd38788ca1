from pathlib import Path
from typing import Annotated

import typer

from fastwav.cli import options
from fastwav.cli.options import option
from fastwav.cli.terminal import say, say_json, say_table, tell
from fastwav.errors import FastwavError, one_of, writing

NAMES = "subasi2010, moratuwa2025, saday2021, savadkoohi2020, ozturk2018, fastwav or patients."


def reproduce(
    name: Annotated[str, typer.Argument(metavar="STUDY", help=NAMES, show_default=False)],
    data: Annotated[
        Path | None,
        option("DIR", "The Bonn sets; for ozturk2018 and patients, labelled recordings."),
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
    """Run a published study with segments kept whole, or the study of new patients."""
    from fastwav.storage import locate
    from fastwav.studies import bonn, patients
    from fastwav.studies.output import legend, save, save_tables, table
    from fastwav.studies.recipes import STUDIES
    from fastwav.studies.run import configure, run

    study = None
    if one_of("study", name, [*STUDIES, patients.NAME]) in STUDIES:
        study = configure(STUDIES[name](), sweep, repeats)
    elif sweep or repeats is not None:
        raise FastwavError(f"{name} leaves out each subject once. Drop --sweep and --repeats.")
    if data is None:
        remedy = bonn.WHERE if study and study.tasks else "Name labelled recordings with --data."
        raise FastwavError(f"{name} needs data. {remedy}")
    source, folder = locate(data), locate(output, "output") if output else None
    if folder:
        with writing(folder):
            folder.mkdir()
    if study:
        rows = run(study, source, workers)
        title, cells, notes = study.title, table(study, rows), legend(study)
    else:
        rows = patients.run(source, workers)
        title, cells, notes = patients.TITLE, patients.table(rows), patients.LEGEND
    if as_json:
        say_json(rows)
    else:
        say(f"{title}\n")
        say_table(cells)
        say("\n" + "\n".join(notes))
    if folder:
        with writing(folder):
            if study:
                save(study, rows, source, folder)
            else:
                save_tables(title, rows, cells, notes, folder)
        tell(f"Tables and figures are in {folder}.")
