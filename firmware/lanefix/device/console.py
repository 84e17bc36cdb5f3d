"""A board's USB console, read and written without waiting."""

import select
import sys

import machine

from lanefix.device.ports import SILENCE_MS, Port
from lanefix.device.ticks import since_ms, ticks
from lanefix.kernels.compat import const
from lanefix.protocols.framing import Framer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = const(3)
_RP2_CONSOLE_BUFFER = 0x50100090  # EP2_IN_BUFFER_CONTROL, of MicroPython's serial endpoint
_AVAILABLE = const(0x400)
_EMPTY_ROOM_BYTES = const(320)  # TinyUSB's queue, and the packet that leaves it at once
_SLOW_WRITE_MS = const(50)
_FAILED_WRITE_MS = const(490)  # MicroPython gives up on a byte after 500
_REST_PER_WAIT = const(60)  # so a host that blocks gets under 2% of the board's time


class Console(Port):
    """Standard input and output can tell only whether one byte would pass, so each goes alone.

    Even that may be untrue, as when the host is suspended. A write that waits earns a rest.
    """

    def __init__(self) -> None:
        super().__init__()
        self._readable: Any = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable: Any = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._byte = bytearray(1)
        self._may_interrupt = False
        self._blocked = self._rest_ms = 0
        self.has_heard_host = False

    def waiting(self) -> int:
        for _ in self._readable.ipoll(0):
            return 1
        return 0

    def read(self, framer: Framer, _: int) -> int:
        """Read what is waiting. Ctrl-C counts only in the two ways that tools open a session."""
        space, count = framer.space(), 0
        is_first = since_ms(self._heard) >= SILENCE_MS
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
        self.has_heard_host = True
        return count

    def expect_reader(self) -> None:
        self._rest_ms = 0

    def has_room(self) -> bool:
        if self._rest_ms and since_ms(self._blocked) < self._rest_ms:
            return False
        self._rest_ms = 0
        for _ in self._writable.ipoll(0):
            return True
        return False

    def send(self, data: memoryview) -> int:
        """Send the start of `data`, and return its length."""
        poll, write, started = self._writable.ipoll, self._output.write, ticks.ticks_ms()
        for at in range(len(data)):
            for _ in poll(0):
                break
            else:
                return at
            if not write(data, at, 1):
                self._rest(since_ms(started))
                return at
        return len(data)

    def is_sending(self) -> bool:
        return False

    def _rest(self, waited_ms: int) -> None:
        self._blocked, self._rest_ms = ticks.ticks_ms(), waited_ms * _REST_PER_WAIT


class BlindConsole(Console):
    """An ESP32's, which always claims to have room and to have written. Only the time tells."""

    def send(self, data: memoryview) -> int:
        for at in range(len(data)):
            started = ticks.ticks_ms()
            self._output.write(data, at, 1)
            waited_ms = since_ms(started)
            if waited_ms > _SLOW_WRITE_MS:
                self._rest(waited_ms)
                return at + (waited_ms < _FAILED_WRITE_MS)
        return len(data)


class PicoConsole(Console):
    """An RP2040's or RP2350's, whose USB controller shows when the host has taken everything."""

    def send(self, data: memoryview) -> int:
        """Byte by byte, an epoch would take a sixth of the time that 10 Hz leaves for it."""
        if self._is_waiting() or not self.has_room() or self._is_waiting():
            return super().send(data)
        count, started = min(len(data), _EMPTY_ROOM_BYTES), ticks.ticks_ms()
        sent: int = self._output.write(data, 0, count) or 0
        if sent < count:
            self._rest(since_ms(started))
        return sent

    def _is_waiting(self) -> bool:
        """Whether a packet waits for the host. Polling puts the next one there, if any is held."""
        return bool(machine.mem32[_RP2_CONSOLE_BUFFER] & _AVAILABLE)


def open_console() -> Console:
    kinds = {"esp32": BlindConsole, "rp2": PicoConsole}
    return kinds.get(sys.platform, Console)()
