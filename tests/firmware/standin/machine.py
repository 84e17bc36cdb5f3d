"""A stand-in for MicroPython's `machine`, so that main.py runs on the unix port.

It follows docs/library/machine.*.rst and the machine_uart.c, machine_wdt.c and modmachine.c of
ports/rp2, ports/mimxrt and ports/esp32. PORT in the environment says which to be, and UARTn gives
the non-blocking descriptor of each UART's pty. What a test cannot see on a pty is written to
standard error.
"""

import os
import sys
import time

_PORT = os.getenv("PORT")
_IS_RP2, _IS_TEENSY = _PORT == "rp2", _PORT == "mimxrt"
_UARTS = range(1, 9) if _IS_TEENSY else (0, 1) if _IS_RP2 else (1, 2)
_FIFO_BYTES = 32 if _IS_RP2 else 0  # on rp2 it keeps bytes while the buffer is full
_lines = {}
_opened = {}


class _Registers:
    """Those of an rp2's USB controller."""

    def __getitem__(self, address):
        if address == 0x50110000:  # the address that a host has given it
            return int(os.getenv("USB_ADDRESS") or 0)
        assert address == 0x50100090  # whether a packet of the console's waits for the host
        import sys as board

        return 0x400 * board.stdout.is_holding()


mem32 = _Registers()


def _note(*words):
    print(time.ticks_ms(), *words, file=sys.stderr)


class Pin:
    IN, OUT = 0, 1

    def __init__(self, name, mode=None, *, value=0):
        if name != "LED" and name not in range(30):
            raise ValueError("invalid pin")
        self.number, self._value = name, 0
        if mode == Pin.IN:
            _note("released", name)
        self(value)

    def __call__(self, value):
        if bool(value) != self._value:
            self._value = bool(value)
            _note(f"pin{self.number}", int(self._value))


class UART:
    """Bytes cross the pty at the baud rate, 10 bits each, and overflow in silence."""

    def __init__(self, number, baudrate=115200, *, rxbuf=256, txbuf=256, **pins):
        if number not in _UARTS:
            raise ValueError(f"UART({number}) doesn't exist")
        self._pins = {"tx": 4 * number, "rx": 4 * number + 1}
        for name, pin in pins.items():
            if _IS_TEENSY or name not in ("tx", "rx"):
                raise TypeError("extra keyword arguments given")
            if _IS_RP2 and (pin.number & 1 != (name == "rx") or pin.number + 4 >> 3 & 1 != number):
                raise ValueError(f"bad {name.upper()} pin")
            self._pins[name] = pin.number
        if max(rxbuf, txbuf) > 32766:
            raise ValueError("rxbuf too large")
        if number in _lines:
            while _lines[number].read(4096):  # what was sent while it was closed is lost
                pass
        else:
            _lines[number] = open(int(os.getenv(f"UART{number}")), "r+b")
        self._number, self._line = number, _lines[number]
        self._byte_us = 10_000_000 / baudrate
        self._capacity = max(rxbuf, 32) - _IS_TEENSY
        self._txbuf = max(txbuf, 32)
        self._received = b""
        self._heard_us = self._sent_us = time.ticks_us()
        self._has_wrong_clock = False
        _opened[number] = self
        _note("opened", number)

    def __repr__(self):
        pins = "" if _IS_TEENSY else "tx={tx}, rx={rx}, ".format(**self._pins)
        return f"UART({self._number}, stop=1, {pins}txbuf={self._txbuf})"

    def deinit(self):
        self._cut_off()
        del _opened[self._number]
        self._line = None
        _note("closed", self._number)

    def _cut_off(self):
        if self._unsent():
            _note("cut", self._number)

    def _as_clocked(self, data):
        return bytes([byte ^ 0x55 for byte in data]) if self._has_wrong_clock else data

    def _listen(self, is_awake=True):
        now = time.ticks_us()
        possible = int((now - self._heard_us) / self._byte_us)
        data = (possible and self._line.read(min(possible, 4096))) or b""
        self._heard_us = now if len(data) < possible else self._heard_us + possible * self._byte_us
        if is_awake and data:
            data = self._received + self._as_clocked(data)
            # When full, mimxrt loses the oldest bytes and the others the newest.
            room = self._capacity + _FIFO_BYTES
            self._received = data[-room:] if _IS_TEENSY else data[:room]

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

    def _wait_for(self, unsent):
        if self._unsent() > unsent:
            _note("blocked", self._number)
        while self._unsent() > unsent:
            time.sleep_ms(1)

    def write(self, data):
        """rp2 takes what fits. The others wait till it all does, and mimxrt for the last write."""
        count = min(len(data), self._txbuf - self._unsent()) if _IS_RP2 else len(data)
        if _IS_TEENSY:
            self._wait_for(0)
        if count <= 0:
            time.sleep_ms(1)
            return None
        self._sent_us = max(self._sent_us, time.ticks_us()) + count * self._byte_us
        self._line.write(self._as_clocked(data[:count]))
        self._wait_for(self._txbuf)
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
    """The UARTs' clock stops, so bytes are lost. On rp2 it comes back at another rate."""
    if _IS_TEENSY:
        raise NotImplementedError
    _note("lightsleep", duration_ms)
    for uart in _opened.values():
        uart._cut_off()
    time.sleep_ms(duration_ms)
    for uart in _opened.values():
        uart._listen(False)
        uart._has_wrong_clock = _IS_RP2


def reset():
    _note("reset")
    sys.exit(0)


def soft_reset():
    _note("soft")
    sys.exit(0)
