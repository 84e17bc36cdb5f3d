"""One epoch and its corrections, turned into the measurements that the resolver takes."""

from array import array
from math import asin, degrees, sqrt

from lanefix.gnss.antennas import ROVER
from lanefix.gnss.atmosphere import troposphere_mapping, zenith_delay_m
from lanefix.gnss.epoch import HALF_CYCLE, HAS_CODE, HAS_PHASE, M_PER_FINE, M_PER_ROUGH, Epoch
from lanefix.gnss.orbits import Orbits
from lanefix.gnss.signals import BANDS, FREQUENCY_KHZ, GALILEO, LIGHT_M_PER_MS, SLOTS
from lanefix.ppp.corrections import CODE_BIAS, NO_BIAS, PHASE_BIAS, Correction
from lanefix.ppp.shell import Shell
from lanefix.ppp.vapour import standard_wet_m, usual_wet_m, wet_variance_m2
from lanefix.solver.measurements import IONOSPHERE_FACTOR, MAX_GROUPS, Measurements
from lanefix.solver.sky import SAGNAC_PER_M, Sky

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.settings import Settings

_E5B, _E5, _E5A = 2, 3, 4  # Galileo's slots
_E5_NOISE = 0.16  # of the usual variance: its code is five times as wide as the others

# By system, what is left of a code's bias after its own, or after that of another on its band.
# The shapes of the older signals differ by satellite, and each receiver sees them its own way.
_OWN_BIAS_M2 = (0.04, 0.005, 0.04, 0.04)
_KIN_BIAS_M2 = (0.16, 0.01, 0.09, 0.09)
_NO_BIAS_M2 = 0.25
# By system, a bit for each slot whose code agrees with the clock to a metre without biases.
_CLOCK_SLOTS = (0b00111, 0b11101, 0b00000, 0b011)
_FREE_IONOSPHERE_M2 = 100.0
_ORBIT_AND_CLOCK_M2 = 0.001
_ANTENNA_M2 = 0.0015  # wide lanes magnify what an antenna does differently on each band


def pseudorange_m(epoch: Epoch, row: int, slot: int) -> float:
    return epoch.rough[row] * M_PER_ROUGH + epoch.fine[row * SLOTS + slot] * M_PER_FINE


class Ranges:
    """Ranges are held whole here, which is why PPP needs double precision."""

    def __init__(self, settings: "Settings", sky: Sky, given: Measurements) -> None:
        self._settings, self._stations, self._sky, self._given = (
            settings,
            settings.stations,
            sky,
            given,
        )
        self._antenna_m = [0.0, 0.0, 0.0]
        self._zenith_m = 0.0
        self.shell = Shell(settings.max_satellites)
        self._offset_m = array("d", [0] * MAX_GROUPS)  # by group, its first code
        # Of the satellite at hand.
        self.sight = 0.0, 0.0, 0.0  # east, north, up
        self._computed_m = 0.0
        self._code_m = array("d", [0] * SLOTS)
        self._bias_m2 = array("d", [0] * SLOTS)  # 0 where there is no usable code

    def begin(self, time_s: float, tide_m: "tuple[float, float, float]") -> None:
        """Start an epoch, `time_s` into GPS time, from the sky's code position."""
        for axis in range(3):
            self._antenna_m[axis] = self._sky.rover_m()[axis] + tide_m[axis]
        given, height_m = self._given, self._sky.frame.height_m
        wet_m = usual_wet_m(degrees(asin(self._sky.frame.sin_lat)), height_m, time_s)
        self._zenith_m = zenith_delay_m(height_m) - standard_wet_m(height_m) + wet_m
        given.satellites = given.signals = given.groups = 0
        given.troposphere_variance, given.antenna_variance = wet_variance_m2(wet_m), _ANTENNA_M2
        given.shared_ionosphere_variance = 1e-6

    def aim(self, orbits: Orbits, correction: Correction, time_ms: int) -> None:
        """Correct the position and clock that `orbits` has just found, and look that way."""
        x, y, z = orbits.x_m[0], orbits.y_m[0], orbits.z_m[0]
        radial_m, along_m, across_m = correction.orbit_m(time_ms)
        ax, ay, az = _unit(orbits.vx_mps[0], orbits.vy_mps[0], orbits.vz_mps[0])
        cx, cy, cz = _unit(y * az - z * ay, z * ax - x * az, x * ay - y * ax)
        x -= radial_m * (ay * cz - az * cy) + along_m * ax + across_m * cx
        y -= radial_m * (az * cx - ax * cz) + along_m * ay + across_m * cy
        z -= radial_m * (ax * cy - ay * cx) + along_m * az + across_m * cz
        own_x, own_y, own_z = self._antenna_m
        sagnac_m = SAGNAC_PER_M * (x * own_y - y * own_x)
        x, y, z = x - own_x, y - own_y, z - own_z
        distance_m = sqrt(x * x + y * y + z * z)
        self.sight = self._sky.frame.to_local(x / distance_m, y / distance_m, z / distance_m)
        self._computed_m = distance_m + sagnac_m - orbits.clock_m[0] - correction.clock_m(time_ms)
        self._computed_m += self._zenith_m * troposphere_mapping(self.sight[2])

    def add(self, epoch: Epoch, row: int, correction: Correction) -> bool:
        """Add the satellite last aimed at. Return False if it has no two frequencies to use."""
        given, satellite = self._given, epoch.satellite[row]
        first_band = (satellite >> 6) * SLOTS
        slots = [slot for slot in range(SLOTS) if self._take_code(epoch, row, slot, correction)]
        if (
            len(slots) < 2
            or FREQUENCY_KHZ[first_band + slots[0]] == FREQUENCY_KHZ[first_band + slots[-1]]
        ):
            return False
        # Most of the ionosphere goes now, so that the 32-bit arithmetic to come sees small numbers.
        delay_m = (self._code_m[slots[-1]] - self._code_m[slots[0]]) / (
            IONOSPHERE_FACTOR[first_band + slots[-1]] - IONOSPHERE_FACTOR[first_band + slots[0]]
        )
        groups = 255 if correction.has_biases(PHASE_BIAS, epoch.time_ms) else 0
        for slot in slots:
            groups = self._add_signal(epoch, row, slot, correction, delay_m, groups)
        place, (east, north, up) = given.satellites, self.sight
        if given.signals == given.first_signal[place]:
            return True
        given.aim(place, east, north, up, self._zenith_m)
        given.satellite[place], given.per_ionosphere[place] = satellite, 0.0
        self.shell.taken_m[place] = delay_m
        given.ionosphere_variance[place] = _FREE_IONOSPHERE_M2
        given.range_variance[place] = _ORBIT_AND_CLOCK_M2
        given.satellites, given.first_signal[place + 1] = place + 1, given.signals
        return True

    def _append(self, band: int, signal_id: int, code_m: float) -> int:
        """Add a signal to the open satellite, and return its place or -1 if there is no room."""
        given, key = self._given, band << 16 | signal_id
        signal, keys = given.signals, list(given.group_keys[: given.groups])
        group = keys.index(key) if key in keys else len(keys)
        if signal == len(given.band) or group == MAX_GROUPS:
            return -1
        if group == len(keys):
            given.group_keys[group], self._offset_m[group], given.groups = key, code_m, group + 1
        given.owner[signal], given.band[signal], given.group[signal] = given.satellites, band, group
        given.code_m[signal], given.signals = code_m - self._offset_m[group], signal + 1
        return signal

    def _take_code(self, epoch: Epoch, row: int, slot: int, correction: Correction) -> bool:
        system, cell = epoch.satellite[row] >> 6, row * SLOTS + slot
        if not epoch.flags[cell] & HAS_CODE:
            return False
        bias_cm, variance_m2 = 0, _NO_BIAS_M2
        if correction.has_biases(CODE_BIAS, epoch.time_ms):
            bias_cm, variance_m2 = (
                correction.code_cm[epoch.signal_id[cell] - 1],
                _OWN_BIAS_M2[system],
            )
            if bias_cm == NO_BIAS:
                bias_cm = _band_bias_cm(correction, system, slot)
                variance_m2 = _KIN_BIAS_M2[system]
        elif not _CLOCK_SLOTS[system] >> slot & 1:
            return False
        self._code_m[slot] = pseudorange_m(epoch, row, slot) + 0.01 * bias_cm
        self._bias_m2[slot] = variance_m2
        return bias_cm != NO_BIAS

    def _add_signal(
        self, epoch: Epoch, row: int, slot: int, correction: Correction, delay_m: float, groups: int
    ) -> int:
        """Its phase counts if its bias is in one of `groups`. Return the groups that remain."""
        given, settings, cell = self._given, self._settings, row * SLOTS + slot
        band = (epoch.satellite[row] >> 6) * SLOTS + slot
        (east, north, up), computed_m = self.sight, self._computed_m
        if antennas := self._stations.antennas:
            computed_m += antennas.added_m(ROVER, band, east, north, up)
        delay_m *= IONOSPHERE_FACTOR[band]
        signal = self._append(
            band, epoch.signal_id[cell], self._code_m[slot] - computed_m - delay_m
        )
        if signal < 0:
            return groups
        growth = 1.0 + 1.0 / (up * up)
        noise_m2 = settings.code_sigma_m**2 * (_E5_NOISE if band == GALILEO * SLOTS + _E5 else 1.0)
        given.code_variance[signal] = noise_m2 * growth + self._bias_m2[slot]
        given.phase_variance[signal] = 0.0
        shared = groups & correction.phase_groups[slot]
        if not shared or epoch.flags[cell] & (HAS_PHASE | HALF_CYCLE) != HAS_PHASE:
            return groups
        model_m = computed_m - delay_m - 1e-4 * correction.phase[slot]
        given.phase_cycles[signal] = (
            epoch.phase[cell] / 65536 - model_m * FREQUENCY_KHZ[band] / LIGHT_M_PER_MS
        ) % 1.0
        given.phase_variance[signal] = 2.0 * settings.phase_sigma_m**2 * growth
        return shared


def _band_bias_cm(correction: Correction, system: int, slot: int) -> int:
    """The bias of any code on a slot's frequency."""
    for _, frequency_khz, signal_ids in BANDS[system]:
        if frequency_khz == FREQUENCY_KHZ[system * SLOTS + slot]:
            for signal_id in signal_ids:
                if correction.code_cm[signal_id - 1] != NO_BIAS:
                    return correction.code_cm[signal_id - 1]
    if system == GALILEO and slot == _E5:  # IGS SSR has no number for it, but has its two halves
        halves = _band_bias_cm(correction, system, _E5A), _band_bias_cm(correction, system, _E5B)
        if NO_BIAS not in halves:
            return sum(halves) // 2
    return NO_BIAS


def _unit(x: float, y: float, z: float) -> "tuple[float, float, float]":
    length = sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length
