"""A board's UARTs, read and written without ever waiting."""

import machine

from lanefix.counters import Counters
from lanefix.device.ticks import ago, since_ms, ticks
from lanefix.kernels.compat import const
from lanefix.protocols.framing import Framer
from lanefix.settings import Settings

SILENCE_MS = const(1000)
_QUIET_MS = const(100)  # a longer gap than any inside one epoch's messages
_TRANSMIT_BYTES = const(512)
_PIECE_BYTES = const(448)  # an ESP32 also keeps notes of its own in the transmit buffer
_LINK_BYTES = const(4096)
_LEAST_BYTES = const(256)


class Port:
    """What every source of bytes knows: when it last had any."""

    def __init__(self) -> None:
        self._heard = ago(SILENCE_MS)
        self._was_busy = False

    def _hear(self) -> None:
        self._heard, self._was_busy = ticks.ticks_ms(), True

    def has_gone_quiet(self) -> bool:
        """True once after each burst. Ask only when nothing is waiting."""
        if self._was_busy and since_ms(self._heard) > _QUIET_MS:
            self._was_busy = False
            return True
        return False

    def expect_reader(self) -> None:
        """The far end has asked something, so it is likely to be reading."""


class Uart(Port):
    """Opens when made. Close it before leaving, or its interrupt may write into the next heap."""

    def __init__(
        self,
        role: str,
        port: "tuple[int, dict[str, int | str]]",
        settings: Settings,
        counters: Counters,
    ) -> None:
        """`port` is the UART's number and its pins."""
        super().__init__()
        self.role, (self._number, self._pins) = role, port
        self.baud = getattr(settings, role + "_baud")
        self._wanted_bytes = self._capacity = getattr(settings, role + "_buffer_bytes", _LINK_BYTES)
        self._counters, self._overflows = counters, role + "_overflows"
        self._uart: machine.UART = None  # while closed
        counters.declare(self._overflows)
        self.open()

    def open(self) -> None:
        if self._uart:
            return
        try:
            pins = {name: machine.Pin(pin) for name, pin in self._pins.items()}
            self._uart = machine.UART(
                self._number, self.baud, rxbuf=self._capacity, txbuf=_TRANSMIT_BYTES, **pins
            )
        except (ValueError, TypeError) as error:  # only some ports let a UART choose its pins
            raise ValueError(f"{self.role}_port does not suit this board: {error}")  # noqa: B904

    def reopen(self) -> None:
        """A heap in use may have lost the gap for the buffer. Then a smaller one serves for now."""
        if not self._uart:
            self._capacity = self._wanted_bytes
        while not self._uart:
            try:
                self.open()
            except MemoryError:
                if self._capacity < 2 * _LEAST_BYTES:
                    raise
                self._capacity = self._capacity * 3 // 4

    def close(self) -> None:
        if self._uart:
            ticks.sleep_ms(10_000 // self.baud + 1)  # `txdone` may not wait for the last byte
            self._uart.deinit()
            self._uart, self._was_busy = None, False

    def pin(self, name: str) -> "int | None":
        """The number of the open UART's `tx` or `rx` pin, on a port that tells it."""
        text = repr(self._uart).partition(f" {name}=")[2].partition(",")[0]
        return int(text) if text.isdigit() else None

    def waiting(self) -> int:
        """How many bytes there are. A UART overflows in silence, so a full buffer is counted."""
        count: int = self._uart.any() if self._uart else 0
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

    def discard(self) -> bool:
        """Say whether there was anything."""
        count: int = self._uart.any()
        for left in range(count, 0, -64):
            self._uart.read(min(64, left))
        return count > 0

    def has_room(self) -> bool:
        """Only when idle, for no port tells how much room it has, and an i.MX RT would wait."""
        return bool(self._uart and self._uart.txdone())

    def send(self, data: memoryview) -> int:
        """Send the start of `data`, and return its length. Call only when there is room."""
        return self._uart.write(data[:_PIECE_BYTES]) or 0

    def is_sending(self) -> bool:
        return bool(self._uart and not self._uart.txdone())
