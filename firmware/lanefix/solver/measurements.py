"""One epoch, linearised: observed less modelled, with variances. It is all the resolver sees."""

from array import array

from lanefix.gnss.atmosphere import ZENITH_LAPSE_PER_M, troposphere_mapping
from lanefix.gnss.signals import FREQUENCY_KHZ, L1_KHZ, LIGHT_M_PER_MS
from lanefix.kernels.compat import const
from lanefix.kernels.matrix import floats

MAX_GROUPS = const(18)

# Indexed by band, which is `system * SLOTS + slot`.
CYCLES_PER_M = array("f", [khz / LIGHT_M_PER_MS for khz in FREQUENCY_KHZ])
IONOSPHERE_FACTOR = array("f", [(L1_KHZ / khz) ** 2 if khz else 1.0 for khz in FREQUENCY_KHZ])


class Measurements:
    """Satellites, each with a run of signals in order of falling frequency.

    A group is the signals that share their receiver biases: one band of one system, tracked with
    the same code. Only signals of one group are ever differenced between satellites. Variances
    are in m**2, and the ionosphere is the delay on L1.
    """

    def __init__(self, max_satellites: int, max_signals: int) -> None:
        self.satellites = self.signals = self.groups = 0
        self.troposphere_variance = 0.0  # of the zenith delay
        self.shared_ionosphere_m = 0.0  # the expected vertical delay, common to all satellites
        self.shared_ionosphere_variance = 0.0
        self.tilt_share = 0.0  # a delay that grows across the sky, as a share of their variances
        self.antenna_variance = 0.0  # of the phase centre's height, per unit of ionosphere factor

        self.satellite = bytearray(max_satellites)
        self.first_signal = bytearray(max_satellites + 1)  # and one more, for the end of the last
        self.sine = floats(max_satellites)  # of the elevation
        # What a range gains with a metre of each unknown. The ionosphere is the shared one.
        self.per_east, self.per_north, self.per_up = (floats(max_satellites) for _ in range(3))
        self.per_troposphere, self.per_ionosphere = floats(max_satellites), floats(max_satellites)
        self.ionosphere_variance = floats(max_satellites)  # of this satellite's own delay
        self.range_variance = floats(max_satellites)  # of errors that all its phases share

        self.owner = bytearray(max_signals)  # the place of the signal's satellite
        self.band = bytearray(max_signals)
        self.group = bytearray(max_signals)
        self.code_m = floats(max_signals)  # small: any offset common to the group is taken out
        self.code_variance = floats(max_signals)
        self.phase_cycles = floats(max_signals)  # small: whole cycles are taken out
        self.phase_variance = floats(max_signals)  # 0 where there is no usable phase
        self.scratch = floats(max_signals)  # which one stage after another borrows
        self.group_keys = array("i", range(MAX_GROUPS))  # the band, above 16 bits for the codes

    def aim(self, place: int, east: float, north: float, sine: float, zenith_m: float) -> float:
        """Give a satellite its direction, and return the troposphere's delay on it. A formula."""
        self.sine[place], self.per_east[place], self.per_north[place] = sine, -east, -north
        self.per_troposphere[place] = mapping = troposphere_mapping(sine)
        self.per_up[place] = -sine - ZENITH_LAPSE_PER_M * zenith_m * mapping
        return zenith_m * mapping

    def geometry(self, place: int) -> "tuple[float, float, float, float]":
        """A range's derivatives by east, north, up and the zenith troposphere. A formula."""
        east, north, up = self.per_east[place], self.per_north[place], self.per_up[place]
        return east, north, up, self.per_troposphere[place]

    def signal_count(self, place: int) -> int:
        """A formula."""
        return self.first_signal[place + 1] - self.first_signal[place]

    def signals_of(self, place: int) -> range:
        return range(self.first_signal[place], self.first_signal[place + 1])

    def most_signals(self) -> int:
        """That any one satellite has."""
        most, firsts = 0, self.first_signal
        for place in range(self.satellites):
            most = max(most, firsts[place + 1] - firsts[place])
        return most

    def drop_phases(self, place: int) -> None:
        for signal in self.signals_of(place):
            self.phase_variance[signal] = 0.0

    def find(self, place: int, group: int) -> int:
        """The signal of a satellite in a group, or -1."""
        for signal in self.signals_of(place):
            if self.group[signal] == group:
                return signal
        return -1
