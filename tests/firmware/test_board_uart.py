"""A UART and its output in a heap that has lost its gaps."""

import importlib
import sys
import time
from types import SimpleNamespace

import pytest

from lanefix.counters import Counters
from lanefix.settings import Settings


@pytest.fixture
def heap(monkeypatch):
    """Its `uart` is open, and can have a buffer of up to `gap_bytes`."""
    state = SimpleNamespace(gap_bytes=8192, buffer_bytes=0)

    def open_uart(number, baud, rxbuf, txbuf):
        if rxbuf > state.gap_bytes:
            raise MemoryError
        state.buffer_bytes = rxbuf
        return SimpleNamespace(deinit=lambda: None)

    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(UART=open_uart))
    for name in "ticks_ms", "ticks_add", "sleep_ms":
        monkeypatch.setattr(time, name, lambda *_: 0, raising=False)
    ports = importlib.import_module("lanefix.device.ports")
    state.uart = ports.Uart("rover", (0, {}), Settings(), Counters())
    yield state
    del sys.modules[ports.__name__]


def test_after_sleep_it_takes_the_buffer_that_fits_and_later_the_whole_again(heap):
    for gap_bytes, buffer_bytes in (5000, 4608), (8192, 8192):
        heap.uart.close()
        heap.gap_bytes = gap_bytes
        heap.uart.reopen()
        assert heap.buffer_bytes == buffer_bytes


def test_no_room_at_all_is_an_error(heap):
    heap.uart.close()
    heap.gap_bytes = 100
    with pytest.raises(MemoryError):
        heap.uart.reopen()


def test_sentences_go_out_one_by_one_when_the_heap_has_no_gap_for_them_joined(heap):
    class Queue(list):
        def __getitem__(self, index):
            if isinstance(index, slice):
                raise MemoryError
            return super().__getitem__(index)

    sent, lines = [], [b"$GNGGA\n", b"$GNRMC\n", b"$PLFXS\n"]
    port = SimpleNamespace(has_room=lambda: True, send=lambda data: sent.append(data) or len(data))
    outlet = importlib.import_module("lanefix.device.outlet").Outlet(port, Counters())
    outlet._queue = Queue()
    for line in lines:
        outlet.write(line)
    assert sent == lines
