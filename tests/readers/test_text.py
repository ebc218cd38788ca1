import io
from itertools import count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastwav.delimited import ONE_COLUMN, SEPARATORS
from fastwav.errors import FastwavError
from fastwav.readers.text import samples as text
from fastwav.signals.recording import Segment
from tests.readers.files import physical, read, refused, samples, write

VALUES = [[0.5, -12.25, 1234.5], [3.0, 4.75, -6.0]]


@pytest.fixture
def csv(tmp_path):
    return tmp_path / "night.csv"


def timed(times, heading="time"):
    return f"{heading},Cz\n" + "".join(f"{time},{i % 7}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "content",
    [
        "Fp1,Cz\n0.5,3\n-12.25,4.75\n1234.5,-6\n",
        "\ufeffFp1;Cz\r\n0,5;3\r\n-12,25;4,75\r\n1.234,5;-6\r\n\x1a",
        "sep=;\rFp1;Cz\r0,5;3\r−12,25;4,75\r1\xa0234,5;−6",
        'Fp1,Cz\n"0,5",3\n"-12,25","4,75"\n"1234,5",-6\n',
        '"Fp1", "Cz"\n.5, +3\n-12.25, 4.75\n"1,234.5", -6e0\n',
        "Patient 12, night 2\n\nFp1\tCz\n\t\n0.5\t3\n\n-12.25\t4.75\n1234.5\t-6\n\n",
        "Night 2;;\n;;\nFp1;Cz;\n0.5;3;\n-12.25;4.75;\n1234.5;-6;\n",
        "Fp1,Cz\n0.5,3,\n-12.25,4.75,\n1234.5,-6,\n",
        "# exported today\n# Fp1 Cz\n  0.5   3\n# a note\n-12.25 4.75\n1234.5  -6\n",
        "Fp1 Cz\n0,5 3\n-12,25 4,75\n1234,5 -6\n",
        "Fp1|Cz\n-|-\n\uff10\uff0e\uff15|3\n-12.25|4.75\n1234.5|-6\n",
        "Fp1 (µV),Cz [mV]\n0.5,0.003\n-12.25,0.00475\n1234.5,-0.006\n",
        "Fp1,Cz\nuV,mV\n0.5,0.003\n-12.25,0.00475\n1234.5,-0.006\n",
    ],
)
def test_every_spelling_gives_the_same_samples(csv, content):
    recording = read(write(csv, content), sfreq=100)
    assert (recording.channels, recording.warnings) == (("Fp1", "Cz"), ())
    assert_allclose(physical(recording), VALUES, rtol=1e-12)


def test_tables_come_back_as_written(tmp_path):
    names = count()

    @settings(max_examples=150)
    @given(
        shape=st.tuples(st.integers(1, 5), st.sampled_from([30, 200])),
        decimals=st.sampled_from([0, 1, 2, 3, 6]),
        dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
        encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
        newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        above=st.sampled_from([None, "", "Recorded in Zürich on 2 May\n\n"]),
        has_time=st.booleans(),
    )
    def check(shape, decimals, dialect, encoding, newline, above, has_time):
        separator, mark = dialect
        want = np.random.default_rng(shape).normal(0, 4, shape).round(decimals)
        rows = [[f"{value:.{decimals}f}" for value in row] for row in want.T]
        channels = [f"{'ch' if above is None else 'É'}{i + 1}" for i in range(shape[0])]
        if has_time:
            rows = [[f"{i / 250:.3f}", *row] for i, row in enumerate(rows)]
        lines = [separator.join(cell.replace(".", mark) for cell in row) for row in rows]
        if above is not None:
            lines.insert(0, above + separator.join(["time"] * has_time + channels))
        path = write(tmp_path / f"{next(names)}.txt", newline.join(lines), encoding)
        recording = read(path, sfreq=None if has_time else 250)
        assert (list(recording.channels), recording.sfreq) == (channels, 250)
        assert np.array_equal(samples(recording), want)

    check()


@pytest.mark.slow
def test_any_text_is_read_or_refused(tmp_path):
    names = count()
    pieces = [*'019.,;\t -"#%e:\n\n\n', "1,2\n", "3;4\n", "time", "nan", "inf", "1e999", "0:00:01"]

    @settings(max_examples=400)
    @given(st.lists(st.sampled_from(pieces), max_size=30).map("".join))
    def check(content):
        try:
            recording = read(write(tmp_path / f"{next(names)}.csv", content), sfreq=100)
        except FastwavError:
            return
        assert samples(recording).shape == (len(recording.channels), recording.n_samples)

    check()


@pytest.mark.parametrize(
    ("last", "dtype"),
    [("-7", "int16"), ("40000", "int32"), ("0.5", "float64"), ("1e10", "float64")],
)
def test_whole_numbers_stay_integers(csv, last, dtype):
    got = samples(read(write(csv, "1\n" * 300 + last), sfreq=1))
    assert (got.dtype, got[0, -1]) == (dtype, float(last))


@pytest.mark.parametrize("heading", ['"Cz"', "Cz", ' "Cz" '])
def test_one_column_under_a_heading(csv, heading):
    recording = read(write(csv, f'{heading}\n1.5\n"2.5"\n-3\n'), sfreq=1)
    assert (recording.channels, samples(recording).tolist()) == (("Cz",), [[1.5, 2.5, -3]])


def test_no_separator_is_one_that_csv_refuses_from_python_3_13():
    assert not {*SEPARATORS, ONE_COLUMN} & {"\n", "\r", '"'}


def test_a_decimal_comma_first_met_far_down(csv):
    content = "0;0\n" * 200 + "1,500;2,25\n"
    assert samples(read(write(csv, content), sfreq=1))[:, -1].tolist() == [1.5, 2.25]


def test_a_missing_rate_names_the_option(csv):
    refused(write(csv), "--sfreq")


def test_a_rate_above_the_samples_goes_before_the_option(csv):
    recording = read(write(csv, "%Sample Rate = 250 Hz\nFp1,Cz\n1,2\n3,-4\n"), sfreq=100)
    assert (recording.sfreq, recording.channels) == (250, ("Fp1", "Cz"))
    assert "--sfreq 100 was not used" in recording.warnings[0]


@pytest.mark.parametrize(
    ("heading", "times", "option", "sfreq"),
    [
        ("time", [f"{i / 256:.3f}" for i in range(2000)], None, 256),
        ("t", [f"{i / 256:.2f}" for i in range(2000)], None, 256),
        ("Time (ms)", range(0, 400, 4), None, 250),
        ("time_s", [i / 173.61 for i in range(99)], 500, 173.61),
        ("time", range(0, 400, 4), 250, 250),
        ("sample", range(99), 77, 77),
        ("when", [f"2024-05-02 10:00:00.{i:02}" for i in range(99)], None, 100),
        ("clock", ["23:59:59.8", "23:59:59.9", "00:00:00.0", "00:00:00.1"], None, 10),
    ],
)
def test_a_time_column_gives_the_rate_and_is_no_channel(csv, heading, times, option, sfreq):
    recording = read(write(csv, timed(times, heading)), sfreq=option)
    assert (recording.channels, recording.sfreq, len(recording.segments)) == (("Cz",), sfreq, 1)


def test_a_jump_in_time_is_a_gap(csv):
    times = [(i + 500 * (i >= 60)) / 100 for i in range(100)]
    assert read(write(csv, timed(times))).segments == (Segment(0, 60, 0), Segment(60, 100, 5.6))


@pytest.mark.parametrize("columns", [None, ["Fp1", "Cz"]])
def test_the_index_and_header_of_pandas(csv, columns):
    want = np.random.default_rng(0).normal(size=(20, 2))
    pd.DataFrame(want, columns=columns).to_csv(csv)
    assert_array_equal(samples(read(csv, sfreq=100)), want.T)


def test_a_row_for_each_channel(csv):
    want = np.random.default_rng(0).integers(-99, 99, (3, 5000))
    lines = io.StringIO()
    pd.DataFrame(want, index=["Fp1", "Cz", "O1"]).to_csv(lines, header=False)
    recording = read(write(csv, lines.getvalue()), sfreq=100)
    assert recording.channels == ("Fp1", "Cz", "O1")
    assert "each row was read as a channel" in recording.warnings[0]
    assert_array_equal(samples(recording), want)


def test_markers_and_classes_are_left_out_by_name(csv):
    recording = read(write(csv, "Cz,note,Pz,label\n1,blink,2,0\n3,,4,1\n5,x,6,1\n"), sfreq=1)
    assert samples(recording).tolist() == [[1, 3, 5], [2, 4, 6]]
    assert recording.warnings == ("Left out: note (no numbers).", "Left out: label (status).")


def test_empty_cells_are_nan_with_a_warning(csv):
    recording = read(write(csv, "a,b\n,2\n3,n/a\n5,6\n7,-8\n"), sfreq=1)
    assert_array_equal(samples(recording), [[np.nan, 3, 5, 7], [2, np.nan, 6, -8]])
    assert "2 of its cells" in recording.warnings[0]


def test_an_electrode_without_any_number_stays_a_channel(csv):
    assert read(write(csv, "Cz,Pz,note\n1,nan,\n3,nan,\n"), sfreq=1).channels == ("Cz", "Pz")


def test_a_legacy_code_page_is_named(csv):
    assert "Windows-1252" in read(write(csv, "Résp\n1\n2\n", "cp1252"), sfreq=1).warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Fp1,Cz\n", "no rows of numbers"),
        ("12,5\n13,7\n11,2\n", "decimal comma or two numbers"),
        ("a\tb\n1,136\t5\n20\t-7\n", '"1,136" in line 2 may be a fraction'),
        ("a\tb\n1.136\t5\n20\t-7\n", '"1.136" in line 2 may be a fraction'),
        ("a,b\n1,5,2,5\n3,5,-4,5\n", "line 1 has 2 names, but the rows below it have 4"),
        ("a;b;c\n#DIV/0!;2;7\n3;4;5\n5;6;7\n", '"#DIV/0!" in line 2'),
        ("about 5;-2;7\n3;4;5\n5;6;7\n", '"about 5" in line 1'),
        ("a;b\n1;(2.5)\n3;(4.5)\n", r'"\(2.5\)" in line 2'),
        ("1;2\n" * 99_999 + "1;x\n", '"x" in line 100,000'),
        ("1;2\n" * 300 + "1\n", "line 301 has 1 cells"),
        ("1;2\n" * 300 + "1;2;3\n", "line 301 has 3 cells"),
        ("0,5;2\n" * 300 + "1.5;2\n", '"1.5" in line 301'),
        (timed([0, 0.01, 0.02, 0.01]), "goes back in time at sample 4"),
        (timed([i * i / 1e4 for i in range(200)]), "not evenly spaced"),
        (timed(range(0, 400, 4)), "in a unit that it does not state"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_broken_or_ambiguous_is_refused(csv, content, cause):
    refused(write(csv, content), cause, sfreq=100)


def test_text_past_the_limit_is_refused_unread(csv):
    with write(csv, "1\n" * 5000).open("r+b") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)
    refused(csv, "the limit is 1 GB", sfreq=1)


def test_a_unit_after_an_underscore(csv):
    recording = read(write(csv, "Fp1_mV,Cz_uV\n1,2\n3,4\n"), sfreq=1)
    assert recording.channels == ("Fp1", "Cz")
    assert_array_equal(physical(recording), [[1000, 3000], [2, 4]])


def test_a_rising_column_under_an_unknown_name_is_pointed_out(csv):
    recording = read(write(csv, timed(range(20), "Temps")), sfreq=1)
    assert recording.channels == ("Temps", "Cz")
    assert '"Temps" rises steadily' in recording.warnings[0]
    assert read(write(csv, timed(range(20), "id")), sfreq=1).channels == ("Cz",)


@pytest.mark.parametrize("content", ["0\r\n-12\r\n007\r\n", "1\n2\n-999999999\n", "5\n"])
def test_a_bare_column_reads_the_same_without_its_shortcut(csv, content):
    short = read(write(csv, content), sfreq=1)
    full = read(write(csv, content + "\n"), sfreq=1)
    assert_array_equal(samples(short), samples(full), strict=True)
    assert (short.channels, short.units, short.warnings) == (
        full.channels,
        full.units,
        full.warnings,
    )
