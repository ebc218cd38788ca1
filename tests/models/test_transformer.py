import pickle

import mne
import numpy as np
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import estimator_checks

from fastwav import FastwavError, WaveletFeatures
from tests.reference import assert_matches
from tests.support import eeg_like


def as_epochs(microvolts, sfreq=256, names=("Cz", "Pz"), types="eeg"):
    info = mne.create_info(list(names), sfreq, types)
    return mne.EpochsArray(microvolts.astype(float) / 1e6, info, verbose=False)


def loud_and_quiet():
    y = np.arange(24) % 2
    return eeg_like(24, 2, 512) * (1 + 3 * y[:, None, None]), y


# The checks' rows have a handful of samples, which is too few for any level.
@pytest.mark.filterwarnings("ignore:Level .* is too high")
@estimator_checks.parametrize_with_checks([WaveletFeatures()])
def test_every_estimator_check_passes(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:Level .* is too high", "ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
    ],
)
def test_the_checks_of_names_and_output_pass(check):
    getattr(estimator_checks, check)("WaveletFeatures", WaveletFeatures())


@pytest.mark.parametrize("shape", [(5, 512), (5, 3, 512)])
def test_values_are_the_reference_by_channel_band_and_statistic(shape):
    x, options = eeg_like(*shape), {"level": 3, "stats": ["min", "entropy"]}
    rows = WaveletFeatures(**options).fit_transform(x)
    assert rows.dtype == "float32"
    assert_matches(rows.reshape(*shape[:-1], 4, 2), x, **options)


def test_columns_are_named():
    x = eeg_like(4, 2, 512)
    features = WaveletFeatures(bands=["D2"], stats=["max", "std"]).set_output(transform="pandas")
    table = features.fit_transform(x)
    assert list(table) == ["ch0_D2_max", "ch0_D2_std", "ch1_D2_max", "ch1_D2_std"]
    assert features.get_feature_names_out(["Cz", "FCz"])[2] == "FCz_D2_max"
    assert list(features.fit_transform(x[:, 0])) == ["D2_max", "D2_std"]


def test_mne_epochs_give_microvolts_names_and_rate_but_no_triggers():
    x = eeg_like(4, 3, 512, dtype="float64")
    epochs = as_epochs(x, names=("Cz", "STI", "Pz"), types=["eeg", "stim", "eeg"])
    before = epochs.get_data(copy=True)
    features = WaveletFeatures(domain="fourier", stats=["power"]).fit(epochs)
    rows = features.transform(epochs).reshape(4, 2, 5, 1)
    assert_matches(rows, x[:, ::2], domain="fourier", stats=["power"], sfreq=256)
    assert features.get_feature_names_out()[5] == "Pz_delta_power"
    np.testing.assert_array_equal(epochs.get_data(), before)


def test_mne_epochs_can_be_cross_validated():
    x, y = loud_and_quiet()
    model = make_pipeline(WaveletFeatures(), StandardScaler(), PCA(), SVC())
    assert cross_val_score(model, as_epochs(x), y, cv=3).min() == 1


@pytest.mark.slow
def test_a_grid_search_over_its_parameters_runs_in_processes():
    x, y = loud_and_quiet()
    model = make_pipeline(WaveletFeatures(), StandardScaler(), SVC())
    grid = {"waveletfeatures__level": [2, 4], "waveletfeatures__stats": [["skewness"], ["std"]]}
    with parallel_config(max_nbytes=0):  # read-only maps, as for large X
        search = GridSearchCV(model, grid, cv=2, n_jobs=2, error_score="raise").fit(x, y)
    assert search.best_params_["waveletfeatures__stats"] == ["std"]
    assert search.best_score_ == 1


def test_it_clones_and_pickles():
    x = eeg_like(3, 512)
    fitted = WaveletFeatures(bands={"mu": (8, 13)}, domain="butterworth", sfreq=256).fit(x)
    copy = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(copy.transform(x), clone(fitted).fit_transform(x))
    with pytest.raises(NotFittedError):
        clone(fitted).transform(x)


def test_nan_and_masked_samples_spoil_only_their_own_channel():
    x = np.ma.array(eeg_like(2, 2, 512))
    x[0, 1, 7], x[1, 0, 9] = np.nan, np.ma.masked
    missing = np.isnan(WaveletFeatures().fit_transform(x)).reshape(4, -1).mean(axis=1)
    assert missing.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda x: as_epochs(x, names=("Pz", "Cz")), "channels Pz, Cz"),
        (lambda x: as_epochs(x, sfreq=128), "at 128 Hz"),
        (lambda x: x[..., :500], r"shape \(2, 500\)"),
        (lambda x: x[..., None], "X must be"),
    ],
)
def test_epochs_unlike_those_of_fit_are_refused(other, cause):
    x = eeg_like(3, 2, 512)
    with pytest.raises(FastwavError, match=cause):
        WaveletFeatures().fit(as_epochs(x)).transform(other(x))


def test_options_are_checked_by_fit():
    with pytest.raises(FastwavError, match="Unknown wavelet"):
        WaveletFeatures("db0").fit(eeg_like(3, 512))
    with pytest.raises(FastwavError, match="at 256 Hz, not 100"):
        WaveletFeatures(sfreq=100).fit(as_epochs(eeg_like(3, 2, 512)))
