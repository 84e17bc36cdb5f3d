"""Epoch assembly and base matching, under the faults of real streams."""

import random

import rtcm_dump
from rig import BEIDOU, GALILEO, GLONASS, GPS, Spy, msm4

from lanefix.gnss.gpstime import DAY_MS, WEEK_MS
from lanefix.gnss.signals import NO_SLOT, RANK_OF, SLOT_OF, SLOTS


def sizes(spy):
    return [(call.time_ms, len(call.rover)) for call in spy.calls]


def test_an_epoch_is_solved_at_its_last_message():
    spy = Spy()
    spy.from_rover(msm4(GPS, 20_000, False), msm4(GALILEO, 20_000, False))
    assert not spy.calls
    spy.from_rover(msm4(BEIDOU, 6000))
    assert sizes(spy) == [(20_000, 3)]


def test_the_last_message_may_be_of_an_unused_system_or_empty():
    spy = Spy()
    spy.from_rover(msm4(GPS, 1000, False), msm4(GLONASS, 777))
    spy.from_rover(msm4(GPS, 2000, False), msm4(GALILEO, 2000, satellites=(), signals=()))
    assert sizes(spy) == [(1000, 1), (2000, 1)]


def test_a_lost_last_message_costs_neither_epoch():
    spy = Spy()
    spy.from_rover(msm4(GPS, 1000, False), msm4(GPS, 2000), msm4(GPS, 3000, False))
    spy.flush()
    assert sizes(spy) == [(1000, 1), (2000, 1), (3000, 1)]
    assert spy.count("epochs_unterminated") == 2


def test_a_sender_that_calls_every_message_the_last_is_found_out_after_one_epoch():
    spy = Spy()
    for time_ms in (1000, 2000, 3000, 4000):
        spy.from_rover(msm4(GPS, time_ms), msm4(GPS, time_ms, satellites=(2,)))
        spy.from_rover(msm4(GALILEO, time_ms))
    assert sizes(spy) == [(1000, 1), (2000, 3), (3000, 3), (4000, 3)]
    assert spy.count("messages_late") == 2
    spy.from_rover(msm4(GPS, 5000), msm4(GPS, 6000), msm4(GPS, 7000))
    assert sizes(spy)[4:] == [(5000, 1), (6000, 1), (7000, 1)]


def test_a_satellite_split_over_messages_keeps_each_range():
    spy = Spy()
    spy.from_rover(msm4(GPS, 0, False, part=500), msm4(GPS, 0, signals=(23,), part=501))
    ranges = [(rough << 19) + fine for rough, fine, *_ in spy.calls[0].rover.values()]
    assert ranges[1] - ranges[0] == 1 << 19


def test_ranges_of_one_satellite_that_are_far_apart_are_refused():
    spy = Spy()
    spy.from_rover(msm4(GPS, 0, False), msm4(GPS, 0, signals=(23,), whole_ms=200))
    assert list(spy.calls[0].rover) == [(0, 2)]
    assert spy.count("signals_invalid") == 1


def test_a_straggler_from_the_epoch_before_is_dropped():
    spy = Spy()
    spy.from_rover(msm4(GPS, 1000), msm4(GPS, 2000, False), msm4(GALILEO, 1000))
    spy.from_rover(msm4(GALILEO, 2000))
    assert sizes(spy) == [(1000, 1), (2000, 2)]
    assert spy.count("messages_late") == 1


def test_of_two_codes_on_a_band_the_preferred_wins_unless_it_has_no_phase():
    spy = Spy()
    spy.from_rover(msm4(GPS, 0, satellites=(1, 2), signals=(15, 16), phase=[1, 1, 1, -(2**21)]))
    assert set(spy.calls[0].rover) == {(0, 16), (1, 15)}
    assert spy.count("signals_surplus") == 2


def test_too_many_satellites_drops_the_weakest_and_unused_systems_take_no_room():
    spy = Spy(max_satellites=4, systems="G")
    spy.from_rover(msm4(GALILEO, 0, False, cn0=55))
    spy.from_rover(msm4(GPS, 0, satellites=range(1, 7), cn0=[40, 30, 45, 35, 50, 20]))
    assert {satellite for satellite, _ in spy.calls[0].rover} == {0, 2, 3, 4}
    assert spy.count("satellites_dropped") == 2


def add(receiver, satellite, signal_id, rough, fine, phase, cn0, flags):
    """What the kernels do for each signal, in plain Python."""
    first = (satellite >> 6) * 32 - 1
    slot = SLOT_OF[first + signal_id]
    if slot == NO_SLOT or not flags & 3:
        receiver.counters.add("signals_unknown" if slot == NO_SLOT else "signals_invalid")
        return
    epoch, row = receiver.epoch, receiver.place(satellite, rough, cn0)
    cell = row * SLOTS + slot
    if epoch.flags[cell]:
        receiver.counters.add("signals_surplus")
        held = epoch.flags[cell] ^ 3, RANK_OF[first + epoch.signal_id[cell]]
        if (flags ^ 3, RANK_OF[first + signal_id]) >= held:
            return
    epoch.fine[cell], epoch.phase[cell] = fine + (rough - epoch.rough[row] << 19), phase
    epoch.cn0[cell], epoch.signal_id[cell], epoch.flags[cell] = cn0, signal_id, flags


def test_the_msm_kernel_stores_what_plain_python_does():
    rng = random.Random(1)
    for _ in range(20):
        signals = sorted(rng.sample(range(1, 33), 12))
        phase = [rng.choice((5, 5, -(2**21))) for _ in signals]
        half = [rng.randrange(2) for _ in signals]
        together = rtcm_dump.decode(msm4(GALILEO, 0, signals=signals, phase=phase, half=half))
        singly = rtcm_dump.EpochRecorder()
        singly.begin(0)
        for signal, *fields in zip(signals, phase, half, strict=True):
            message = msm4(GALILEO, 0, signals=(signal,), phase=fields[0], half=fields[1])
            values = rtcm_dump.decode(message).epochs[0][2].get((64, signal), (0, 0, 0, 0, 3))
            add(singly, 64, signal, *values)
        assert rtcm_dump.cells(singly.epoch) == together.epochs[0][2]
        assert singly.counts() == together.counts()


def test_the_base_may_be_absent_slow_or_early():
    spy = Spy()
    spy.from_rover(msm4(GPS, 0))
    spy.from_base(msm4(GPS, 1000))
    spy.from_rover(msm4(GPS, 1000), msm4(GPS, 2000))
    spy.from_base(msm4(GPS, 3000), msm4(GPS, 4000))
    spy.from_rover(msm4(GPS, 3001), msm4(GPS, 3999), msm4(GPS, 300_000))
    assert [base for _, base in spy.pairs()] == [None, 1000, 1000, 3000, 4000, 4000]


def test_a_late_base_is_waited_for_only_if_asked_and_only_until_the_next_epoch():
    spy = Spy(base_wait_ms=500)
    spy.from_base(msm4(GPS, 0))
    spy.from_rover(msm4(GPS, 1000))
    assert not spy.calls
    spy.from_base(msm4(GPS, 1000, False), msm4(GALILEO, 1000))
    spy.from_rover(msm4(GPS, 2000), msm4(GPS, 3000))
    spy.flush()
    assert spy.pairs() == [(1000, 1000), (2000, 1000), (3000, 1000)]
    assert len(spy.calls[0].base) == 2


def test_a_base_epoch_that_is_still_arriving_yields_to_a_recent_whole_one():
    spy = Spy()
    spy.from_base(msm4(GPS, 0, False), msm4(GALILEO, 0), msm4(GPS, 1000, False))
    spy.from_rover(msm4(GPS, 1000))
    spy.from_base(msm4(GALILEO, 1000), msm4(GPS, 90_000, False))
    spy.from_rover(msm4(GPS, 90_000))
    assert spy.pairs() == [(1000, 0), (90_000, 90_000)]


def test_a_base_that_never_ends_its_epochs_is_still_used_on_time():
    spy = Spy()
    for time_ms in (0, 1000, 2000):
        spy.from_base(msm4(GPS, time_ms, False), msm4(GALILEO, time_ms, False))
        spy.from_rover(msm4(GPS, time_ms))
    assert spy.pairs() == [(0, 0), (1000, 1000), (2000, 2000)]


def test_base_age_spans_the_end_of_the_week():
    spy = Spy()
    spy.from_base(msm4(GPS, WEEK_MS - 2000), msm4(GPS, WEEK_MS - 1000))
    spy.from_rover(msm4(GPS, 500))
    assert spy.pairs() == [(500, WEEK_MS - 1000)]
    assert ",1.50," in spy.lines[-1]


def test_a_base_epoch_does_not_come_back_a_week_later():
    spy = Spy()
    spy.from_base(msm4(GPS, 0))
    spy.from_rover(*(msm4(GPS, day % 7 * DAY_MS) for day in range(8)))
    assert spy.pairs()[-1] == (0, None)


def test_a_stream_of_rtcm_observations_gives_back_the_room_for_larger_frames():
    spy = Spy()
    spy.from_rover(msm4(GPS, 0))
    assert (len(spy.rover.framer.buffer), len(spy.base.framer.buffer)) == (1029, 6144)
