"""The options of the model pipeline, checked once and immutable from then on."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from fastwav.errors import FastwavError, one_of, whole_number
from fastwav.models.classifiers import CLASSIFIERS

SCALINGS = ("standard", "minmax", "within", "none")
REDUCTIONS = ("none", "pca", "ica", "lda")

Components = int | float | str | None  # a count, a share of the variance, or "kaiser"

_LEAST = {"sffs": 1, "tune_folds": 2, "neighbours": 1, "trees": 1, "max_train": 10, "seed": 0}


@dataclass(frozen=True)
class ModelSpec:
    """The options of a pipeline, in the order of its steps. `create` checks them."""

    log: bool = True
    scale: str = "standard"
    ttest: float | None = None
    sffs: int | None = None
    reduce: str = "none"
    components: Components = None
    classifier: str = "svm"
    cost: tuple[float, ...] = (1.0, 10.0, 100.0)
    gamma: tuple[float, ...] = (0.25, 1.0, 4.0)
    tune_folds: int = 3
    penalty: float = 100.0
    neighbours: int = 5
    trees: int = 100
    balance: bool = True
    max_train: int = 10_000
    seed: int = 0

    @classmethod
    def create(cls, **options: Any) -> Self:
        """From keywords, the command line's text, or `to_dict`. None stands for the default."""
        names = [field.name for field in fields(cls)]
        given = {
            one_of("option", name, names): _checked(name, value)
            for name, value in options.items()
            if value is not None
        }
        classifier = given.get("classifier", cls.classifier)
        for name in given:
            if classifier not in classifiers_with(name):
                raise FastwavError(
                    f'{name} is an option of the classifier "{classifiers_with(name)[0]}", not of '
                    f'"{classifier}". Drop it, or choose that classifier.'
                )
        _check_reduction(given.get("reduce", cls.reduce), given.get("components"))
        return cls(**{**CLASSIFIERS[classifier].defaults, **given})

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this spec, as JSON keeps them."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if self.classifier in classifiers_with(name)
        }


def classifiers_with(option: str) -> list[str]:
    """The classifiers that take an option: those whose rows name it, or else all."""
    return [name for name, kind in CLASSIFIERS.items() if option in kind.options] or [*CLASSIFIERS]


def _checked(name: str, value: Any) -> Any:
    match name:
        case "log" | "balance" if value not in (True, False):
            raise FastwavError(f"{name} must be True or False, not {value!r}.")
        case "log" | "balance":
            return bool(value)
        case "scale":
            return one_of("scaling", value, SCALINGS)
        case "reduce":
            return one_of("reduction", value, REDUCTIONS)
        case "classifier":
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
        case "ttest" | "penalty":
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


def _grid(name: str, values: Any) -> tuple[float, ...]:
    items = values.split(",") if isinstance(values, str) else values
    numbers = [_number(item) for item in (items if isinstance(items, Iterable) else [items])]
    if not numbers or not all(0 < number < math.inf for number in numbers):
        raise FastwavError(f"{name} must be positive numbers such as 1,10,100, not {values!r}.")
    return tuple(sorted(set(numbers)))


def _check_reduction(reduce: str, components: Components) -> None:
    if components is not None and reduce == "none":
        raise FastwavError("components needs a reduction. Set reduce to pca, ica or lda.")
    if reduce == "lda" and not isinstance(components, int | None):
        raise FastwavError(f"LDA takes a count of components, not {components}. Give one, or none.")
