"""Runs on the emulated board: makes its memory behave like a real board's.

MicroPython runs .mpy files in a ROMFS where they lie, at almost no cost in heap. A board that
boots from its flash file system has to load them. So the firmware is imported through a file
system whose files can only be read as streams.
"""

import gc
import io
import os
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STORE = "/rom/flash"
_CLOSE = 4  # a stream's ioctl request
_ballast: list[bytearray] = []


class _Stream(io.IOBase):
    def __init__(self, path: str) -> None:
        self._file = open(path, "rb")

    def readinto(self, buffer: bytearray) -> int:
        return self._file.readinto(buffer)

    def ioctl(self, request: int, argument: int) -> int:
        if request == _CLOSE:
            self._file.close()
        return 0


class _Flash:
    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def stat(self, path: str) -> "Any":
        return os.stat(_STORE + path)

    def open(self, path: str, mode: str) -> _Stream:
        return _Stream(_STORE + path)


def prepare(heap_bytes: int) -> None:
    """Mount the firmware and shrink the heap to `heap_bytes`. Print how much was taken away."""
    memory: "Any" = gc  # noqa: UP037 - CPython's gc lacks these functions
    memory.collect()
    # The collector's tables take 3 bits for each block of 16 bytes.
    excess = memory.mem_free() + memory.mem_alloc() - heap_bytes * 128 // 131
    if heap_bytes and excess > 1024:
        _ballast.append(bytearray(excess))
    vfs.mount(_Flash(), "/flash")
    sys.path[:] = ["/flash"]
    print(excess if heap_bytes and abs(excess) > 1024 else 0)
