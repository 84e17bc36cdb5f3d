"""RTCM 3 ephemerides: 1019 (GPS), 1042 (BeiDou), 1044 (QZSS), 1045 and 1046 (Galileo)."""

from lanefix.gnss.signals import BEIDOU, GALILEO, GPS, QZSS
from lanefix.kernels.bits import field, wide
from lanefix.protocols.receiver import Receiver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A layout is a run of: attribute of Ephemeris, bits (negative if signed), scale. Spare bits have
# no name. The layouts are flat because a tuple for each field would triple their size.
# fmt: off
_BEFORE_TOE = (
    "crs", -16, 2, "delta_n", -16, 1, "m0", -32, 1, "cuc", -16, 4,
    "eccentricity", 32, 1, "cus", -16, 4, "sqrt_a", 32, 1,
)
_AFTER_TOE = (
    "cic", -16, 4, "omega0", -32, 1, "cis", -16, 4, "i0", -32, 1,
    "crc", -16, 2, "omega", -32, 1, "omega_dot", -24, 1,
)
_GPS_CLOCK = ("toc_s", 16, 16, "af2", -8, 2048, "af1", -16, 128, "af0", -22, 8)
_GALILEO_CLOCK = ("toc_s", 14, 60, "af2", -6, 128, "af1", -21, 16, "af0", -31, 1)
_I_DOT = ("i_dot", -14, 1)
_BEIDOU_BEFORE_TOE = (
    "toc_s", 17, 8, "af2", -11, 1, "af1", -22, 1, "af0", -24, 2, "", 5, 0,
    "crs", -18, 1, "delta_n", -16, 1, "m0", -32, 1, "cuc", -18, 1,
    "eccentricity", 32, 1, "cus", -18, 1, "sqrt_a", 32, 1,
)
_BEIDOU_AFTER_TOE = (
    "cic", -18, 1, "omega0", -32, 1, "cis", -18, 1, "i0", -32, 1,
    "crc", -18, 1, "omega", -32, 1, "omega_dot", -24, 1,
)
_GALILEO_RUNS = (48, _I_DOT, 62, _GALILEO_CLOCK, 134, _BEFORE_TOE, 308, _AFTER_TOE)

# By message number: system, length in bits, the first GPS week of the system's count, seconds in a
# unit of toe, picoseconds in 1000 units of group delay; then the first bit and the width of each of
# satellite, week, IODE, toe, health, accuracy and group delay; then the first bit of each layout.
MESSAGES: "dict[int, Any]" = {
    1019: (GPS, 488, 0, 16, 465661, (12, 6, 18, 10, 48, 8, 288, 16, 480, 6, 28, 4, 472, 8),
           (34, _I_DOT, 56, _GPS_CLOCK, 128, _BEFORE_TOE, 304, _AFTER_TOE)),
    1042: (BEIDOU, 511, 1356, 8, 100000, (12, 6, 18, 13, 49, 5, 299, 17, 510, 1, 31, 4, 490, 10),
           (35, _I_DOT, 54, _BEIDOU_BEFORE_TOE, 316, _BEIDOU_AFTER_TOE)),
    1044: (QZSS, 485, 0, 16, 465661, (12, 4, 446, 10, 78, 8, 246, 16, 460, 1, 456, 4, 466, 8),
           (430, _I_DOT, 16, _GPS_CLOCK, 86, _BEFORE_TOE, 262, _AFTER_TOE)),
    1045: (GALILEO, 496, 1024, 60, 232831, (12, 6, 18, 12, 30, 10, 294, 14, 486, 3, 40, 8, 476, 10),
           _GALILEO_RUNS),
    1046: (GALILEO, 504, 1024, 60, 232831, (12, 6, 18, 12, 30, 10, 294, 14, 499, 3, 40, 8, 486, 10),
           _GALILEO_RUNS),
}
# fmt: on


def decode(receiver: Receiver, number: int, buffer: bytearray, bit: int, bits: int) -> bool:
    """Store the ephemeris in a payload of `bits` bits, unless it is held. False if malformed."""
    system, length, first_week, toe_unit_s, delay_scale, keys, runs = MESSAGES[number]
    if bits < length:
        return False
    prn, week, iode, toe, health, accuracy = [
        field(buffer, bit + keys[at], keys[at + 1]) for at in range(0, 12, 2)
    ]
    if prn == 0:
        return False
    satellite, toe_s, fnav = system * 64 + prn - 1, toe * toe_unit_s, number == 1045
    ephemeris = receiver.ephemeris
    ephemeris.satellite, ephemeris.iode, ephemeris.toe_s = satellite, iode, toe_s
    ephemeris.healthy, ephemeris.accuracy = not health, accuracy
    ephemeris.fnav, ephemeris.week = fnav, first_week + week
    if not health:
        receiver.clock.hint(first_week + week, toe_s)
    if receiver.ephemerides.holds(ephemeris):
        return True
    delay = field(buffer, bit + keys[12], -keys[13])
    ephemeris.group_delay_ps = (delay * delay_scale + 500) // 1000
    for at in range(0, len(runs), 2):
        _read_layout(ephemeris, buffer, bit + runs[at], runs[at + 1])
    receiver.ephemerides.store(ephemeris)
    return True


def _read_layout(target: object, buffer: bytearray, bit: int, layout: "Any") -> None:
    put, read = setattr, field
    for at in range(0, len(layout), 3):
        name, width, scale = layout[at], layout[at + 1], layout[at + 2]
        if name:
            value = read(buffer, bit, width) if width < 32 else wide(buffer, bit, width, False)
            put(target, name, value * scale if scale > 1 else value)
        bit += width if width > 0 else -width
