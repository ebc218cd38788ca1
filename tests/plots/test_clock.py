from datetime import UTC, datetime

import pytest

from fastwav import FastwavError
from fastwav.signals.chains import row_positions
from fastwav.signals.clock import Clock

EVENING = Clock(datetime(2024, 3, 5, 20, 15))


def test_a_moment_is_the_time_of_day_or_is_marked_as_elapsed():
    assert [EVENING.at(1), EVENING.at(50_001)] == ["20:15:01", "10:08:21 on day 2"]
    assert EVENING.span(50_001, 50_151) == "10:08:21 to 10:10:51 on day 2"
    assert EVENING.span(13_499, 13_500) == "23:59:59 to 00:00:00 on day 2"
    assert Clock().span(50_001, 90_000) == "13:53:21 to 25:00:00 elapsed"
    assert [Clock().cite(12.5), EVENING.cite(50_001)] == ["12.5 s", "50001 s (10:08:21 on day 2)"]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("10:08:21", 50_001),
        ("+13:53:21", 50_001),
        ("20:16", 60),
        ("+30:00", 108_000),
        ("2min", 120),
    ],
)
def test_an_option_names_a_moment(text, seconds):
    assert EVENING.parse("start", text) == seconds


def test_the_first_second_is_not_that_of_the_next_day():
    assert Clock(datetime(2024, 3, 5, 20, 15, 0, 400_000, UTC)).parse("start", "20:15") == 0


def test_an_hour_beyond_a_day_is_refused():
    with pytest.raises(FastwavError, match="no time of day"):
        EVENING.parse("start", "25:00")


@pytest.mark.parametrize(
    ("channels", "rows"),
    [
        ("FP1-F7,F7-T3,T7-P7,FZ-CZ,CZ-PZ", [0, 1, 2, 3.75, 4.75]),
        ("LA1,LA2,LA3,RH1,RH2", [0, 1, 2, 3.75, 4.75]),
        ("Fp1-REF,Fp2-REF,C3-REF,C4-REF", [0, 1, 2, 3]),
        ("Cz", [0]),
    ],
)
def test_chains_are_set_apart(channels, rows):
    assert row_positions(channels.split(",")) == rows
