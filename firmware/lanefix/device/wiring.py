"""The ports and pins that the settings name."""

import gc

import machine

from lanefix.device.app import App
from lanefix.device.channel import Channel
from lanefix.device.console import open_console
from lanefix.device.outlet import Outlet
from lanefix.device.ports import Uart
from lanefix.device.ticks import ticks
from lanefix.device.watchdog import Watchdog
from lanefix.settings.text import parse_pin, parse_port


class Wiring:
    """Has only the console until `open_uarts` and `open_pins`."""

    def __init__(self, app: App, watchdog: Watchdog) -> None:
        self._app, self.watchdog = app, watchdog
        self.console = open_console()
        self.output = Outlet(self.console, app.counters)
        self.outlets = [self.output]
        self._channels = [Channel(app, self.console, self.output)]
        self._uarts: dict[int, Uart] = {}
        self.rover: Uart | None = None
        self.base: Uart | None = None
        self._output_uart: Uart | None = None
        self.led: machine.Pin | None = None
        self._power: machine.Pin | None = None
        app.write = self.output.write

    def open_uarts(self) -> None:
        app = self._app
        self.rover = self._open_uart("rover")
        self.base = self._open_uart("base")
        uart = self._output_uart = self._open_uart("output")
        if uart:
            self.output = Outlet(uart, app.counters)
            self.outlets.append(self.output)
            app.write = self.output.write
            if uart.role == "output":
                self._channels.append(Channel(app, uart, self.output))

    def _open_uart(self, role: str) -> "Uart | None":
        settings = self._app.settings
        port = parse_port(getattr(settings, role + "_port"))
        if not port:
            return None
        if port[0] not in self._uarts:
            self._uarts[port[0]] = Uart(role, port, settings, self._app.counters)
        elif role == "base" or self._uarts[port[0]].baud != settings.output_baud:
            raise ValueError(f"{role}_port: only the output may share a UART; at its baud rate")
        return self._uarts[port[0]]

    def open_pins(self) -> None:
        settings = self._app.settings
        self.led = _output_pin("led_pin", settings.led_pin, 0)
        taken = [str(uart.pin(name)) for uart in self._uarts.values() for name in ("tx", "rx")]
        if settings.power_pin != "none" and settings.power_pin in taken + [settings.led_pin]:
            raise ValueError(f"power_pin: pin {settings.power_pin} is a UART's or the LED's")
        self._power = _output_pin("power_pin", settings.power_pin, 1)

    def serve(self) -> bool:
        """Send what waits, and hear the hosts. Say whether anything came from them."""
        self.watchdog.guard()
        is_busy = False
        for outlet in self.outlets:
            outlet.send()
        for channel in self._channels:
            is_busy |= channel.serve(self.watchdog)
        return is_busy

    def is_uart_sending(self) -> bool:
        return bool(self._output_uart) and self.output.is_sending()

    def suspend(self, will_clocks_stop: bool, may_cut_power: bool) -> None:
        """Close the UARTs, and switch the receiver and the radio off.

        Opening a UART anew empties it, and suits it to the clock that sleep has left.
        """
        power = self._power if may_cut_power else None
        for uart in self._uarts.values():
            transmit_pin, is_input = uart.pin("tx"), uart.role != "output"
            if is_input or will_clocks_stop:
                uart.close()
            if is_input and power and transmit_pin is not None:
                machine.Pin(transmit_pin, machine.Pin.IN)  # idling high, it would feed the far end
        if power:
            power(0)

    def resume(self) -> None:
        if self._power:
            self._power(1)
        gc.collect()  # so that the new buffers can take the place of the old
        for uart in self._uarts.values():
            uart.reopen()

    def close(self) -> None:
        """Let whoever is reading have the rest, then shut the UARTs down."""
        try:
            for outlet in self.outlets:
                while outlet.is_sending():
                    outlet.send()
                    self.watchdog.feed()
                    ticks.sleep_ms(1)
        finally:
            for uart in self._uarts.values():
                uart.close()


def _output_pin(setting: str, text: str, level: int) -> "machine.Pin | None":
    try:
        return (
            None if text == "none" else machine.Pin(parse_pin(text), machine.Pin.OUT, value=level)
        )
    except (ValueError, TypeError):
        raise ValueError(f"{setting}: this board has no pin {text}")  # noqa: B904
