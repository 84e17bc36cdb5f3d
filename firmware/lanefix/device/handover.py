"""Carry a run over a soft reset, which gives a fresh heap and leaves USB connected.

What fitted at boot may not fit again among the code that has been loaded since. The state waits in
a settings file of its own, whose first two lines are comments: some numbers, and the reply owed.
"""

import os

from lanefix.device.app import App
from lanefix.device.ticks import ticks
from lanefix.device.wiring import Wiring
from lanefix.kernels.compat import const
from lanefix.settings import Settings

_SUFFIX = ".held"  # after the name of the settings file
_LONGEST_PERIOD_S = const(8)  # of an RP2040's watchdog
_LIFE_MS = const(30_000)  # longer than any boot


def leave(app: App, wiring: Wiring) -> None:
    from lanefix.settings import file as settings_file

    asker = [outlet.answer == app.asker for outlet in wiring.outlets].index(True)
    period_s, clock = wiring.watchdog.period_s, app.clock
    state = ticks.ticks_ms(), asker, period_s, int(app.is_replaying), clock.week, clock.time_ms
    wiring.watchdog.start(period_s and _LONGEST_PERIOD_S)  # it runs on while the firmware loads
    with open(app.settings_path + _SUFFIX, "wb") as file:
        file.write(f"# {' '.join(map(str, state))}\n#".encode() + app.reply)
        file.write(b"\n".join(settings_file.updated(app.settings, [])))


def take_up(app: App, wiring: Wiring) -> None:
    """The ports stay as the board's own file has opened them. A power cut voids the handover."""
    from lanefix.settings import file as settings_file

    path = app.settings_path + _SUFFIX
    if not settings_file.exists(path):
        return
    try:
        with open(path, "rb") as file:
            state, reply = file.readline().split()[1:], file.readline()[1:]
        if reply and 0 <= ticks.ticks_diff(ticks.ticks_ms(), int(state[0])) < _LIFE_MS:
            _, asker, period_s, is_replaying, week, time_ms = map(int, state)
            wiring.watchdog.start(period_s)
            app.settings, answer = Settings(), wiring.outlets[asker].answer
            settings_file.load(app.settings, path)
            app.clock.set_time(week, time_ms)
            if is_replaying:
                app.write, app.is_replaying = answer, True
            answer(reply)
    finally:
        os.remove(path)
