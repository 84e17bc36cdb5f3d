"""The noise model of a single difference: by elevation, signal strength, band and baseline."""

from math import exp

from lanefix.gnss.orbits import Orbits
from lanefix.kernels.compat import const
from lanefix.kernels.formula import (
    add_to,
    floor,
    formula,
    larger,
    look_up,
    nearest,
    record_formulas,
    smaller,
    where,
)
from lanefix.kernels.matrix import floats, kernels
from lanefix.solver import constants
from lanefix.solver.code_fit import CodeFit
from lanefix.solver.differences import Differences
from lanefix.solver.distrust import Distrust
from lanefix.solver.measurements import IONOSPHERE_FACTOR, Measurements
from lanefix.solver.noise import Noise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.kernels.portable import Floats
    from lanefix.settings import Settings

_GPS_L2_PY = const(1)  # the band whose semi-codeless tracking reports a C/N0 that is far too low
_MOST_LOSS_DB = const(30)
_MOST_COUNTED_DB = const(10)  # of one signal's loss, towards the sky's mean
_JERK_M_PER_S3 = const(7e-7)  # range rate is carried over the base data's age linearly
_ORBIT_PER_M = const(2.5e-8)  # of the baseline, from half a metre of orbit
_ROUNDED_ORBIT_PER_M = const(1e-7)  # and from working it out in 32-bit floats
_ORBIT_FRESH_S = const(5400)  # after that a broadcast orbit decays fast, by this time scale:
_ORBIT_DECAY_S = const(1800)


class Weights:
    """Puts variances on the measurements. C/N0 is in quarters of a dB-Hz, and 0 where unknown.

    A signal's loss is how far one end's C/N0 lies below the other's. What lost strength on the
    way, as through leaves or at a wall, was also delayed.
    """

    def __init__(
        self,
        settings: "Settings",
        noise: Noise,
        orbits: Orbits,
        ends: Differences,
        fit: CodeFit,
        out: Measurements,
    ) -> None:
        self._settings, self._noise, self._orbits, self._fit = settings, noise, orbits, fit
        self._ends, self._pairs, self._out = ends, ends.pairs, out
        self.distrust = Distrust(out, fit, ends.pairs.has_phase, orbits.store)
        self.mean_loss_db = 0.0
        self._code_m2 = self._phase_m2 = self._level = self._turbulence_m2 = 0.0
        self._orbit_m2 = self._steady_m2 = 0.0
        # By C/N0 in dB-Hz, and by loss in dB.
        self._code_weak = _table(constants.CODE_WEAK, -constants.CODE_PER_WEAK_DB, 45, 64)
        self._phase_weak = _table(constants.PHASE_WEAK, -constants.PHASE_PER_WEAK_DB, 45, 64)
        self._code_loss = _table(1.0, constants.CODE_PER_LOSS_DB, 0, _MOST_LOSS_DB + 1)
        self._phase_loss = _table(1.0, constants.PHASE_PER_LOSS_DB, 0, _MOST_LOSS_DB + 1)
        # Sums by satellite: the C/N0 that the rover lacks, the signals that tell, phase variances.
        self._loss, self._known, self._phases_m2 = (floats(len(out.sine)) for _ in range(3))
        self._sky_loss_db = floats(1)
        record_formulas(self)

    def weigh_codes(self, age_s: float) -> None:
        """This gives the phases their first variances too."""
        out = self._out
        self._weigh_epoch(self._ends.length_m, self._ends.rise_m, age_s)
        for sums in (self._loss, self._known, self._phases_m2):
            kernels.clear(sums, out.satellites)
        self._sky_loss_db[0] = 0.0
        self._sum_loss(out.signals)
        self._weigh_signal(out.signals)
        self.mean_loss_db = self._sky_loss_db[0] / max(out.signals, 1)

    def weigh_phases(self) -> None:
        """After the code fit. A satellite whose codes it distrusts has poorer phases too."""
        self._level = self._noise.level(self._fit.noise_level(), self.mean_loss_db)
        self._scale_phase(self._out.signals)
        self._weigh_satellite(self._out.satellites)

    def _weigh_epoch(self, length_m: float, rise_m: float, age_s: float) -> None:
        settings, out, length_km = self._settings, self._out, length_m * 1e-3
        self._code_m2 = 2.0 * settings.code_sigma_m**2 * self._noise.code.value
        self._phase_m2 = 2.0 * settings.phase_sigma_m**2
        self._turbulence_m2 = constants.TURBULENCE_M2_PER_KM * length_km
        self._orbit_m2 = (_ORBIT_PER_M * length_m) ** 2
        self._steady_m2 = constants.CLOCK_M2_PER_S * abs(age_s) + (_JERK_M_PER_S3 * age_s**3) ** 2
        if self._ends.is_rounded:
            self._steady_m2 += (_ROUNDED_ORBIT_PER_M * length_m) ** 2
        out.troposphere_variance = constants.ZENITH_M2_AT_1_KM * length_km**1.5 + 1e-8
        out.troposphere_variance += (constants.ZENITH_M_PER_M_OF_RISE * rise_m) ** 2
        out.antenna_variance = constants.ANTENNA_M2
        if settings.stations.antennas:
            out.antenna_variance *= constants.ANTENNA_CALIBRATED

    @formula
    def _sum_loss(self, signal: int) -> None:
        cn0, base_cn0 = self._pairs.cn0[signal], self._pairs.base_cn0[signal]
        place, is_known = self._out.owner[signal], cn0 * base_cn0 > 0
        add_to(self._loss, place, is_known * (base_cn0 - cn0))
        add_to(self._known, place, is_known)

    def _loss_db(self, place: int, cn0: int, base_cn0: int) -> int:
        """The first dB counts for nothing."""
        mean = self._loss[place] / larger(self._known[place], 1.0)
        loss = 0.25 * (mean + constants.OWN_LOSS * (base_cn0 - cn0 - mean))
        # A base with the poorer antenna is common and harmless, so it is forgiven 6 dB more.
        loss_db = (cn0 * base_cn0 > 0) * larger(loss - 1.0, -7.0 - loss)
        return nearest(smaller(larger(loss_db, 0.0), _MOST_LOSS_DB))

    @formula
    def _weigh_signal(self, signal: int) -> None:
        out, pairs, has_phase = self._out, self._pairs, self._pairs.has_phase[signal]
        place, cn0, base_cn0 = out.owner[signal], pairs.cn0[signal], pairs.base_cn0[signal]
        loss_db, sine = self._loss_db(place, cn0, base_cn0), out.sine[place]
        add_to(self._sky_loss_db, 0, smaller(loss_db, _MOST_COUNTED_DB))
        dbhz, slant = _strength_dbhz(cn0, base_cn0, out.band[signal], sine), 1.0 / (sine * sine)
        code = constants.CODE_FLOOR + constants.CODE_SLANT * slant + self._code_weak[dbhz]
        code *= self._code_loss[loss_db] * where(has_phase, 1.0, constants.CODE_WITHOUT_PHASE)
        slot = self.distrust.slot(place)
        out.code_variance[signal] = self._code_m2 * code * (1.0 + self.distrust.code[slot])
        phase = constants.PHASE_FLOOR + constants.PHASE_SLANT * slant + self._phase_weak[dbhz]
        phase *= self._phase_loss[loss_db] * (1.0 + self.distrust.phase[slot])
        # Noise is of cycles, and the ionosphere's factor is the square of the wavelength's.
        phase_m2 = self._phase_m2 * phase * look_up(IONOSPHERE_FACTOR, out.band[signal])
        add_to(self._phases_m2, place, phase_m2)
        out.phase_variance[signal] = phase_m2 * has_phase

    def _factor(self, place: int) -> float:
        return self._level / smaller(self._fit.mean_trust[place], 1.0)

    @formula
    def _scale_phase(self, signal: int) -> None:
        self._out.phase_variance[signal] *= self._factor(self._out.owner[signal])

    @formula
    def _weigh_satellite(self, place: int) -> None:
        out, age_s = self._out, self._orbits.age_s[self._pairs.source[place]]
        stale = larger(larger(age_s, -age_s) - _ORBIT_FRESH_S, 0.0) / _ORBIT_DECAY_S
        decay, slant = 1.0 + stale * stale * stale, out.per_troposphere[place]
        mean_m2 = self._factor(place) * self._phases_m2[place] / out.signal_count(place)
        out.range_variance[place] = (
            self._level * self._turbulence_m2 * slant
            + constants.PHASE_SHARED * mean_m2
            + self._orbit_m2 * decay * decay
            + self._steady_m2
        )


def _table(value: float, log_gain: float, at: int, size: int) -> "Floats":
    table = floats(size)
    for index in range(size):
        table[index] = value * exp(log_gain * (index - at))
    return table


def _strength_dbhz(cn0: int, base_cn0: int, band: int, sine: float) -> int:
    """The lower C/N0 of the two ends, or where the rover gives none, what is usual."""
    cn0 = smaller(cn0, where(base_cn0 > 0, base_cn0, cn0))
    is_low = (band > _GPS_L2_PY - 1) * (band < _GPS_L2_PY + 1)
    raised = cn0 + is_low * floor(0.6 * larger(180 - cn0, 0))
    return floor(where(cn0 > 0, raised, 128 + 64.0 * sine) / 4)
