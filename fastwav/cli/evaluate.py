from typing import Annotated, Any

import fastwav
from fastwav.cli import options
from fastwav.cli.model_options import with_model_options
from fastwav.cli.options import option
from fastwav.cli.terminal import say, say_json
from fastwav.errors import warn


@with_model_options
def evaluate(
    features: options.FeatureStore,
    classes: Annotated[
        str | None, option("LABELS", "Such as Z+O,S or rest,seizure. Default: every label.")
    ] = None,
    split: Annotated[
        str | None,
        option("UNIT", "auto (default), subject, recording, time, or window (optimistic)."),
    ] = None,
    folds: Annotated[int | None, option("N", "Default: 5, or one a group if fewer.")] = None,
    margin: Annotated[
        str | None, option("TIME", "With --split time: between training and test. Default: 60s.")
    ] = None,
    *,
    plot: Annotated[
        str | None, option("FILE", "Draw the trade-off and the confusion matrix: PNG, PDF or SVG.")
    ] = None,
    as_json: options.Json = False,
    **model: Any,
) -> None:
    """Cross-validate a classifier on a labelled feature store.

    No recording is on both sides of a split, and no subject if there are enough of them.
    For one long recording, take --split time.
    """
    if plot:
        from fastwav.plots.canvas import check_format
        from fastwav.storage import locate

        check_format(locate(plot, "figure"))
    evaluation = fastwav.evaluate(
        features, classes=classes, split=split, folds=folds, margin=margin, **model
    )
    result = evaluation.to_dict()
    if result["calibration"]:
        warn(result["calibration"]["note"])
    if as_json:
        say_json(result)
    else:
        say(repr(evaluation))
    if plot:
        evaluation.plot(plot)
