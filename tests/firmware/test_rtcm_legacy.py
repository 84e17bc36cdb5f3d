"""Message 1004 against pyrtcm, and against the MSM7 that a receiver sent beside it."""

import pytest
from decoder_checks import capture, cycles_apart, range_m, survives
from pyrtcm import RTCMReader
from recorder import Recorder, record

from lanefix.gnss.epoch import HAS_CODE, HAS_PHASE
from lanefix.gnss.signals import LIGHT_M_PER_MS
from lanefix.protocols import rtcm, rtcm_legacy
from lanefix.protocols.framing import RTCM
from lanefix_host.rtcm.bits import BitWriter

NO_PHASE, NO_CODE = -0x80000, -0x2000


def messages(path, number):
    return [frame for frame in capture(path, RTCM) if frame[3] << 4 | frame[4] >> 4 == number]


def message(number=5, whole_ms=70, l1_phase=-9, l2_code=-9, l2_phase=9, more=0, count=1):
    bits = BitWriter(1004)
    for value, width in ((1, 12), (1000, 30), (more, 1), (count, 5), (0, 4)):
        bits.unsigned(value, width)
    values = (number, 0, 0, l1_phase, 9, whole_ms, 180, 3, l2_code, l2_phase, 9, 160)
    for value, width in zip(values, (6, 1, 24, 20, 7, 8, 8, 2, 14, 20, 7, 8), strict=True):
        bits.unsigned(value % 2**width, width)
    return bits.frame()


@pytest.mark.parametrize("name", ["leica.rtcm", "testglo.rtcm3", "1012_first.rtcm"])
def test_observations_agree_with_pyrtcm(data, name):
    frames = messages(data / "streams/rtcm3_eph_legacy" / name, 1004)[:20]
    epochs = record(rtcm_legacy, frames).epochs
    assert len(epochs) == 20
    for frame, (time_ms, _, ours) in zip(frames, epochs, strict=True):
        theirs = vars(RTCMReader.parse(frame))
        assert time_ms == theirs["DF004"] and len(ours) > 12
        for index in range(1, theirs["DF006"] + 1):
            _check_satellite(ours, {n: theirs[f"DF{n:03}_{index:02}"] for n in range(9, 21)})
        assert not ours


def _check_satellite(ours, field):
    l1_m = field[14] * LIGHT_M_PER_MS + field[11]
    l1 = (2 + field[10], 1575420, 0, field[12], field[15])
    l2 = ((17, 9, 10, 10)[field[16]], 1227600, field[17], field[18], field[20])
    for signal_id, khz, code_m, phase_m, cn0_dbhz in (l1, l2):
        if field[9] > 32 or phase_m < -262.1439:
            ours.pop((field[9] - 1, signal_id), None)
            continue
        rough, fine, phase, cn0, flags = ours.pop((field[9] - 1, signal_id))
        assert (cn0, flags) == (cn0_dbhz * 4, HAS_CODE | HAS_PHASE)
        assert abs(range_m(rough, fine) - l1_m - code_m) < 0.0003
        assert cycles_apart(phase, (l1_m + phase_m) * khz / LIGHT_M_PER_MS) < 2e-5


def test_observations_agree_with_msm_of_the_same_epoch(data):
    path, compared = data / "streams/rtcm3_msm/mixed-msm-legacy.rtcm", 0
    for legacy, msm in zip(messages(path, 1004), messages(path, 1077), strict=True):
        one, other = record(rtcm_legacy, [legacy]).epoch, record(rtcm, [msm], Recorder()).epoch
        assert one.time_ms == other.time_ms
        for row, satellite in enumerate(one.satellite[: one.rows]):
            twin = other.row_of[satellite]
            for a, b in ((row * 5, twin * 5), (row * 5 + 1, twin * 5 + 1)):
                if one.flags[a] & other.flags[b] & HAS_PHASE:
                    theirs_m = range_m(other.rough[twin], other.fine[b])
                    assert abs(range_m(one.rough[row], one.fine[a]) - theirs_m) < 0.021
                    assert cycles_apart(one.phase[a], other.phase[b] / 65536) < 0.003
                    compared += 1
    assert compared > 400


@pytest.mark.parametrize(
    ("fields", "flags", "counts"),
    [
        ({}, {2: 3, 10: 3}, {}),
        ({"l2_phase": NO_PHASE}, {2: 3, 10: HAS_CODE}, {}),
        ({"l2_code": NO_CODE}, {2: 3, 10: HAS_PHASE}, {}),
        ({"l2_code": NO_CODE, "l2_phase": NO_PHASE}, {2: 3}, {"signals_invalid": 1}),
        ({"l1_phase": NO_PHASE}, {10: 3}, {"signals_invalid": 1}),
        ({"whole_ms": 0}, {}, {"signals_invalid": 2}),
        ({"number": 45}, {}, {"signals_unknown": 1}),
    ],
)
def test_missing_values(fields, flags, counts):
    recorder = record(rtcm_legacy, [message(**fields)])
    assert {key[1]: values[4] for key, values in recorder.epochs[0][2].items()} == flags
    assert recorder.counts() == counts


def test_the_epoch_ends_unless_more_is_announced():
    assert [record(rtcm_legacy, [message(more=more)]).pending for more in (0, 1)] == [1, 0]


def test_a_count_beyond_the_length_is_refused():
    assert record(rtcm_legacy, [message(count=2)]).counts() == {"messages_malformed": 1}


def test_any_contents_are_survived():
    counts = survives(rtcm_legacy, [message()], keep=5)
    assert counts["messages_malformed"] and counts["times_absurd"]
