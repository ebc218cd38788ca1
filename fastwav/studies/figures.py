"""The figures of a study: its accuracies, and the pictures of the Moratuwa report."""

from collections.abc import Mapping
from itertools import product
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from sklearn.pipeline import Pipeline

from fastwav.models.dataset import LabelledDataset
from fastwav.models.steps import Matrix, variances
from fastwav.models.validation import fit_sample
from fastwav.plots.bands import plot_bands
from fastwav.plots.canvas import BLUE, INK, RED, drawing, literal, unit_text
from fastwav.plots.stretch import Stretch
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS
from fastwav.storage import Location
from fastwav.studies import bonn
from fastwav.studies.data import from_bonn
from fastwav.studies.study import Row, Study

CLASSES = (("Set A, normal", BLUE), ("Set E, seizure", RED))
PAIRED = (("A5", "mean_abs"), ("D5", "std"), ("D4", "power"), ("D3", "ratio"))


def accuracies(study: Study, rows: list[Row], titles: Mapping[str, str], path: Location) -> None:
    """Each published figure beside ours: one panel a task, or one line a task for a lone method."""
    line = "method" if len(study.methods) > 1 else "task"
    lines = list(dict.fromkeys(row[line] for row in rows))
    panels = list(dict.fromkeys(row["task"] for row in rows)) if line == "method" else [""]
    with drawing(path, max(2 + 2 * len(panels), 7.5), 2 + 0.3 * len(lines)) as figure:
        grid = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
        for axes, task in zip(grid, panels, strict=True):
            for protocol, colour, shift in (("published", RED, -0.15), ("grouped", BLUE, 0.15)):
                own = [r for r in rows if r["protocol"] == protocol and task in ("", r["task"])]
                if own:
                    x, std = ([100 * (r[name] or 0) for r in own] for name in ("accuracy", "std"))
                    y = np.arange(len(own)) + shift * (len(study.protocols) - 1)
                    label = f"ours, {titles[protocol]}"
                    axes.errorbar(x, y, xerr=std, fmt="o", ms=4, lw=1, color=colour, label=label)
            if known := [(100 * r["published"], i) for i, r in enumerate(own) if r["published"]]:
                axes.plot(*zip(*known, strict=True), "|", ms=14, mew=2, c=INK, label="published")
            axes.set(title=literal(task), xlabel="Accuracy (%)", ylim=(len(lines) - 0.5, -0.5))
            axes.set_yticks(range(len(lines)), lines)
            axes.grid(axis="x", color="0.9")
        low, high = grid[0].get_xlim()
        grid[0].set_xlim(low, min(high, 100 + 0.03 * (100 - low)))
        keys, names = grid[0].get_legend_handles_labels()
        note = fill(f"Bars: one standard deviation over repeats. {study.note}", 110)
        figure.legend(keys, names, loc="outside lower center", ncols=3, frameon=False, title=note)
        figure.suptitle(study.title)


def illustrate(study: Study, data: Location, folder: Location) -> None:
    """These show the data and measure nothing, so their models are fitted to all of it."""
    sets, features = bonn.load(data, "AE"), study.methods[0].features
    samples, names = np.stack([sets[key][0] for key in "AE"]), [name for name, _ in CLASSES]
    stretch = Stretch(samples, names, ["uV", "uV"], bonn.SFREQ)
    plot_bands(folder / "subbands.png", "The first segments", stretch, Spec.create())
    dataset = from_bonn(sets, features).task("A-E")
    rows = np.arange(len(dataset))
    X = dataset.read(rows)
    models = {
        m.model.reduce: fit_sample(dataset, m.model, rows, dataset.recording)[0]
        for m in study.methods
    }
    _variance(models["pca"]["scale"].transform(X), folder / "variance.png")
    with drawing(folder / "planes.png", 10, 4.5) as figure:
        for axes, name in zip(figure.subplots(1, 2), ("pca", "ica"), strict=True):
            _plane(axes, name.upper(), models[name], X, dataset)
    _histogram(models["lda"][:-1].transform(X)[:, 0], dataset, folder / "lda.png")
    _pairs(X, dataset, Spec.create(**features.extracts[0]), folder / "pairs.png")


def _variance(X: Matrix, path: Location) -> None:
    spectrum = variances(X)
    counts, shares = np.arange(1, len(spectrum) + 1), 100 * spectrum / spectrum.sum()
    with drawing(path, 6, 4) as figure:
        axes = figure.subplots()
        axes.bar(counts, shares, color="0.75", label="each")
        axes.plot(counts, shares.cumsum(), "o-", color=BLUE, label="together")
        axes.set(xticks=counts, xlabel="Principal components", ylabel="Captured variance (%)")
        axes.legend(loc="center right", frameon=False)


def _plane(axes: Axes, name: str, model: Pipeline, X: Matrix, dataset: LabelledDataset) -> None:
    points = model[:-1].transform(X)
    margin = 0.05 * np.ptp(points, axis=0)
    mesh = np.meshgrid(
        *np.linspace(points.min(axis=0) - margin, points.max(axis=0) + margin, 300).T
    )
    decisions = model[-1].decision_function(np.column_stack([side.ravel() for side in mesh]))
    decisions = decisions.reshape(mesh[0].shape)
    axes.contourf(*mesh, decisions, [-np.inf, 0, np.inf], colors=[BLUE, RED], alpha=0.1)
    axes.contour(*mesh, decisions, [0], colors=INK, linewidths=1)
    _scatter(axes, points[:, 0], points[:, 1], dataset)
    axes.set(title=f"{name} and the SVM's boundary", xlabel="Component 1", ylabel="Component 2")
    axes.legend(markerscale=2)


def _scatter(axes: Axes, x: Matrix, y: Matrix, dataset: LabelledDataset) -> None:
    for code, (label, colour) in enumerate(CLASSES):
        own = dataset.y == code
        axes.scatter(x[own], y[own], s=6, color=colour, alpha=0.5, lw=0, label=label)


def _bars(axes: Axes, values: Matrix, edges: Matrix, dataset: LabelledDataset) -> None:
    for code, (label, colour) in enumerate(CLASSES):
        axes.hist(values[dataset.y == code], list(edges), color=colour, alpha=0.6, label=label)


def _histogram(values: Matrix, dataset: LabelledDataset, path: Location) -> None:
    with drawing(path, 6, 4) as figure:
        axes = figure.subplots()
        _bars(axes, values, np.histogram_bin_edges(values, 60), dataset)
        axes.set(xlabel="LDA component", ylabel="Windows")
        axes.legend(frameon=False)


def _pairs(X: Matrix, dataset: LabelledDataset, spec: Spec, path: Location) -> None:
    cube = X.reshape(len(X), len(spec.bands), len(spec.stats))
    values = [cube[:, spec.bands.index(band), spec.stats.index(stat)] for band, stat in PAIRED]
    units = [unit_text("uV", STATISTICS[stat].degree) for _, stat in PAIRED]
    names = [f"{b} {s} ({u})" if u else f"{b} {s}" for (b, s), u in zip(PAIRED, units, strict=True)]
    scales = ["log" if unit else "linear" for unit in units]
    with drawing(path, 9, 9) as figure:
        grid = figure.subplots(len(values), len(values), sharex="col")
        for row, column in product(range(len(values)), repeat=2):
            axes, x = grid[row, column], values[column]
            axes.set_xscale(scales[column])
            if row == column:
                spaced = np.geomspace if units[column] else np.linspace
                _bars(axes, x, spaced(x.min(), x.max(), 40), dataset)
                axes.set_ylabel("Windows")
            else:
                _scatter(axes, x, values[row], dataset)
                axes.set(yscale=scales[row], ylabel=names[row])
            axes.minorticks_off()
            grid[-1, column].set_xlabel(names[column])
        keys = grid[0, 0].get_legend_handles_labels()
        figure.legend(*keys, loc="outside upper center", ncols=2, frameon=False)
