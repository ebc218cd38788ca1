"""`reproduce`: run a study by its name."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fastwav.display import Block, Printable, Table
from fastwav.errors import FastwavError, listing, one_of, writing
from fastwav.storage import PathLike, StorageOptions, locate, takes_storage_options
from fastwav.studies import bonn, patients
from fastwav.studies.output import legend, save_figures, save_tables, table
from fastwav.studies.recipes import STUDIES
from fastwav.studies.run import configure, run
from fastwav.studies.study import Row

if TYPE_CHECKING:
    import pandas as pd


class Results(Printable, list[Row]):
    """The rows that `fastwav reproduce --json` gives. They print as the command does."""

    def __init__(self, rows: list[Row], shown: list[Block], failed: dict[str, str]) -> None:
        super().__init__(rows)
        self._shown, self.failed = shown, failed

    def _blocks(self) -> Iterable[Block]:
        return self._shown

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self))


@takes_storage_options
def reproduce(
    name: str,
    data: PathLike | None = None,
    output: PathLike | None = None,
    *,
    sweep: bool = False,
    repeats: int | None = None,
    workers: int | None = None,
    storage_options: StorageOptions | None = None,
) -> Results:
    """Run a published study with segments kept whole, or the study of new patients.

    Parameters
    ----------
    name
        "subasi2010", "moratuwa2025", "saday2021", "savadkoohi2020", "ozturk2018", "fastwav" or
        "patients".
    data
        The folder of the Bonn sets; for "ozturk2018" and "patients", of labelled recordings.
    output
        A folder for tables and figures. By default nothing is written.
    sweep
        For "saday2021": all nine windows and overlaps.
    repeats
        By default the study's own number.
    workers, storage_options
        As in `featurize`.

    Returns
    -------
    list of dict
        The rows of `fastwav reproduce --json`, with `to_dataframe()`. They print as its table.
        Their `failed` gives the cause for each recording that could not be used.
    """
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
        rows, failed = run(study, source, workers)
        title, cells, notes = study.title, table(study, rows), legend(study)
    else:
        rows, failed = patients.run(source, workers)
        title, cells, notes = patients.TITLE, patients.table(rows), list(patients.LEGEND)
    if failed:
        notes = [*notes, f"Left out, as they failed: {listing(failed)}."]
    if folder:
        with writing(folder):
            save_tables(title, rows, cells, notes, folder)
            if study:
                save_figures(study, rows, source, folder)
    return Results(rows, [title, "", Table(cells, has_heading=True), "", *notes], failed)
