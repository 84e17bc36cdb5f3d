"""Choosing the board among USB serial ports."""

import pytest
from serial.tools.list_ports_common import ListPortInfo

from lanefix_host.device import ports
from lanefix_host.errors import LanefixError

PICO, TEENSY, UBLOX, BUILT_IN = 0x2E8A, 0xF055, 0x1546, None


def connect(monkeypatch, *vendors):
    found = [ListPortInfo(f"port{index}") for index in range(len(vendors))]
    for port, vendor in zip(found, vendors, strict=True):
        port.vid = vendor
    monkeypatch.setattr(ports, "comports", lambda: found)


def test_the_board_is_told_from_a_receiver(monkeypatch):
    connect(monkeypatch, UBLOX, BUILT_IN, TEENSY)
    assert ports.find_port() == "port2"


@pytest.mark.parametrize(
    ("vendors", "cause"),
    [((BUILT_IN,), "no board"), ((UBLOX,), "name one of port0"), ((PICO, TEENSY), "port0.*port1")],
)
def test_nothing_is_guessed(monkeypatch, vendors, cause):
    connect(monkeypatch, *vendors)
    with pytest.raises(LanefixError, match=cause):
        ports.find_port()
