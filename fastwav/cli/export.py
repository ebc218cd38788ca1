from typing import Annotated

import fastwav
from fastwav.cli import options
from fastwav.cli.terminal import say
from fastwav.wording import count


def export(
    features: options.FeatureStore,
    output: Annotated[str, options.output("FILE", "The table to write: .parquet or .csv.")],
    overwrite: options.Overwrite = None,
    long: Annotated[
        bool, options.option("", "Write a row for each window and channel.", "--long")
    ] = False,
) -> None:
    """Write a feature store as a table with a row for each window."""
    store = fastwav.open_features(features)
    rows = fastwav.export(store, output, long=long, overwrite=bool(overwrite))
    say(f"{output}: {count(rows, 'row')} from {count(len(store), 'recording')}")
