"""What names, units, labels and quality cost: `compute_features` beside `extract`."""

import mne
import numpy as np
import xarray as xr

import fastwav
from benchmarks.inputs import CHANNELS, SFREQ, eeg, scaled

MINUTES = 10, 60, 240


class LoadedRaw:
    """Both sides read the same float64 array in place, and compute in float32 on all cores."""

    params, param_names = list(MINUTES), ["minutes"]

    def setup(self, minutes):
        seconds = scaled(60 * minutes, least=60)
        self.array = eeg(seconds * SFREQ, "float64") * 1e-6
        self.raw = mne.io.RawArray(
            self.array, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose=False
        )
        self.raw.set_meas_date(0).set_annotations(mne.Annotations([10], [40], ["seizure"]))
        assert np.shares_memory(self.raw._data, self.array)
        self.time_compute_features(minutes)

    def time_compute_features(self, minutes):
        fastwav.compute_features(self.raw)

    def time_extract(self, minutes):
        fastwav.extract(self.array, window=4 * SFREQ, step=2 * SFREQ, dtype="float32")

    def time_extract_in_float64(self, minutes):
        """Which is what `extract` does with MNE's array unless it is told otherwise."""
        fastwav.extract(self.array, window=4 * SFREQ, step=2 * SFREQ)


class OtherObjects:
    """An hour in each of the other forms."""

    params, param_names = ["Epochs", "DataArray", "DataFrame", "array", "Dask"], ["form"]

    def setup(self, form):
        x = eeg(scaled(900, least=15) * 4 * SFREQ)
        array = xr.DataArray(x, {"time": np.arange(x.shape[1]) / SFREQ}, ("channel", "time"))
        epochs = x.reshape(CHANNELS, -1, 4 * SFREQ).swapaxes(0, 1) * 1e-6
        info = mne.create_info(CHANNELS, SFREQ, "eeg")
        self.data = {
            "Epochs": lambda: mne.EpochsArray(epochs.copy(), info, verbose=False),
            "DataArray": lambda: array,
            "DataFrame": array.T.to_pandas,
            "array": lambda: x,
            "Dask": lambda: array.chunk(time=1 << 18),
        }[form]()
        self.time_compute_features(form)

    def time_compute_features(self, form):
        fastwav.compute_features(self.data, sfreq=SFREQ).load()
