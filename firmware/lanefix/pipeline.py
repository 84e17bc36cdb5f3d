"""From bytes to NMEA. This owns every buffer whose size depends on a limit."""

import gc

from lanefix.counters import Counters
from lanefix.faults import describe_fault
from lanefix.gnss.ephemerides import Ephemerides
from lanefix.gnss.epoch import Epoch
from lanefix.gnss.geodesy import lower
from lanefix.gnss.gpstime import Clock, difference_ms
from lanefix.gnss.signals import system_bits
from lanefix.heap import HeapWatch, free_heap, tidily
from lanefix.kernels.compat import const
from lanefix.kernels.formula import HAS_DOUBLES, WIDEST, make_then_record
from lanefix.protocols import nmea
from lanefix.protocols.base_site import BaseSite
from lanefix.protocols.framing import RTCM, TEXT, UBX, Framer
from lanefix.protocols.receiver import SAME_EPOCH_MS, Receiver
from lanefix.settings import Settings
from lanefix.settings.table import USUAL_SENTENCES
from lanefix.solution import CODE, NARROW, NONE, Solution
from lanefix.solver.solver import Solver
from lanefix.stopwatch import Stopwatch, ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from lanefix.protocols import rtcm, sbf, ubx
    from lanefix.protocols.nmea_choice import Choice

    Decoder = rtcm.Decoder | ubx.Decoder | sbf.Decoder

_LEAST_BASE_ROWS = const(32)  # so that the base holds whichever satellites a small rover keeps
_EPOCHS_OF_HOPE = const(3)  # that wait for a base of which nothing is held
_ROOMY_BYTES = const(65536)  # of free heap
_WARNING_REPEAT_MS = const(60_000)
_USUAL_EPOCH_BYTES = const(384)  # at most


class Stream:
    """One receiver's bytes on their way to its epochs."""

    def __init__(self, framer: Framer, receiver: Receiver) -> None:
        self.framer, self.receiver = framer, receiver
        self.decoders: dict[int, Decoder] = {}  # by kind of frame; each is made when first needed


class Pipeline:
    """Takes the bytes of a rover and a base, and calls `write` with each sentence."""

    def __init__(
        self,
        settings: Settings,
        write: "Callable[[bytes], object]",
        counters: "Counters | None" = None,
        clock: "Clock | None" = None,
        keep_alive: "Callable[[], object] | None" = None,
    ) -> None:
        self.settings, self.write = settings, write
        self.counters = counters = counters or Counters()
        self.clock = clock or Clock()
        counters.declare("epochs", "epochs_skipped", "internal_errors")
        self.stopwatch = Stopwatch()
        self.solution = self._failure = Solution()  # the latest
        self._failure.reason = "INTERNAL_ERROR"
        self.on_epoch: Callable[[], object] | None = None  # called after an epoch's sentences
        self._choice: Choice | None = None  # only once other sentences are asked for
        self._has_status, self.epoch_bytes = True, _USUAL_EPOCH_BYTES
        self._rover_separation_m: float | None = None  # of the geoid, by the rover's own GGA
        self._epochs_without_base = 0
        self._warned = self._warned_ms = 0  # how bad the base's position was, and when
        self._make_buffers(keep_alive)
        self.apply_settings()
        if free_heap() >= _ROOMY_BYTES:  # spare the first epoch its loading
            for stream in self.base, self.rover:
                stream.decoders[RTCM] = self._make_decoder(stream, RTCM)
            self._solver.load_extras()
            gc.collect()
        self.heap = HeapWatch()
        self.stopwatch.skip()

    def _make_buffers(self, keep_alive: "Callable[[], object] | None") -> None:
        settings, counters, clock = self.settings, self.counters, self.clock
        typecode = "d" if settings.mode == "ppp" and HAS_DOUBLES else WIDEST
        store = Ephemerides(settings.max_ephemerides, counters, typecode)
        self._solver = make_then_record(self._make_solver, store, keep_alive)
        gc.collect()  # the streams take the room that recording needed
        rover = Receiver(settings.max_satellites, store, clock, counters)
        base = Receiver(max(settings.max_satellites, _LEAST_BASE_ROWS), store, clock, counters)
        base.navigation = rover.navigation  # both hear the same satellites
        self._site = BaseSite(base, settings)
        self.rover = Stream(Framer("rover", settings.max_frame_bytes, counters), rover)
        self.base = Stream(Framer("base", settings.max_frame_bytes, counters), base)

    def _make_solver(self, store: Ephemerides) -> Solver:
        shared = self.settings, store, self.counters, self.stopwatch.lap
        if self.settings.mode == "ppp":
            from lanefix.ppp.engine import Engine

            return Engine(*shared, self.clock)
        return Solver(*shared)

    def apply_settings(self) -> None:
        """Take up a change of any setting that is not a limit."""
        systems = system_bits(self.settings.systems)
        self.rover.receiver.systems = self.base.receiver.systems = systems
        self.stopwatch.is_on = self.settings.timing
        self.stopwatch.skip()
        self._site.update()
        self._solver.apply_settings()
        if self._choice or self.settings.nmea_strict or self.settings.sentences != USUAL_SENTENCES:
            tidily(self._choose_sentences, self.settings)

    def _choose_sentences(self, settings: Settings) -> None:
        """If the heap has no room for the new choice, the old one stays."""
        from lanefix.protocols.nmea_choice import Choice

        choice = self._choice or Choice(self._solver)
        self.epoch_bytes = choice.choose(settings)
        self._choice, self._has_status = choice, "PLFXS" in settings.sentences

    def feed(self, stream: Stream, data: "bytes | bytearray | memoryview") -> None:
        """Take the next bytes of `rover` or `base`, cut anywhere, and solve each epoch they end."""
        rest = memoryview(data)
        while rest:
            rest = rest[stream.framer.feed(rest) :]
            while self.decode_next(stream):
                self.solve_due()

    def settle(self) -> None:
        """The input has paused: stop waiting for a frame whose header was false."""
        for stream in (self.base, self.rover):
            while self.decode_next(stream, True):
                self.solve_due()

    def flush(self) -> None:
        """End the epochs that are still open, and solve what is pending."""
        self.settle()
        self.base.receiver.close()
        self.rover.receiver.close()
        self.solve_due(False)

    def decode_next(self, stream: Stream, impatient: bool = False) -> bool:
        """Decode the stream's next frame, if it has one."""
        kind = stream.framer.next(impatient)
        if kind:
            self.decode(stream, kind, stream.framer)
        return kind != 0

    def decode(self, stream: Stream, kind: int, frame: Framer) -> None:
        self.stopwatch.lap("frames")
        try:
            self._decode(stream, kind, frame)
        except Exception as error:
            self._report_fault(error)
        self.stopwatch.lap("decode")

    def _decode(self, stream: Stream, kind: int, frame: Framer) -> None:
        decoders = stream.decoders
        if kind == TEXT:
            self._read_text(stream, frame)
            return
        if kind not in decoders:
            decoders[kind] = self._make_decoder(stream, kind)
        stream.receiver.protocol = kind
        decoders[kind].decode(frame.buffer, frame.start, frame.end)
        if kind == RTCM and stream.receiver.epoch.rows and len(decoders) == 1:
            stream.framer.shrink()  # its observations are RTCM

    def _read_text(self, stream: Stream, frame: Framer) -> None:
        if stream is self.rover and self.settings.geoid_from_rover:
            separation_m = nmea.separation_in(bytes(frame.buffer[frame.start : frame.end]))
            if separation_m is not None:
                self._rover_separation_m = separation_m
                return
        self.counters.add("messages_ignored")

    def _make_decoder(self, stream: Stream, kind: int) -> "Decoder":
        """Only the code for the protocols that are heard takes memory."""
        is_roomy = free_heap() >= _ROOMY_BYTES
        if not is_roomy:
            gc.collect()  # so that the new code lands in few pieces
        if kind == RTCM:
            from lanefix.protocols import rtcm

            decoder = rtcm.Decoder(stream.receiver, self._site if stream is self.base else None)
            decoder.extension = self._solver.decode_rtcm
            if is_roomy:
                decoder.load_ephemerides()
            return decoder
        if kind == UBX:
            from lanefix.protocols import ubx

            return ubx.Decoder(stream.receiver)
        from lanefix.protocols import sbf

        return sbf.Decoder(stream.receiver)

    def skip_to_newest(self) -> None:
        rover = self.rover.receiver
        if rover.pending > 1:
            self.counters.add("epochs_skipped", rover.pending - 1)
            rover.pending = 1

    def solve_due(self, may_wait: bool = True) -> None:
        """Solve the pending rover epochs. With `base_wait_ms`, the newest may wait for the base."""
        rover, base = self.rover.receiver, self.base.receiver
        while rover.pending:
            epoch = rover.oldest()
            match = base.nearest(epoch.time_ms, self.settings.max_base_age_ms(base.interval_ms))
            age_ms = difference_ms(epoch.time_ms, match.time_ms) if match else None
            if may_wait and self.settings.base_wait_ms and epoch is rover.epoch:
                if self._is_base_coming(epoch.time_ms) if match else self._has_hope():
                    return
            self._epochs_without_base = 0 if match else self._epochs_without_base + 1
            rover.pending -= 1
            self._report_epoch(epoch, match, age_ms)

    def _has_hope(self) -> bool:
        return self._epochs_without_base < _EPOCHS_OF_HOPE

    def _is_base_coming(self, time_ms: int) -> bool:
        """Whether the base's epoch of this time is arriving, or is its next or next but one."""
        base = self.base.receiver
        age_ms = difference_ms(time_ms, base.epoch.time_ms)
        if age_ms <= SAME_EPOCH_MS:
            return base.is_open and age_ms >= -SAME_EPOCH_MS
        interval_ms = base.interval_ms or min(age_ms, 1000)
        return min(abs(age_ms - interval_ms), abs(age_ms - 2 * interval_ms)) <= SAME_EPOCH_MS

    def _report_epoch(self, rover: Epoch, base: "Epoch | None", age_ms: "int | None") -> None:
        clock, started = self.clock, ticks_us()
        clock.advance(rover.time_ms)
        try:
            self.solution = self._solve(rover, base)
            solve_us = ticks_diff(ticks_us(), started)
            lines = self._sentences(rover)
        except Exception as error:
            self._report_fault(error)
            self.solution, solve_us = self._failure, 0
            lines = nmea.position_sentences(self.solution, clock, 0.0)
        self.counters.add("epochs")
        for line in lines:
            self.write(line)
        if self._has_status:
            free_bytes = self.heap.free_bytes
            self.write(nmea.status_sentence(self.solution, clock, age_ms, solve_us, free_bytes))
        if self.on_epoch:
            self.on_epoch()
        self._warn(self.solution, rover.time_ms)
        self._tidy()

    def _sentences(self, rover: Epoch) -> "Iterable[bytes]":
        settings, separation_m = self.settings, self._rover_separation_m
        if separation_m is None or not settings.geoid_from_rover:
            separation_m = settings.geoid_separation_m
        if self._choice:
            return list(self._choice.sentences(self.solution, self.clock, separation_m, rover))
        return nmea.position_sentences(self.solution, self.clock, separation_m)

    def _warn(self, solution: Solution, time_ms: int) -> None:
        """Tell of a doubtful base position at once, and again now and then."""
        level = (solution.base_error_m > 0.0) + (solution.reason == "BASE_POSITION_WRONG")
        is_due = abs(difference_ms(time_ms, self._warned_ms)) >= _WARNING_REPEAT_MS
        if level > self._warned or (level and is_due):
            self._warned, self._warned_ms = level, time_ms
            self.write(nmea.warning_sentence(solution))

    def _solve(self, rover: Epoch, base: "Epoch | None") -> Solution:
        solution = self._solver.solve(rover, base)
        if base and solution.lane >= CODE and self.settings.mode == "rtk":
            has_jumped = self._site.has_rover_jumped(solution.position, solution.lane == NARROW)
            if has_jumped and self._solver.has_base_moved(base):
                self._site.doubt()
                solution = self._solver.solve(rover, base)
            if solution.lane >= CODE:
                solution.base_station = self._site.station
        if self.settings.rover_height_m and solution.lane != NONE:
            lower(solution.position, self.settings.rover_height_m)
        return solution

    def _tidy(self) -> None:
        self.stopwatch.lap("output")
        self.heap.end_epoch()
        self.stopwatch.lap("collect")
        if self.settings.timing:
            if self.heap.measure():  # or it might fall in the report, which is not timed
                self.stopwatch.skip()
                gc.collect()
                self.stopwatch.lap("collect")
            self.write(nmea.sentence("PLFXT," + self.stopwatch.report()))
            self.heap.mark()
        self.stopwatch.reset()

    def _report_fault(self, error: Exception) -> None:
        """A device in the field outlives one bad message or epoch, but never in silence."""
        self.counters.add("internal_errors")
        self.write(nmea.sentence("PLFXE," + describe_fault(error)))
