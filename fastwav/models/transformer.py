"""`extract` as a scikit-learn transformer."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fastwav.arrays import extract
from fastwav.domains import Bands
from fastwav.errors import FastwavError, listing, warn
from fastwav.models.epochs import Epochs, amplitude
from fastwav.signals.channels import find_channels
from fastwav.signals.exclusion import BAD
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.statistics import DEFAULT_STATISTICS, Stats
from fastwav.wording import count

# Units differ by 1,000 or more, and a seizure from its background by far less.
OTHER_SCALE = 200


class _UnfitError(FastwavError, TypeError):
    """What scikit-learn refuses. Its checks expect a `TypeError` for some of that."""


class WaveletFeatures(TransformerMixin, BaseEstimator):
    """Statistics of the wavelet bands of each epoch, as a scikit-learn transformer.

    It maps (epochs, time), (epochs, channels, time) or `mne.Epochs` to one row an epoch, ordered
    by channel, then band, then statistic. `mne.Epochs` give their own channel names and rate;
    their voltages are taken in µV and their trigger channels are left out.

    Parameters
    ----------
    wavelet, level, mode, bands, stats, domain, sfreq, dtype, backend, threads
        As in `fastwav.extract`.
    channels : sequence of str, optional
        The names of an array's channels. From epochs that have names, it picks these.
    exclude : sequence of str, optional
        Channels to leave out: names, patterns, types such as "ecg", "non-eeg", or "bad" for those
        that the epochs of `fit` mark so.

    Warns
    -----
    FastwavWarning
        If `transform` gets samples on quite another scale than `fit` did, as volts are to µV.

    Examples
    --------
    >>> epochs = np.random.default_rng(0).normal(size=(10, 2, 512))
    >>> features = WaveletFeatures(bands=["D3"], stats=["std"], channels=["Cz", "Pz"])
    >>> features.fit_transform(epochs).shape
    (10, 2)
    >>> features.get_feature_names_out().tolist()
    ['Cz_D3_std', 'Pz_D3_std']
    """

    # Earlier pickles lack these.
    channels: str | Sequence[str] | None = None
    exclude: str | Sequence[str] | None = None
    channels_in_: list[str] | None = None  # all that `fit` was given; `channels_` are those kept
    amplitude_: float | None = None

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
        channels: str | Sequence[str] | None = None,
        exclude: str | Sequence[str] | None = None,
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
        self.channels = channels
        self.exclude = exclude

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the options, and note the shape, channels, rate and scale of the epochs."""
        epochs = Epochs.of(X)
        if epochs.sfreq and self.sfreq and not np.isclose(epochs.sfreq, self.sfreq):
            raise FastwavError(
                f"The epochs are at {epochs.sfreq:g} Hz, not {self.sfreq}. Drop sfreq."
            )
        self.sfreq_ = epochs.sfreq or self.sfreq
        self.channels_in_, self.channels_ = epochs.choose(*self._choice())
        samples = self._samples(epochs, reset=True)
        self.epoch_shape_ = samples.shape[1:]
        self.amplitude_ = amplitude(samples)
        self._spec().resolve(samples.shape[-1])
        return self

    def transform(self, X: Any) -> NDArray[Any]:
        """The features, of shape (epochs, channels × bands × statistics)."""
        check_is_fitted(self)
        epochs = Epochs.of(X)
        samples = self._samples(epochs, reset=False)
        self._check_like_fitted(samples, epochs.sfreq)
        warn(self._scale_warning(samples), stacklevel=4)
        warn(self._bad_warning(epochs), stacklevel=4)
        features = extract(samples, **self._options(), backend=self.backend, threads=self.threads)
        return features.reshape(len(features), -1)

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> NDArray[Any]:
        """Names such as "Cz_D3_std", or "D3_std" for epochs without a channel axis.

        The channels of an array are "ch0", "ch1" and so on, unless `channels` or
        `input_features` names them.
        """
        check_is_fitted(self)
        if input_features is not None and list(input_features) == self.channels_in_:
            input_features = None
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
            channels = self.channels_
        elif channels is None:
            channels = [f"ch{i}" for i in range(self.n_features_in_)]
        return np.array(self._spec().feature_names(channels), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = [] if self.dtype else ["float64", "float32"]
        return tags

    def _options(self) -> dict[str, Any]:
        names = ("wavelet", "level", "mode", "bands", "stats", "domain", "dtype")
        return {name: getattr(self, name) for name in names} | {"sfreq": self.sfreq_}

    def _spec(self) -> Spec:
        return Spec.create(**self._options())

    def _choice(self) -> tuple[Sequence[str], Sequence[str]]:
        checked = Preparation.create(channels=self.channels, exclude=self.exclude or None)
        return checked.channels or (), checked.exclude or ()

    def _samples(self, epochs: Epochs, reset: bool) -> NDArray[Any]:
        """Those of the channels that are kept."""
        try:
            X = epochs.take(self._rows(epochs)) if epochs.channels else self._picked(epochs, reset)
            samples = validate_data(self, X, reset=reset, allow_nd=True, ensure_all_finite=False)
        except FastwavError:
            raise
        except (TypeError, ValueError) as error:
            raise _UnfitError(
                f"This {type(epochs.samples).__name__} cannot be used. Pass numbers as (epochs, "
                f"time) or (epochs, channels, time), alike in fit and transform. {error}"
            ) from error
        if samples.ndim > 3:
            raise FastwavError(
                f"X must be (epochs, time) or (epochs, channels, time), not {samples.shape}."
            )
        return samples

    def _rows(self, epochs: Epochs) -> list[int]:
        """Where the channels that are kept lie in epochs that have names."""
        assert epochs.channels
        if self.channels_ and any(self._choice()):
            return find_channels(self.channels_, epochs.channels)
        rows = epochs.signal_rows()
        if self.channels_ not in (None, names := [epochs.channels[row] for row in rows]):
            raise FastwavError(
                f"These epochs have the channels {listing(names)}, and those of fit had "
                f"{listing(self.channels_ or ())}. Pick the same, in the same order."
            )
        return rows

    def _picked(self, array: Epochs, reset: bool) -> Any:
        """An array may hold all the channels of `fit`, or just those that are kept."""
        if not self.channels_in_ or not self.channels_:
            return array.samples
        shape = np.shape(array.samples)
        found = shape[1] if len(shape) > 2 else 1
        if reset and found != len(self.channels_in_):
            raise FastwavError(
                f"channels has {count(len(self.channels_in_), 'name')}, but an array of {shape} "
                f"has {count(found, 'channel')}. Name each, and leave some out with exclude."
            )
        if found == len(self.channels_in_) > 1:
            return array.take([*map(self.channels_in_.index, self.channels_)])
        return array.samples

    def _check_like_fitted(self, samples: NDArray[Any], sfreq: float | None) -> None:
        if (shape := samples.shape[1:]) != self.epoch_shape_:
            raise FastwavError(
                f"These epochs have the shape {shape}, and those of fit had {self.epoch_shape_}. "
                "Features depend on the length, so cut them alike."
            )
        if sfreq and self.sfreq_ and not np.isclose(sfreq, self.sfreq_):
            raise FastwavError(
                f"These epochs are at {sfreq:g} Hz, and those of fit were at "
                f"{self.sfreq_:g} Hz. Resample them, so that the bands mean the same."
            )

    def _scale_warning(self, samples: NDArray[Any]) -> str | None:
        now, then = amplitude(samples), self.amplitude_
        if not now or not then or (factor := max(now / then, then / now)) < OTHER_SCALE:
            return None
        return (
            f"These epochs are on a scale about {float(f'{factor:.1g}'):,.0f} times "
            f"{'larger' if now > then else 'smaller'} than those of fit, so their unit may differ. "
            "mne.Epochs are taken in µV, but their get_data() is in volts. Give both in one unit."
        )

    def _bad_warning(self, epochs: Epochs) -> str | None:
        if not epochs.info or not epochs.channels or BAD not in map(str.lower, self._choice()[1]):
            return None
        if not (bads := [epochs.channels[i] for i in self._rows(epochs) if epochs.info[i].bad]):
            return None
        return (
            f"These epochs mark {listing(bads)} as bad, but those of fit did not, so the features "
            "include them. Interpolate them, or fit again with them in exclude."
        )
