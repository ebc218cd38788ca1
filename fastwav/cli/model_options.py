"""The options of the model pipeline. As in `options`, one that is not given is None."""

from collections.abc import Iterable
from typing import Annotated

import typer

from fastwav.cli.options import option
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.models.spec import REDUCTIONS, SCALINGS, ModelSpec


def _switch(name: str, help: str) -> object:
    return typer.Option(f"--{name}/--no-{name}", help=f"{help} Default: on.", show_default=False)


def _choice(names: Iterable[str], default: str) -> object:
    return option("NAME", ", ".join(n + " (default)" * (n == default) for n in names) + ".")


Log = Annotated[bool | None, _switch("log", "Take logarithms of the positive statistics.")]
Scale = Annotated[str | None, _choice(SCALINGS, ModelSpec.scale)]
Ttest = Annotated[float | None, option("LEVEL", "Keep features that differ at, say, 0.05.")]
Sffs = Annotated[int | None, option("N", "Keep this many features, by floating selection.")]
Reduce = Annotated[str | None, _choice(REDUCTIONS, ModelSpec.reduce)]
Components = Annotated[
    str | None, option("N|SHARE|kaiser", "Default: 0.95 of the variance; for lda, all.")
]
Classifier = Annotated[str | None, _choice(CLASSIFIERS, ModelSpec.classifier)]
Cost = Annotated[str | None, option("VALUES", "An SVM's C to try. Default: 1,10,100 for svm.")]
Gamma = Annotated[
    str | None, option("VALUES", "Its gamma, times 1 / (features x variance). Default: 0.25,1,4.")
]
TuneFolds = Annotated[int | None, option("N", "Folds of the search over those. Default: 3.")]
Neighbours = Annotated[int | None, option("N", "Of knn. Default: 5.")]
Trees = Annotated[int | None, option("N", "Of the forest. Default: 100.")]
Balance = Annotated[bool | None, _switch("balance", "Let each class count the same.")]
MaxTrain = Annotated[int | None, option("N", "Train on at most so many windows. Default: 10000.")]
Seed = Annotated[int | None, option("N", "For folds, samples and models. Default: 0.")]
Backend = Annotated[str | None, option("NAME", "cpu (default), or cuda for cuML.")]
