"""Which channels are read: their types and bad marks, their names, and `exclude`."""

from contextlib import suppress

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastwav.errors import FastwavError
from fastwav.readers.discovery import find_sources
from fastwav.signals.channels import find_channels
from tests.readers.files import TEN_TWENTY, Signal, physical, read, refused, write, write_edf
from tests.support import eeg_like

NAMES = ("RH1", "RH2", "RH3", "RH4", "X9")
TABLE = (
    "name\ttype\tstatus\n"
    "RH1\tSEEG\tgood\nRH2\tSEEG\tbad\nRH3\tSEEG\tn/a\nRH4\tSEEG\tgood\nX9\tECG\tgood\n"
)


@pytest.fixture
def bids(tmp_path):
    write(tmp_path / "dataset_description.json", "{}")
    write_edf(tmp_path / "sub-7/ieeg/sub-7_task-rest_run-1_ieeg.edf", NAMES)
    return tmp_path


def with_table(bids, text=TABLE, name="sub-7/ieeg/sub-7_task-rest_run-1_channels.tsv"):
    write(bids / name, text)
    return bids


def assert_mean_is_of_good_eeg(source, x):
    recording = read(source, montage="average")
    assert recording.channels == NAMES[:4]
    assert [info.bad for info in recording.info] == [False, True, False, False]
    assert_allclose(physical(recording), x[:4] - x[[0, 2, 3]].mean(axis=0), atol=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "sub-7/ieeg/sub-7_task-rest_run-1_channels.tsv",
        "sub-7/sub-7_channels.tsv",
        "task-rest_channels.tsv",
    ],
)
def test_a_table_keeps_bad_and_other_channels_out_of_the_mean(bids, name):
    x = physical(read(bids))
    assert_mean_is_of_good_eeg(with_table(bids, name=name), x)
    assert_mean_is_of_good_eeg({"night": next(bids.rglob("*.edf"))}, x)


def test_so_do_the_types_and_bads_of_mne():
    x = eeg_like(5, 300, dtype="float64")
    info = mne.create_info(list(NAMES), 100, ["seeg"] * 4 + ["ecg"])
    info["bads"] = ["RH2"]
    assert_mean_is_of_good_eeg(mne.io.RawArray(x * 1e-6, info, verbose=False), x)


def test_the_table_of_another_run_does_not_count(bids):
    with_table(bids, name="sub-7/ieeg/sub-7_task-rest_run-2_channels.tsv")
    assert not any(info.bad for info in read(bids).info)


def test_what_a_table_leaves_unclear_is_named(bids):
    warnings = read(with_table(bids, "name\tstatus\nRH1\tnoisy\nLH1\tbad\n")).warnings
    assert "the status noisy" in warnings[0]
    assert "does not have: LH1" in warnings[1]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.sampled_from(["name", "status", "RH1", "rh1", "bad", *'\t\t\n\n",;\0é '])))
def test_any_table_is_read_or_refused(tmp_path_factory, parts):
    folder = tmp_path_factory.getbasetemp() / "any table"
    write_edf(folder / "a.edf", NAMES)
    for head in ("", "name\tstatus\n"):
        write(folder / "a_channels.tsv", head + "".join(parts))
        with suppress(FastwavError):
            assert read(folder / "a.edf").channels == NAMES


@pytest.mark.parametrize(
    ("terms", "left"),
    [
        ("bad", "RH1 RH3 RH4 X9"),
        ("ecg,BAD", "RH1 RH3 RH4"),
        ("SEEG", "X9"),
        ("rh[34],x9", "RH1 RH2"),
    ],
)
def test_exclude(bids, terms, left):
    assert read(with_table(bids), exclude=terms).channels == tuple(left.split())


def test_excluding_nothing_or_everything_is_told(edf):
    write_edf(edf)
    assert read(edf, exclude="Czz,ECG").warnings == ("It has no channel to exclude as Czz.",)
    refused(edf, "leaves it no channel", exclude="*")


def test_an_excluded_electrode_takes_its_pairs_along(edf):
    write_edf(edf, TEN_TWENTY)
    whole, fewer = (read(edf, montage="bipolar", exclude=x).channels for x in (None, "T7"))
    assert set(whole) - set(fewer) == {"F7-T7", "T7-P7"}


def test_only_eeg_folders_of_a_bids_tree_hold_recordings(bids):
    for kind in ("eeg", "ecg", "emg"):
        write_edf(bids / f"sub-8/ses-1/{kind}/sub-8_ses-1_{kind}.edf")
    write(bids / "sub-8/ses-1/motion/sub-8_ses-1_motion.tsv", "0.5\t0.25\n" * 500)
    assert [source.path.parent.name for source in find_sources(bids)] == ["ieeg", "eeg"]


@pytest.mark.parametrize("eeg", [("EEG", "EEG 2"), ("C3-M2", "C4-M1")])
def test_channels_named_as_eeg_win_over_the_commonest_rate(edf, eeg):
    others = [Signal(name, rate=8) for name in ("Thorax", "Belt", "Sound")]
    write_edf(edf, [*others, *eeg, Signal("ECG", rate=64)])
    assert read(edf).channels == eeg


@pytest.mark.parametrize("form", ["EEG {}-G2", "{}:A2", "{}_M2", "{}-A1A2", "EEG({})", "{}-FCz"])
def test_electrodes_are_found_under_any_reference_that_they_share(tmp_path, form):
    write_edf(tmp_path / "plain.edf", TEN_TWENTY)
    write_edf(tmp_path / "vendor.edf", map(form.format, TEN_TWENTY))
    for options in ({"channels": "C4,T7"}, {"montage": "bipolar"}, {"montage": "average"}):
        plain, vendor = (read(tmp_path / name, **options) for name in ("plain.edf", "vendor.edf"))
        assert_array_equal(physical(vendor), physical(plain))


def test_a_link_of_a_bipolar_chain_does_not_stand_for_its_electrode():
    with pytest.raises(FastwavError, match="share no reference"):
        find_channels(["C3"], ["F3-C3", "C3-P3", "P3-O1"])


def test_mnes_numbers_for_a_doubled_label():
    assert find_channels(["T8-P8#2", "T8-P8"], ["F8-T8", "T8-P8-0", "T8-P8-1"]) == [2, 1]


def test_a_header_that_an_editor_made_longer_is_refused(edf):
    write_edf(edf, ["C3", "C4", Signal("Temp", b"\xb0C")])
    edf.write_bytes(edf.read_bytes().replace(b"\xb0C", "°C".encode(), 1))
    refused(edf, "every sample would be misread")


@pytest.mark.parametrize(("scale", "unit"), [(1e-6, "V"), (1e-3, "mV"), (1e3, "nV")])
def test_an_amplitude_that_cannot_be_eeg_names_the_likely_unit(tmp_path, scale, unit):
    x = eeg_like(2, 3000, dtype="float64")
    np.save(tmp_path / "a.npy", x * scale)
    [warning] = read(tmp_path, check=True, sfreq=100).warnings
    assert warning.startswith("The amplitude of ch1, ch2")
    assert warning.endswith(f"--unit {unit}.")
    recording = read(tmp_path, check=True, sfreq=100, unit=unit)
    assert not recording.warnings
    assert_allclose(physical(recording), x)


def test_unit_never_overrules_a_file(edf):
    write_edf(edf, [Signal("C3", "mV"), Signal("C4", "")])
    stated, assumed = physical(read(edf, channels="C3,C4"))
    assert_allclose(physical(read(edf, unit="V")), [stated, 1e6 * assumed])


def test_an_ecg_that_a_converter_typed_as_a_contact_enters_no_mean(edf):
    names = ("EEG LOC 01-Ref", "EEG DC1-Ref", "EEG LG 02-Ref", "EEG EKG1-Ref", "EEG EMG 01-Ref")
    write_edf(edf, names)
    table = "name\ttype\n" + "".join(f"{name}\tECOG\n" for name in names)
    write(edf.with_name(f"{edf.stem}_channels.tsv"), table)
    assert read(edf, montage="average").channels == names[:3]
    assert read(edf, exclude="ecg,emg").channels == names[:3]


@pytest.mark.parametrize("name", ["N/A", ""])
def test_a_bad_channel_without_a_proper_name_is_still_bad(edf, name):
    write_edf(edf, ("G1", name, "G2"))
    write(edf.with_name(f"{edf.stem}_channels.tsv"), f"name\tstatus\nG1\tgood\n{name}\tbad\n")
    assert [info.bad for info in read(edf).info] == [False, True, False]


def test_a_row_without_a_name_that_fits_no_channel_is_told(bids):
    assert "one without a name" in read(with_table(bids, TABLE + "\tSEEG\tbad\n")).warnings[0]


@pytest.mark.parametrize(("kind", "is_told"), [("SEEG.", False), ("Depth", False), ("SEG", True)])
def test_an_odd_type_does_not_drop_a_channel_from_the_mean(bids, kind, is_told):
    x = physical(read(bids))
    assert_mean_is_of_good_eeg(with_table(bids, TABLE.replace("RH1\tSEEG", f"RH1\t{kind}")), x)
    assert any("is unknown" in warning for warning in read(bids).warnings) == is_told
