"""What lasts for a whole run: settings, counters and the date, and the pipeline once it is made."""

from lanefix.counters import Counters
from lanefix.faults import describe
from lanefix.gnss.gpstime import Clock
from lanefix.pipeline import Pipeline
from lanefix.protocols.nmea import sentence
from lanefix.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

AFRESH = "AFRESH"  # as `stop`: the run is to go on in a fresh heap


class App:
    """Makes the pipeline as late as it can, so that the limits are settled by then."""

    def __init__(self, settings: Settings, write: "Callable[[bytes], object]") -> None:
        self.settings, self.write = settings, write
        self.counters, self.clock = Counters(), Clock()
        self.pipeline: Pipeline | None = None
        self.fault = ""  # why no pipeline is made
        self.is_replaying = False
        self.stop = ""  # the command that asked for the end of the run
        self.asker, self.reply = write, b""  # who is then still owed what
        self.settings_path = ""  # only a board has a settings file
        self.keep_alive: Callable[[], object] | None = None  # called during a long start

    def start(self) -> "Pipeline | None":
        """The pipeline, made now if need be. If it cannot be, say why once."""
        if not self.pipeline and not self.fault:
            try:
                self.pipeline = Pipeline(
                    self.settings, self.write, self.counters, self.clock, self.keep_alive
                )
            except (MemoryError, ValueError, ImportError) as error:
                self.fault = describe(error)
            if self.fault:  # by now the half-made pipeline is garbage
                self.write(sentence("PLFXE," + self.fault))
        return self.pipeline
