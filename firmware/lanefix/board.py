"""The main loop of a board: ports, watchdog, status LED and sleep."""

import machine

from lanefix.app import App
from lanefix.kernels.compat import const
from lanefix.link import Link, allow_ctrl_c, write_console
from lanefix.pipeline import Pipeline, Stream, describe
from lanefix.ports import Console, Uart, since_ms, ticks
from lanefix.protocols.nmea import sentence
from lanefix.settings import Settings
from lanefix.solver.solution import NARROW

_GRACE_MS = const(5000)  # for a host to get in, before the watchdog starts or after a crash
_FAULT_REPEAT_MS = const(5000)
_LED_HOLD_MS = const(2500)
_NAP_MS = const(400)  # under half of the shortest watchdog period
_EPHEMERIS_REFRESH_MS = const(1_800_000)


class Board:
    def __init__(self, path: str) -> None:
        self._app = app = App(Settings(), write_console)
        app.settings_path = path
        self._links: list[tuple[Console | Uart, Link]] = [(Console(), Link(app, write_console))]
        self._rover: Uart | None = None
        self._base: Uart | None = None
        self._output: Uart | None = None
        self._led: machine.Pin | None = None
        self._watchdog: machine.WDT | None = None
        self._fault = ""  # a board that is set up wrongly gives no positions, and says why
        for step in (self._load, self._open_ports, self._open_led):
            try:
                step()
            except (ValueError, OSError, MemoryError) as error:
                self._fault = self._fault or describe(error)
        now = ticks.ticks_ms()
        self._booted = self._woke = self._refreshed = self._rover_ended = now
        self._complained = self._solved = ticks.ticks_add(now, -_FAULT_REPEAT_MS)
        self._epochs = 0
        self._has_fix = False  # since waking

    def _load(self) -> None:
        from lanefix import settings_file

        if settings_file.exists(self._app.settings_path):
            settings_file.load(self._app.settings, self._app.settings_path)

    def _open_ports(self) -> None:
        from lanefix.settings_text import parse_port

        app = self._app
        opened: dict[int, Uart] = {}
        for role in ("rover", "base", "output"):
            port = parse_port(getattr(app.settings, role + "_port"))
            if not port:
                continue
            uart = opened.get(port[0])
            if uart and (role == "base" or uart.baud != app.settings.output_baud):
                raise ValueError(f"{role}_port: only the output may share a UART; at its baud rate")
            if not uart:
                uart = opened[port[0]] = Uart(role, port, app.settings, app.counters)
                if role == "output":
                    self._links.append((uart, Link(app, uart.write)))
            setattr(self, "_" + role, uart)
        if self._output:
            app.write = self._output.write

    def _open_led(self) -> None:
        from lanefix.settings_text import parse_pin

        pin = self._app.settings.led_pin
        try:
            self._led = None if pin == "none" else machine.Pin(parse_pin(pin), machine.Pin.OUT)
        except (ValueError, TypeError):
            raise ValueError(f"led_pin: this board has no pin {pin}")  # noqa: B904

    def run(self) -> str:
        """Work until a command says to stop, and return that command."""
        app = self._app
        app.write(sentence("PLFXR,BOOT,OK"))
        while not app.stop:
            is_busy = self._serve_links()
            if not app.is_replaying:
                is_busy |= self._position()
            self._show_status()
            if not is_busy:
                ticks.sleep_ms(1)
        if self._output:
            self._output.finish_writing()
        return app.stop

    def _serve_links(self) -> bool:
        self._feed_watchdog()
        is_busy = False
        for port, link in self._links:
            if self._app.pipeline:
                self._app.pipeline.stopwatch.skip()
            count = port.waiting()
            is_busy |= count > 0
            if not count and port.has_gone_quiet():
                link.serve(True)
            while count > 0 and not self._app.stop:
                count -= port.read(link.framer, count) or count
                link.serve()
        return is_busy

    def _position(self) -> bool:
        """Decode all that has come, then solve the newest epoch. Say whether anything came."""
        pipeline = None if self._fault else self._app.start()
        if not pipeline:
            self._complain()
            return False
        is_busy = self._drain(self._base, pipeline, pipeline.base)
        if not pipeline.rover.receiver.pending:
            self._rover_ended = ticks.ticks_ms()
        is_busy |= self._drain(self._rover, pipeline, pipeline.rover)
        pipeline.skip_to_newest()
        pipeline.solve_due(since_ms(self._rover_ended) < pipeline.settings.base_wait_ms)
        self._note_epochs()
        if not pipeline.settings.sleep_interval_s:
            self._woke = ticks.ticks_ms()  # for when a command sets an interval
        elif self._may_sleep():
            del pipeline  # a command may replace it meanwhile
            self._sleep()
        return is_busy

    def _drain(self, uart: "Uart | None", pipeline: Pipeline, stream: Stream) -> bool:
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

    def _complain(self) -> None:
        if since_ms(self._complained) >= _FAULT_REPEAT_MS:
            self._complained = ticks.ticks_ms()
            text = sentence("PLFXE," + (self._fault or self._app.fault))
            write_console(text)
            if self._output:
                self._output.write(text)

    def _note_epochs(self) -> None:
        pipeline = self._app.pipeline
        if pipeline and pipeline.counters.values["epochs"] != self._epochs:
            self._epochs, self._solved = pipeline.counters.values["epochs"], ticks.ticks_ms()
            self._has_fix = pipeline.solution.lane == NARROW

    def _show_status(self) -> None:
        """Steady for a fix, a slow blink for epochs without one, a fast blink for a fault."""
        if not self._led:
            return
        self._note_epochs()
        if self._app.fault or (self._fault and not self._app.is_replaying):
            self._led(ticks.ticks_ms() >> 6 & 1)
        elif since_ms(self._solved) < _LED_HOLD_MS:
            self._led(self._has_fix or ticks.ticks_ms() >> 9 & 1)
        else:
            self._led(0)

    def _feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()
        elif self._app.settings.watchdog_s and since_ms(self._booted) > _GRACE_MS:
            self._watchdog = machine.WDT(timeout=self._app.settings.watchdog_s * 1000)

    def _may_sleep(self) -> bool:
        """A fix ends the waking time, except that now and then ephemerides have to be gathered."""
        if since_ms(self._woke) >= self._app.settings.awake_limit_s * 1000:
            self._refreshed = ticks.ticks_ms()
            return True
        return self._has_fix and since_ms(self._refreshed) < _EPHEMERIS_REFRESH_MS

    def _sleep(self) -> None:
        """Sleep until a whole number of intervals after waking, in naps that feed the watchdog."""
        app = self._app
        interval_ms = app.settings.sleep_interval_s * 1000
        due_ms = (since_ms(self._woke) // interval_ms + 1) * interval_ms
        if self._output:
            self._output.finish_writing()
        if self._led:
            self._led(0)
        while app.settings.sleep_interval_s and not app.stop and since_ms(self._woke) < due_ms:
            if not self._serve_links():
                _nap(max(0, min(_NAP_MS, due_ms - since_ms(self._woke))))
        self._woke = ticks.ticks_add(self._woke, min(due_ms, since_ms(self._woke)))
        self._has_fix = False
        for uart in (self._rover, self._base):
            if uart:
                uart.discard()
        if app.pipeline:
            app.pipeline.rover.receiver.forget()


def _nap(duration_ms: int) -> None:
    try:
        machine.lightsleep(duration_ms)
    except NotImplementedError:  # the i.MX RT port, where a plain sleep halts the core
        ticks.sleep_ms(duration_ms)


def run(path: str) -> None:
    """Run a board with the settings file at `path`. Return only to give the prompt back."""
    allow_ctrl_c(False)
    try:
        if Board(path).run() == "EXIT":
            return
        pause_ms = 100  # lets USB send the answer
    except KeyboardInterrupt:
        return
    except Exception as error:
        write_console(sentence("PLFXE," + describe(error)))
        pause_ms = _GRACE_MS
    finally:
        allow_ctrl_c(True)
    ticks.sleep_ms(pause_ms)
    machine.reset()
