import pytest

from lanefix_host import gpstime
from lanefix_host.gpstime import DAY_NS, SECOND_NS


def test_a_tag_keeps_its_last_100_ns():
    time_ns = gpstime.from_fields("2021 3 19 12 0 59.9999999".split())
    assert time_ns == gpstime.from_week(2149, 475_260) - 100
    assert gpstime.to_calendar(time_ns) == (2021, 3, 19, 12, 0, 59.9999999)
    assert gpstime.iso(time_ns) == "2021-03-19 12:01:00"


@pytest.mark.parametrize(("text", "year"), [("80", 1980), ("99", 1999), ("00", 2000), ("79", 2079)])
def test_two_digit_years(text, year):
    assert gpstime.to_calendar(gpstime.from_fields([text, "6", "1", "0", "0", "0"]))[0] == year


@pytest.mark.parametrize("text", ["2021 2 30 0 0 0", "2021 1 1 25 0 0", "2021 1 1 0 0 nan", "2021"])
def test_impossible_times_are_refused(text):
    with pytest.raises(ValueError):
        gpstime.from_fields(text.split())


@pytest.mark.parametrize(("year", "leap_s"), [(1981, 0), (1999, 13), (2006, 14), (2026, 18)])
def test_leap_seconds(year, leap_s):
    utc_ns = gpstime.from_calendar(year, 1, 1)
    assert gpstime.from_utc(utc_ns) == utc_ns + leap_s * SECOND_NS
    assert gpstime.to_utc(gpstime.from_utc(utc_ns)) == utc_ns


def test_a_leap_second_lengthens_its_minute():
    midnight_ns = gpstime.from_calendar(2017, 1, 1)
    before_ns = midnight_ns - SECOND_NS
    assert gpstime.from_utc(midnight_ns) - gpstime.from_utc(before_ns) == 2 * SECOND_NS
    assert gpstime.to_utc(gpstime.from_utc(before_ns)) == before_ns


def test_nearest_crosses_midnight_both_ways():
    assert gpstime.nearest(5, 10 * DAY_NS - 5, DAY_NS) == 10 * DAY_NS + 5
    assert gpstime.nearest(DAY_NS - 5, 10 * DAY_NS + 5, DAY_NS) == 10 * DAY_NS - 5
