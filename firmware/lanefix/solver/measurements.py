"""One epoch, linearised: observed less modelled, with variances. It is all the resolver sees."""

from lanefix.gnss.signals import FREQUENCY_KHZ, L1_KHZ, LIGHT_M_PER_MS
from lanefix.kernels.compat import const
from lanefix.kernels.matrix import floats

MAX_GROUPS = const(18)

# Indexed by band, which is `system * SLOTS + slot`.
CYCLES_PER_M = [khz / LIGHT_M_PER_MS for khz in FREQUENCY_KHZ]
IONOSPHERE_FACTOR = [(L1_KHZ / khz) ** 2 if khz else 0.0 for khz in FREQUENCY_KHZ]


class Measurements:
    """Satellites, each with a run of signals in order of falling frequency.

    A group is the signals that share their receiver biases: one band of one system, tracked with
    the same code. Only signals of one group are ever differenced between satellites. Variances
    are in m**2, and the ionosphere is the delay on L1.
    """

    def __init__(self, max_satellites: int, max_signals: int) -> None:
        self.satellites = self.signals = self.groups = 0
        self.troposphere_variance = 0.0  # of the zenith delay
        self.shared_ionosphere_variance = 0.0  # of the vertical delay common to all satellites
        self.gradient_share = (
            0.0  # a further delay common to all, as a share of their own variances
        )
        self.antenna_variance = 0.0  # of the phase centre's height, per unit of ionosphere factor

        self.satellite = bytearray(max_satellites)
        self.first_signal = bytearray(max_satellites + 1)  # and one more, for the end of the last
        # Of a range, by unknown: 1 to 3 east, north and up, 4 zenith troposphere, 5 vertical
        # ionosphere. Place 0 holds the sine of the elevation.
        self.partials = [floats(6) for _ in range(max_satellites)]
        self.ionosphere_variance = floats(max_satellites)  # of this satellite's own delay
        self.range_variance = floats(max_satellites)  # of errors that all its phases share

        self.owner = bytearray(max_signals)  # the place of the signal's satellite
        self.band = bytearray(max_signals)
        self.group = bytearray(max_signals)
        self.code_m = floats(max_signals)  # small: any offset common to the group is taken out
        self.code_variance = floats(max_signals)
        self.phase_cycles = floats(max_signals)  # small: whole cycles are taken out
        self.phase_variance = floats(max_signals)  # 0 where there is no usable phase

        self._keys = [-1] * MAX_GROUPS
        self._latest = bytearray(len(CYCLES_PER_M))  # by band, the group last used
        self._offset_m = [0.0] * MAX_GROUPS

    def clear(self) -> None:
        for group in range(self.groups):
            self._keys[group] = -1
        self.satellites = self.signals = self.groups = 0

    def add_signal(self, band: int, codes: int, code_m: float) -> int:
        """Append a signal to the open satellite, and return its place or -1 if there is no room.

        `codes`, under 2**16, tells apart the ways of tracking the band.
        """
        signal, key = self.signals, band << 16 | codes
        if signal == len(self.band):
            return -1
        group = self._latest[band]
        if self._keys[group] != key:
            group = self._find_group(key, code_m)
            if group < 0:
                return -1
            self._latest[band] = group
        self.signals = signal + 1
        self.owner[signal], self.band[signal], self.group[signal] = self.satellites, band, group
        self.code_m[signal] = code_m - self._offset_m[group]
        return signal

    def _find_group(self, key: int, code_m: float) -> int:
        if key in self._keys:
            return self._keys.index(key)
        group = self.groups
        if group == MAX_GROUPS:
            return -1
        self._keys[group], self._offset_m[group] = key, code_m
        self.groups += 1
        return group

    def close_satellite(self, satellite: int) -> None:
        """End the open satellite, whose place is `satellites`. One with no signal is forgotten."""
        if self.signals > self.first_signal[self.satellites]:
            self.satellite[self.satellites] = satellite
            self.satellites += 1
            self.first_signal[self.satellites] = self.signals

    def drop_phases(self, place: int) -> None:
        for signal in range(self.first_signal[place], self.first_signal[place + 1]):
            self.phase_variance[signal] = 0.0

    def find(self, place: int, group: int) -> int:
        """The signal of a satellite in a group, or -1."""
        for signal in range(self.first_signal[place], self.first_signal[place + 1]):
            if self.group[signal] == group:
                return signal
        return -1
