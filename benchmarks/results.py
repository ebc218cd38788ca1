"""Getting results out with `export` and `plot`. Ten times the size must take ten times as long."""

import warnings
from pathlib import Path

import edfio
from typer.testing import CliRunner

import fastwav
from benchmarks.inputs import SFREQ, digital_eeg, scaled, write_edf
from fastwav.cli import app


def run(*arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastwav.FastwavWarning)
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def write_patients(folder, count, own_channels):
    """Two minutes of 64 channels each. As in iEEG, each patient's may have names of their own."""
    samples = digital_eeg(3 * 120 * SFREQ).reshape(-1, 120 * SFREQ)[:64]
    signals = [edfio.EdfSignal.from_digital(row, SFREQ) for row in samples]
    Path(folder).mkdir()
    for patient in range(count):
        for i, signal in enumerate(signals):
            signal.label = f"P{patient * own_channels}E{i}"
        edfio.Edf(signals).write(f"{folder}/{patient}.edf")


class Command:
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 600


class Export(Command):
    """The wide table of own channels grows in both directions: it has 100 times the cells."""

    params = [10, 100], ["same channels", "own channels", "own channels, long"]
    param_names = "patients", "case"

    def setup_cache(self):
        for patients in self.params[0]:
            for name in "same", "own":
                write_patients(folder := f"{name}-{patients}", scaled(patients, 2), name == "own")
                run("featurize", folder, "-o", f"{folder}.zarr")

    def time_parquet(self, patients, case):
        store, form = f"{case.split()[0]}-{patients}.zarr", ["--long"] * case.endswith("long")
        run("export", store, "-o", "table.parquet", "--overwrite", *form)

    peakmem_parquet = time_parquet


class Plot(Command):
    """Ten minutes in which every annotation has a text of its own."""

    params, param_names = ([1000, 10_000], ["bands", "map"]), ("texts", "figure")

    def setup_cache(self):
        for texts in self.params[0]:
            write_edf(f"{texts}.edf", 600)
            rows = [f"{600 * i / texts}\t0.05\tnote {i}\n" for i in range(scaled(texts))]
            Path(f"{texts}_events.tsv").write_text("".join(["onset\tduration\teventType\n", *rows]))
            run("featurize", f"{texts}.edf", "-o", f"{texts}.zarr")

    def time_plot(self, texts, figure):
        source = f"{texts}.edf" if figure == "bands" else f"{texts}.zarr"
        run("plot", source, "--duration", "600s", "-o", "figure.png")
