"""The options of the model pipeline. As in `options`, one that is not given is None."""

from collections.abc import Callable, Iterable
from inspect import Parameter, Signature, signature
from typing import Annotated

import typer

from fastwav.cli.options import Preset, option
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.models.spec import REDUCTIONS, SCALINGS, ModelSpec


def _switch(name: str, help: str) -> object:
    return typer.Option(f"--{name}/--no-{name}", help=f"{help} Default: on.", show_default=False)


def _choice(names: Iterable[str], default: str) -> object:
    return option("NAME", ", ".join(n + " (default)" * (n == default) for n in names) + ".")


OPTIONS = {
    "preset": Preset,
    "log": Annotated[bool | None, _switch("log", "Take logarithms of the positive statistics.")],
    "context": Annotated[
        str | None, option("TIMES", "With --pool: each feature's mean and spread over, say, 14s.")
    ],
    "pool": Annotated[
        str | None, option("PERCENTILES", "Such as 10,50,90 over the channels, whichever they are.")
    ],
    "jitter": Annotated[
        str | None, option("FACTOR", "With --pool: train on gains that vary by, say, 1.6.")
    ],
    "scale": Annotated[str | None, _choice(SCALINGS, ModelSpec.scale)],
    "ttest": Annotated[float | None, option("LEVEL", "Keep features that differ at, say, 0.05.")],
    "sffs": Annotated[int | None, option("N", "Keep this many features, by floating selection.")],
    "reduce": Annotated[str | None, _choice(REDUCTIONS, ModelSpec.reduce)],
    "components": Annotated[
        str | None, option("N|SHARE|kaiser", "Default: 0.95 of the variance; for lda, all.")
    ],
    "classifier": Annotated[str | None, _choice(CLASSIFIERS, ModelSpec.classifier)],
    "cost": Annotated[
        str | None, option("VALUES", "An SVM's C to try. Default: 1,10,100 for svm.")
    ],
    "gamma": Annotated[
        str | None,
        option("VALUES", "Its gamma, times 1 / (features x variance). Default: 0.25,1,4."),
    ],
    "tune_folds": Annotated[int | None, option("N", "Folds of the search over those. Default: 3.")],
    "penalty": Annotated[float | None, option("WEIGHT", "Of logistic: 1 / C. Default: 100.")],
    "neighbours": Annotated[int | None, option("N", "Of knn. Default: 5.")],
    "trees": Annotated[int | None, option("N", "Of forest and boosting. Default: 100.")],
    "balance": Annotated[bool | None, _switch("balance", "Let each class count the same.")],
    "max_train": Annotated[
        int | None, option("N", "Train on at most so many windows. Default: 10000.")
    ],
    "seed": Annotated[int | None, option("N", "For folds, samples and models. Default: 0.")],
    "false_alarms": Annotated[
        str | None, option("N|auto", "Set the threshold for so many a day, from held-out folds.")
    ],
    "backend": Annotated[str | None, option("NAME", "cpu (default), or cuda for cuML.")],
}


def with_model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer these options in place of a command's `**model`, before its keyword-only ones."""
    *own, _ = signature(command).parameters.values()
    shared = [
        Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation=annotation)
        for name, annotation in OPTIONS.items()
    ]
    vars(command)["__signature__"] = Signature(sorted(own + shared, key=lambda each: each.kind))
    return command
