from pathlib import Path
from typing import Annotated

import typer

from fastwav.cli import options
from fastwav.cli.terminal import say


def export(
    features: options.FeatureStore,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .parquet or .csv file.")
    ],
    overwrite: options.Overwrite = None,
) -> None:
    """Write a feature store as a table with one row a window."""
    from fastwav.jobs.summary import count
    from fastwav.stores import table
    from fastwav.stores.features import read_features
    from fastwav.stores.store import Store, output_path

    recordings = read_features(Store(features, "features"))
    table.export(recordings, output_path(output), bool(overwrite))
    rows = sum(len(recording.windows) for recording in recordings)
    say(f"{output}: {count(rows, 'row')} from {count(len(recordings), 'recording')}")
