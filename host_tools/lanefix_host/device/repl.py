"""Reach a board's raw REPL through mpremote, even while the firmware and its watchdog run."""

import io
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from lanefix_host.boards import Link
from lanefix_host.errors import LanefixError

READ_TIMEOUT_S = 10.0
PROMPT_TIMEOUT_S = 5.0
_FIRMWARE_TIMEOUT_S = 1.5
_RETURN_TIMEOUT_S = 15.0  # for a port to come back after a reset


@contextmanager
def raw_repl(port: str) -> Iterator[SerialTransport]:
    """Give a board that has just had a soft reset. mpremote's failures become one-line errors."""
    transport = _open(port)
    try:
        if _obeys(transport, "RESTART"):
            # A watchdog cannot be stopped, but the firmware starts it only a while after booting.
            _close(transport)
            transport = _reopen(port)
        transport.serial.timeout = transport.serial.write_timeout = READ_TIMEOUT_S
        enter(transport)
        yield transport
    except TransportExecError as error:
        cause = error.error_output.strip().splitlines()[-1]
        raise LanefixError(f"board {port} failed: {cause}") from error
    except (TransportError, struct.error) as error:
        raise LanefixError(f"board {port} stopped answering") from error
    finally:
        _close(transport)


def _open(port: str) -> SerialTransport:
    try:
        return SerialTransport(port, timeout=READ_TIMEOUT_S)
    except (TransportError, ValueError) as error:
        raise LanefixError(
            f"cannot open {port}: it is not there, not yours to use, or open in another program"
        ) from error


def _close(transport: SerialTransport) -> None:
    with suppress(OSError):  # a board that has reset takes its port with it
        transport.close()
    transport.serial.close()


def _obeys(transport: SerialTransport, verb: str) -> bool:
    """Whether lanefix runs on the board and took a command. To a prompt it is a syntax error."""
    link = Link(transport.device_name, transport.serial, _FIRMWARE_TIMEOUT_S)
    link.on_fault = lambda text: None
    try:
        link.send(b"\r\n")
        link.command(verb)
    except LanefixError:
        return False
    return True


def _reopen(port: str) -> SerialTransport:
    """Wait for a board to reset, and make the firmware give way to the prompt."""
    deadline = time.monotonic() + _RETURN_TIMEOUT_S
    while time.monotonic() < deadline:
        time.sleep(0.5)
        with suppress(LanefixError):
            transport = _open(port)
            if _obeys(transport, "EXIT") or _shows_prompt(transport):
                return transport
            _close(transport)
    raise LanefixError(f"board {port} was reset and did not come back on the same port")


def _shows_prompt(transport: SerialTransport) -> bool:
    with suppress(OSError):
        transport.serial.write(b"\r")
        answer: bytes = transport.read_until(1, b">>> ", timeout_overall=_FIRMWARE_TIMEOUT_S)
        return answer.endswith(b">>> ")
    return False


def enter(transport: SerialTransport) -> None:
    """Go from any prompt to the raw one, by way of a soft reset."""
    transport.serial.timeout = 0.1
    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            transport.enter_raw_repl(timeout_overall=PROMPT_TIMEOUT_S)
    except TransportError as error:
        raise LanefixError(
            f"{transport.device_name} gives no MicroPython prompt: is MicroPython installed there?"
        ) from error
    transport.serial.timeout = READ_TIMEOUT_S
