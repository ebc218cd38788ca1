"""Helpers that tests of several parts share."""

import os

import numpy as np
import pytest
from scipy.signal import lfilter


def unavailable(reason):
    """Skip a test for want of data or a tool. CI must have everything, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def eeg_like(*shape, dtype="float32", seed=0):
    """Noise of some tens of µV whose spectrum falls with frequency, as that of EEG does."""
    white = np.random.default_rng(seed).normal(scale=10, size=shape)
    return lfilter([1], [1, -0.95], white).astype(dtype)
