"""The figure of `evaluate`: the trade-off of a detector, and the confusion matrix."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fastwav.plots.canvas import BLUE, INK, RED, drawing, literal
from fastwav.storage import Location


def draw_evaluation(result: dict[str, Any], path: Location) -> None:
    """`result` is the dictionary of an evaluation."""
    trade_off = result["trade_off"]
    panels = 2 if trade_off and trade_off["overall"]["false_alarms_per_day"] else 1
    with drawing(path, 5 * panels, 4) as figure:
        axes = figure.subplots(1, panels, squeeze=False)[0]
        if panels == 2:
            _trade_off(axes[0], trade_off)
        _confusion(axes[-1], result["classes"], np.array(result["confusion"]))
        caveat = " (optimistic)" if result["optimistic"] else ""
        figure.suptitle(f"{len(result['folds'])} folds by {result['split']}{caveat}")


def _trade_off(axes: Axes, trade_off: dict[str, Any]) -> None:
    overall, at = trade_off["overall"], trade_off["thresholds"].index(trade_off["threshold"])
    subjects = [curve for curve in trade_off["subjects"].values() if _is_defined(curve)]
    for index, curve in enumerate(subjects):
        axes.plot(*_points(curve), color=INK, alpha=0.2, lw=0.8, label="each subject" * (not index))
    if _is_defined(overall):
        axes.plot(*_points(overall), color=BLUE, lw=2, label="all")
        chosen = overall["false_alarms_per_day"][at] / 24, 100 * overall["sensitivity"][at]
        axes.plot(*chosen, "o", color=RED, label=f"threshold {trade_off['threshold']:g}")
        axes.legend(loc="lower right", frameon=False)
    axes.set_xscale("symlog", linthresh=1)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(
        xlim=(-0.05, None),
        ylim=(0, 102),
        xlabel=f"False alarms an hour, in {overall['background_hours']:,.2f} hours of background",
        ylabel=f"Seizures found (% of {overall['seizures']:,})",
    )


def _is_defined(curve: dict[str, Any]) -> bool:
    return bool(curve["sensitivity"] and curve["false_alarms_per_day"])


def _points(curve: dict[str, Any]) -> tuple[Any, Any]:
    """From the highest threshold down. Alarms that run together must not count as fewer."""
    alarms = np.maximum.accumulate(curve["false_alarms_per_day"][::-1]) / 24
    return alarms, 100 * np.array(curve["sensitivity"][::-1])


def _confusion(axes: Axes, classes: list[str], counts: Any) -> None:
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        text, colour = f"{counts[row, column]:,}\n{share:.0%}", "white" if share > 0.6 else INK
        axes.text(column, row, text, ha="center", va="center", color=colour)
    names = [literal(name[:30]) for name in classes]
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Predicted class of a window", ylabel="True class")
