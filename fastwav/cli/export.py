from typing import Annotated

import typer

from fastwav.cli import options
from fastwav.cli.terminal import say
from fastwav.storage import locate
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
    from fastwav.stores import table
    from fastwav.stores.features import read_features
    from fastwav.stores.store import Store

    recordings = read_features(Store(features, "features"))
    rows = table.export(recordings, locate(output, "output"), bool(overwrite), long)
    say(f"{output}: {count(rows, 'row')} from {count(len(recordings), 'recording')}")
