"""What lasts for a whole run: settings, counters and the date, and the pipeline once it is made."""

import gc

from lanefix.counters import Counters
from lanefix.gnss.gpstime import Clock
from lanefix.pipeline import Pipeline, describe
from lanefix.protocols.nmea import sentence
from lanefix.settings import Settings, is_limit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class App:
    """Makes the pipeline as late as it can, so that the limits are settled by then."""

    def __init__(self, settings: Settings, write: "Callable[[bytes], object]") -> None:
        self.settings, self.write = settings, write
        self.counters, self.clock = Counters(), Clock()
        self.pipeline: Pipeline | None = None
        self.fault = ""  # why no pipeline is made
        self.is_replaying = False
        self.stop = ""  # the command that asked for the end of the run
        self.save: Callable[[Settings], None] | None = None  # only a board has a settings file

    def start(self) -> "Pipeline | None":
        """The pipeline, made now if need be. If it cannot be, say why once."""
        if not self.pipeline and not self.fault:
            gc.collect()
            try:
                self.pipeline = Pipeline(self.settings, self.write, self.counters, self.clock)
            except (MemoryError, ValueError, ImportError) as error:
                self.fault = describe(error)
            gc.collect()
            if self.pipeline:
                self.pipeline.stopwatch.skip()
            else:
                self.write(sentence("PLFXE," + self.fault))
        return self.pipeline

    def change(self, name: str, text: str) -> None:
        before = self.settings.get(name)
        self.settings.set(name, text)
        if is_limit(name) and self.settings.get(name) != before:
            self.pipeline, self.fault = None, ""
        elif self.pipeline:
            self.pipeline.apply_settings()

    def begin_replay(self, write: "Callable[[bytes], object]") -> None:
        """Start afresh. The limits stay, for they were chosen to fit this board."""
        self.pipeline, self.fault = None, ""
        old, self.settings = self.settings, Settings()
        for name in old.names():
            if is_limit(name) and name != "mode":
                self.settings.set(name, old.get(name))
        for name in self.counters.values:
            self.counters.values[name] = 0
        self.clock, self.write = Clock(), write
        self.is_replaying, self.save = True, None
