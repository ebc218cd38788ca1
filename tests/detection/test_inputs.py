"""What `detect` takes over from the model's preparation, and from a feature store."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest

import fastwav
from fastwav import FastwavError
from fastwav.detection import inputs
from fastwav.models import saved
from fastwav.signals.preparation import STEPS, Preparation, Step
from tests.detection.support import near, spans


@dataclass(frozen=True)
class Amplifying(Preparation):
    """A preparation with an option that `detect` has never heard of."""

    amplify: float | None = None


def amplify(recording, options):
    return replace(recording, gain=recording.gain * options.amplify)


def test_detect_applies_an_option_that_is_added_to_preparation(model, eeg, tmp_path, monkeypatch):
    monkeypatch.setattr(Preparation, "amplify", None, raising=False)
    monkeypatch.setitem(STEPS, "amplify", Step(lambda name, value: value, amplify))
    trained = saved.load(model)
    for factor, expected in ((None, near((25, 35))), (0.1, [])):
        changed = replace(trained, preparation=Amplifying(amplify=factor))
        monkeypatch.setattr(saved, "load", lambda path, changed=changed: changed)
        fastwav.detect(model, eeg, tmp_path / str(factor))
        assert spans(tmp_path / str(factor) / "ill_events.tsv") == expected


def test_a_store_must_share_an_option_that_is_added_to_preparation(model, features, monkeypatch):
    trained = saved.load(model)
    monkeypatch.setattr(Preparation, "from_dict", lambda options: Amplifying(**options))
    assert inputs.find_inputs(features, replace(trained, preparation=Amplifying()))
    with pytest.raises(FastwavError, match="amplify is none there and 2 in the model"):
        inputs.find_inputs(features, replace(trained, preparation=Amplifying(amplify=2)))


def test_the_fingerprint_of_stored_features_is_the_released_one(monkeypatch):
    entry = SimpleNamespace(
        fingerprint="f", checksums=[(10, 20)], channels=("Cz",), segments=[(0, 512, 0.0)]
    )
    monkeypatch.setattr(inputs.FeatureSource, "entry", lambda self: entry)
    assert inputs.FeatureSource("id", None).fingerprint() == "37ff54ff6d85336d6c8423f74e48585e"
