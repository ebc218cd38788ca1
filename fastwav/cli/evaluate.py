from typing import Annotated, Any

import fastwav
from fastwav.cli import options
from fastwav.cli.model_options import with_model_options
from fastwav.cli.options import option
from fastwav.cli.score import score_table
from fastwav.cli.terminal import say, say_json, say_table
from fastwav.wording import left_out, percent


@with_model_options
def evaluate(
    features: options.FeatureStore,
    classes: Annotated[
        str | None, option("LABELS", "Such as Z+O,S or rest,seizure. Default: every label.")
    ] = None,
    split: Annotated[
        str | None, option("UNIT", "auto (default), subject, recording, or window (optimistic).")
    ] = None,
    folds: Annotated[int | None, option("N", "Default: 5, or one a group if fewer.")] = None,
    *,
    as_json: options.Json = False,
    **model: Any,
) -> None:
    """Cross-validate a classifier on a labelled feature store.

    No recording is on both sides of a split, and no subject if there are enough of them.
    """
    result = fastwav.evaluate(
        features, classes=classes, split=split, folds=folds, **model
    ).to_dict()
    if as_json:
        say_json(result)
        return
    say_table(_setting(result))
    for table in (_figures(result), _confusion(result)):
        say()
        say_table(table)
    if result["events"]:
        say("\nWith these scores and its default rule, detect would give:")
        say_table(score_table(result["events"], "event"))


def _setting(result: dict[str, Any]) -> list[tuple[str, str]]:
    folds = result["folds"]
    rows = [
        ("Split", f"{len(folds)} folds by {result['split']}{_caveat(result)}"),
        ("Windows", ", ".join(f"{count:,} {name}" for name, count in result["windows"].items())),
    ]
    if text := left_out(result["left_out"]):
        rows.append(("Left out", text))
    if result["sampled"]:
        used, available = _range(folds, "train_windows"), _range(folds, "train_available")
        sample = f"a sample of {used} of {available} windows; test folds are whole"
        rows.append(("Training", sample))
    rows.append(("Model", _model(result)))
    if result["support_vectors"] is not None:
        grid = [f"{name} {_range(folds, name)}" for name in ("cost", "gamma") if name in folds[0]]
        vectors = f"{_range(folds, 'support_vectors')} support vectors"
        rows.append(("SVM", ", ".join([vectors, *grid])))
    if (accuracy := result["recording_accuracy"]) is not None:
        rows.append(("Recordings", f"{percent(accuracy)} % right, by mean score"))
    return rows


def _caveat(result: dict[str, Any]) -> str:
    if result["optimistic"]:
        return ": optimistic, since each recording is on both sides"
    return f" (not by subject: {result['split_note']})" if result["split_note"] else ""


def _model(result: dict[str, Any]) -> str:
    model = result["model"]
    names = {
        "scale": f"{model['scale']} scaling",
        "reduce": model["reduce"],
        "classify": f"{model['classifier']} on {_range(result['folds'], 'features')} features",
    }
    return ", ".join(
        f"{names.get(step, step)} ({where})" for step, where in result["steps"].items()
    )


def _range(folds: list[dict[str, Any]], name: str) -> str:
    ends = (extreme(fold[name] for fold in folds) for extreme in (min, max))
    return " to ".join(dict.fromkeys(f"{x:,}" if isinstance(x, int) else f"{x:g}" for x in ends))


def _figures(result: dict[str, Any]) -> list[list[str]]:
    subject = f"{result['positive']} is positive" if result["positive"] else "mean of classes"
    rows = [
        [name, percent(result[name]), *map(percent, spread.values())]
        for name, spread in result["spread"].items()
    ]
    return [[f"% ({subject})", "all windows", "mean of folds", "std", "min", "max"], *rows]


def _confusion(result: dict[str, Any]) -> list[list[str]]:
    rows = [
        [name, *(f"{n:,}" for n in counts), percent(result["per_class"][name]["sensitivity"])]
        for name, counts in zip(result["classes"], result["confusion"], strict=True)
    ]
    return [["true \\ predicted", *result["classes"], "% right"], *rows]
