"""A stand-in for MicroPython's `machine`, so that main.py runs on the unix port.

It follows docs/library/machine.*.rst and the machine_uart.c, machine_wdt.c and modmachine.c of
ports/rp2 and ports/mimxrt, in MicroPython 1.29. PORT in the environment says which of the two to
be, and UARTn gives the non-blocking descriptor of each UART's pty. What a test cannot see on a pty
is written to standard error.
"""

import os
import sys
import time

_IS_RP2 = os.getenv("PORT") == "rp2"
_UARTS = (0, 1) if _IS_RP2 else range(1, 9)  # a Pico 2, or a Teensy 4.1
_FIFO_BYTES = 32 if _IS_RP2 else 0  # on rp2 it keeps bytes while the buffer is full
_opened = []


def _note(*words):
    print(time.ticks_ms(), *words, file=sys.stderr)


class Pin:
    OUT = 1

    def __init__(self, name, mode=None):
        if name != "LED" and name not in range(30):
            raise ValueError("invalid pin")
        self.number, self._value = name, 0

    def __call__(self, value):
        if bool(value) != self._value:
            self._value = bool(value)
            _note("pin", int(self._value))


class UART:
    """Bytes cross the pty at the baud rate, 10 bits each, and overflow in silence."""

    def __init__(self, number, baudrate=115200, *, rxbuf=256, txbuf=256, **pins):
        if number not in _UARTS:
            raise ValueError(f"UART({number}) doesn't exist")
        for name, pin in pins.items():
            if not _IS_RP2 or name not in ("tx", "rx"):
                raise TypeError("extra keyword arguments given")
            if pin.number & 1 != (name == "rx") or (pin.number + 4 & 8) >> 3 != number:
                raise ValueError(f"bad {name.upper()} pin")
        if max(rxbuf, txbuf) > 32766:
            raise ValueError("rxbuf too large")
        self._line = open(int(os.getenv(f"UART{number}")), "r+b")
        self._byte_us = 10_000_000 / baudrate
        self._capacity = max(rxbuf, 32) - (0 if _IS_RP2 else 1)
        self._txbuf = max(txbuf, 32)
        self._received = b""
        self._heard_us = self._sent_us = time.ticks_us()
        _opened.append(self)

    def _listen(self, is_awake=True):
        now = time.ticks_us()
        possible = int((now - self._heard_us) / self._byte_us)
        data = (possible and self._line.read(min(possible, 4096))) or b""
        self._heard_us = now if len(data) < possible else self._heard_us + possible * self._byte_us
        if is_awake and data:
            data = self._received + data
            # When full, rp2 loses the newest bytes and mimxrt the oldest.
            room = self._capacity + _FIFO_BYTES
            self._received = data[:room] if _IS_RP2 else data[-room:]

    def any(self):
        self._listen()
        return min(len(self._received), self._capacity)

    def read(self, count):
        if count > self.any():
            time.sleep_ms(1)  # timeout_char
        data, self._received = self._received[:count], self._received[count:]
        return data or None

    def readinto(self, buffer, count):
        data = self.read(min(count, len(buffer))) or b""
        buffer[: len(data)] = data
        return len(data) or None

    def _unsent(self):
        return max(0, int((self._sent_us - time.ticks_us()) / self._byte_us + 0.999))

    def write(self, data):
        """rp2 takes only what fits. mimxrt waits for the write before, then until the rest fits."""
        count = len(data)
        if _IS_RP2:
            count = min(count, self._txbuf - self._unsent())
        while not _IS_RP2 and self._unsent():
            time.sleep_ms(1)
        if count <= 0:
            time.sleep_ms(1)
            return None
        self._sent_us = max(self._sent_us, time.ticks_us()) + count * self._byte_us
        self._line.write(data[:count])
        while self._unsent() > self._txbuf:
            time.sleep_ms(1)
        return count

    def txdone(self):
        return not self._unsent()


class WDT:
    def __init__(self, id=0, timeout=5000):
        if _IS_RP2 and timeout > 8388:  # the limit of the RP2040; the RP2350's is 16777
            raise ValueError("timeout exceeds 8388")
        self._timeout_ms, self._fed = timeout, time.ticks_ms()
        _note("watchdog", timeout)

    def feed(self):
        if time.ticks_ms() - self._fed > self._timeout_ms:
            _note("starved")
            sys.exit(1)
        self._fed = time.ticks_ms()


def lightsleep(duration_ms):
    """The UARTs' clock stops, so what is sent meanwhile is lost."""
    if not _IS_RP2:
        raise NotImplementedError
    _note("lightsleep", duration_ms)
    time.sleep_ms(duration_ms)
    for uart in _opened:
        uart._listen(False)


def reset():
    _note("reset")
    sys.exit(0)
