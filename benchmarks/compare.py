"""fastwav beside its peers, and its costs beside each other, all in one run.

The contenders of a row take turns, and each keeps its best time. A peer that works in blocks
enters once for each block size. Where fastwav meets itself, the median ratio of the turns counts.
"""

import argparse
import contextlib
import logging
import math
import platform
import sys
import tempfile
import time
from functools import partial

import llvmlite.binding
import numpy as np
import pywt
from rich.console import Console
from rich.table import Table

import fastwav
from benchmarks import (
    buckets,
    clinical,
    domains,
    jobs,
    objects,
    peers,
    preset,
    quality,
    release,
    servers,
)
from benchmarks.inputs import HOUR, STANDARD, eeg, origin, scaled
from benchmarks.kernel import CASES, workload
from benchmarks.limit import only_multiply_adds
from fastwav.backends.cpu.simd import VECTOR_BYTES
from fastwav.threads import usable_cores

BASELINE = "PyWavelets, batched"
BLOCKS = (peers.BLOCK // 4, peers.BLOCK, peers.BLOCK * 4)
WITH_PEER = ("subband", "butterworth", "fourier", "stationary", "packet", "median")


def race(contenders, rounds=5, between=lambda: None):
    """The best seconds of each contender, which is a list of ways to do the same work."""
    best = dict.fromkeys(contenders, math.inf)
    for _ in range(scaled(rounds)):
        for name, ways in contenders.items():
            for way in ways:
                between()
                start = time.perf_counter()
                way()
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def typical_ratio(first, second, rounds, between=lambda: None):
    """The median of first's time over second's. Best times are too noisy for a small difference."""
    pair = [("first", [first]), ("second", [second])]
    turns = (race(dict(pair[:: (-1) ** turn]), 1, between) for turn in range(scaled(rounds)))
    return np.median([seconds["first"] / seconds["second"] for seconds in turns])


@contextlib.contextmanager
def in_empty_folder():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


def each_block_size(peer, x, options):
    return [partial(peer, x, block=block, **options) for block in BLOCKS]


def ours(x, options, threads=1):
    fastwav.extract(x[:, :4096], **options)
    return [partial(fastwav.extract, x, threads=threads, **options)] * len(BLOCKS)


def count_windows(x, options):
    return len(x) * ((x.shape[-1] - options["window"]) // options["step"] + 1)


def peer_rates():
    """Million samples of windows a second, on the standard workload and one thread."""
    x, options = workload("standard", HOUR // 4)
    n_windows = count_windows(x, options)
    np.testing.assert_allclose(
        ours(x, options)[0](), peers.batched_pywavelets(x, **options), rtol=1e-3, atol=1e-2
    )
    seconds = race(
        {
            "fastwav": ours(x, options),
            BASELINE: each_block_size(peers.batched_pywavelets, x, options),
            "PyWavelets, a call a window": [partial(peers.pywavelets_loop, x, **options)],
            "ndwt": each_block_size(peers.batched_ndwt, x, options),
            "ptwt": each_block_size(peers.batched_ptwt, x, options),
            "mne-features (energy only)": each_block_size(peers.mne_features, x, options),
            "limit": [partial(only_multiply_adds, n_windows)] * 2,
        }
    )
    return {name: n_windows * options["window"] / taken / 1e6 for name, taken in seconds.items()}


def kernel_rows():
    for case in CASES:
        x, options = workload(case)
        baseline = each_block_size(peers.batched_pywavelets, x, options)
        seconds = race({"ours": ours(x, options), "theirs": baseline}, rounds=3)
        rate = count_windows(x, options) * options["window"] / seconds["ours"] / 1e6
        yield f"{case} ({rate:,.0f} million samples/s)", seconds["theirs"] / seconds["ours"]


def release_rows():
    for width in release.widths():
        label = f"{width} against release {release.RELEASE}"
        try:
            with (
                release.build(release.RELEASE, width) as old,
                release.build("current", width) as new,
            ):
                for case in release.CASES:
                    for extract in old, new:
                        extract(workload(case))
                    yield f"{case}, {label}", typical_ratio(old, new, rounds=60)
        except NotImplementedError as reason:
            print(f"No rows for {label}. {reason}", file=sys.stderr)


def thread_rows():
    for minutes, rounds in (9, 300), (120, 30):
        x = eeg(scaled(minutes * HOUR // 60))
        one, two = (ours(x, STANDARD, threads)[0] for threads in (1, 2))
        yield f"two threads against one, {minutes} minutes", typical_ratio(one, two, rounds)


def quality_rows():
    job = quality.SignalQuality()
    with in_empty_folder():
        job.setup_cache()
        for files in job.params:
            sides = partial(job.time_with, files), partial(job.time_without, files)
            ratio = typical_ratio(*sides, rounds=25, between=job.setup)
            yield f"a job with signal quality against one without, {files}", ratio


def object_rows():
    case = objects.LoadedRaw()
    for minutes in case.params:
        case.setup(minutes)
        labelled = partial(case.time_compute_features, minutes)
        for dtype, bare in (
            ("float32", case.time_extract),
            ("float64", case.time_extract_in_float64),
        ):
            bare(minutes)
            label = f"compute_features on a Raw against extract in {dtype}, {minutes} minutes"
            yield label, typical_ratio(labelled, partial(bare, minutes), rounds=50)


def call_rows():
    import ndwt

    x = eeg(1024)
    baseline = [partial(peers.batched_pywavelets, x, **STANDARD)]
    seconds = race({"ours": ours(x, STANDARD, None)[:1], "theirs": baseline}, rounds=300)
    yield f"one window ({seconds['ours'] * 1e6:.0f} µs)", seconds["theirs"] / seconds["ours"]

    x = eeg(1024 * scaled(200)).reshape(-1, 1024)
    decompositions = {
        "ours": [partial(fastwav.wavedec, x, "db4", level=5, threads=1)],
        "pywt.wavedec": [partial(pywt.wavedec, x, "db4", level=5)],
        "ndwt": [partial(ndwt.dwt, ndwt.Wavelet.Daubechies4, x, axes=1, level=5)],
    }
    seconds = race(decompositions, rounds=20)
    for peer in "pywt.wavedec", "ndwt":
        yield f"wavedec against {peer}", seconds[peer] / seconds["ours"]

    bands = pywt.wavedec(x, "db4", level=5)
    reconstructions = {
        "ours": [partial(fastwav.waverec, bands, "db4", threads=1)],
        "theirs": [partial(pywt.waverec, bands, "db4")],
    }
    seconds = race(reconstructions, rounds=20)
    yield "waverec against pywt.waverec", seconds["theirs"] / seconds["ours"]


def job_rows():
    job = jobs.TwelveHours()
    with in_empty_folder():
        job.setup_cache()
        contenders = {
            "ours": [job.time_featurize_archive],
            "PyWavelets on as many threads": [job.time_pywavelets_on_archive],
            "only reading with Zarr": [job.time_only_read_with_zarr],
            "only decoding its chunks": [job.time_only_decode_chunks],
        }
        seconds = race(contenders, between=job.clear)
    taken = seconds.pop("ours")
    for peer, theirs in seconds.items():
        yield f"12-hour job ({taken:.2f} s) against {peer}", theirs / taken


def bucket_rows():
    if not servers.find_minio():
        print("No row for buckets. MinIO is not installed.", file=sys.stderr)
        return
    job = buckets.TwelveHoursInBucket()
    with in_empty_folder():
        job.setup_cache()
        job.setup()
        with job.running:
            fetches = [partial(job.time_only_fetch, *way) for way in buckets.FETCHES]
            seconds = race({"ours": [job.time_featurize], "fetch": fetches}, rounds=3)
    case = f"12 hours from bucket to bucket ({seconds['ours']:.2f} s) against only fetching them"
    yield case, seconds["ours"] / seconds["fetch"]


def preset_rows():
    job, hours = preset.Preset(), preset.Preset.params[0]
    with in_empty_folder():
        preset.write_model()
        clinical.write_night(preset.SFREQ, hours)
        job.setup(hours)
        sides = partial(job.time_detect, hours), partial(job.time_featurize, hours)
        ratio = typical_ratio(*sides, rounds=5, between=job.clear)
    yield "detect with the preset, against featurize with it", ratio


def clinical_rows():
    job = clinical.Clinical()
    with in_empty_folder():
        job.setup_cache()
        job.setup(500)
        ours, theirs = partial(job.time_clinical, 500), partial(clinical.with_mne, clinical.night())
        ours()
        # The two differ at the ends of the signal, and in how the resampler's phases are scaled.
        [stored] = fastwav.open_features(job.output).values()
        np.testing.assert_allclose(stored.features[5:-5], theirs().swapaxes(0, 1)[5:-5], rtol=0.01)
        seconds = race({"ours": [ours] * 3, "theirs": [theirs]}, rounds=2, between=job.clear)
        ratio = seconds["theirs"] / seconds["ours"]
        case = f"Its speed ({seconds['ours']:.2f} s) against MNE, resample_poly and PyWavelets"
        yield case, f"{ratio:.1f}×"

        cases = [(f"Its time from {f} Hz", job.time_clinical, f) for f in (500, 250, 512, 1000)]
        for case, prepared, sfreq in (*cases, ("--montage average alone", job.time_average, 500)):
            sides = partial(prepared, sfreq), partial(job.time_plain, sfreq)
            ratio = typical_ratio(*sides, rounds=9, between=job.clear)
            yield f"{case}, against the plain job", f"{ratio:.2f}×"

        clinical.ClinicalLength().setup_cache()
        peaks = [clinical.peak_megabytes(hours) for hours in clinical.ClinicalLength.params]
        yield "Its peak memory for 4 and 40 hours", "{:.0f}, {:.0f} MB".format(*peaks)


def clinical_table():
    table = Table("The clinical job, on all cores", "Result")
    for row in clinical_rows():
        table.add_row(*row)
    return table


def ratio_table(heading, *parts):
    table = Table("Case", heading)
    for rows in parts:
        for case, ratio in rows():
            table.add_row(case, f"{ratio:.2f}×")
    return table


def domain_table():
    table = Table("Case", "Time against the default", "Speed-up over its peer")
    x = eeg(scaled(HOUR // 4))
    default = ours(x, domains.DEFAULT)[0]
    for case in WITH_PEER:
        options, peer = domains.DEFAULT | domains.CASES[case], domains.batched_peer
        ways = {"ours": ours(x, options), "theirs": each_block_size(peer, x, {"case": case})}
        seconds = race(ways, rounds=2)
        cost = typical_ratio(ways["ours"][0], default, rounds=30)
        lead = seconds["theirs"] / seconds["ours"]
        table.add_row(case, f"{cost:.2f}×", f"{lead:.1f}×")
    return table


def plot(rates, path):
    from matplotlib.figure import Figure

    names = sorted(rates, key=rates.get)
    figure = Figure(figsize=(7, 2.6), layout="constrained")
    axes = figure.subplots()
    colours = ["#0b6e99" if name == "fastwav" else "#9aa5ab" for name in names]
    bars = axes.barh(names, [rates[name] for name in names], color=colours)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.set_xlabel("Million samples a second, on one thread")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(prog="scripts/compare", description=__doc__)
    parser.add_argument("--peers-only", action="store_true", help="only the table of peers")
    parser.add_argument("--clinical-only", action="store_true", help="only the clinical job")
    parser.add_argument("--domains-only", action="store_true", help="only the other domains")
    parser.add_argument("--plot", metavar="PNG", help="also draw the peers")
    arguments, console = parser.parse_args(), Console(highlight=False)
    logging.getLogger("fastwav").setLevel(logging.ERROR)  # Each job would warn of the same signal.
    console.print(
        f"{llvmlite.binding.get_host_cpu_name()}, {usable_cores()} cores, {8 * VECTOR_BYTES}-bit "
        f"vectors, Python {platform.python_version()}. Signal: {origin()}."
    )
    if arguments.clinical_only:
        console.print(clinical_table())
        return
    if arguments.domains_only:
        console.print(domain_table())
        return

    rates = peer_rates()
    limit = rates.pop("limit")
    table = Table("Standard workload, one thread", "Million samples/s", "Against the baseline")
    for name, rate in (*rates.items(), ("limit: the multiply-adds alone", limit)):
        table.add_row(name, f"{rate:,.0f}", f"{rate / rates[BASELINE]:.2f}×")
    console.print(table)
    if arguments.plot:
        plot(rates, arguments.plot)

    if not arguments.peers_only:
        gains = kernel_rows, release_rows, thread_rows, call_rows, job_rows
        console.print(ratio_table("Speed-up", *gains))
        console.print(ratio_table("Time", quality_rows, object_rows, preset_rows, bucket_rows))
        console.print(domain_table())
        console.print(clinical_table())


if __name__ == "__main__":
    main()
