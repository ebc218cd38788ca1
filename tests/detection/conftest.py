import pytest

import fastwav
from tests.detection.browser import chromium, reviewer  # noqa: F401
from tests.detection.support import write_labelled


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus") / "eeg"
    for seed in range(3):
        write_labelled(folder / f"p{seed}" / "night.edf", [(30 + seed, 25)], 100, 100 + seed)
    return folder


@pytest.fixture(scope="session")
def features(corpus):
    fastwav.featurize(corpus, corpus.parent / "features.zarr")
    return corpus.parent / "features.zarr"


@pytest.fixture(scope="session")
def model(features):
    fastwav.train(features, features.parent / "model.skops")
    return features.parent / "model.skops"


@pytest.fixture
def eeg(tmp_path):
    """One recording with a seizure of 10 s, and one without."""
    write_labelled(tmp_path / "eeg" / "ill.edf", [(25, 10)], seed=1)
    write_labelled(tmp_path / "eeg" / "well.edf", [], seed=2)
    return tmp_path / "eeg"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
