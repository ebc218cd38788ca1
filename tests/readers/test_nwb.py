"""NWB, in files that PyNWB wrote."""

from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose
from pynwb.ecephys import ElectricalSeries

from fastwav.signals.recording import Event, Segment
from tests.readers.files import physical, read, refused

COUNTS = np.random.default_rng(0).integers(-300, 300, (500, 2), dtype="int16")


@pytest.fixture
def file():
    file = pynwb.NWBFile("a night", "night", datetime(2020, 3, 4, 22, tzinfo=UTC))
    device = file.create_device("amplifier")
    group = file.create_electrode_group("shaft", "depth", "hippocampus", device)
    file.add_electrode_column("label", "its name")
    file.add_electrode_column("bad", "whether it is broken")
    for name in ("LA1", "LA2", "LA3"):
        file.add_electrode(group=group, location="hippocampus", label=name, bad=name == "LA1")
    return file


def series(file, name="ieeg", data=COUNTS, **options):
    electrodes = file.create_electrode_table_region([2, 0], "those recorded")
    return ElectricalSeries(name=name, data=data, electrodes=electrodes, **options)


def save(file, folder):
    with pynwb.NWBHDF5IO(folder / "night.nwb", "w") as io:
        io.write(file)
    return folder / "night.nwb"


def test_a_series_with_its_scale_electrodes_and_intervals(file, tmp_path):
    scale = {"conversion": 1e-7, "offset": 2e-6, "channel_conversion": np.array([1.0, 4.0])}
    ieeg = series(file, rate=250.0, starting_time=60.0, **scale)
    file.add_acquisition(ieeg)
    file.add_acquisition(series(file, "test pulse", COUNTS[:9], rate=250.0))
    file.add_epoch(60.5, 61.5, tags=["seizure"])
    volts = ieeg.get_data_in_units().T
    recording = read(save(file, tmp_path))
    assert (recording.channels, recording.sfreq) == (("LA3", "LA1"), 250)
    assert [info.bad for info in recording.info] == [False, True]
    assert_allclose(physical(recording), 1e6 * volts, atol=1e-4)
    assert recording.start == datetime(2020, 3, 4, 22, 1)
    assert recording.events == (Event(0.5, 1, "seizure"),)
    assert "not /acquisition/test pulse" in recording.warnings[0]


def test_timestamps_give_the_rate_and_the_gaps(file, tmp_path):
    times = 7 + np.arange(500) / 250 + 30 * (np.arange(500) >= 250)
    file.add_acquisition(series(file, timestamps=times))
    recording = read(save(file, tmp_path))
    assert recording.sfreq == 250
    assert recording.segments == (Segment(0, 250, 0), Segment(250, 500, 31))


def test_a_file_without_a_series_is_refused(file, tmp_path):
    refused(save(file, tmp_path), "no ElectricalSeries")
