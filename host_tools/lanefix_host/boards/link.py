"""The host's side of the serial protocol (docs/protocol.md). Every wait has a limit."""

import contextlib
import time
from collections.abc import Callable

import serial

from lanefix.protocols.nmea import sentence
from lanefix_host.errors import LanefixError

_POLL_S = 0.1
_PIECE_BYTES = 512  # output is read between pieces, so neither side blocks the other
_READ_BYTES = 4096  # the most at one go, so that endless chatter cannot outlast a deadline


class Link:
    """Sends bytes and commands to a board. Whatever is not a reply goes to `on_sentence`."""

    def __init__(
        self,
        name: str,
        port: serial.SerialBase,
        timeout_s: float,
        cause_of_exit: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.name = name
        self.on_sentence: Callable[[str], None] = lambda text: None
        self.on_fault: Callable[[str], None] = self._raise_fault  # gets a whole $PLFXE
        self.instructions_per_us = 0  # 0 unless the board's clock counts instructions
        self.ballast_bytes = 0  # heap that an emulated board holds back to seem smaller
        self.damaged_lines = 0
        self._port = port
        self._timeout_s = timeout_s
        self._cause_of_exit = cause_of_exit
        self._unread = bytearray()
        self._answered = False
        self._in_traceback = False
        port.timeout, port.write_timeout = _POLL_S, timeout_s

    def send(self, data: bytes) -> None:
        for start in range(0, len(data), _PIECE_BYTES):
            try:
                self._port.write(data[start : start + _PIECE_BYTES])
            except serial.SerialTimeoutException:
                self.poll()  # its last words may say why
                raise self._silence() from None
            except OSError as error:
                raise self._stopped(str(error)) from error
            self._receive(wait=False)

    def request(self, verb: str, *arguments: object) -> None:
        """Send a command without waiting for its reply."""
        self.send(sentence(",".join(["PLFXC", verb, *map(str, arguments)])))

    def command(self, verb: str, *arguments: object) -> dict[str, str]:
        """Send a command, and return the values in its reply."""
        self.request(verb, *arguments)
        return self.await_reply(verb)

    def await_reply(self, verb: str) -> dict[str, str]:
        values = {}
        deadline = time.monotonic() + self._timeout_s
        while True:
            match self._fields(self.read_until(b"\n", deadline)):
                case ["PLFXV", name, value, *_]:
                    values[name] = value
                case ["PLFXR", answered, "OK", *_] if answered == verb:
                    self._answered = True
                    return values
                case ["PLFXR", answered, "ERROR", *cause] if answered == verb:
                    raise LanefixError(f"board {self.name} refused {verb}: {','.join(cause)}")

    def restart(self) -> None:
        """Send a board back to its receivers, if it is still there to be told."""
        with contextlib.suppress(OSError, LanefixError):
            self._port.write_timeout = 1.0
            self.request("RESTART")

    def poll(self) -> None:
        """Deal with the lines that have arrived, without waiting for more."""
        self._receive(wait=False)
        while b"\n" in self._unread:
            self._fields(self.read_until(b"\n"))

    def read_until(self, end: bytes, deadline: float | None = None) -> bytes:
        deadline = deadline or time.monotonic() + self._timeout_s
        while (found := self._unread.find(end)) < 0:
            quiet = not self._receive(wait=True)
            if time.monotonic() > deadline or (quiet and self._cause_of_exit()):
                raise self._silence()
        text = bytes(self._unread[: found + len(end)])
        del self._unread[: found + len(end)]
        return text

    def _receive(self, wait: bool) -> bool:
        before = len(self._unread)
        try:
            if wait:
                self._unread += self._port.read(1)
            while len(self._unread) < before + _READ_BYTES and (count := self._port.in_waiting):
                self._unread += self._port.read(count)
        except OSError as error:
            raise self._stopped(str(error)) from error
        return len(self._unread) > before

    def _fields(self, line: bytes) -> list[str]:
        """Return a reply's fields. Deal with any other line, and return nothing."""
        text = line.decode("ascii", "replace").rstrip()
        if self._in_traceback and not text.startswith(" "):
            raise self._stopped(text)
        self._in_traceback |= "Traceback (most recent call last)" in text
        body = text[1:].rpartition("*")[0]
        if not body.isascii() or sentence(body).rstrip() != line.rstrip():
            self.damaged_lines += self._answered and bool(text)
            return []
        fields = body.split(",")
        if fields[0] in ("PLFXR", "PLFXV"):
            return fields
        (self.on_fault if fields[0] == "PLFXE" else self.on_sentence)(text)
        return []

    def _raise_fault(self, text: str) -> None:
        raise LanefixError(f"board {self.name} failed: {text[:-3].partition(',')[2]}")

    def _silence(self) -> LanefixError:
        if cause := self._cause_of_exit():
            return self._stopped(cause)
        if self._answered:
            return LanefixError(f"board {self.name} stopped answering for {self._timeout_s:g} s")
        return LanefixError(
            f"board {self.name} did not answer in {self._timeout_s:g} s: is lanefix running there?"
        )

    def _stopped(self, cause: str) -> LanefixError:
        state = "is out of memory" if cause.startswith("MemoryError") else "stopped"
        return LanefixError(f"board {self.name} {state}: {cause}")
