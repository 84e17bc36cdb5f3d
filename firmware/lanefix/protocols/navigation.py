"""Ephemerides from the pages that satellites broadcast, which UBX and SBF pass on one by one.

Both makers check parity in the receiver. What is left to do here is to keep pages of different
ephemerides apart: a set must agree in its issue, and be no more than a few minutes old, because
issue numbers come round again while a board sleeps.
"""

from array import array

from lanefix.gnss.signals import BEIDOU, GALILEO, QZSS, SATELLITES, is_geostationary_beidou
from lanefix.kernels.bits import field, unsigned, wide
from lanefix.kernels.compat import const
from lanefix.kernels.pages import gather_bits, plan_gather
from lanefix.protocols.navigation_layouts import D1, D2, FNAV, INAV, LNAV

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from lanefix.protocols.receiver import Receiver

_MOST_SETS = const(56)  # A set is open for part of a frame only, so this serves any sky.
_RECORD_BYTES = const(81)
_MAX_SPAN_S = const(180)
_WEEK_S = const(604800)
_ANY_ISSUE = const(-1)


def _without_parity(word_bits: int, data_bits: int, first: int, count: int) -> bytes:
    """Plan to take a run from the first of ten 30-bit words, and the data bits of the others."""
    runs = [first, count]
    for word in range(1, 10):
        runs += [30 * word, data_bits]
    return plan_gather(word_bits, *runs)


class Navigation:
    """Collects pages for each satellite, and stores an ephemeris when its last page is in.

    The two makers pack the same bits differently: `beidou_word_bits` is how many bits of a BeiDou
    subframe share a 32-bit word, and `odd_page_bit` is where the odd half of an I/NAV page starts.
    One serves rover and base together, so it uses only those parts of `receiver` that they share.
    """

    def __init__(self, receiver: "Receiver", beidou_word_bits: int, odd_page_bit: int) -> None:
        self._receiver = receiver
        receiver.counters.declare("pages_dropped")
        self._lnav_plan = _without_parity(30, 24, 0, 24)
        self._beidou_plan = _without_parity(beidou_word_bits, 22, 6, 20)
        self._fnav_plan = plan_gather(32, 0, 216)
        # The word, then the even/odd and alert flags of both halves.
        odd = odd_page_bit
        self._inav_plan = plan_gather(32, 2, 112, odd + 2, 16, 0, 2, odd, 2)
        self._page = bytearray(32)
        self._now_s = 0  # of the week, from the last page that told the time
        # A source is a satellite, or for F/NAV a satellite plus 192. Its set may have moved on.
        self._set_of = bytearray(SATELLITES + 64)
        sets = min(_MOST_SETS, receiver.ephemerides.capacity + 7 & ~7)
        self._source = array("H", bytes(2 * sets))
        self._pages = array("H", bytes(2 * sets))  # a bit for each page held; 0 in a free set
        self._issue = array("i", bytes(4 * sets))
        self._opened_s = array("i", bytes(4 * sets))
        # Eight records to a bank: by the time this is loaded, the heap may have no larger gap.
        self._banks = [bytearray(8 * _RECORD_BYTES) for _ in range(sets // 8)]
        self._last_claimed = 0

    def lnav(self, satellite: int, buffer: bytearray, at: int) -> None:
        """Take a GPS or QZSS subframe from the 40 bytes at `buffer[at]`."""
        page = self._page
        gather_bits(buffer, at, self._lnav_plan, page)
        subframe = unsigned(page, 43, 3)
        if page[0] != 0x8B:
            self._receiver.counters.add("pages_dropped")
        elif 1 <= subframe <= 3:
            self._now_s = unsigned(page, 24, 17) * 6
            issue = page[(21, 6, 27)[subframe - 1]]
            self._collect(satellite, issue, subframe - 1, 6, 24)
            self._finish(satellite, 0b111, LNAV)

    def inav(self, satellite: int, buffer: bytearray, at: int) -> None:
        """Take a Galileo I/NAV page from the 32 bytes at `buffer[at]`."""
        page = self._page
        gather_bits(buffer, at, self._inav_plan, page)
        word = page[0] >> 2
        if page[16] >> 4 != 0b0010:  # an alert page, or halves out of order
            self._receiver.counters.add("pages_dropped")
        elif 1 <= word <= 4:
            self._collect(satellite, unsigned(page, 6, 10), word - 1, 0, 16)
        elif word == 5:  # has no issue, but alone can tell how old the others are
            self._now_s = unsigned(page, 85, 20)
            self._collect(satellite, _ANY_ISSUE, 4, 0, 16)
            self._finish(satellite, 0b11111, INAV)

    def fnav(self, satellite: int, buffer: bytearray, at: int) -> None:
        """Take a Galileo F/NAV page from the 32 bytes at `buffer[at]`."""
        page = self._page
        gather_bits(buffer, at, self._fnav_plan, page)
        index = (page[0] >> 2) - 1
        if 0 <= index <= 3:
            self._now_s = unsigned(page, (167, 194, 186, 189)[index], 20)
            self._collect(satellite + 192, unsigned(page, 6 if index else 12, 10), index, 0, 24)
            self._finish(satellite + 192, 0b1111, FNAV)

    def beidou(self, satellite: int, buffer: bytearray, at: int) -> None:
        """Take a D1 or D2 subframe from the 40 bytes at `buffer[at]`.

        BeiDou has no issue number, so the time at which the frame began stands in for one.
        """
        page = self._page
        gather_bits(buffer, at, self._beidou_plan, page)
        if page[0] >> 3 != 0b10010:  # the end of the preamble
            self._receiver.counters.add("pages_dropped")
            return
        subframe = unsigned(page, 9, 3)
        self._now_s = now_s = unsigned(page, 12, 20)
        if is_geostationary_beidou(satellite):
            number = page[4] >> 4
            if subframe == 1 and (number == 1 or 3 <= number <= 10):
                self._collect(satellite, now_s - 3 * (number - 1), max(number - 2, 0), 4, 9)
                self._finish(satellite, 0x1FF, D2)
        elif 1 <= subframe <= 3:
            self._collect(satellite, now_s - 6 * (subframe - 1), subframe - 1, 4, 24)
            self._finish(satellite, 0b111, D1)

    def _collect(self, source: int, issue: int, index: int, skip: int, size: int) -> None:
        """Copy `size` bytes of the page, after `skip`, into place `index` of the source's set."""
        held = self._set_of[source]
        if self._source[held] != source or not self._pages[held]:
            held = self._claim(source)
            if held < 0:
                return
        if issue == _ANY_ISSUE:
            issue = self._issue[held]
        if issue != self._issue[held] or self._is_idle(held):
            self._pages[held] = 0
            self._issue[held] = issue
            self._opened_s[held] = self._now_s
        self._pages[held] |= 1 << index
        offset = index * size
        size = min(size, _RECORD_BYTES - offset)  # F/NAV's last page matters only at its start
        offset += held % 8 * _RECORD_BYTES
        self._banks[held // 8][offset : offset + size] = self._page[skip : skip + size]

    def _is_idle(self, held: int) -> bool:
        age_s = (self._now_s - self._opened_s[held] + _MAX_SPAN_S) % _WEEK_S - _MAX_SPAN_S
        return not self._pages[held] or age_s > _MAX_SPAN_S

    def _claim(self, source: int) -> int:
        for _ in self._source:
            held = self._last_claimed = (self._last_claimed + 1) % len(self._source)
            if self._is_idle(held):
                self._set_of[source] = held
                self._source[held] = source
                self._pages[held] = 0
                return held
        self._receiver.counters.add("pages_dropped")
        return -1

    def _finish(self, source: int, whole: int, layout: "tuple[Any, ...]") -> None:
        """If the source's set is whole, free it and store its ephemeris."""
        held = self._set_of[source]
        if self._source[held] != source or self._pages[held] != whole:
            return
        self._pages[held] = 0
        ephemeris, ephemerides = self._receiver.ephemeris, self._receiver.ephemerides
        fnav = ephemeris.fnav = layout is FNAV
        satellite = ephemeris.satellite = source - 192 if fnav else source
        system = satellite >> 6
        unit_s = 60 if system == GALILEO else 1
        rest = layout.index("toc_s")
        self._read(held, layout, 0, rest)
        ephemeris.toe_s *= unit_s
        # QZSS flags each signal, and always one of the two on L1. Its top bit sums them up.
        ephemeris.healthy = not ephemeris.healthy >> (5 if system == QZSS else 0)
        ephemeris.week = self._receiver.clock.week
        if ephemerides.holds(ephemeris):
            return
        self._read(held, layout, rest, len(layout))
        ephemeris.toc_s *= unit_s
        if system != BEIDOU:
            ephemeris.group_delay_ps = round(ephemeris.group_delay_ps * 232.83064)
        elif ephemeris.toc_s == ephemeris.toe_s:
            ephemeris.group_delay_ps *= 100
        else:  # the satellite changed its ephemeris within the frame
            self._receiver.counters.add("pages_dropped")
            return
        ephemerides.store(ephemeris)

    def _read(self, held: int, layout: "tuple[Any, ...]", first: int, end: int) -> None:
        ephemeris, bank = self._receiver.ephemeris, self._banks[held // 8]
        start, value = held % 8 * _RECORD_BYTES * 8, 0
        for index in range(first, end, 4):
            bit, width = start + layout[index + 1], layout[index + 2]
            part = field(bank, bit, width) if width < 32 else wide(bank, bit, width, False)
            part <<= layout[index + 3]
            value = value + part if layout[index] == layout[index - 4] else part
            setattr(ephemeris, layout[index], value)
