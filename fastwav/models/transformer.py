"""`extract` as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fastwav.arrays import extract
from fastwav.domains import Bands
from fastwav.errors import FastwavError, listing
from fastwav.spec import Spec
from fastwav.statistics import DEFAULT_STATISTICS, Stats

_VOLT = 107  # MNE's code for the unit


class WaveletFeatures(TransformerMixin, BaseEstimator):
    """Statistics of the wavelet bands of each epoch, as a scikit-learn transformer.

    It maps (epochs, time), (epochs, channels, time) or `mne.Epochs` to one row an epoch, ordered
    by channel, then band, then statistic. `mne.Epochs` give their own channel names and rate;
    their voltages are taken in µV and their trigger channels are left out.

    Parameters
    ----------
    wavelet, level, mode, bands, stats, domain, sfreq, dtype, backend, threads
        As in `fastwav.extract`.

    Examples
    --------
    >>> epochs = np.random.default_rng(0).normal(size=(10, 2, 512))
    >>> features = WaveletFeatures(bands=["D3"], stats=["std"]).fit(epochs)
    >>> features.transform(epochs).shape
    (10, 2)
    >>> features.get_feature_names_out(["Cz", "Pz"]).tolist()
    ['Cz_D3_std', 'Pz_D3_std']
    """

    def __init__(
        self,
        wavelet: str = "db4",
        level: int = 5,
        *,
        mode: str = "symmetric",
        bands: Bands | None = None,
        stats: Stats = DEFAULT_STATISTICS,
        domain: str = "wavelet",
        sfreq: float | None = None,
        dtype: DTypeLike | None = None,
        backend: str = "auto",
        threads: int | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.mode = mode
        self.bands = bands
        self.stats = stats
        self.domain = domain
        self.sfreq = sfreq
        self.dtype = dtype
        self.backend = backend
        self.threads = threads

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the options, and note the shape, channels and rate of the epochs."""
        samples, self.channels_, sfreq = self._read(X, reset=True)
        if sfreq and self.sfreq and not np.isclose(sfreq, self.sfreq):
            raise FastwavError(f"The epochs are at {sfreq:g} Hz, not {self.sfreq}. Drop sfreq.")
        self.sfreq_ = sfreq or self.sfreq
        self.epoch_shape_ = samples.shape[1:]
        self._spec().resolve(samples.shape[-1])
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """The features, of shape (epochs, channels × bands × statistics)."""
        check_is_fitted(self)
        epochs = self._read(X, reset=False)
        self._check_like_fitted(epochs)
        features = extract(epochs.samples, **self.get_params() | {"sfreq": self.sfreq_})
        return features.reshape(len(features), -1)

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> NDArray[Any]:
        """Names such as "Cz_D3_std", or "D3_std" for epochs without a channel axis.

        The channels of an array are "ch0", "ch1" and so on, unless `input_features` names them.
        """
        check_is_fitted(self)
        if input_features is not None:
            if len(input_features) != self.n_features_in_:
                raise FastwavError(
                    "input_features should have length equal to the number of channels or "
                    f"samples ({self.n_features_in_}), not {len(input_features)}."
                )
            fitted = getattr(self, "feature_names_in_", self.channels_)
            if fitted is not None and list(fitted) != list(input_features):
                raise FastwavError("input_features is not equal to feature_names_in_.")
        channels = self.channels_ if input_features is None else list(input_features)
        if len(self.epoch_shape_) == 1:
            channels = None
        elif channels is None:
            channels = [f"ch{i}" for i in range(self.n_features_in_)]
        return np.array(self._spec().feature_names(channels), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = [] if self.dtype else ["float64", "float32"]
        return tags

    def _spec(self) -> Spec:
        options = self.get_params() | {"sfreq": self.sfreq_}
        del options["backend"], options["threads"]
        return Spec.create(**options)

    def _read(self, X: Any, reset: bool) -> "_Epochs":
        epochs = _unwrap(X)
        if not reset and self.channels_ and epochs.channels not in (None, self.channels_):
            raise FastwavError(
                f"These epochs have the channels {listing(epochs.channels or ())}, and those of "
                f"fit had {listing(self.channels_)}. Pick the same, in the same order."
            )
        samples = validate_data(
            self, epochs.samples, reset=reset, allow_nd=True, ensure_all_finite=False
        )
        if samples.ndim > 3:
            raise FastwavError(
                f"X must be (epochs, time) or (epochs, channels, time), not {samples.shape}."
            )
        return epochs._replace(samples=samples)

    def _check_like_fitted(self, epochs: "_Epochs") -> None:
        if (shape := epochs.samples.shape[1:]) != self.epoch_shape_:
            raise FastwavError(
                f"These epochs have the shape {shape}, and those of fit had {self.epoch_shape_}. "
                "Features depend on the length, so cut them alike."
            )
        if epochs.sfreq and self.sfreq_ and not np.isclose(epochs.sfreq, self.sfreq_):
            raise FastwavError(
                f"These epochs are at {epochs.sfreq:g} Hz, and those of fit were at "
                f"{self.sfreq_:g} Hz. Resample them, so that the bands mean the same."
            )


class _Epochs(NamedTuple):
    samples: Any
    channels: list[str] | None = None
    sfreq: float | None = None


def _unwrap(X: Any) -> _Epochs:
    # scikit-learn's splitters turn Epochs into a list of Epochs with one epoch each.
    parts = X if isinstance(X, list) and X else [X]
    if not all(hasattr(part, "drop_log") for part in parts):
        return _Epochs(X.astype(float).filled(np.nan) if np.ma.is_masked(X) else X)
    info = parts[0].info
    if any(p.ch_names != info["ch_names"] or p.info["sfreq"] != info["sfreq"] for p in parts):
        raise FastwavError("The Epochs in the list differ in channels or rate. Make them alike.")
    picks = [i for i, kind in enumerate(parts[0].get_channel_types()) if kind != "stim"]
    gains = [[1e6 if info["chs"][i]["unit"] == _VOLT else 1.0] for i in picks]
    samples = np.concatenate([part.get_data(picks, verbose=False) for part in parts])
    samples *= gains
    return _Epochs(samples, [info["ch_names"][i] for i in picks], info["sfreq"])
