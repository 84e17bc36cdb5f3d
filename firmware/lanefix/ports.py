"""A board's UARTs and its USB console, read without ever waiting."""

import select
import sys
import time

import machine

from lanefix.counters import Counters
from lanefix.kernels.compat import const
from lanefix.protocols.framing import Framer
from lanefix.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ticks: "Any" = time  # MicroPython's, with functions that CPython's lacks

_QUIET_MS = const(100)  # a longer gap than any inside one epoch's messages
_TRANSMIT_BYTES = const(512)  # one epoch's sentences, so that writing them does not wait
_LINK_BYTES = const(4096)
_SILENCE_MS = const(1000)
_CTRL_C = const(3)


def since_ms(moment: int) -> int:
    """Ticks wrap, so after six days the difference turns negative. That is still long ago."""
    return abs(ticks.ticks_diff(ticks.ticks_ms(), moment))


class Port:
    """What every source of bytes knows: when it last had any."""

    def __init__(self) -> None:
        self._heard = ticks.ticks_add(ticks.ticks_ms(), -_SILENCE_MS)
        self._was_busy = False

    def _hear(self) -> None:
        self._heard, self._was_busy = ticks.ticks_ms(), True

    def has_gone_quiet(self) -> bool:
        """True once after each burst. Ask only when nothing is waiting."""
        if self._was_busy and since_ms(self._heard) > _QUIET_MS:
            self._was_busy = False
            return True
        return False


class Uart(Port):
    def __init__(self, role: str, port: "Any", settings: Settings, counters: Counters) -> None:
        """`port` is the UART's number and its pins."""
        super().__init__()
        self.baud = getattr(settings, role + "_baud")
        self._capacity = getattr(settings, role + "_buffer_bytes", _LINK_BYTES)
        self._counters, self._overflows = counters, role + "_overflows"
        counters.declare(self._overflows)
        try:
            pins = {name: machine.Pin(pin) for name, pin in port[1].items()}
            self._uart = machine.UART(
                port[0], self.baud, rxbuf=self._capacity, txbuf=_TRANSMIT_BYTES, **pins
            )
        except (ValueError, TypeError) as error:  # only some ports let a UART choose its pins
            raise ValueError(f"{role}_port does not suit this board: {error}")  # noqa: B904

    def waiting(self) -> int:
        """How many bytes there are. A UART overflows in silence, so a full buffer is counted."""
        count: int = self._uart.any()
        if count >= self._capacity - 1:
            self._counters.add(self._overflows)
        return count

    def read(self, framer: Framer, count: int) -> int:
        """Read at most `count` waiting bytes. Asking for more would wait for the next."""
        space = framer.space()
        count = min(count, len(space))
        framer.commit(self._uart.readinto(space, count) or 0)
        self._hear()
        return count

    def discard(self) -> None:
        for _ in range(0, self._uart.any(), 64):
            self._uart.read(min(64, self._uart.any()))

    def write(self, data: bytes) -> None:
        while data:
            data = data[self._uart.write(data) or 0 :]

    def finish_writing(self) -> None:
        while not self._uart.txdone():
            ticks.sleep_ms(1)


class Console(Port):
    """Standard input, which can tell only whether it has a byte, not how many."""

    def __init__(self) -> None:
        super().__init__()
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._input: Any = sys.stdin.buffer
        self._byte = bytearray(1)
        self._may_interrupt = False

    def waiting(self) -> int:
        for _ in self._poll.ipoll(0):
            return 1
        return 0

    def read(self, framer: Framer, _: int) -> int:
        """Read what is waiting. Ctrl-C counts only in the two ways that tools open a session."""
        space, count = framer.space(), 0
        is_first = since_ms(self._heard) >= _SILENCE_MS
        while count < len(space) and self.waiting():
            if not self._input.readinto(self._byte):
                raise KeyboardInterrupt  # the input has ended, as only a host's can
            byte = space[count] = self._byte[0]
            if byte == _CTRL_C and self._may_interrupt:
                raise KeyboardInterrupt
            self._may_interrupt = is_first and byte in (13, _CTRL_C)
            is_first = False
            count += 1
        framer.commit(count)
        self._hear()
        return count
