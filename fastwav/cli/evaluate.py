from functools import partial
from typing import Annotated, Any

import fastwav
from fastwav.cli import options
from fastwav.cli.model_options import with_model_options
from fastwav.cli.options import option
from fastwav.cli.terminal import say, say_json
from fastwav.errors import warn

validation = partial(option, section="Validation")


@with_model_options
def evaluate(
    features: options.FeatureStore,
    classes: Annotated[
        str | None,
        option("LABELS", "The labels to tell apart, such as rest,seizure or Z+O,S. Default: all."),
    ] = None,
    split: Annotated[
        str | None,
        validation(
            "NAME",
            "What is never on both sides: subject, recording, time, or window (optimistic). "
            "Default: auto, which takes subjects if there are enough.",
        ),
    ] = None,
    folds: Annotated[
        int | None, validation("N", "Default: 5, or one for each subject or recording if fewer.")
    ] = None,
    margin: Annotated[
        str | None,
        validation("TIME", "With --split time: the gap between training and test. Default: 60s."),
    ] = None,
    *,
    plot: Annotated[
        str | None,
        option("FILE", "Draw the trade-off and the confusion matrix to a .png, .pdf or .svg file."),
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
