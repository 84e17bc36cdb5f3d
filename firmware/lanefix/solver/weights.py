"""The noise model of a single difference: by elevation, signal strength, band and baseline."""

from array import array

from lanefix.gnss.orbits import HAS_DOUBLES
from lanefix.kernels.compat import const
from lanefix.solver.measurements import IONOSPHERE_FACTOR, Measurements
from lanefix.solver.noise import Noise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GPS_L2_PY = const(1)  # the band whose semi-codeless tracking reports a C/N0 that is far too low
_MOST_LOSS_DB = const(30)

# What a weak signal adds to the variance, by the lower C/N0 of the two ends in dB-Hz.
_WEAKNESS = array("f", [10 ** ((40 - cn0) / 10) for cn0 in range(64)])
# Factors on the variance, by how many dB one end's C/N0 lies below the other's. A signal that
# lost strength on the way, as through leaves, was also delayed. The first 2 dB count for nothing.
_CODE_LOSS = array("f", [10 ** (0.07 * max(0, db - 2)) for db in range(_MOST_LOSS_DB + 1)])
_PHASE_LOSS = array("f", [10 ** (0.05 * max(0, db - 2)) for db in range(_MOST_LOSS_DB + 1)])
# Factors on the code variance by band: faster chips suffer less multipath.
_CODE_BAND = array("f", [
    1, 1, 1, 0.64, 1,  1, 0.64, 0.64, 0.41, 0.64,  1, 1, 0.64, 0.8, 0.64,  1, 1, 0.64, 1, 1
])  # fmt: skip
_PHASE_BAND = array("f", [factor**0.5 for factor in IONOSPHERE_FACTOR])  # grows with wavelength

_CODE_WEAKNESS = 0.6
_PHASE_WEAKNESS = 1.0
_CODE_CORRELATION = 0.3  # between the codes of one satellite
_PHASE_SHARED = 0.2  # of a satellite's phase variance: what all its carriers have in common
_TURBULENCE_M2_PER_KM = 2.5e-7
_GRADIENT_SHARE = 0.25
_VERTICAL_M_PER_PPM = 4.0  # the whole ionosphere's delay, which is large when it is also uneven
_MOST_VERTICAL_M2 = 16.0


class Weights:
    """Call `begin_epoch`, then for each satellite `begin_satellite` to `end_satellite`."""

    def __init__(self, settings: "Any", noise: Noise) -> None:
        self._settings, self._noise = settings, noise
        self._code_m2 = self._phase_m2 = self._ionosphere_m2 = self._turbulence_m2 = 0.0
        self._orbit_m2 = self._steady_m2 = 0.0
        self._slant = self._satellite_code_m2 = self._phase_sum_m2 = 0.0
        self._count = self._mean_loss = self._usual_cn0 = 0

    def begin_epoch(
        self, out: Measurements, length_m: float, rise_m: float, age_s: float, calibrated: bool
    ) -> None:
        settings, noise = self._settings, self._noise
        length_km = length_m * 1e-3
        self._code_m2 = 2.0 * settings.code_sigma_m**2 * noise.code.value
        self._phase_m2 = 2.0 * settings.phase_sigma_m**2 * noise.phase.value
        self._ionosphere_m2 = (
            settings.ionosphere_ppm * 1e-6 * length_m
        ) ** 2 * noise.ionosphere.value
        self._ionosphere_m2 += (4e-4 * age_s) ** 2 + 1e-10
        self._turbulence_m2 = _TURBULENCE_M2_PER_KM * length_km * noise.range.value
        self._orbit_m2 = (2.5e-8 * length_m) ** 2  # from half a metre of orbit
        # Satellite clocks wander while base data ages, and range rate is carried over it linearly.
        self._steady_m2 = 4e-6 * abs(age_s) + (7e-7 * age_s**3) ** 2
        if not HAS_DOUBLES:
            self._steady_m2 += (1e-7 * length_m) ** 2
        zenith_m2 = 2.5e-7 * length_km**1.5 + (1e-4 * rise_m) ** 2 + 1e-8
        out.troposphere_variance = zenith_m2 * noise.troposphere.value
        vertical_m2 = (_VERTICAL_M_PER_PPM * settings.ionosphere_ppm) ** 2 * noise.ionosphere.value
        out.shared_ionosphere_variance = min(vertical_m2, _MOST_VERTICAL_M2) + 1e-6
        out.gradient_share = _GRADIENT_SHARE
        out.antenna_variance = 2.5e-5 if calibrated else 2.25e-4

    def begin_satellite(
        self, sine: float, cn0: bytearray, base_cn0: bytearray, cells: "array[int]", count: int
    ) -> None:
        """`cells` alternates between places in `cn0` and in `base_cn0`."""
        total = known = 0
        for at in range(0, 2 * count, 2):
            if cn0[cells[at]] and base_cn0[cells[at + 1]]:
                total += base_cn0[cells[at + 1]] - cn0[cells[at]]
                known += 1
        self._mean_loss = total // known if known else 0
        self._usual_cn0 = 128 + int(64.0 * sine)
        self._slant = 1.0 + 1.0 / (sine * sine)
        self._satellite_code_m2 = self._code_m2 * (1.0 + _CODE_CORRELATION * (count - 1))
        self._count, self._phase_sum_m2 = count, 0.0

    def weigh_signal(
        self, out: Measurements, signal: int, cn0: int, base_cn0: int, has_phase: bool
    ) -> None:
        """C/N0 is in quarters of a dB-Hz, and 0 where unknown."""
        band = out.band[signal]
        loss = base_cn0 - cn0 + self._mean_loss if cn0 and base_cn0 else 0  # in eighths of a dB
        # A base with the poorer antenna is common and harmless, so it is forgiven 6 dB.
        loss_db = (loss + 4) >> 3 if loss > -4 else (-44 - loss) >> 3 if loss < -44 else 0
        if loss_db > _MOST_LOSS_DB:
            loss_db = _MOST_LOSS_DB
        if 0 < base_cn0 < cn0:
            cn0 = base_cn0
        if not cn0:
            cn0 = self._usual_cn0
        elif band == _GPS_L2_PY and cn0 < 180:
            cn0 += (180 - cn0) * 3 // 5
        weakness = _WEAKNESS[cn0 >> 2]
        code = (self._slant + _CODE_WEAKNESS * weakness) * _CODE_LOSS[loss_db] * _CODE_BAND[band]
        out.code_variance[signal] = self._satellite_code_m2 * code
        phase = (self._slant + _PHASE_WEAKNESS * weakness) * _PHASE_LOSS[loss_db]
        phase_m2 = self._phase_m2 * phase * _PHASE_BAND[band]
        self._phase_sum_m2 += phase_m2
        out.phase_variance[signal] = phase_m2 if has_phase else 0.0

    def end_satellite(self, out: Measurements, mapping: float, orbit_age_s: int) -> None:
        place, noise = out.satellites, self._noise
        partials = out.partials[place]
        out.ionosphere_variance[place] = self._ionosphere_m2 * mapping * mapping
        orbit_m2 = self._orbit_m2
        if orbit_age_s > 5400:  # towards the end of its fit, a broadcast orbit decays fast
            orbit_m2 *= (1.0 + ((orbit_age_s - 5400) / 1800) ** 3) ** 2
        shared = _PHASE_SHARED * noise.range.value / (noise.phase.value * self._count)
        out.range_variance[place] = (
            self._turbulence_m2 * partials[4] ** 2
            + shared * self._phase_sum_m2
            + orbit_m2
            + self._steady_m2
        )
