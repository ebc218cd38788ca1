"""The figures of `evaluate` and `score` as tables, for the commands and for Python."""

from collections.abc import Iterator
from typing import Any

from fastwav.display import Block, Table
from fastwav.models.description import left_out, pooling_steps, threshold_text
from fastwav.wording import percent

SHOWN_THRESHOLDS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
SHARES = ("sensitivity", "precision", "f1")
HEADINGS = {
    "event": ("By event", "seizures", "found", "false", "false alarms a day"),
    "sample": ("By sample", "seizure s", "found s", "false s", "false s a day"),
}


def evaluation_blocks(result: dict[str, Any]) -> Iterator[Block]:
    yield Table(_setting(result))
    for rows in (_figures(result), _confusion(result)):
        yield from ("", Table(rows, has_heading=True))
    if trade_off := result["trade_off"]:
        hours = trade_off["overall"]["background_hours"]
        yield from ("", f"Seizures found / false alarms, in {hours:,.2f} hours of background:")
        yield Table(_trade_off(trade_off), has_heading=True)
    if result["calibration"]:
        yield from ("", f"Threshold {threshold_text(result['calibration'])}")
    if result["events"]:
        rule = "this threshold" if result["calibration"] else "its default rule"
        yield from ("", f"With these scores and {rule}, detect would give:")
        yield Table(score_table(result["events"], "event"), has_heading=True)


def score_table(result: dict[str, Any], method: str) -> list[list[str]]:
    """A row for each subject. The last has the sums of counts, and the means of the rest."""
    title, *counts, rate = HEADINGS[method]
    rows = [[title, "hours", *counts, "sensitivity %", "precision %", "F1 %", rate]]
    for name, subject in [*result["subjects"].items(), ("overall", result)]:
        figures = subject[method]
        daily = figures["false_alarms_per_day"]
        rows.append(
            [
                name,
                f"{subject['seconds'] / 3600:,.2f}",
                *(f"{figures[key]:,}" for key in ("reference", "found", "false_alarms")),
                *(percent(figures[key]) for key in SHARES),
                "-" if daily is None else f"{daily:,.2f}",
            ]
        )
    return rows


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
    if result["split"] == "time":
        caveat = ": optimistic, since each recording is one class" * result["optimistic"]
        return f", with a margin of {result['margin']:g} s{caveat}"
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
