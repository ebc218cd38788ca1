"""A study's results as a table to read, and as files."""

import csv
import io
from itertools import groupby

from fastwav.storage import Location
from fastwav.stores.table import escape_formula
from fastwav.studies.study import Row, Study
from fastwav.wording import percent

TITLES = {"published": "paper's protocol", "grouped": "grouped"}


def table(study: Study, rows: list[Row]) -> list[list[str]]:
    """One line for each task and method, with the protocols side by side."""
    titles = [TITLES[protocol.name] for protocol in study.protocols]
    extras = [name.replace("_", " ") for name in study.shown]
    lines = [["task", "method", "published", *titles, *extras]]
    for (task, method), same in groupby(rows, lambda row: (row["task"], row["method"])):
        pair = list(same)
        others = [" / ".join(_figure(row, name) for row in pair) for name in study.shown]
        lines.append([task, method, percent(pair[0]["published"]), *map(_accuracy, pair), *others])
    return lines


def legend(study: Study) -> list[str]:
    order = " / ".join(TITLES[protocol.name] for protocol in study.protocols)
    pairs = f" Pairs are {order}." if study.shown and len(study.protocols) > 1 else ""
    return [
        f"Accuracy in per cent, with its standard deviation over repeats.{pairs}",
        *(
            f"{TITLES[p.name].capitalize()}: {p.text}; repeats: {p.repeats}."
            for p in study.protocols
        ),
        study.note,
    ]


def save_figures(study: Study, rows: list[Row], data: Location, folder: Location) -> None:
    from fastwav.studies import figures

    figures.accuracies(study, rows, TITLES, folder / "accuracy.png")
    if study.illustrated:
        figures.illustrate(study, data, folder)


def save_tables(
    title: str, rows: list[Row], cells: list[list[str]], notes: list[str], folder: Location
) -> None:
    sheet = io.StringIO()
    writer = csv.DictWriter(sheet, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    # A task is named after the user's labels, and a spreadsheet must not take one for a formula.
    writer.writerows(
        {key: escape_formula(value) if key == "task" else value for key, value in row.items()}
        for row in rows
    )
    (folder / "results.csv").write(sheet.getvalue().encode())
    heading, *body = cells
    lines = [f"| {' | '.join(line)} |" for line in (heading, ["---"] * len(heading), *body)]
    page = [f"# {title}", "\n".join(lines), *notes]
    (folder / "results.md").write(("\n\n".join(page) + "\n").encode())


def _accuracy(row: Row) -> str:
    return percent(row["accuracy"]) + ("" if row["std"] is None else f" ({percent(row['std'])})")


def _figure(row: Row, name: str) -> str:
    return f"{row[name]:.0f}" if name == "support_vectors" else percent(row[name])
