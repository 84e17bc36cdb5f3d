"""Find the serial port of a MicroPython board."""

from serial.tools.list_ports import comports

from lanefix_host.errors import LanefixError

# Raspberry Pi, MicroPython's own (Teensy, STM32) and Espressif.
_BOARD_VENDORS = (0x2E8A, 0xF055, 0x303A)


def find_port() -> str:
    """Return the port of the only board. A receiver or a radio on USB is never guessed at."""
    usb = sorted(port for port in comports() if port.vid is not None)
    boards = [port for port in usb if port.vid in _BOARD_VENDORS]
    if len(boards) == 1:
        return str(boards[0].device)
    listed = ", ".join(f"{port.device} ({port.description})" for port in boards or usb)
    if boards:
        raise LanefixError(f"several boards are connected: name one of {listed}")
    if usb:
        raise LanefixError(f"no USB port is known to be a board: name one of {listed}")
    raise LanefixError("no board found on USB: connect one that runs MicroPython, or name its port")
