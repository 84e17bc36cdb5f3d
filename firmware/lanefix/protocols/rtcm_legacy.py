"""RTCM 3 messages 1002 (GPS L1) and 1004 (L1 and L2), from base stations older than MSM."""

from array import array

from lanefix.gnss.epoch import HAS_CODE, HAS_PHASE
from lanefix.gnss.signals import FREQUENCY_KHZ, L1_KHZ
from lanefix.kernels.bits import signed, unsigned
from lanefix.kernels.compat import const
from lanefix.protocols.raw_cells import BATCH, split_range, store_batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.protocols.receiver import Receiver

_HEADER_BITS = const(64)
_L1_BITS = const(74)  # of one satellite
_BOTH_BITS = const(125)
_NO_PHASE = const(-0x80000)
_NO_CODE = const(-0x2000)
_NO_DOPPLER = const(1 << 23)
_MS_HIGH = const(146383)  # a millisecond of light, in the two parts that `split_range` takes
_MS_LOW = const(148)
_L2_KHZ = FREQUENCY_KHZ[1]
_L1_SIGNAL_IDS = b"\x02\x03"  # by code indicator: C/A; P(Y)
_L2_SIGNAL_IDS = b"\x11\x09\x0a\x0a"  # C/A or L2C; P(Y) direct, cross-correlated, correlated


class Decoder:
    """Decodes the legacy messages of one stream."""

    def __init__(self, receiver: "Receiver") -> None:
        self._receiver = receiver
        self._parts = array("i", [0, 0])
        self._satellite = 0  # the satellite in hand, and its L1 range:
        self._whole_ms = 0
        self._range = 0  # what lies beyond `_whole_ms`, in half millimetres

    def decode(self, buffer: bytearray, start: int, end: int) -> None:
        receiver = self._receiver
        bit = (start + 3) * 8
        spare_bits = (end - start - 6) * 8 - _HEADER_BITS
        size = _L1_BITS if unsigned(buffer, bit, 12) == 1002 else _BOTH_BITS
        if spare_bits < 0 or spare_bits < unsigned(buffer, bit + 55, 5) * size:
            receiver.counters.add("messages_malformed")
        elif receiver.begin(unsigned(buffer, bit + 24, 30)):
            for index in range(unsigned(buffer, bit + 55, 5)):
                self._decode_satellite(
                    buffer, bit + _HEADER_BITS + index * size, size == _BOTH_BITS
                )
            receiver.end(not unsigned(buffer, bit + 54, 1))

    def _decode_satellite(self, buffer: bytearray, bit: int, has_l2: bool) -> None:
        number = unsigned(buffer, bit, 6)
        self._whole_ms = unsigned(buffer, bit + 58, 8)
        if not 1 <= number <= 32:  # SBAS has the numbers from 40
            self._receiver.counters.add("signals_unknown")
            return
        if not self._whole_ms:
            self._receiver.counters.add("signals_invalid", 1 + has_l2)
            return
        self._satellite = number - 1
        self._range = unsigned(buffer, bit + 7, 24) * 40
        # Without an L1 phase, the L1 range is only something for L2 to count from.
        phase_offset = signed(buffer, bit + 31, 20)
        self._add(
            _L1_SIGNAL_IDS[unsigned(buffer, bit + 6, 1)],
            L1_KHZ,
            _NO_CODE if phase_offset == _NO_PHASE else 0,
            phase_offset,
            unsigned(buffer, bit + 66, 8),
        )
        if not has_l2:
            return
        self._add(
            _L2_SIGNAL_IDS[unsigned(buffer, bit + 74, 2)],
            _L2_KHZ,
            signed(buffer, bit + 76, 14),
            signed(buffer, bit + 90, 20),
            unsigned(buffer, bit + 117, 8),
        )

    def _add(self, signal_id: int, khz: int, code_offset: int, phase_offset: int, cn0: int) -> None:
        """The offsets are from the L1 range: the code's in 20 mm, the phase's in 0.5 mm."""
        high, low = self._range >> 12, self._range & 4095
        flags = phase = 0
        if phase_offset != _NO_PHASE:
            flags, phase = HAS_PHASE, split_range(high, low + phase_offset, khz, self._parts)
        if code_offset != _NO_CODE:
            flags, low = flags | HAS_CODE, low + code_offset * 40
        BATCH[0] = self._satellite << 18 | signal_id << 12 | flags << 8 | cn0
        BATCH[1] = self._whole_ms * _MS_HIGH + high + (low >> 12)
        BATCH[2] = self._whole_ms * _MS_LOW + (low & 4095)
        BATCH[3], BATCH[4] = phase, _NO_DOPPLER
        store_batch(self._receiver, 5)
