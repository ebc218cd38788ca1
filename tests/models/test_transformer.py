import pickle
import warnings

import mne
import numpy as np
import pytest
import xarray as xr
from joblib import parallel_config
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import estimator_checks

from fastwav import FastwavError, FastwavWarning, WaveletFeatures, make_classifier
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


MIXED = {"names": ("Cz", "STI", "Pz", "heart", "Oz"), "types": ["eeg", "stim", "eeg", "ecg", "eeg"]}


def mixed_epochs(*bads):
    x = eeg_like(4, 5, 512, dtype="float64")
    epochs = as_epochs(x, **MIXED)
    epochs.info["bads"] = list(bads)
    return x, epochs


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({}, [0, 2, 3, 4]),
        ({"exclude": "bad"}, [0, 3, 4]),
        ({"exclude": ["bad", "non-eeg"]}, [0, 4]),
        ({"exclude": "ecg,O*"}, [0, 2]),
        ({"channels": ["Oz", "Cz"]}, [4, 0]),
    ],
    ids=str,
)
def test_channels_are_left_out_of_epochs_and_of_their_array_alike(options, rows):
    x, epochs = mixed_epochs("Pz")
    features = WaveletFeatures(bands=["D3"], stats=["std"], **options).fit(epochs)
    expected = WaveletFeatures(bands=["D3"], stats=["std"]).fit_transform(x[:, rows])
    for given in (epochs, x, x[:, rows]):
        np.testing.assert_allclose(features.transform(given), expected)
    assert list(features.get_feature_names_out()) == [f"{MIXED['names'][r]}_D3_std" for r in rows]


def test_the_channels_of_an_array_can_be_named():
    x = eeg_like(4, 3, 512)
    features = WaveletFeatures(stats=["std"], channels=["Cz", "EKG", "Pz"], exclude="non-eeg")
    table = features.set_output(transform="pandas").fit_transform(x)
    assert list(table)[::6] == ["Cz_A5_std", "Pz_A5_std"]
    by_name = features.transform(as_epochs(x[:, [2, 0]], names=("Pz", "Cz")))
    np.testing.assert_allclose(by_name, table, rtol=1e-4)


def test_a_dataarray_gives_its_names_and_its_time_wherever_that_lies():
    x = eeg_like(4, 2, 512)
    array = xr.DataArray(x, {"channel": ["Cz", "Pz"]}, ("epoch", "channel", "time"))
    features = WaveletFeatures().fit(array.T)
    np.testing.assert_array_equal(features.transform(array.T), WaveletFeatures().fit_transform(x))
    assert features.get_feature_names_out()[0] == "Cz_A5_mean_abs"


def test_a_dataarray_gives_its_bad_marks_and_types():
    x, along = eeg_like(4, 3, 512), {"site": ["Cz", "Pz", "X1"], "bad": ("site", [0, 1, 0])}
    array = xr.DataArray(x, along, ("trial", "site", "time"), attrs={"types": {"X1": "ecg"}})
    features = WaveletFeatures(exclude="bad,non-eeg").fit_transform(array.T)
    np.testing.assert_array_equal(features, WaveletFeatures().fit_transform(x[:, :1]))


def test_a_channel_that_went_bad_after_fit_is_warned_of():
    features = WaveletFeatures(exclude="bad").fit(mixed_epochs("Pz")[1])
    with pytest.warns(FastwavWarning, match="mark Oz as bad"):
        assert features.transform(mixed_epochs("Oz")[1]).shape == (4, 3 * 24)


def test_another_unit_is_warned_of_but_a_loud_or_flat_epoch_is_not():
    x, epochs = mixed_epochs()
    features = WaveletFeatures().fit(epochs)
    with pytest.warns(FastwavWarning, match="1,000,000 times smaller"):
        features.transform(epochs.get_data())
    with pytest.warns(FastwavWarning, match="1,000 times larger"):
        features.transform(x * 1000)
    with warnings.catch_warnings(action="error"):
        for factor in (50, 0, np.nan):
            features.transform(x[:1] * factor)


def test_a_search_over_statistics_needs_only_a_plain_classifier():
    model = make_pipeline(WaveletFeatures(), make_classifier(classifier="lda"))
    grid = {"waveletfeatures__stats": [["skewness"], ["std", "mean", "min"]]}
    search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(*loud_and_quiet())
    assert search.best_estimator_[-1]["log"].positive_[:3].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        (mne.io.RawArray(np.ones((1, 9)), mne.create_info(1, 9), verbose=False), {}, "a RawArray"),
        ([[1, 2], [3]], {}, "This list cannot"),
        (object(), {}, "This object cannot"),
        (np.ones((2, 3, 512)), {"channels": ["Cz", "Pz"]}, "2 names, but .* has 3 channels"),
        (np.ones((2, 3, 512)), {"exclude": "ecg"}, "Pass channels"),
        (np.ones((2, 1, 512)), {"channels": "ECG", "exclude": "ecg"}, "No channel is left"),
    ],
)
def test_what_cannot_be_taken_is_named(X, options, cause):
    with pytest.raises(FastwavError, match=cause):
        WaveletFeatures(**options).fit(X)
