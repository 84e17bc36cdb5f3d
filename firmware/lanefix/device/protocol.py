"""One serial link to a host: commands and both streams in, sentences out."""

import gc
import sys

from lanefix.device.app import AFRESH, App
from lanefix.device.commands import perform
from lanefix.faults import describe
from lanefix.heap import free_heap
from lanefix.kernels.bits import unsigned
from lanefix.kernels.compat import const
from lanefix.protocols.framing import RTCM, RTCM_MAX_BYTES, TEXT, Framer
from lanefix.protocols.nmea import field, sentence

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ROVER_ENVELOPE = const(0x04C0)
_BASE_ENVELOPE = const(0x04C1)


class Link:
    """Put bytes into `framer`, then call `serve`."""

    def __init__(self, app: App, write: "Callable[[bytes], object]") -> None:
        self._app, self._write = app, write
        self.framer = Framer("link", RTCM_MAX_BYTES, app.counters)
        app.counters.declare("messages_ignored")

    def serve(self, impatient: bool = False) -> None:
        while not self._app.stop and self.serve_next(impatient):
            pass

    def serve_next(self, impatient: bool) -> bool:
        """Deal with the next frame, if there is one."""
        framer = self.framer
        kind = framer.next(impatient)
        if kind == TEXT and framer.buffer[framer.start : framer.start + 7] == b"$PLFXC,":
            self._obey(framer.buffer[framer.start + 7 : framer.end].decode().rstrip()[:-3])
        elif kind and (kind != RTCM or not self._route()):
            self._app.counters.add("messages_ignored")
        return kind != 0

    def _obey(self, command: str) -> None:
        app = self._app
        verb, _, argument = command.partition(",")
        outcome = "OK"
        if verb in ("SYNC", "FLUSH"):
            if app.pipeline:
                (app.pipeline.flush if verb == "FLUSH" else app.pipeline.settle)()
            outcome += "," + field(argument) if argument else ""
        else:
            if not app.pipeline and free_heap():
                gc.collect()  # or what the command keeps may split the gap that the buffers need
            try:
                for name, value in perform(app, verb, argument, self._write):
                    self._write(sentence(f"PLFXV,{name},{value}"))
            except (ValueError, OSError, MemoryError) as error:
                outcome = "ERROR," + describe(error)
        reply = sentence(f"PLFXR,{field(verb[:16])},{outcome}")
        if app.stop == AFRESH:
            app.asker, app.reply = self._write, reply
        else:
            self._write(reply)
        if app.pipeline:
            app.pipeline.stopwatch.skip()
            if app.pipeline.rover.receiver.epoch.time_ms < 0:
                app.pipeline.stopwatch.reset()  # what came before the rover's first is no epoch's

    def _route(self) -> bool:
        """Hand an RTCM frame, or the bytes in an envelope, to the stream that they belong to."""
        pipeline, framer = self._app.start(), self.framer
        if not pipeline:
            return False
        head = unsigned(framer.buffer, (framer.start + 3) * 8, 24)
        if head >> 8 in (_ROVER_ENVELOPE, _BASE_ENVELOPE) and framer.end - framer.start >= 8:
            stream = pipeline.rover if head >> 8 == _ROVER_ENVELOPE else pipeline.base
            pipeline.feed(stream, memoryview(framer.buffer)[framer.start + 5 : framer.end - 3])
        else:
            is_rover = head & 0xFFF == pipeline.settings.rover_station_id
            pipeline.decode(pipeline.rover if is_rover else pipeline.base, RTCM, framer)
            pipeline.solve_due()
        return True


def write_console(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    if sys.implementation.name != "micropython":
        sys.stdout.buffer.flush()


def allow_ctrl_c(is_allowed: bool) -> None:
    """On a board's console the byte 0x03 raises KeyboardInterrupt, unless that is turned off."""
    if sys.implementation.name == "micropython" and sys.platform not in ("linux", "darwin"):
        import micropython

        micropython.kbd_intr(3 if is_allowed else -1)
