"""The options of the model pipeline. As in `options`, one that is not given is None."""

from collections.abc import Callable, Iterable
from functools import partial
from inspect import Parameter, Signature, signature
from typing import Annotated

from fastwav.cli.options import Preset, option
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.models.spec import REDUCTIONS, SCALINGS, ModelSpec

inputs = partial(option, section="What the classifier sees")
classifier = partial(option, section="Classifier")
training = partial(option, section="Training")


def _choice(what: str, names: Iterable[str], default: str) -> str:
    *others, last = names
    return f"{what}: {', '.join(others)} or {last}. Default: {default}."


OPTIONS = {
    "preset": Preset,
    "log": Annotated[
        bool | None,
        inputs("", "Take logarithms of the positive statistics. Default: on.", "--log/--no-log"),
    ],
    "context": Annotated[
        str | None,
        inputs("TIMES", "With --pool: each feature's mean and spread over these, such as 14s."),
    ],
    "pool": Annotated[
        str | None,
        inputs("PERCENTILES", "Take these over the channels, such as 10,50,90, so any will do."),
    ],
    "jitter": Annotated[
        str | None, inputs("FACTOR", "With --pool: train on gains that vary by this, such as 1.6.")
    ],
    "bursts": Annotated[
        str | None, inputs("SHARE", "With --pool: train on this much with noise, such as 0.3.")
    ],
    "scale": Annotated[str | None, inputs("NAME", _choice("Scaling", SCALINGS, ModelSpec.scale))],
    "ttest": Annotated[
        float | None, inputs("LEVEL", "Keep features that pass a t-test at this, such as 0.05.")
    ],
    "sffs": Annotated[int | None, inputs("N", "Keep this many features, by floating selection.")],
    "reduce": Annotated[
        str | None, inputs("NAME", _choice("Reduction", REDUCTIONS, ModelSpec.reduce))
    ],
    "components": Annotated[
        str | None,
        inputs("N|SHARE|kaiser", "What --reduce keeps. Default: 0.95 of the variance; lda, all."),
    ],
    "classifier": Annotated[
        str | None, classifier("NAME", _choice("One of", CLASSIFIERS, ModelSpec.classifier))
    ],
    "cost": Annotated[
        str | None, classifier("VALUES", "An SVM's values of C to try. Default for svm: 1,10,100.")
    ],
    "gamma": Annotated[
        str | None,
        classifier(
            "VALUES", "Values of gamma to try, times 1 / (features x variance). Default: 0.25,1,4."
        ),
    ],
    "tune_folds": Annotated[
        int | None, classifier("N", "Folds of the search over --cost and --gamma. Default: 3.")
    ],
    "penalty": Annotated[
        float | None, classifier("WEIGHT", "For logistic: the penalty 1 / C. Default: 100.")
    ],
    "neighbours": Annotated[int | None, classifier("N", "For knn: neighbours asked. Default: 5.")],
    "trees": Annotated[
        int | None, classifier("N", "For forest and boosting: trees grown. Default: 100.")
    ],
    "balance": Annotated[
        bool | None,
        training("", "Let each class count the same. Default: on.", "--balance/--no-balance"),
    ],
    "max_train": Annotated[
        int | None, training("N", "Train on at most this many windows. Default: 10000.")
    ],
    "seed": Annotated[
        int | None, training("N", "The seed of folds, samples and models. Default: 0.")
    ],
    "false_alarms": Annotated[
        str | None,
        training("N|auto", "Set the threshold for this many a day, from held-out folds."),
    ],
    "backend": Annotated[str | None, training("NAME", "cpu, or cuda for cuML. Default: cpu.")],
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
