import datetime

import pyrtklib5
import pytest

from lanefix.gnss.gpstime import DAY_MS, WEEK_MS, Clock, leap_seconds, to_date, to_day

DAY_0 = datetime.date(1980, 1, 6)


def test_the_calendar_agrees_with_pythons():
    for day in range(0, 57_000, 3):
        date = (DAY_0 + datetime.timedelta(day)).timetuple()[:3]
        assert to_date(day) == date
        assert to_day(*date) == day


def test_leap_seconds_agree_with_rtklib():
    for day in range(16_000):
        noon = pyrtklib5.gpst2time(day // 7, day % 7 * 86400 + 43200)
        assert leap_seconds(day) == pyrtklib5.timediff(noon, pyrtklib5.gpst2utc(noon))


def test_the_week_follows_time_across_its_end_in_both_directions():
    clock = Clock()
    clock.set_time(2010, WEEK_MS - 1000)
    weeks = []
    for time_ms in (0, WEEK_MS - 1, 5000):
        clock.advance(time_ms)
        weeks.append(clock.week)
    assert weeks == [2011, 2010, 2011]


def test_a_stray_time_from_a_restarting_receiver_does_not_move_the_week():
    clock = Clock()
    clock.set_time(2300, 5 * DAY_MS)
    clock.advance(0)
    clock.advance(5 * DAY_MS + 30_000)
    assert clock.week == 2300


def test_leap_seconds_come_from_the_date_until_a_stream_gives_them():
    clock = Clock()
    clock.set_day(to_day(2005, 4, 2), 0)
    clock.advance(clock.time_ms + 60_000)
    assert clock.leap_s == 13
    for leap_s in (19, 255, 0):  # the last two mean that the sender does not know
        clock.set_leap_seconds(leap_s)
    clock.advance(clock.time_ms)
    assert clock.leap_s == 19


@pytest.mark.parametrize(("sent", "week"), [(192, 2240), (986, 2010), (2240, 2240)])
def test_an_ephemeris_gives_the_week(sent, week):
    clock = Clock()
    clock.hint(sent, 200_000)
    assert clock.week == week


@pytest.mark.parametrize("toe_s", [0, 7200, 597_600, 604_200])
def test_but_not_near_the_end_of_the_week(toe_s):
    clock = Clock()
    clock.hint(2010, toe_s)
    assert clock.week == -1


def test_it_takes_several_ephemerides_to_overrule_one_and_none_overrules_a_date():
    clock, weeks = Clock(), []
    for week in (2200, 2240, 2240, 2240, 2200, 2240):
        clock.hint(week, 200_000)
        weeks.append(clock.week)
    assert weeks == [2200, 2200, 2200, 2240, 2240, 2240]
    clock.set_time(1316, 200_000_000)
    for _ in range(5):
        clock.hint(1316 % 1024, 200_000)
    assert clock.week == 1316
