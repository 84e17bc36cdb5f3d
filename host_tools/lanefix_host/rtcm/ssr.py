"""Orbit, clock and bias corrections as RTCM SSR messages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from lanefix.gnss.signals import SYSTEM_LETTERS
from lanefix.ppp import ssr
from lanefix.ppp.corrections import CODE_BIAS
from lanefix_host.formats.rinex_nav import NavRecord
from lanefix_host.gpstime import BEIDOU_LAG_NS, SECOND_NS, WEEK_NS
from lanefix_host.rtcm.bits import BitWriter
from lanefix_host.rtcm.msm import SIGNAL_IDS

_UNITS = 1e-4, 4e-4, 4e-4, 1e-6, 4e-6, 4e-6, 1e-4, 1e-6, 2e-8
_SATELLITES_PER_MESSAGE = 15  # all that QZSS can count; with 20 biases each they still fit
_INTEGER_IN_ALL_LANES = 0b111
Payload = TypeVar("Payload")


class OrbitClock(NamedTuple):
    record: NavRecord
    # Broadcast less precise: radial, along, across, and their rates. Then precise less broadcast:
    # the clock and its first two derivatives' terms. In metres and seconds.
    values: Sequence[float]

    def fits(self) -> bool:
        """False for NaN too."""
        limits = (
            ((1 << width - 1) - 1) * unit for width, unit in zip(ssr.WIDTHS, _UNITS, strict=False)
        )
        return all(abs(value) < limit for value, limit in zip(self.values, limits, strict=True))


def issue(record: NavRecord) -> int:
    """The number by which a correction names an ephemeris."""
    if record.satellite[0] == "C":
        return int(record.toe_s) // 720 % 240
    return record.iode & (1023 if record.satellite[0] == "E" else 255)


def encode_orbits(time_ns: int, corrections: Mapping[str, OrbitClock]) -> bytes:
    """Combined orbit and clock messages for a whole second."""

    def write(writer: BitWriter, name: str, correction: OrbitClock) -> None:
        record = correction.record
        if name[0] == "C":
            writer.unsigned(int(record.toe_s) % 8192 // 8, 10)
        writer.unsigned(issue(record), 10 if name[0] == "E" else 8)
        for value, unit, width in zip(correction.values, _UNITS, ssr.WIDTHS, strict=False):
            writer.signed(round(value / unit), width)

    return b"".join(_messages(ssr.ORBIT_AND_CLOCK, time_ns, corrections, write))


def encode_code_biases(time_ns: int, biases_m: Mapping[str, Mapping[str, float]]) -> bytes:
    """By satellite and RINEX code, metres to be added to the pseudorange."""

    def write(writer: BitWriter, name: str, by_code: Mapping[str, float]) -> None:
        numbered = _numbered(name, by_code, 0.01, 14)
        writer.unsigned(len(numbered), 5)
        for number, value in numbered.items():
            writer.unsigned(number, 5)
            writer.signed(value, 14)

    return b"".join(_messages(CODE_BIAS, time_ns, biases_m, write))


def encode_phase_biases(time_ns: int, biases_m: Mapping[str, Mapping[str, float]]) -> bytes:
    """By satellite and RINEX code, metres to be added to the phase. The yaw is left at zero."""

    def write(writer: BitWriter, name: str, by_code: Mapping[str, float]) -> None:
        numbered = _numbered(name, by_code, 1e-4, 20)
        writer.unsigned(len(numbered), 5)
        writer.unsigned(0, 17)
        for number, value in numbered.items():
            writer.unsigned(number, 5)
            writer.unsigned(_INTEGER_IN_ALL_LANES, 3)
            writer.unsigned(0, 4)
            writer.signed(value, 20)

    return b"".join(_messages(ssr.PHASE_BIAS, time_ns, biases_m, write))


def _numbered(name: str, by_code: Mapping[str, float], unit: float, width: int) -> dict[int, int]:
    """The values that SSR has a signal number and room for."""
    ids = ssr.SIGNAL_IDS[SYSTEM_LETTERS.index(name[0])]
    numbered: dict[int, int] = {}
    for code, value_m in by_code.items():
        number = ids.rfind(SIGNAL_IDS[name[0]].get(code, 255))
        if number >= 0 and abs(value := round(value_m / unit)) < 1 << width - 1:
            numbered.setdefault(number, value)
    return numbered


def _messages(
    kind: int,
    time_ns: int,
    payloads: Mapping[str, Payload],
    write: Callable[[BitWriter, str, Payload], None],
) -> Iterator[bytes]:
    for system, letter in enumerate(SYSTEM_LETTERS):
        number_bits = 4 if letter == "J" else 6
        names = sorted(n for n in payloads if n[0] == letter and int(n[1:]) < 1 << number_bits)
        for first in range(0, len(names), _SATELLITES_PER_MESSAGE):
            part = names[first : first + _SATELLITES_PER_MESSAGE]
            writer = _header(kind, system, time_ns, more=part[-1] != names[-1])
            writer.unsigned(len(part), number_bits)
            for name in part:
                writer.unsigned(int(name[1:]), number_bits)
                write(writer, name, payloads[name])
            yield writer.frame()


def _header(kind: int, system: int, time_ns: int, more: bool) -> BitWriter:
    if kind == ssr.PHASE_BIAS:
        writer = BitWriter(ssr.RTCM_PHASE[system])
    else:
        writer = BitWriter(ssr.RTCM_FIRST[system] + ssr.RTCM_KINDS.index(kind))
    own_ns = time_ns - (BEIDOU_LAG_NS if SYSTEM_LETTERS[system] == "C" else 0)
    writer.unsigned(own_ns % WEEK_NS // SECOND_NS, 20)
    writer.unsigned(0, 4)  # the update interval that centres the polynomials on this second
    writer.unsigned(more, 1)
    writer.unsigned(0, 24 + (kind == ssr.ORBIT_AND_CLOCK))  # ITRF; issue, provider and solution
    if kind == ssr.PHASE_BIAS:
        writer.unsigned(0b01, 2)  # consistent in Melbourne-Wübbena, not with an ionosphere model
    return writer
