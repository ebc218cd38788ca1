"""The options of the model pipeline, checked once and immutable from then on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

from fastwav.errors import FastwavError, one_of, true_or_false, whole_number
from fastwav.models.classifiers import CLASSIFIERS
from fastwav.presets import OFF, with_preset
from fastwav.units import check_seconds

SCALINGS = ("standard", "minmax", "within", "none")
REDUCTIONS = ("none", "pca", "ica", "lda")
LONGEST_CONTEXT = 600  # seconds
AUTO = "auto"  # for `false_alarms`

Components = int | float | str | None  # a count, a share of the variance, or "kaiser"

_CAN_BE_OFF = ("context", "pool", "jitter", "bursts", "false_alarms")
_LEAST = {"sffs": 1, "tune_folds": 2, "neighbours": 1, "trees": 1, "max_train": 10, "seed": 0}


@dataclass(frozen=True)
class ModelSpec:
    """The options of a pipeline, in the order of its steps. `create` checks them."""

    preset: str | None = None  # whose defaults these already hold
    log: bool = True
    context: tuple[float, ...] | None = None  # seconds
    pool: tuple[float, ...] | None = None  # percentiles
    jitter: float | None = None  # the factor by which gains typically vary in training
    bursts: float | None = None  # the share of training windows that may get noise
    scale: str = "standard"
    ttest: float | None = None
    sffs: int | None = None
    reduce: str = "none"
    components: Components = None
    classifier: Any = "svm"  # a name in `CLASSIFIERS`, or the user's own estimator
    cost: tuple[float, ...] = (1.0, 10.0, 100.0)
    gamma: tuple[float, ...] = (0.25, 1.0, 4.0)
    tune_folds: int = 3
    penalty: float = 100.0
    neighbours: int = 5
    trees: int = 100
    balance: bool = True
    max_train: int = 10_000
    seed: int = 0
    false_alarms: float | str | None = None  # a day, from which the threshold is set

    @classmethod
    def create(cls, **options: Any) -> Self:
        """From keywords, the command line's text, or `to_dict`. None stands for the default."""
        names = [field.name for field in fields(cls)]
        given = {
            one_of("option", name, names): _checked(name, value)
            for name, value in with_preset("model", options).items()
        }
        classifier = given.get("classifier", cls.classifier)
        for name in [name for name in given if not _takes(classifier, name)]:
            if options.get(name) is not None:
                raise FastwavError(
                    f'{name} is an option of the classifier "{classifiers_with(name)[0]}", not of '
                    f'"{_name(classifier)}". Drop it, or choose that classifier.'
                )
            del given[name]  # It is the preset's, and went with its classifier.
        for name in ("context", "jitter", "bursts"):
            if given.get(name) and not given.get("pool"):
                raise FastwavError(f"{name} needs pooling over channels. Set pool to 10,50,90.")
        _check_reduction(given.get("reduce", cls.reduce), given.get("components"))
        defaults = CLASSIFIERS[classifier].defaults if isinstance(classifier, str) else {}
        return cls(**{**defaults, **given}, preset=options.get("preset"))

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this spec, as JSON keeps them."""
        options = vars(self) | {"classifier": _name(self.classifier)}
        if self.preset:  # None would bring its default back.
            options |= {name: OFF for name in _CAN_BE_OFF if options[name] is None}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in options.items()
            if _takes(self.classifier, name)
        }


def classifiers_with(option: str) -> list[str]:
    """The classifiers that take an option: those whose rows name it, or else all."""
    return [name for name, kind in CLASSIFIERS.items() if option in kind.options] or [*CLASSIFIERS]


def _takes(classifier: Any, option: str) -> bool:
    takers = classifiers_with(option)
    return len(takers) == len(CLASSIFIERS) or (isinstance(classifier, str) and classifier in takers)


def _name(classifier: Any) -> str:
    return classifier if isinstance(classifier, str) else " ".join(repr(classifier).split())


def _checked(name: str, value: Any) -> Any:
    match name:
        case _ if name in _CAN_BE_OFF and str(value) == OFF:
            return None
        case "context":
            return tuple(sorted({_context(item) for item in _items(value)}))
        case "jitter" if not 1 <= _number(value) <= 10:
            raise FastwavError(f"jitter must be a factor from 1 to 10, such as 1.6, not {value!r}.")
        case "bursts" if not 0 <= _number(value) <= 1:
            raise FastwavError(f"bursts must be a share from 0 to 1, such as 0.3, not {value!r}.")
        case "pool":
            return _percentiles(value)
        case "false_alarms" if value != AUTO and not 0 < _number(value) < math.inf:
            raise FastwavError(
                f'false_alarms must be a number a day such as 12, or "auto", not {value!r}.'
            )
        case "false_alarms":
            return AUTO if value == AUTO else _number(value)
        case "log" | "balance":
            return true_or_false(name, value)
        case "scale":
            return one_of("scaling", value, SCALINGS)
        case "reduce":
            return one_of("reduction", value, REDUCTIONS)
        case "classifier" if isinstance(value, str):
            return one_of("classifier", value, CLASSIFIERS)
        case "components":
            return _components(value)
        case "cost" | "gamma":
            return _grid(name, value)
        case "ttest" if not 0 < _number(value) < 1:
            raise FastwavError(f"ttest must be a significance level such as 0.05, not {value!r}.")
        case "seed" if _number(value) >= 2**32:
            raise FastwavError(f"seed must be below 2**32, not {value!r}.")
        case "penalty" if not 0 < _number(value) < math.inf:
            raise FastwavError(f"penalty must be a positive number such as 100, not {value!r}.")
        case "ttest" | "penalty" | "jitter" | "bursts":
            return _number(value)
    return whole_number(name, value, _LEAST[name]) if name in _LEAST else value


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return math.nan


def _components(value: Any) -> Components:
    if value == "kaiser":
        return "kaiser"
    number = _number(value)
    if 0 < number < 1:
        return number
    if number >= 1 and str(value).strip().isdecimal():
        return int(number)
    raise FastwavError(
        'components must be a count such as 10, a share of the variance such as 0.95, or "kaiser", '
        f"not {value!r}."
    )


def _items(values: Any) -> list[Any]:
    items = values.split(",") if isinstance(values, str) else values
    return list(items) if isinstance(items, Iterable) else [items]


def _context(value: Any) -> float:
    if (seconds := check_seconds("context", value)) > LONGEST_CONTEXT:
        raise FastwavError(f"context must be at most {LONGEST_CONTEXT} s, not {value!r}.")
    return seconds


def _percentiles(values: Any) -> tuple[float, ...]:
    numbers = [_number(item) for item in _items(values)]
    if not numbers or not all(0 <= number <= 100 for number in numbers):
        raise FastwavError(f"pool must be percentiles such as 10,50,90, not {values!r}.")
    return tuple(sorted(set(numbers)))


def _grid(name: str, values: Any) -> tuple[float, ...]:
    numbers = [_number(item) for item in _items(values)]
    if not numbers or not all(0 < number < math.inf for number in numbers):
        raise FastwavError(f"{name} must be positive numbers such as 1,10,100, not {values!r}.")
    return tuple(sorted(set(numbers)))


def _check_reduction(reduce: str, components: Components) -> None:
    if components is not None and reduce == "none":
        raise FastwavError("components needs a reduction. Set reduce to pca, ica or lda.")
    if reduce == "lda" and not isinstance(components, int | None):
        raise FastwavError(f"LDA takes a count of components, not {components}. Give one, or none.")
