"""Find checked frames in a byte stream that may mix protocols, noise and damage."""

from lanefix.counters import Counters
from lanefix.kernels.checksums import (
    crc16,
    crc24q,
    end_of_rtcm,
    find_sync,
    fletcher,
    skip_text,
    xor,
)
from lanefix.kernels.compat import const

RTCM = const(1)
UBX = const(2)
SBF = const(3)
TEXT = const(4)

RTCM_MAX_BYTES = const(1029)
_TEXT_MAX_BYTES = const(255)
_UBX_RAWX = const(0x1502)
_SBF_MEAS_EPOCH = const(4027)


class Framer:
    """Put bytes in with `space` and `commit`, or `feed`; then call `next` until it returns 0.

    A header that fails its checksum costs one byte only, so it cannot swallow the frames behind it.
    The buffer starts at its largest if there is room, for a heap in use may have no such gap.
    """

    def __init__(self, name: str, max_frame_bytes: int, counters: Counters) -> None:
        self.buffer = bytearray(RTCM_MAX_BYTES)
        self.start = self.end = 0  # of the frame that `next` found; all before `end` is dealt with
        self.missing = 3  # the fewest further bytes that could complete a frame
        self._filled = 0
        self._kind = 0  # of the header that `_measure` last saw
        self._view = memoryview(self.buffer)
        self._max_frame_bytes = max_frame_bytes
        self._counters = counters
        self._good, self._damaged = name + "_frames", name + "_frames_damaged"
        self._skipped = name + "_bytes_skipped"
        counters.declare(self._good, self._damaged, self._skipped, "frames_oversize")
        self._resize(max_frame_bytes)

    def space(self) -> memoryview:
        """The free part of the buffer. This ends the life of the frame last found."""
        if self.end:
            self._filled -= self.end
            if self._filled:
                self._view[: self._filled] = self._view[self.end : self.end + self._filled]
            self.start = self.end = 0
        return self._view[self._filled :]

    def clear(self) -> None:
        """Drop the bytes that are held."""
        self.start = self.end = self._filled = 0
        self.missing = 3

    def commit(self, count: int) -> None:
        self._filled += count
        self.missing -= count

    def feed(self, data: memoryview) -> int:
        """Copy in as much as fits, and return how much that was."""
        space = self.space()
        count = min(len(space), len(data))
        space[:count] = data[:count]
        self.commit(count)
        return count

    def next(self, impatient: bool = False) -> int:
        """Find the next frame and return its kind, or 0 if more bytes are needed.

        An impatient call, made when the line has gone quiet, gives up on an unfinished frame if a
        whole one lies behind its header.
        """
        if self.missing > 0 and not impatient:
            return 0
        at = self.end
        end = end_of_rtcm(self.buffer, at, self._filled)
        if not end:
            return self._search(at, impatient)
        self.start, self.end, self.missing = at, end, 0  # the usual case, which needs no search
        self._counters.add(self._good)
        return RTCM

    def _search(self, at: int, impatient: bool) -> int:
        if at == self._filled:
            self.missing = 3
            return 0
        unfinished = False
        while True:
            at = find_sync(self.buffer, at, self._filled)
            size = self._measure(at)
            if at + size > self._filled:
                if not unfinished:
                    self._skip_to(at)
                    self.missing = at + size - self._filled
                if not impatient or at == self._filled:
                    return 0
                unfinished = True
            elif size and self._is_intact(at, at + size):
                break
            elif size and not unfinished:
                self._counters.add(self._damaged)
            at += 1
        if unfinished:
            self._counters.add(self._damaged)
        self._skip_to(at)
        self.start, self.end, self.missing = at, at + size, 0
        self._counters.add(self._good)
        return self._kind

    def _skip_to(self, at: int) -> None:
        if at > self.end:
            self._counters.add(self._skipped, at - self.end)
            self.end = at

    def _measure(self, at: int) -> int:
        """The size of the frame that may start here, or the least it can be; 0 if none can."""
        buffer, held = self.buffer, self._filled - at
        if held < 3:
            return 3
        first, second = buffer[at], buffer[at + 1]
        if first == 0xD3:
            self._kind = RTCM
            return 0 if second > 3 else (second << 8 | buffer[at + 2]) + 6
        if first == 0x24 and second != 0x40:
            self._kind = TEXT
            stop = skip_text(buffer, at + 1, self._filled)
            is_line = stop == self._filled or (buffer[stop] == 10 and stop > at + 6)
            return stop + 1 - at if is_line and stop - at < _TEXT_MAX_BYTES else 0
        if first == 0xB5 and second != 0x62:
            return 0
        return 8 if held < 8 else self._measure_block(at)

    def _measure_block(self, at: int) -> int:
        buffer = self.buffer
        word = buffer[at + 4] | buffer[at + 5] << 8
        if buffer[at] == 0xB5:
            self._kind, size = UBX, word + 8
            is_measurement = buffer[at + 2] | buffer[at + 3] << 8 == _UBX_RAWX
        else:
            self._kind, size = SBF, buffer[at + 6] | buffer[at + 7] << 8
            is_measurement = word & 0x1FFF == _SBF_MEAS_EPOCH
            if size & 3 or size < 16:
                return 0
        if is_measurement and len(buffer) < size <= self._max_frame_bytes:
            self._resize(self._max_frame_bytes)  # the receiver was set up anew
        if size > len(self.buffer):
            self._counters.add("frames_oversize")
            return 0
        return size

    def shrink(self) -> None:
        """Keep room only for RTCM, if what is held allows. This ends the life of a frame."""
        if len(self.buffer) > RTCM_MAX_BYTES >= self._filled - self.end:
            self.space()
            self._resize(RTCM_MAX_BYTES)

    def _resize(self, size: int) -> None:
        try:
            view = memoryview(buffer := bytearray(size))
        except MemoryError:
            return
        view[: self._filled] = self._view[: self._filled]
        self.buffer, self._view = buffer, view

    def _is_intact(self, at: int, end: int) -> bool:
        buffer = self.buffer
        if self._kind == RTCM:
            return crc24q(buffer, at, end) == 0
        if self._kind == UBX:
            return fletcher(buffer, at + 2, end - 2) == buffer[end - 2] | buffer[end - 1] << 8
        if self._kind == SBF:
            return crc16(buffer, at + 4, end) == buffer[at + 2] | buffer[at + 3] << 8
        star = end - (5 if buffer[end - 2] == 13 else 4)
        expected = f"*{xor(buffer, at + 1, star):02X}".encode()
        return bytes(self._view[star : star + 3]).upper() == expected
