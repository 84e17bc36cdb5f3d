"""Keep the heap in one piece, and tell how much is free and how much garbage an epoch leaves."""

import gc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    Given = TypeVar("Given")
    Made = TypeVar("Made")

_EPOCHS_PER_COLLECTION = 64
_MOST_GARBAGE_BYTES = 8192
_NEARLY_FULL_BYTES = 4096


def free_heap() -> int:
    """In bytes; 0 on CPython. Measuring walks all of it."""
    return gc.mem_free() if hasattr(gc, "mem_free") else 0


def collect() -> None:
    if hasattr(gc, "mem_free"):  # not on CPython
        gc.collect()


def has_room(wanted_bytes: int) -> bool:
    """This collects only if it must."""
    if 0 < free_heap() < wanted_bytes:
        gc.collect()
    return not 0 < free_heap() < wanted_bytes


def tidily(make: "Callable[[Given], Made]", given: "Given") -> "Made":
    """Collect often while making something that lasts.

    MicroPython never moves an object. What is made among garbage lies scattered over the heap for
    good, which leaves no gap for a large buffer, and slows the search for a small one.
    """
    if not hasattr(gc, "threshold"):
        return make(given)
    usual_bytes = gc.threshold()
    gc.threshold(_MOST_GARBAGE_BYTES)
    try:
        return make(given)
    finally:
        gc.threshold(usual_bytes)


class HeapWatch:
    """MicroPython collects by itself when the heap is full. This does so only to see what lives."""

    def __init__(self) -> None:
        self.free_bytes = free_heap()  # after a recent collection
        self._epochs = -2  # not at the first, which decodes every ephemeris
        self._mark_bytes = self._garbage_bytes = self._measured = 0

    def end_epoch(self) -> None:
        if self.free_bytes and not self._epochs:
            gc.collect()
            self.free_bytes = free_heap()
        self._epochs = (self._epochs + 1) % _EPOCHS_PER_COLLECTION

    def mark(self) -> None:
        self._mark_bytes = free_heap()

    def measure(self) -> bool:
        """Note the garbage since the mark, unless a collection has hidden it.

        Return whether the next collection is at hand.
        """
        free_bytes = free_heap()
        if self._mark_bytes > free_bytes:
            self._garbage_bytes += self._mark_bytes - free_bytes
            self._measured += 1
        return 0 < free_bytes < _NEARLY_FULL_BYTES

    def garbage_bytes_per_epoch(self) -> "int | None":
        return self._garbage_bytes // self._measured if self._measured else None
