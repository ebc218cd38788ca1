import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from scipy.io import savemat

from fastwav.readers.discovery import find_sources
from tests.readers.files import physical, read, refused, samples, write

X = np.random.default_rng(0).integers(-999, 999, (3, 200)).astype("int16")
NAMES = ["Fp1", "Cz", "O1"]


@pytest.mark.parametrize("saved", [X, X.T, np.asfortranarray(X), X.astype(">f4")])
def test_npy_in_any_layout(tmp_path, saved):
    np.save(tmp_path / "x.npy", saved)
    recording = read(tmp_path / "x.npy", sfreq=100, channels="ch3,ch1")
    got = recording.read(5, 50)
    assert_array_equal(got, X[[2, 0], 5:50])
    assert got.flags.c_contiguous
    assert got.dtype == recording.dtype == saved.dtype.name
    assert bool(recording.warnings) == (saved.shape != X.shape)


def test_one_axis_is_one_channel(tmp_path):
    np.save(tmp_path / "x.npy", X[0])
    assert_array_equal(samples(read(tmp_path / "x.npy", sfreq=1)), X[:1])
    refused(tmp_path / "x.npy", "--sfreq")


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (X + 1j, "real numbers"),
        (X[None], "shape"),
        (X[:, :0], "shape"),
        (np.array([{}, {}]), "cannot be read"),
    ],
)
def test_an_array_that_is_no_recording(tmp_path, saved, cause):
    np.save(tmp_path / "x.npy", saved)
    refused(tmp_path / "x.npy", cause, sfreq=1)


def test_an_npy_header_that_claims_more_than_the_file_holds(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (23, 10**11)}
        np.lib.format.write_array_header_1_0(file, header)
    refused(tmp_path / "x.npy", "cannot be read", sfreq=1)


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".zarr", ".fif", ".set", ".vhdr"])
@pytest.mark.parametrize("content", ["", "neither this format nor another" * 9])
def test_junk_fails_by_name(tmp_path, suffix, content):
    refused(write(tmp_path / f"x{suffix}", content), "cannot be read", sfreq=1)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zarr_with_its_attributes(tmp_path, zarr_format):
    attributes = {"sfreq": 128, "channels": NAMES, "units": "mV", "scale_factor": 0.5}
    array = zarr.create_array(
        tmp_path / "x.zarr", data=X, chunks=(2, 64), zarr_format=zarr_format, attributes=attributes
    )
    for given in (tmp_path / "x.zarr", tmp_path, array):
        assert find_sources(given)[0].id == "x"
        recording = read(given)
        assert (recording.sfreq, list(recording.channels)) == (128, NAMES)
        assert_array_equal(physical(recording), X * 500.0)


def test_zarr_axis_names_say_which_is_time(tmp_path):
    zarr.create_array(tmp_path / "x", data=X, dimension_names=["time", "channel"])
    assert_array_equal(samples(read(tmp_path / "x", sfreq=1)), X.T)


def test_a_damaged_zarr_chunk_fails_by_name(tmp_path):
    zarr.create_array(tmp_path / "x.zarr", data=X)
    [source] = find_sources(tmp_path)
    before = source.fingerprint()
    write(tmp_path / "x.zarr/c/0/0", "junk")
    assert source.fingerprint() != before
    with pytest.raises(ValueError, match=r"x\.zarr: it cannot be read"):
        samples(read(tmp_path, sfreq=1))


@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: {"EEG": v}])
def test_mat_with_its_rate_and_names(tmp_path, wrap):
    variables = {"data": X, "Fs": 128, "channels": np.array(NAMES, object), "y": X[0] > 0}
    savemat(tmp_path / "x.mat", wrap(variables | {"times": np.arange(200), "band": [1, 40]}))
    recording = read(tmp_path / "x.mat")
    assert (recording.sfreq, list(recording.channels)) == (128, NAMES)
    assert_array_equal(samples(recording), X)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": X, "b": X}, r"several arrays \(a, b\)"),
        ({"note": "none"}, "no array"),
        ({"a": X, "fs": -1}, "not a positive number"),
        ({"a": X, "channels": ["a", "b"]}, "2 channel names for 3"),
    ],
)
def test_an_ambiguous_mat_file(tmp_path, variables, cause):
    savemat(tmp_path / "x.mat", variables)
    refused(tmp_path / "x.mat", cause, sfreq=1)
