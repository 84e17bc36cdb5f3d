"""Sentences on their way to a reader that may be slow, or absent."""

from lanefix.counters import Counters
from lanefix.device.ticks import since_ms, ticks
from lanefix.kernels.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.device.console import Console
    from lanefix.device.ports import Uart

_JOINED_SENTENCES = const(4)  # a usual epoch
_OWED_BYTES = const(2048)  # more than the answer to a GET
_PATIENCE_MS = const(5000)  # longer than a UART at 1200 baud takes for one piece


class Outlet:
    """Never waits. A sentence goes out whole and in order, or is dropped whole and counted."""

    def __init__(self, port: "Console | Uart", counters: Counters) -> None:
        self._port, self._counters = port, counters
        self._owed = memoryview(b"")  # answers, and whatever has begun to go out
        self._queue: list[bytes] = []  # what follows, and may yet be dropped
        self.queue_bytes = 768  # the most that the queue may hold
        self._moved = ticks.ticks_ms()  # when the reader last took something, or had taken all
        counters.declare("sentences_dropped")

    def write(self, sentence: bytes) -> None:
        """For positions, of which the newest are worth most."""
        self._note_if_empty()
        queue = self._queue
        queue.append(sentence)
        while len(queue) > 1 and sum(map(len, queue)) > self.queue_bytes:
            del queue[0]
            self._counters.add("sentences_dropped")
        if sentence.startswith(b"$PLFX"):  # the status ends an epoch, which goes out in one piece
            self.send()

    def answer(self, sentence: bytes) -> None:
        """For what the reader has asked for. Only one that has stopped reading loses any."""
        self._note_if_empty()
        owed = bytes(self._owed) + b"".join(self._queue) + sentence
        while len(owed) > _OWED_BYTES and not self._has_reader():
            owed = self._without_oldest_answer(owed)
        self._owed = memoryview(owed)
        self._queue.clear()
        if sentence.startswith(b"$PLFXR"):
            self._port.expect_reader()
        self.send()

    def _without_oldest_answer(self, owed: bytes) -> bytes:
        """The newest may be for a reader that has just come back. The first may have begun."""
        start = owed.index(b"\n") + 1
        self._counters.add("sentences_dropped")
        return owed[:start] + owed[owed.index(b"\n", start) + 1 :]

    def send(self) -> None:
        """Give the port as much as it takes at once."""
        if (self._owed or self._queue) and self._port.has_room():
            if not self._owed:
                self._begin_piece()
            count = self._port.send(self._owed)
            if count:
                self._owed, self._moved = self._owed[count:], ticks.ticks_ms()
            if self._queue and not self._owed:
                self.send()

    def _begin_piece(self) -> None:
        """A nearly full heap may have no gap for the sentences joined. Then each goes alone."""
        try:
            self._owed = memoryview(b"".join(self._queue[:_JOINED_SENTENCES]))
            del self._queue[:_JOINED_SENTENCES]
        except MemoryError:
            self._owed = memoryview(self._queue[0])
            del self._queue[0]

    def is_behind(self) -> bool:
        """Whether the reader must catch up before it may ask for more."""
        return len(self._owed) > _OWED_BYTES and self._has_reader()

    def is_sending(self) -> bool:
        """Whether something is still to go out, and the reader is taking it."""
        return bool(self._owed or self._queue or self._port.is_sending()) and self._has_reader()

    def _has_reader(self) -> bool:
        return since_ms(self._moved) < _PATIENCE_MS

    def _note_if_empty(self) -> None:
        if not self._owed and not self._queue:
            self._moved = ticks.ticks_ms()
