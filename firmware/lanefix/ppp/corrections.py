"""The latest state space (SSR) corrections of every satellite, as the integers that were sent."""

from array import array

from lanefix.gnss.gpstime import difference_ms
from lanefix.kernels.compat import const

# The kinds of correction. Each has its own time and source.
ORBIT, CLOCK, FAST_CLOCK, CODE_BIAS, PHASE_BIAS = range(5)
NO_BIAS = const(-32768)

_KINDS = const(5)
_NEVER = const(-1)
_BIAS_LIFE_MS = const(1_800_000)
_PHASE_BIAS_LIFE_MS = const(600_000)
_FIRST_ROW = (0, 32, 68, 131, 141)  # of each system, then the end
_WORDS = const(25)
_HALVES = const(40)


class Correction:
    """A window on one satellite's corrections. Values are in the units of the messages."""

    def show(self, words: memoryview, halves: memoryview) -> None:
        self.time_ms = words[:5]  # by kind; GPS time of week
        self.source = words[5:10]  # by kind; issue, provider and solution, in 24 bits
        self.values = words[10:20]  # radial, along, across, their rates; clock; fast clock
        self.phase = words[20:25]  # by slot; to be added, 0.1 mm
        self.code_cm = halves[:32]  # by MSM signal ID less one; to be added
        # Two slots give an integer wide lane if these have a bit in common.
        self.phase_groups = halves[32:37]
        self.interval_s = halves[37:39]  # of orbit and clock; the polynomials centre on its middle
        self.iod = halves[39:]  # one value: the low 8 bits of the corrected ephemeris' issue

    def age_ms(self, kind: int, time_ms: int) -> int:
        """How far off in time a correction is, either way. What is far off is forgotten, for
        times repeat weekly."""
        if self.time_ms[kind] != _NEVER:
            age_ms = abs(difference_ms(time_ms, self.time_ms[kind]))
            if age_ms <= _BIAS_LIFE_MS:
                return age_ms
        self.forget(kind)
        return _BIAS_LIFE_MS + 1

    def forget(self, kind: int) -> None:
        self.time_ms[kind] = _NEVER

    def has_orbit_and_clock(self, time_ms: int, max_age_ms: int) -> bool:
        fresh = max(self.age_ms(ORBIT, time_ms), self.age_ms(CLOCK, time_ms)) <= max_age_ms
        return fresh and self.source[ORBIT] == self.source[CLOCK]

    def has_biases(self, kind: int, time_ms: int) -> bool:
        """Biases hold only with the clocks of the same provider and solution."""
        life_ms = _BIAS_LIFE_MS if kind == CODE_BIAS else _PHASE_BIAS_LIFE_MS
        same = not (self.source[kind] ^ self.source[CLOCK]) & 0xFFFFF
        return self.age_ms(kind, time_ms) <= life_ms and same

    def orbit_m(self, time_ms: int) -> "tuple[float, float, float]":
        """Radial, along track and across, to be taken from the broadcast position."""
        values, since_s = self.values, self._since_s(ORBIT, time_ms)
        return (
            (values[0] + 0.01 * values[3] * since_s) * 1e-4,
            (values[1] + 0.01 * values[4] * since_s) * 4e-4,
            (values[2] + 0.01 * values[5] * since_s) * 4e-4,
        )

    def clock_m(self, time_ms: int) -> float:
        """To be added to the broadcast clock."""
        values, since_s = self.values, self._since_s(CLOCK, time_ms)
        clock_m = 1e-4 * values[6] + (1e-6 * values[7] + 2e-8 * values[8] * since_s) * since_s
        if self.age_ms(FAST_CLOCK, time_ms) <= 10_000:
            if self.source[FAST_CLOCK] == self.source[CLOCK]:
                clock_m += 1e-4 * values[9]
        return clock_m

    def _since_s(self, kind: int, time_ms: int) -> float:
        return 0.001 * difference_ms(time_ms, self.time_ms[kind]) - 0.5 * self.interval_s[kind]


class Corrections:
    """Two flat arrays hold it all, for an object to each satellite would take six times as much."""

    def __init__(self) -> None:
        rows = _FIRST_ROW[-1]
        self._words = memoryview(array("i", bytes(4 * _WORDS * rows)))
        self._halves = memoryview(array("h", bytes(2 * _HALVES * rows)))
        self._window = Correction()
        self._swept = 0
        for at in range(_WORDS * rows):
            self._words[at] = _NEVER

    def of(self, satellite: int) -> "Correction | None":
        """The same object every time; None for a number that the system does not have."""
        row = _FIRST_ROW[satellite >> 6] + (satellite & 63)
        if row >= _FIRST_ROW[(satellite >> 6) + 1]:
            return None
        words = self._words[row * _WORDS : (row + 1) * _WORDS]
        self._window.show(words, self._halves[row * _HALVES : (row + 1) * _HALVES])
        return self._window

    def sweep(self, time_ms: int) -> None:
        """Let one more satellite forget what is out of date, even if it is never in view."""
        self._swept = (self._swept + 1) & 255
        correction = self.of(self._swept)
        if correction:
            for kind in range(_KINDS):
                correction.age_ms(kind, time_ms)
