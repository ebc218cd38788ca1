from typing import Annotated

import typer

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import say
from fastwav.wording import count


def export(
    features: options.FeatureStore,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="A .parquet or .csv file.")
    ],
    overwrite: options.Overwrite = None,
    long: Annotated[
        bool, typer.Option("--long", help="A row for each window and channel.")
    ] = False,
) -> None:
    """Write a feature store as a table with one row a window."""
    store = fastwav.open_features(features)
    rows = fastwav.export(store, output, long=long, overwrite=bool(overwrite))
    say(f"{output}: {count(rows, 'row')} from {count(len(store), 'recording')}")
