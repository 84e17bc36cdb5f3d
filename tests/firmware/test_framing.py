import binascii
import random

import pytest
from pyubx2 import calc_checksum

from lanefix.counters import Counters
from lanefix.protocols.framing import RTCM, RTCM_MAX_BYTES, SBF, TEXT, UBX, Framer
from lanefix.protocols.nmea import sentence
from lanefix_host.rtcm.bits import frame as rtcm


def ubx(payload, name=b"\x02\x15"):
    body = name + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def sbf(payload, number=4027):
    body = number.to_bytes(2, "little") + (len(payload) + 8).to_bytes(2, "little") + payload
    return b"$@" + binascii.crc_hqx(body, 0).to_bytes(2, "little") + body


def split(data, chunk=1 << 20, impatient=True, shrink=False):
    counters = Counters()
    framer, found = Framer("x", 6144, counters), []

    def collect(is_impatient):
        while kind := framer.next(is_impatient):
            found.append((kind, bytes(framer.buffer[framer.start : framer.end])))
            if shrink:
                framer.shrink()

    rest = memoryview(data)
    while rest:
        rest = rest[framer.feed(rest[:chunk]) :]
        collect(False)
    collect(impatient)
    return found, counters.values


def mixture(rng, count):
    makers = (
        lambda: (RTCM, rtcm(rng.randbytes(rng.choice((0, 19, 300, 1023))))),
        lambda: (UBX, ubx(rng.randbytes(rng.choice((0, 16, 4304))))),
        lambda: (SBF, sbf(rng.randbytes(rng.choice((8, 400, 3000))))),
        lambda: (TEXT, sentence("GNGGA," + "1," * rng.randrange(40))),
    )
    return [rng.choice(makers)() for _ in range(count)]


@pytest.mark.parametrize("shrink", [False, True])
@pytest.mark.parametrize("chunk", [1, 2, 7, 256, 100_000])
def test_mixed_protocols_in_any_chunking(chunk, shrink):
    sent = mixture(random.Random(1), 30)
    found, counts = split(b"".join(frame for _, frame in sent), chunk, False, shrink)
    assert found == sent
    assert counts["x_frames"] == 30
    assert counts["x_bytes_skipped"] == counts["x_frames_damaged"] == 0


@pytest.mark.parametrize("seed", range(12))
def test_every_intact_frame_is_found_among_noise_and_damage(seed):
    rng = random.Random(seed)
    data, intact = b"", []
    for kind, frame in mixture(rng, 40):
        fate = rng.randrange(5)
        if fate == 0:
            frame = frame[: rng.randrange(len(frame) - 2)] + b"\0"
        elif fate == 1:
            at = rng.randrange(len(frame) - 4)
            frame = frame[:at] + bytes([frame[at] ^ 1 << rng.randrange(8)]) + frame[at + 1 :]
        else:
            intact.append((kind, frame))
        data += bytes(rng.choices(b"\xd3\xb5\x62$@\x00\x03", k=rng.randrange(5))) + frame
    found, counts = split(data + rtcm(b"end"), rng.choice((3, 64, 5000)))
    assert found == [*intact, (RTCM, rtcm(b"end"))]
    assert counts["x_bytes_skipped"] == len(data) - sum(len(frame) for _, frame in intact)


@pytest.mark.parametrize(
    "header", [b"\xd3\x03\xff", b"\xb5\x62\x02\x15\x00\x10", b"$@\0\0\xbb\x0f\x00\x10", b"$GN"]
)
def test_a_false_header_does_not_hold_up_the_frames_behind_it_on_a_quiet_line(header):
    good = [(RTCM, rtcm(bytes([number] * 20))) for number in range(3)]
    found, counts = split(header + b"".join(frame for _, frame in good))
    assert found == good
    assert counts["x_bytes_skipped"] == len(header)


def test_a_pause_inside_a_frame_loses_nothing():
    framer, frame = Framer("x", 1029, Counters()), rtcm(bytes(range(200)) * 2)
    framer.feed(memoryview(frame[:300]))
    assert not framer.next(impatient=True)
    assert framer.missing == len(frame) - 300
    framer.feed(memoryview(frame[300:]))
    assert framer.next() == RTCM


def test_frames_past_the_limit_are_counted_and_only_measurements_grow_the_buffer():
    data = ubx(bytes(7000)) + ubx(bytes(2000), b"\x0a\x31") + sbf(bytes(2000), 4000) + rtcm(b"ok")
    found, counts = split(rtcm(b"ok") + data, 100, shrink=True)
    assert found == [(RTCM, rtcm(b"ok"))] * 2
    assert counts["frames_oversize"] == 3


def test_sentences_may_end_in_lf_alone_and_have_a_lower_case_checksum():
    assert split(b"$PLFXC,GET*3b\n")[0] == [(TEXT, b"$PLFXC,GET*3b\n")]
    assert split(b"$PLFXC,GET*3c\n")[1]["x_frames_damaged"] == 1


def test_without_room_for_long_frames_rtcm_still_passes(monkeypatch):
    def bytes_if_room(size):
        if size > RTCM_MAX_BYTES:
            raise MemoryError
        return bytearray(size)

    monkeypatch.setattr("lanefix.protocols.framing.bytearray", bytes_if_room, raising=False)
    framer = Framer("rover", 6144, Counters())
    framer.feed(memoryview(rtcm(bytes(1000))))
    assert (framer.next(), len(framer.buffer)) == (RTCM, RTCM_MAX_BYTES)
