"""The main loop of a board."""

from lanefix.device.app import AFRESH, App
from lanefix.device.handover import leave, take_up
from lanefix.device.led import HOLD_MS, show_status
from lanefix.device.ports import Uart
from lanefix.device.protocol import write_console
from lanefix.device.sleep import Sleeper
from lanefix.device.ticks import ago, since_ms, ticks
from lanefix.device.watchdog import Watchdog
from lanefix.device.wiring import Wiring
from lanefix.faults import OUT_OF_MEMORY, describe
from lanefix.kernels.compat import const
from lanefix.pipeline import Pipeline, Stream
from lanefix.protocols.nmea import sentence
from lanefix.settings import Settings
from lanefix.solution import NARROW

_FAULT_REPEAT_MS = const(5000)
_MOST_FAILURES = const(3)  # turns in a row without memory, after which only a reset may help
_IDLE_MS = const(4)  # with the core halted; 184 bytes at 460,800 baud


class Board:
    def __init__(self, path: str) -> None:
        self._app = app = App(Settings(), write_console)
        app.settings_path = path
        app.counters.declare("internal_errors")
        self._wiring = Wiring(app, Watchdog(app))
        self._sleeper = Sleeper(app, self._wiring)
        self._fault = ""  # a board that is set up wrongly gives no positions, and says why
        self._complained = ago(_FAULT_REPEAT_MS)
        self._rover_ended = ticks.ticks_ms()
        self._solved = ago(HOLD_MS)
        self._epochs = 0
        self._has_fix = False  # since waking

    def run(self) -> str:
        """Work until a command says to stop, and return that command."""
        try:
            self._set_up()
            failures = 0
            while not self._app.stop:
                try:
                    if failures:
                        self._recover()
                    self._turn()
                    failures = 0
                except MemoryError:
                    failures += 1
                    if failures == _MOST_FAILURES:
                        raise
            if self._app.stop == AFRESH:
                leave(self._app, self._wiring)
        finally:
            self._wiring.close()
        return self._app.stop

    def _recover(self) -> None:
        """A full heap may lack a gap for a moment. A reset would lose the ephemerides."""
        self._wiring.resume()  # which collects, and ends a sleep that was cut short
        self._app.counters.add("internal_errors")
        self._app.write(sentence("PLFXE," + OUT_OF_MEMORY))

    def _set_up(self) -> None:
        for step in (self._load, self._wiring.open_uarts, self._wiring.open_pins):
            try:
                step()
            except (ValueError, OSError, MemoryError) as error:
                self._fault = self._fault or describe(error)
        self._app.write(sentence("PLFXR,BOOT,OK"))
        take_up(self._app, self._wiring)

    def _load(self) -> None:
        from lanefix.settings import file as settings_file

        if settings_file.exists(self._app.settings_path):
            settings_file.load(self._app.settings, self._app.settings_path)

    def _turn(self) -> None:
        app, led = self._app, self._wiring.led
        is_busy = self._wiring.serve()
        if app.stop:
            return
        if not app.is_replaying:
            is_busy |= self._position()
        self._note_epochs()
        has_fault = bool(app.fault or (self._fault and not app.is_replaying))
        if led:
            show_status(led, has_fault, self._has_fix, self._solved)
        if not has_fault and not app.is_replaying and self._sleeper.is_due(self._has_fix):
            self._sleeper.sleep()
            self._note_epochs()
            self._has_fix = False
        elif not is_busy:
            ticks.sleep_ms(1 if app.is_replaying else _IDLE_MS)

    def _position(self) -> bool:
        """Decode all that has come, then solve the newest epoch. Say whether anything came."""
        pipeline = None if self._fault else self._app.start()
        if not pipeline:
            self._complain()
            return False
        self._wiring.output.queue_bytes = 2 * pipeline.epoch_bytes  # or one epoch and its timings
        is_busy = _drain(self._wiring.base, pipeline, pipeline.base)
        if not pipeline.rover.receiver.pending:
            self._rover_ended = ticks.ticks_ms()
        is_busy |= _drain(self._wiring.rover, pipeline, pipeline.rover)
        pipeline.skip_to_newest()
        pipeline.solve_due(since_ms(self._rover_ended) < pipeline.settings.base_wait_ms)
        return is_busy

    def _complain(self) -> None:
        if since_ms(self._complained) >= _FAULT_REPEAT_MS:
            self._complained = ticks.ticks_ms()
            for outlet in self._wiring.outlets:
                outlet.write(sentence("PLFXE," + (self._fault or self._app.fault)))

    def _note_epochs(self) -> None:
        pipeline = self._app.pipeline
        if pipeline and pipeline.counters.values["epochs"] != self._epochs:
            self._epochs, self._solved = pipeline.counters.values["epochs"], ticks.ticks_ms()
            self._has_fix = pipeline.solution.lane == NARROW


def _drain(uart: "Uart | None", pipeline: Pipeline, stream: Stream) -> bool:
    if not uart:
        return False
    count = left = uart.waiting()
    while left:
        left -= uart.read(stream.framer, left)
        while pipeline.decode_next(stream):
            pass
    if not count and uart.has_gone_quiet():
        while pipeline.decode_next(stream, True):
            pass
        if stream is pipeline.rover:  # its last message was lost, or does not say it is last
            stream.receiver.close()
    return count > 0
