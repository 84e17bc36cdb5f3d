"""The way into a board's firmware. The work is done in lanefix.device."""

import machine

from lanefix.device.app import AFRESH
from lanefix.device.loop import Board
from lanefix.device.protocol import allow_ctrl_c, write_console
from lanefix.device.ticks import ticks
from lanefix.device.watchdog import GRACE_MS
from lanefix.faults import describe
from lanefix.protocols.nmea import sentence


def run(path: str) -> None:
    """Run a board with the settings file at `path`. Return only to give the prompt back."""
    allow_ctrl_c(False)
    try:
        stop = Board(path).run()
        if stop == "EXIT":
            return
        if stop == AFRESH:
            machine.soft_reset()
        pause_ms = 100  # lets USB send the answer
    except KeyboardInterrupt:
        return
    except Exception as error:
        write_console(sentence("PLFXE," + describe(error)))
        pause_ms = GRACE_MS
    finally:
        allow_ctrl_c(True)
    ticks.sleep_ms(pause_ms)
    machine.reset()
