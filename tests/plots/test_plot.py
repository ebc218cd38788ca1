from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import fastwav
from fastwav import FastwavWarning
from fastwav.plots import bands, canvas, maps
from fastwav.plots.stretch import read_stretch
from fastwav.plots.time_axis import time_axis
from fastwav.readers.discovery import find_sources
from fastwav.signals.clock import Clock
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Event, Recording, Segment
from fastwav.signals.synthetic import write_recordings
from fastwav.spec import Spec
from fastwav.stores.features import read_features
from fastwav.stores.store import Store
from tests import reference
from tests.models.support import WINDOW, make_store, run, signal
from tests.support import eeg_like


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    write_recordings(folder / "eeg", subjects=1, runs=2, seconds=60)
    fastwav.featurize(folder / "eeg", folder / "features.zarr")
    return folder


@pytest.fixture
def plot(folder, monkeypatch):
    """Run the command, and return the figure that it saved."""
    monkeypatch.chdir(folder)
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (saved.append(f), save(f, *a, **k)))

    def plot(*arguments):
        result = run("plot", *arguments)
        assert result.exit_code == 0, result.stderr
        assert (folder / result.stdout.strip()).stat().st_size > 5000
        return saved.pop()

    return plot


def test_a_stretch_lies_above_sub_bands_that_add_up_to_it(plot):
    figure = plot("eeg", "--start", "15s", "--duration", 20, "--channels", "t7-p7")
    top, *bands = (axes.lines[0] for axes in figure.axes)
    recording = find_sources("eeg")[0].open(Preparation.create(channels="T7-P7"))
    np.testing.assert_array_equal(top.get_ydata(), recording.read_physical(15 * 256, 35 * 256)[0])
    np.testing.assert_allclose(sum(band.get_ydata() for band in bands), top.get_ydata(), atol=1e-8)
    assert [axes.get_title("left") for axes in figure.axes[1::5]] == ["D1, 64–128 Hz", "A5, 0–4 Hz"]
    assert {axes.get_ylabel() for axes in figure.axes} == {"µV"}
    assert figure.axes[-1].get_xlabel() == "Elapsed time (s)"
    assert figure.axes[-1].get_xlim() == (15, 35)
    assert figure.legends[0].texts[0].get_text() == "seizure"


def test_the_sub_bands_are_those_of_the_subband_domain():
    x, options = eeg_like(1001, dtype="float64"), {"bands": ["D2", "A5"], "stats": ["max"]}
    peaks = np.max(bands.sub_bands(x, Spec.create(**options)), axis=1, keepdims=True)
    reference.assert_matches(peaks, x, domain="subband", **options)


def test_a_map_shows_the_stored_feature_with_its_events(plot):
    figure = plot("features.zarr", "--bands", "D3", "--stats", "power", "-o", "map.svg")
    strip, axes, bar = figure.axes
    stored = read_features(Store("features.zarr"))[0]
    np.testing.assert_allclose(axes.images[0].get_array(), stored.read()[:, :, 3, 1].T)
    assert (axes.get_title("left"), bar.get_ylabel()) == ("D3, 16–32 Hz", "power (µV²)")
    assert axes.get_yticklabels()[0].get_text() == "Fp1-F7"
    onset, duration, _ = stored.entry.events[0]
    [mark] = strip.collections[0].get_paths()
    assert tuple(mark.get_extents().intervalx) == (onset, onset + duration)
    assert not [*axes.collections, *axes.lines, *axes.patches]  # Nothing lies over the map.


def test_traces_show_all_channels_in_chains_with_one_gain_and_negative_up(plot):
    [axes] = plot("eeg", "--traces", "--start", "+0:00:15", "--lowpass", 30).axes
    recording = find_sources("eeg")[0].open(Preparation.create(lowpass=30))
    samples, rows = recording.read_physical(15 * 256, 25 * 256), axes.get_yticks()
    assert tuple(label.get_text() for label in axes.get_yticklabels()) == recording.channels
    assert np.flatnonzero(np.diff(rows) > 1).tolist() == [3, 7, 11, 15]
    *traces, bar = (line.get_ydata() for line in axes.lines)
    size, unit = axes.texts[0].get_text().split()
    drawn = (traces - rows[:, None]) / np.ptp(bar) * float(size)
    np.testing.assert_allclose(drawn, samples - np.median(samples, 1, keepdims=True), atol=1e-9)
    assert (unit, axes.yaxis_inverted()) == ("µV", True)


def test_a_recording_with_a_start_is_found_and_labelled_by_the_time_of_day(plot, tmp_path):
    night = edfio.Edf(
        [edfio.EdfSignal(eeg_like(120 * 256, dtype="float64"), 256, label="Cz")],
        recording=edfio.Recording(startdate=date(2024, 3, 5)),
        starttime=time(23, 59),
    )
    night.write(tmp_path / "night.edf")
    fastwav.featurize(tmp_path / "night.edf", tmp_path / "night.zarr")
    for source, *view in (["night.edf"], ["night.edf", "--traces"], ["night.zarr"]):
        figure = plot(tmp_path / source, *view, "--start", "00:00:10", "--duration", 20)
        [axes] = (axes for axes in figure.axes if axes.get_xlabel())
        labels = [label.get_text() for label in axes.get_xticklabels()]
        assert dict(zip(labels, axes.get_xticks(), strict=True))["00:00:20"] == 80
        assert axes.get_xlabel().startswith("Time of day, from 2024-03-06")


@pytest.mark.parametrize(
    ("start", "labels"),
    [
        (datetime(2024, 3, 5, 20, 15), {13_500: "00:00\n2024-03-06", 35_100: "06:00"}),
        (None, {0: "+0:00:00", 21_600: "+6:00:00"}),
    ],
)
def test_a_day_has_ticks_at_whole_hours(start, labels):
    axes = Figure().subplots()
    time_axis(axes, 0, 86_400, Clock(start))
    texts = [label.get_text() for label in axes.get_xticklabels()]
    assert dict(zip(axes.get_xticks(), texts, strict=True)).items() >= labels.items()


def test_a_long_recording_is_averaged_into_columns_without_its_nan(tmp_path, monkeypatch):
    x = signal(0, windows=12)
    x[0, 0], x[1, : 3 * WINDOW] = np.nan, np.nan
    [stored] = read_features(Store(make_store(tmp_path, [(x, "a")])))
    monkeypatch.setattr(maps, "MOST_COLUMNS", 4)
    edges, [means], pooled = maps.pool(stored, [(0, 0)], 0, np.inf)
    assert (edges.tolist(), pooled) == ([0, 6, 12, 18, 24], 3)
    np.testing.assert_allclose(
        means[0], np.nanmean(stored.read()[:, 0, 0, 0].reshape(4, 3), 1), 1e-6
    )
    assert np.isnan(means[1]).tolist() == [True, False, False, False]


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_dead_recording_with_a_label_like_a_formula_is_drawn(plot, tmp_path, value):
    store = make_store(tmp_path, [(np.full((2, 1024), value, float), r"$\bad{$")])
    assert plot(store, "--stats", "std,ratio").legends
    options = ("--sfreq", 64, "--label-from", tmp_path / "labels.csv")
    assert plot(tmp_path / "eeg", *options, "--level", 2).legends
    assert plot(tmp_path / "eeg", *options, "--traces").legends


def test_a_flat_channel_does_not_look_like_a_gap_on_a_log_scale(plot, tmp_path):
    store = make_store(tmp_path, [(signal(0, channels=3) * [[0], [1], [100]], "a")])
    image = plot(store).axes[1].images[0]
    assert isinstance(image.norm, LogNorm)
    assert image.norm(image.get_array())[0].tolist() == [0] * 8


def test_a_stretch_never_spans_a_gap():
    x, segments = np.arange(200.0)[None], (Segment(0, 100, 0), Segment(100, 200, 50))
    read = lambda start, stop: x[:, start:stop]  # noqa: E731
    recording = Recording(("Cz",), 10, segments, x.dtype, np.ones(1), np.zeros(1), ("uV",), read)
    for start, onset, samples in ((8, 8, range(80, 100)), (20, 50, range(100, 150))):
        with pytest.warns(FastwavWarning, match="gap"):
            stretch = read_stretch(recording, start, 5)
        assert (stretch.onset, stretch.samples[0].tolist()) == (onset, list(samples))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nothing.edf", "no such file"),
        ("eeg --start 2min", "ends at 60 s"),
        ("eeg --start 10:08", "write +10:08"),
        ("eeg --start 10:61", "must be a time"),
        ("eeg --traces --level 3", "not to --traces"),
        ("eeg --channels Fp1-F7,F7-T7,T7-P7,P7-O1,Fz-Cz", "add --traces"),
        ("features.zarr --traces", "only to a recording"),
        ("eeg --duration soon", "must be a time"),
        ("eeg --duration 0", "above 0"),
        ("eeg --channels Oz", 'no channel "Oz"'),
        ("eeg --recording x", "Unknown recording"),
        ("eeg --stats std", "only to a feature store"),
        ("eeg -o figure.doc", "must end in"),
        ("features.zarr --level 3", "only to a recording"),
        ("features.zarr --stats min", "Unknown statistic"),
        ("features.zarr --start 61", "No window lies there"),
        ("features.zarr --bands A5,D5,D4 --stats std,power,ratio", "At most 8 maps"),
        ("features.zarr -o features.zarr/zarr.json/x.png", "cannot be written"),
    ],
)
def test_a_wrong_call_is_one_sentence_and_status_2(folder, monkeypatch, arguments, cause):
    monkeypatch.chdir(folder)
    result = run("plot", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_many_distinct_texts_take_an_artist_a_colour():
    events = [Event(5, 1, "seizure"), *(Event(i, 0.5, f"note {i}") for i in range(100))]
    figure = Figure()
    shaded = figure.subplots()
    canvas.mark_events(figure, [shaded], events)
    assert [len(spans.get_paths()) for spans in shaded.collections] == [25] * 4 + [1]
    keys = [text.get_text() for text in figure.legends[0].texts]
    assert (keys[0], keys[-1]) == ("seizure", "and 93 more")
