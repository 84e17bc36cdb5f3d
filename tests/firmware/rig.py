"""Messages made to order, and a pipeline whose solver only notes what it is given."""

import functools
from collections import namedtuple
from types import SimpleNamespace

from rtcm_dump import cells

from lanefix.pipeline import Pipeline
from lanefix.protocols.nmea import sentence
from lanefix.settings import Settings
from lanefix.solution import Solution
from lanefix_host.recordings.ephemerides import Ephemerides
from lanefix_host.rtcm.bits import BitWriter, frame
from lanefix_host.rtcm.msm import MsmEncoder
from lanefix_host.rtcm.station import encode_date, encode_position
from lanefix_host.simulation.baseline import Baseline
from lanefix_host.simulation.scenario import Scenario

GPS, GLONASS, GALILEO, BEIDOU = 1074, 1084, 1094, 1124
ROVER_ID = 4095

Call = namedtuple("Call", "time_ms rover base_ms base base_position")
Scene = namedtuple("Scene", "start rover base truth_m base_m")


def msm4(number, time_ms, last=True, satellites=(1,), signals=(2,), station=0, **fields):
    """Every satellite has every signal. A field is one value for all, or a list."""

    def column(name, default, count, width, signed=False):
        value = fields.get(name, default)
        bits.column(value if isinstance(value, list) else [value] * count, width, signed)

    bits = BitWriter(number)
    bits.unsigned(station, 12)
    bits.unsigned(time_ms, 30)
    bits.unsigned(not last, 1)
    bits.unsigned(0, 18)
    bits.unsigned(sum(1 << 64 - number for number in satellites), 64)
    bits.unsigned(sum(1 << 32 - signal for signal in signals), 32)
    count = len(satellites) * len(signals)
    bits.column([1] * count, 1)
    column("whole_ms", 70, len(satellites), 8)
    column("part", 500, len(satellites), 10)
    column("code", 100, count, 15, True)
    column("phase", 100, count, 22, True)
    column("lock", 15, count, 4)
    column("half", 0, count, 1)
    column("cn0", 45, count, 6)
    return bits.frame()


def command(text):
    return sentence("PLFXC," + text)


def envelope(is_base, data):
    parts = [data[at : at + 1021] for at in range(0, len(data), 1021)]
    return b"".join(frame(bytes([4, 0xC0 + is_base]) + part) for part in parts)


def make_settings(**values):
    settings = Settings()
    for name, value in values.items():
        settings.set(name, str(value))
    return settings


def fields_of(lines, kind):
    """The fields after the name of each sentence of one kind."""
    rows = [line[1 : line.rindex("*")].split(",") for line in lines if line.startswith("$")]
    return [row[1:] for row in rows if row[0] == kind]


class Rig(Pipeline):
    """The real pipeline, with its output as `lines`."""

    def __init__(self, **settings):
        self.lines = []
        super().__init__(
            make_settings(**settings), lambda data: self.lines.extend(data.decode().splitlines())
        )

    def from_rover(self, *messages):
        self.feed(self.rover, b"".join(messages))

    def from_base(self, *messages):
        self.feed(self.base, b"".join(messages))

    def count(self, name):
        return self.counters.values[name]


class Spy(Rig):
    def _make_solver(self, store):
        self.calls = []
        return SimpleNamespace(solve=self.solve, decode_rtcm=None, apply_settings=lambda: None)

    def solve(self, rover, base):
        position = self.settings.stations.base_position
        at_base = (base.time_ms, cells(base)) if base else (None, None)
        self.calls.append(Call(rover.time_ms, cells(rover), *at_base, position))
        return Solution()

    def pairs(self):
        return [(call.time_ms, call.base_ms) for call in self.calls]


@functools.cache
def scene(epochs=12, **options):
    """A simulated short baseline at 1 Hz: `start` has the date, base position and ephemerides."""
    options = {"baseline_km": 0.5, "signals": "G E", "interval_s": 1.0} | options
    baseline = Baseline(Scenario(epochs=epochs, **options))
    moments = list(baseline.moments())
    time_ns, base_m = moments[0].rover.time_ns, baseline.base.start_m
    store = Ephemerides(baseline.ephemerides())
    start = encode_date(0, time_ns) + encode_position(0, base_m)
    for name in sorted(moments[0].rover.satellites):
        start += store.frame(store.select(name, time_ns))
    rover = [MsmEncoder(ROVER_ID).encode(moment.rover) for moment in moments]
    base = [MsmEncoder(0).encode(moment.base) for moment in moments]
    return Scene(start, rover, base, moments[0].truth_m, base_m)
