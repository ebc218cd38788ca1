"""MNE's Epochs."""

from typing import Any

import numpy as np

from fastwav.errors import FastwavError
from fastwav.readers.objects.signals import Channel, Signals, check_samples
from fastwav.readers.via_mne import signal_headers


def epochs_signals(epochs: Any) -> Signals:
    if not epochs.preload:  # Loading drops the bad ones, which must not change the caller's.
        import mne

        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
    if not len(epochs):
        raise FastwavError("all its epochs were dropped. See why in its drop_log.")
    names = {code: name for name, code in epochs.event_id.items()}
    samples, _, codes = epochs.events.T
    # Events count the samples of the Raw, whose rate the epochs may no longer have.
    onsets = samples / np.ravel(epochs._raw_sfreq)[0] + epochs.tmin
    is_numbered = len(samples) > 1 and (np.diff(samples) == 1).all()  # as by EpochsArray
    date = epochs.info["meas_date"]
    check_samples(array := epochs.get_data(copy=False, verbose="error"))
    return Signals(
        array,
        [Channel(s.label, s.unit, s.info.type, s.info.bad) for s in signal_headers(epochs)],
        float(epochs.info["sfreq"]),
        start=date and date.replace(tzinfo=None),
        epoch_labels=[str(names.get(code, code)) for code in codes],
        epoch_onsets=None if is_numbered else onsets,
    )
