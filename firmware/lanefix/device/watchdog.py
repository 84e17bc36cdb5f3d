"""The watchdog. It cannot be stopped, so it starts late enough for a host to get in first."""

import machine

from lanefix.device.app import App
from lanefix.device.ticks import since_ms, ticks
from lanefix.kernels.compat import const

GRACE_MS = const(5000)


class Watchdog:
    def __init__(self, app: App) -> None:
        self._app = app
        self._booted = ticks.ticks_ms()
        self._timer: machine.WDT | None = None
        self.period_s = 0  # until it runs
        app.keep_alive = self.feed

    def feed(self) -> None:
        if self._timer:
            self._timer.feed()

    def guard(self) -> None:
        """Feed it, or start it if its time has come."""
        if not self._timer and since_ms(self._booted) > GRACE_MS:
            self.start(self._app.settings.watchdog_s)
        self.feed()

    def start(self, period_s: int) -> None:
        if period_s:
            self._timer, self.period_s = machine.WDT(timeout=period_s * 1000), period_s
