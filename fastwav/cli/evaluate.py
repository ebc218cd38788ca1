from typing import Annotated, Any

import fastwav
from fastwav.cli import options
from fastwav.cli.model_options import with_model_options
from fastwav.cli.options import option
from fastwav.cli.score import score_table
from fastwav.cli.terminal import say, say_json, say_table
from fastwav.errors import warn
from fastwav.wording import left_out, percent

SHOWN_THRESHOLDS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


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
    plot: Annotated[
        str | None, option("FILE", "Draw the trade-off and the confusion matrix: PNG, PDF or SVG.")
    ] = None,
    as_json: options.Json = False,
    **model: Any,
) -> None:
    """Cross-validate a classifier on a labelled feature store.

    No recording is on both sides of a split, and no subject if there are enough of them.
    """
    if plot:
        from fastwav.plots.canvas import check_format

        check_format(plot)
    evaluation = fastwav.evaluate(features, classes=classes, split=split, folds=folds, **model)
    result = evaluation.to_dict()
    if result["calibration"]:
        warn(result["calibration"]["note"])
    (say_json if as_json else _print)(result)
    if plot:
        evaluation.plot(plot)


def _print(result: dict[str, Any]) -> None:
    from fastwav.models.description import threshold_text

    say_table(_setting(result))
    for table in (_figures(result), _confusion(result)):
        say()
        say_table(table)
    if trade_off := result["trade_off"]:
        hours = trade_off["overall"]["background_hours"]
        say(f"\nSeizures found / false alarms, in {hours:,.2f} hours of background:")
        say_table(_trade_off(trade_off))
    if result["calibration"]:
        say(f"\nThreshold {threshold_text(result['calibration'])}")
    if result["events"]:
        rule = "this threshold" if result["calibration"] else "its default rule"
        say(f"\nWith these scores and {rule}, detect would give:")
        say_table(score_table(result["events"], "event"))


def _trade_off(trade_off: dict[str, Any]) -> list[list[str]]:
    """A row for each subject, and a column for each of a few thresholds."""
    shown = sorted({*SHOWN_THRESHOLDS, trade_off["threshold"]})
    places, overall = [*map(trade_off["thresholds"].index, shown)], trade_off["overall"]
    rows = [["threshold", "seizures", *(f"{threshold:g}" for threshold in shown)]]
    for name, curve in (*trade_off["subjects"].items(), ("overall", overall)):
        cells = (f"{curve['found'][at]:,}/{curve['false_alarms'][at]:,}" for at in places)
        rows.append([name, f"{curve['seizures']:,}", *cells])
    if shares := overall["sensitivity"]:
        rows.append(["sensitivity %", "", *(f"{100 * shares[at]:.0f}" for at in places)])
    if rates := overall["false_alarms_per_day"]:
        rows.append(["false an hour", "", *(f"{rates[at] / 24:,.2f}" for at in places)])
    return rows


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
    from fastwav.models.description import pooling_steps

    model = result["model"]
    names = {
        "scale": f"{model['scale']} scaling",
        "reduce": model["reduce"],
        "classify": f"{model['classifier']} on {_range(result['folds'], 'features')} features",
    }
    steps = [f"{names.get(step, step)} ({where})" for step, where in result["steps"].items()]
    return ", ".join(pooling_steps(model) + steps)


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
