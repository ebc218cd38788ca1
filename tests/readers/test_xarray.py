"""Zarr arrays that xarray wrote are read as xarray reads them."""

import numpy as np
import pytest
import xarray
import zarr
from numpy.testing import assert_allclose

from tests.readers.files import physical, read
from tests.support import eeg_like

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr.*(specification|V3)")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "packing",
    [
        {"dtype": "int16", "scale_factor": 0.25, "add_offset": 3, "_FillValue": -32768},
        {"dtype": "float32", "_FillValue": -9999.0},
    ],
)
def test_fill_values_and_coordinates(tmp_path, version, packing):
    x = eeg_like(2, 400, dtype="float64").T
    x[100:200, 1] = np.nan
    coordinates = {"electrode": ["O1", "O2"], "time": ("time", np.arange(400) * 5, {"units": "ms"})}
    data = xarray.Dataset({"eeg": (("time", "electrode"), x)}, coordinates)
    path = tmp_path / "a.zarr"
    data.to_zarr(path, zarr_format=version, encoding={"eeg": packing}, consolidated=False)
    recording = read(path)
    assert (recording.channels, recording.sfreq, recording.warnings) == (("O1", "O2"), 200, ())
    assert_allclose(physical(recording), xarray.open_zarr(path, consolidated=False).eeg.T)
    assert np.isnan(physical(recording)).sum() == 100


def test_missing_chunks_are_counted(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=eeg_like(2, 400), chunks=(2, 100))
    (tmp_path / "a.zarr/c/0/2").unlink()
    assert "1 of its 4 chunks are missing" in read(tmp_path / "a.zarr", sfreq=100).warnings[0]
