"""Assemble one receiver's observation messages into epochs, whatever protocol brought them."""

from lanefix.counters import Counters
from lanefix.gnss.ephemerides import Ephemerides
from lanefix.gnss.ephemeris import Ephemeris
from lanefix.gnss.epoch import NO_ROW, Epoch
from lanefix.gnss.gpstime import DAY_MS, WEEK_MS, Clock, difference_ms
from lanefix.kernels.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NO_TIME = const(-1)
SAME_EPOCH_MS = const(20)  # tags of one epoch differ by the receivers' clock errors
_MAX_ROUGH_GAP = const(64)  # 19 km between two signals of one satellite

_ephemeris = Ephemeris()


class Receiver:
    """Where decoders put what they find. For each message: `begin`, `place` satellites, `end`.

    Of two signals for one slot, a decoder keeps the more whole, and then the better ranked.
    An epoch ends at a message that says it is the last, at a message of another time, or at
    `close`. Two epochs are held: the newest, which may still be open, and the one before.
    """

    def __init__(
        self, max_rows: int, ephemerides: Ephemerides, clock: Clock, counters: Counters
    ) -> None:
        self.ephemerides, self.clock, self.counters = ephemerides, clock, counters
        self.ephemeris = _ephemeris  # for a decoder to fill and store within one call
        self.navigation: dict[str, Any] = {}  # pages being collected, by their protocol
        self.systems = 15  # a bit for each system in use; any other would only take up rows
        self.epoch, self._previous = Epoch(max_rows), Epoch(max_rows)
        self.protocol = 0  # the kind of frame that is being decoded
        self.interval_ms = 0  # between epochs: the shorter of the last two gaps; 0 if unknown
        self._gap_ms = WEEK_MS
        self.pending = 0  # ended epochs that have not been taken
        self.is_open = False
        self.strength = bytearray(max_rows)  # the C/N0 of each row's first signal
        self._messages = self._previous_messages = 0
        self._was_told_last = False
        # Some senders call every message the last. Once that is seen, the next epoch is not
        # believed to end before it has as many messages as this one.
        self._told_too_soon = False
        self._least_messages = 0
        self.forget()
        counters.declare(
            "messages_ignored", "messages_late", "messages_malformed", "times_absurd",
            "messages_duplicate", "epochs_unterminated", "satellites_dropped",
            "signals_invalid", "signals_surplus", "signals_unknown",
        )  # fmt: skip

    def forget(self) -> None:
        self.epoch.time_ms = self._previous.time_ms = _NO_TIME
        self.pending = 0
        self.is_open = False

    def begin(self, time_ms: int, time_ns: int = 0) -> bool:
        """Start a message. If the answer is False it has been counted, and must be dropped."""
        if not 0 <= time_ms < WEEK_MS:
            self.counters.add("times_absurd")
            return False
        if self._is_copy(time_ms, self.epoch) or self._is_copy(time_ms, self._previous):
            self.counters.add("messages_duplicate")
            return False
        if time_ms == self._previous.time_ms:
            self.counters.add("messages_late")
            return False
        if time_ms != self.epoch.time_ms:
            self._open(time_ms, time_ns)
        elif not self.is_open and not self.pending:
            self.counters.add("messages_late")
        self._told_too_soon |= self._was_told_last
        self._messages += 1
        return True

    def _is_copy(self, time_ms: int, held: Epoch) -> bool:
        """Whether another protocol has brought this epoch. Its tag and ranges may be steered."""
        if held.protocol == self.protocol or held.time_ms == _NO_TIME:
            return False
        return abs(difference_ms(time_ms, held.time_ms)) <= SAME_EPOCH_MS

    def _open(self, time_ms: int, time_ns: int) -> None:
        self.close()
        gap_ms = difference_ms(time_ms, self.epoch.time_ms)
        if self.epoch.time_ms != _NO_TIME and gap_ms > 0:
            self.interval_ms, self._gap_ms = min(gap_ms, self._gap_ms), gap_ms
        self.epoch, self._previous = self._previous, self.epoch
        self.epoch.clear()
        self.epoch.time_ms, self.epoch.time_ns = time_ms, time_ns
        self.epoch.protocol, self.epoch.interval_ms = self.protocol, self.interval_ms
        self._least_messages = self._messages if self._told_too_soon else 0
        self._previous_messages, self._messages = self._messages, 0
        self._was_told_last = self._told_too_soon = False
        self.is_open = True

    def end(self, last: bool) -> None:
        """Finish a message. Those of unused systems call only this, for they may be the last."""
        if last:
            self._was_told_last = True
            if self._messages >= self._least_messages:
                self.close()

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.pending += 1
            if not self._was_told_last:
                self.counters.add("epochs_unterminated")

    def place(self, satellite: int, rough: int, cn0: int) -> int:
        """Find or make the satellite's row. Return NO_ROW, and count why, if it gets none."""
        epoch = self.epoch
        row = epoch.row_of[satellite]
        if not self.systems >> (satellite >> 6) & 1:
            self.counters.add("signals_unknown")
        elif row == NO_ROW:
            row = epoch.add_row(satellite, rough)
            if row == NO_ROW:
                return self._replace_weakest(satellite, rough, cn0)
            self.strength[row] = cn0
        elif abs(rough - epoch.rough[row]) > _MAX_ROUGH_GAP:
            self.counters.add("signals_invalid")
            return NO_ROW
        return row

    def _replace_weakest(self, satellite: int, rough: int, cn0: int) -> int:
        self.counters.add("satellites_dropped")
        weakest = min(self.strength)
        if cn0 <= weakest:
            return NO_ROW
        epoch, row = self.epoch, bytes(self.strength).index(bytes((weakest,)))
        self.strength[row] = cn0
        epoch.row_of[epoch.satellite[row]] = NO_ROW
        epoch.rows = row  # so that `add_row` takes this one
        epoch.add_row(satellite, rough)
        epoch.rows = len(self.strength)
        return row

    def oldest(self) -> Epoch:
        """The oldest pending epoch. Of more than two, or two and an open one, it is lost."""
        return self._previous if self.is_open or self.pending > 1 else self.epoch

    def nearest(self, time_ms: int, max_age_ms: int) -> "Epoch | None":
        """The epoch nearest in time. One that is still arriving yields to a recent whole one."""
        newest, previous = self.epoch, self._previous
        if newest.time_ms == _NO_TIME:
            return None
        gap_ms = abs(difference_ms(time_ms, newest.time_ms))
        if gap_ms > DAY_MS:  # in time the week would come round and make it look new
            self.forget()
            return None
        if previous.time_ms == _NO_TIME:
            return newest
        if self.is_open and self._messages < self._previous_messages:
            gap_ms = max(gap_ms, max_age_ms + 1)
        return previous if abs(difference_ms(time_ms, previous.time_ms)) < gap_ms else newest
