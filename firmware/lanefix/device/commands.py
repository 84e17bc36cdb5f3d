"""The commands of docs/protocol.md, but for SYNC and FLUSH."""

import gc
import sys

from lanefix import __version__
from lanefix.device.app import AFRESH, App
from lanefix.gnss.gpstime import DAY_MS, Clock, to_date, to_day
from lanefix.heap import free_heap, has_room
from lanefix.kernels.compat import const
from lanefix.kernels.formula import HAS_DOUBLES
from lanefix.kernels.matrix import KERNELS
from lanefix.settings import Settings
from lanefix.settings.table import is_limit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

PROTOCOL_VERSION = 1

_CRAMPED_BYTES = const(32768)  # of free heap, under which a second pipeline may not fit


def perform(
    app: App, verb: str, argument: str, write: "Callable[[bytes], object]"
) -> "Iterable[tuple[str, object]]":
    """Return the names and values of the answer, or raise ValueError with the cause."""
    if verb == "GET":
        names = [argument] if argument else app.settings.names()
        return ((name, app.settings.get(name)) for name in names)
    if verb == "COUNTERS":
        return sorted(app.counters.values.items())
    if verb == "INFO":
        return _information(app)
    if verb == "SET":
        _change(app, argument)
    elif verb == "SAVE":
        _with_room(app, _save, app)
    elif verb == "DATE":
        app.clock.set_day(_parse_date(argument), DAY_MS // 2)
    elif verb == "REPLAY":
        _begin_replay(app, write)
    elif verb in ("RESTART", "EXIT"):
        app.stop = verb
    else:
        raise ValueError("no such command")
    return ()


def _change(app: App, argument: str) -> None:
    name, comma, text = argument.partition(",")
    if not comma:
        raise ValueError("SET needs a name and a value")
    before = app.settings.get(name)
    _with_room(app, app.settings.set, name, text)
    if is_limit(name) and app.settings.get(name) != before:
        _drop_pipeline(app)
    elif app.pipeline:
        try:
            app.pipeline.apply_settings()
        except MemoryError:  # what has been loaded in vain may leave no room to work in
            _drop_pipeline(app)
            app.settings.set(name, before)
            raise


def _save(app: App) -> None:
    if not app.settings_path or app.is_replaying:
        raise ValueError("only a board that is not replaying has a settings file")
    from lanefix.settings import file as settings_file

    settings_file.save(app.settings, app.settings_path)


def _with_room(app: App, act: "Callable[..., None]", *arguments: object) -> None:
    try:
        act(*arguments)
    except MemoryError:
        _drop_pipeline(app)
        act(*arguments)


def _drop_pipeline(app: App) -> None:
    if app.settings_path and app.pipeline and not has_room(_CRAMPED_BYTES):
        app.stop = AFRESH
    app.pipeline, app.fault = None, ""


def _begin_replay(app: App, write: "Callable[[bytes], object]") -> None:
    """Start afresh. The limits stay, for they were chosen to fit this board."""
    _drop_pipeline(app)
    old, app.settings = app.settings, Settings()
    for name in old.names():
        if is_limit(name) and name != "mode":
            app.settings.set(name, old.get(name))
    for name in app.counters.values:
        app.counters.values[name] = 0
    app.clock, app.write, app.is_replaying = Clock(), write, True


def _parse_date(text: str) -> int:
    parts = tuple([int(part) for part in text.split("-") if part.isdigit()])
    if len(parts) == 3 and 1981 <= parts[0] <= 2136:
        day = to_day(parts[0], parts[1], parts[2])
        if to_date(day) == parts:
            return day
    raise ValueError("the date must be YYYY-MM-DD from 1981 on")


def _information(app: App) -> "Iterable[tuple[str, object]]":
    gc.collect()
    pipeline = app.pipeline
    live_bytes = gc.mem_alloc() if hasattr(gc, "mem_alloc") else ""
    free_bytes, python, date = free_heap() or "", sys.implementation, ""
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
        (
            "heap_garbage_bytes_per_epoch",
            (pipeline and pipeline.heap.garbage_bytes_per_epoch()) or "",
        ),
    )
