"""What only the torch back end does. Values at large are in the parity suite."""

import subprocess
import sys

import numpy as np
import pytest
import pywt

import fastwav
from tests.reference import ALL_STATS, TOLERANCE, assert_matches
from tests.support import eeg_like

pytestmark = pytest.mark.slow

WINDOWS = {"window": 64, "step": 24, "wavelet": "db2", "level": 2}


@pytest.fixture
def small_batches(torch, monkeypatch):
    monkeypatch.setattr("fastwav.backends.torch.batched._BATCH_BYTES", 3000)


@pytest.fixture
def convolutions(torch, monkeypatch):
    """A list of functions, each of which is called with the input of every convolution."""
    watchers, convolve = [], torch.nn.functional.conv1d

    def watched(signal, weights, **options):
        for watcher in watchers:
            watcher(signal, weights)
        return convolve(signal, weights, **options)

    fastwav.extract(torch.ones(64), **WINDOWS)  # the self-test
    monkeypatch.setattr(torch.nn.functional, "conv1d", watched)
    return watchers


def gradient(x, **options):
    fastwav.extract(x.requires_grad_(), **options).nansum().backward()
    return x.grad


@pytest.mark.parametrize(
    ("given", "computed"),
    [
        ("float32", "float32"),
        ("float64", "float64"),
        ("bfloat16", "float32"),
        ("int16", "float64"),
        ("int64", "float64"),
    ],
)
def test_tensor_in_tensor_out(torch, device, small_batches, given, computed):
    x = torch.tensor(eeg_like(3, 2, 200)).to(device, getattr(torch, given)).swapaxes(0, 1)
    got = fastwav.extract(x, **WINDOWS)
    assert (got.device, got.dtype) == (x.device, getattr(torch, computed))
    assert_matches(got.cpu(), x.double().cpu().numpy(), **WINDOWS)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
def test_gradients_match_finite_differences(torch, device, small_batches, mode):
    x = torch.tensor(eeg_like(2, 1, 112, dtype="float64"), device=device, requires_grad=True)
    # Crossings jump where a mode makes a coefficient zero. In mode "zero" they change the path.
    stats = [name for name in ALL_STATS if name != "zero_crossings" or mode == "zero"]

    def features(x):
        return fastwav.extract(x, **WINDOWS, mode=mode, stats=stats)

    assert torch.autograd.gradcheck(features, x, fast_mode=True, nondet_tol=1e-9)


def test_gradient_of_each_statistic_for_each_sample(torch):
    x = torch.tensor(eeg_like(16, dtype="float64"), requires_grad=True)
    options = {"wavelet": "db2", "level": 1, "stats": ALL_STATS}
    assert torch.autograd.gradcheck(lambda x: fastwav.extract(x, **options), x)


def test_second_derivatives(torch, small_batches):
    x = torch.tensor(eeg_like(2, 112, dtype="float64"), requires_grad=True)
    assert torch.autograd.gradgradcheck(lambda x: fastwav.extract(x, **WINDOWS), x, fast_mode=True)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("value", [0, 0.1, -20_000.3])
def test_gradients_are_finite_on_flat_windows(torch, device, value, dtype):
    x = eeg_like(200, dtype=dtype)
    x[40:130] = value
    assert gradient(torch.tensor(x, device=device), **WINDOWS, stats=ALL_STATS).isfinite().all()


@pytest.mark.parametrize("scale", [1e-14, 1e-6, 1e12])
def test_gradients_are_finite_in_any_unit(torch, scale):
    x = torch.tensor(eeg_like(200) * np.float32(scale))
    assert gradient(x, **WINDOWS, stats=ALL_STATS).isfinite().all()


def test_nan_reaches_no_gradient(torch):
    x = torch.tensor(eeg_like(112))
    x[0] = np.nan
    got = gradient(x, **WINDOWS, stats=ALL_STATS)
    assert not got[:24].any()
    torch.testing.assert_close(got[24:], gradient(x.detach()[24:], **WINDOWS, stats=ALL_STATS))


def test_crossings_alone_have_a_gradient_of_zero(torch):
    assert not gradient(torch.tensor(eeg_like(200)), **WINDOWS, stats=["zero_crossings"]).any()


def test_graph_keeps_only_the_input(torch):
    x, kept = torch.tensor(eeg_like(4, 2000), requires_grad=True), []
    with torch.autograd.graph.saved_tensors_hooks(lambda t: kept.append(t) or t, lambda t: t):
        fastwav.extract(x, **WINDOWS, stats=ALL_STATS)
    assert [tensor.data_ptr() for tensor in kept] == [x.data_ptr()]


def test_inference_mode_first_does_not_spoil_training_later(torch):
    options = {"wavelet": "coif1", "level": 2}
    with torch.inference_mode():
        fastwav.extract(torch.tensor(eeg_like(77)), **options)
    assert gradient(torch.tensor(eeg_like(77)), **options).any()


def test_running_out_of_memory_halves_the_batch(torch, convolutions):
    def allocate(signal, _):
        if len(signal) > 5:
            raise torch.OutOfMemoryError

    x = eeg_like(3, 400)
    want = gradient(torch.tensor(x), **WINDOWS)
    convolutions.append(allocate)
    assert_matches(fastwav.extract(torch.tensor(x), **WINDOWS), x, **WINDOWS)
    torch.testing.assert_close(gradient(torch.tensor(x), **WINDOWS), want)


def test_everything_stays_on_the_tensors_device(torch, convolutions):
    devices = set()
    convolutions.append(lambda *tensors: devices.update(t.device.type for t in tensors))
    with torch._subclasses.FakeTensorMode(allow_non_fake_inputs=True):
        got = gradient(torch.empty(2, 3, 200, device="meta"), **WINDOWS, stats=ALL_STATS)
    assert devices == {got.device.type} == {"meta"}


SETTINGS_AFTER_A_CALL = """
import torch
from torch.backends import cudnn, mkldnn
from fastwav.backends.torch.transform import full_precision

def after_a_call_and_then(wide):
    with full_precision(torch.device("cpu")):
        with full_precision(torch.device("cpu")):
            pass
        assert cudnn.conv.fp32_precision == mkldnn.conv.fp32_precision == "ieee"
    torch.backends.fp32_precision = wide
    return cudnn.conv.fp32_precision, mkldnn.conv.fp32_precision

assert after_a_call_and_then("none") == ("tf32", "none") and cudnn.allow_tf32
assert after_a_call_and_then("ieee") == ("ieee", "ieee")
assert after_a_call_and_then("tf32") == ("tf32", "tf32")
mkldnn.conv.fp32_precision = "tf32"  # its own now, though it reads the same
assert after_a_call_and_then("ieee") == ("ieee", "tf32")
cudnn.fp32_precision = "tf32"
assert after_a_call_and_then("ieee") == ("tf32", "tf32")
"""


def test_tf32_is_off_until_the_last_call_ends_and_then_follows_what_it_did(torch):
    """In a process of its own, since cuDNN's default cannot be set again."""
    subprocess.run([sys.executable, "-c", SETTINGS_AFTER_A_CALL], check=True)


def test_lower_precision_asked_of_torch_is_kept_out(torch, device, convolutions):
    setting = (torch.backends.cudnn if device.type == "cuda" else torch.backends.mkldnn).conv
    x, seen = eeg_like(2, 200) + 1000, set()
    convolutions.append(lambda *_: seen.add(setting.fp32_precision))
    before = setting.fp32_precision
    with torch.backends.flags(fp32_precision="tf32"), torch.autocast(device.type):
        got = fastwav.extract(torch.tensor(x, device=device), **WINDOWS)
    assert_matches(got.cpu(), x, **WINDOWS)
    assert (seen, setting.fp32_precision) == ({"ieee"}, before)


@pytest.mark.parametrize("mode", pywt.Modes.modes)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_wavedec(torch, device, dtype, mode):
    x = eeg_like(2, 301, 2, dtype=dtype) + 20_000
    got = fastwav.wavedec(torch.tensor(x, device=device), "sym5", mode, 3, axis=1)
    for ours, theirs in zip(got, pywt.wavedec(x.astype(float), "sym5", mode, 3, 1), strict=True):
        tol, rms = TOLERANCE[dtype], np.sqrt(np.mean(theirs**2))
        np.testing.assert_allclose(ours.cpu().numpy(), theirs, rtol=tol, atol=tol * rms)


def test_wavedec_has_gradients(torch):
    x = torch.tensor(eeg_like(30, dtype="float64"), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: tuple(fastwav.wavedec(x, "db2", "zero", 2)), x)


@pytest.mark.parametrize("mode", ["symmetric", "periodization"])
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5"])
def test_waverec(torch, device, wavelet, mode):
    bands = pywt.wavedec(eeg_like(2, 301, 2), wavelet, mode, 3, axis=1)
    got = fastwav.waverec([torch.tensor(b, device=device) for b in bands], wavelet, mode, axis=1)
    want = torch.tensor(pywt.waverec(bands, wavelet, mode, axis=1), device=device)
    torch.testing.assert_close(got, want, rtol=0, atol=1e-3)


def test_waverec_has_gradients_and_takes_no_other_arrays(torch):
    a, d = torch.tensor(eeg_like(2, 9, dtype="float64"), requires_grad=True)
    assert torch.autograd.gradcheck(lambda a, d: fastwav.waverec([a, d, None]), (a, d))
    with pytest.raises(fastwav.FastwavError, match=r"coeffs\[1\]: it is another kind"):
        fastwav.waverec([a, np.ones(9)])
