"""Obey the commands of docs/protocol.md."""

import gc
import sys

from lanefix import __version__
from lanefix.app import App
from lanefix.gnss.gpstime import DAY_MS, to_date, to_day
from lanefix.gnss.orbits import HAS_DOUBLES
from lanefix.kernels.matrix import KERNELS
from lanefix.pipeline import free_heap
from lanefix.protocols.nmea import field, sentence

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

PROTOCOL_VERSION = 1


def obey(app: App, command: str, write: "Callable[[bytes], object]") -> None:
    """Carry out `VERB[,arguments]` and write the answer."""
    verb, _, argument = command.partition(",")
    try:
        for name, value in _perform(app, verb, argument, write):
            write(sentence(f"PLFXV,{name},{value}"))
        outcome = "OK," + field(argument) if argument and verb in ("SYNC", "FLUSH") else "OK"
    except (ValueError, OSError) as error:
        outcome = "ERROR," + field(str(error))
    write(sentence(f"PLFXR,{field(verb[:16])},{outcome}"))


def _perform(
    app: App, verb: str, argument: str, write: "Callable[[bytes], object]"
) -> "Iterable[tuple[str, object]]":
    if verb == "GET":
        return (
            (name, app.settings.get(name))
            for name in ([argument] if argument else app.settings.names())
        )
    if verb == "COUNTERS":
        return sorted(app.counters.values.items())
    if verb == "INFO":
        return _information(app)
    if verb == "SET":
        name, comma, text = argument.partition(",")
        if not comma:
            raise ValueError("SET needs a name and a value")
        app.change(name, text)
    elif verb == "SAVE":
        if not app.save:
            raise ValueError("only a board that is not replaying has a settings file")
        app.save(app.settings)
    elif verb == "DATE":
        app.clock.set_day(_parse_date(argument), DAY_MS // 2)
    elif verb == "FLUSH":
        if app.pipeline:
            app.pipeline.flush()
    elif verb == "REPLAY":
        app.begin_replay(write)
    elif verb in ("RESTART", "EXIT"):
        app.stop = verb
    elif verb != "SYNC":
        raise ValueError("no such command")
    return ()


def _parse_date(text: str) -> int:
    parts = tuple([int(part) for part in text.split("-") if part.isdigit()])
    if len(parts) == 3 and 1981 <= parts[0] <= 2136:
        day = to_day(parts[0], parts[1], parts[2])
        if to_date(day) == parts:
            return day
    raise ValueError("the date must be YYYY-MM-DD from 1981 on")


def _information(app: App) -> "Iterable[tuple[str, object]]":
    gc.collect()
    live_bytes = gc.mem_alloc() if hasattr(gc, "mem_alloc") else ""
    free_bytes, python, date = free_heap(), sys.implementation, ""
    if app.clock.week >= 0:
        year, month, day = to_date(app.clock.week * 7 + app.clock.time_ms // DAY_MS)
        date = f"{year}-{month:02d}-{day:02d}"
    return (
        ("version", __version__),
        ("protocol", PROTOCOL_VERSION),
        ("python", python.name + " " + ".".join([str(part) for part in python.version[:3]])),
        ("platform", sys.platform),
        ("float_bits", 64 if HAS_DOUBLES else 32),
        ("kernels", KERNELS),
        ("date", date),
        ("heap_live_bytes", live_bytes),
        ("heap_free_bytes", free_bytes),
    )
