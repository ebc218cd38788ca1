"""The parts of a study. `recipes` fills them in for each paper, and `run` carries them out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fastwav.models.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class FeatureRecipe:
    """How a segment becomes rows of features."""

    cuts: tuple[tuple[int, int], ...]  # each window and step gives rows; without any, it is whole
    extracts: tuple[Mapping[str, Any], ...]  # each set of options of `extract` gives columns
    resample: float | None = None


@dataclass(frozen=True)
class Method:
    """Features and a model, with the accuracy that the paper gives for them."""

    name: str
    features: FeatureRecipe
    model: ModelSpec
    published: Mapping[str, float] = field(default_factory=dict)  # per cent, by task


@dataclass(frozen=True)
class Protocol:
    """How windows are split: in `folds`, or by holding out `test_share`."""

    text: str
    repeats: int
    folds: int | None = None
    test_share: float | None = None
    grouped: bool = False  # no segment is on both sides
    select_first: bool = False  # features are selected on all the data, test folds included
    vote: bool = False  # segments are judged, by the mean score of their windows

    @property
    def name(self) -> str:
        return "grouped" if self.grouped else "published"


@dataclass(frozen=True)
class Study:
    """A paper's experiment: every method runs on every task, under every protocol."""

    title: str
    tasks: tuple[str, ...]  # Bonn sets, with "-" between classes; none if it takes any recordings
    methods: tuple[Method, ...]
    protocols: tuple[Protocol, ...]
    note: str
    shown: tuple[str, ...] = ()  # what its table gives besides accuracy
    sweep: tuple[Method, ...] = ()
    illustrated: bool = False


OWN_TASK = "own"  # the key of `published` in a study without tasks


Row = dict[str, Any]  # of a study's results
