from typing import Annotated, Any

import fastwav
from fastwav.cli import options
from fastwav.cli.model_options import with_model_options
from fastwav.cli.options import option
from fastwav.cli.terminal import say_json, say_table
from fastwav.storage import PathLike


@with_model_options
def train(
    features: options.FeatureStore,
    output: Annotated[str, options.output("FILE", "The model to write, such as model.skops.")],
    classes: Annotated[
        str | None, option("LABELS", "The background, then what to detect. Default: rest,seizure.")
    ] = None,
    *,
    overwrite: options.Overwrite = None,
    as_json: options.Json = False,
    **model: Any,
) -> None:
    """Train a seizure detector on a labelled feature store.

    It is the pipeline that evaluate validates, with the same options for its steps.
    """
    facts = fastwav.train(features, output, classes=classes, overwrite=overwrite, **model)
    show_model(output, facts, as_json)


def show_model(path: PathLike, facts: dict[str, Any], as_json: bool) -> None:
    from fastwav.models.description import model_table

    if as_json:
        say_json(facts)
    else:
        say_table(model_table(path, facts).rows)
