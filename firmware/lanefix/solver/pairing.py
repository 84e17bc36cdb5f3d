"""Match the rover's satellites with the base's, and place them in the sky."""

from array import array

from lanefix.counters import Counters
from lanefix.gnss.epoch import M_PER_FINE, M_PER_ROUGH, S_PER_M, Epoch
from lanefix.gnss.geodesy import UNITS_PER_M, Frame
from lanefix.kernels.formula import formula, record_formulas
from lanefix.kernels.matching import match_rows
from lanefix.kernels.matrix import floats
from lanefix.solver.sky import SAGNAC_PER_M, Sky


class Pairing:
    """For each satellite of the sky, its rows at both ends and what is known at the base."""

    def __init__(self, sky: Sky, counters: Counters) -> None:
        self._sky, self._counters = sky, counters
        counters.declare(
            "satellites_without_base", "satellites_without_ephemeris", "satellites_too_low"
        )
        capacity = len(sky.is_usable)
        self.frame = Frame()  # at the base
        self._origin: tuple[int, int, int] | None = None
        self.row, self.base_row = bytearray(capacity), bytearray(capacity)
        # Rover less base, in the units of `Epoch`. The bulk of the receiver clocks is left out.
        self.rough, self.fine = array("i", range(capacity)), array("i", range(capacity))
        self.flight = array("i", range(capacity))  # the rover's pseudorange, as `rough`
        self.base_sine = floats(capacity)  # of the elevation, when the base measured
        # What a pseudorange at the base gained between the base's instant and the rover's.
        self.motion_m = floats(capacity)
        self.clocks = 0  # what `rough` leaves out
        # Satellites that did not pair, and those of them that both ends see, on different bands.
        self.without_base = self.without_common_band = 0
        self.age_s = 0.0  # of the base; the orbits are of half that long ago
        self._min_sine = self._tag_s = 0.0
        record_formulas(self)

    def pair(
        self,
        rover: Epoch,
        base: Epoch,
        origin: "tuple[int, int, int]",
        age_ms: int,
        systems: int,
        min_sine: float,
    ) -> None:
        """Fill the sky. `systems` has a bit for each system to use."""
        sky = self._sky
        sky.begin(origin[0] / UNITS_PER_M, origin[1] / UNITS_PER_M, origin[2] / UNITS_PER_M)
        if origin != self._origin:
            self._origin = origin
            self.frame.place(sky.origin_x_m, sky.origin_y_m, sky.origin_z_m)
        sky.count = match_rows(self, sky.orbits.satellite, rover, base, systems)
        self._counters.add("satellites_without_base", self.without_base)
        clocks_s = self.clocks * M_PER_ROUGH * S_PER_M
        self._min_sine, self._tag_s = min_sine, rover.time_ns * 1e-9
        self.age_s = age_ms * 1e-3 + (rover.time_ns - base.time_ns) * 1e-9 - clocks_s
        self._date(sky.count)
        sky.orbits.locate(sky.count, rover.time_ms)
        self._place(sky.count)
        found = sum(sky.orbits.is_found[: sky.count])
        self._counters.add("satellites_without_ephemeris", sky.count - found)
        self._counters.add("satellites_too_low", found - sky.usable())

    def gap(self, i: int) -> "tuple[float, float]":
        """Rover less base in pseudorange, and in the time at which their signals were sent."""
        single_m = self.rough[i] * M_PER_ROUGH + self.fine[i] * M_PER_FINE
        return single_m, self.age_s - single_m * S_PER_M

    @formula
    def _date(self, i: int) -> None:
        """Each pseudorange dates its own signal, so neither receiver's clock has to be known."""
        sent_s = self._tag_s - self.flight[i] * (1e-3 / 1024)
        self._sky.orbits.sent_s[i] = sent_s - 0.5 * self.gap(i)[1]

    @formula
    def _place(self, i: int) -> None:
        """The orbit is that of the instant midway between the two transmissions."""
        sky, orbits = self._sky, self._sky.orbits
        base_x_m, base_y_m, base_z_m = sky.origin_x_m, sky.origin_y_m, sky.origin_z_m
        vx_mps, vy_mps, vz_mps = orbits.vx_mps[i], orbits.vy_mps[i], orbits.vz_mps[i]
        single_m, gap_s = self.gap(i)
        half_s = 0.5 * gap_s
        x_m = orbits.x_m[i] + (vx_mps * half_s - base_x_m)
        y_m = orbits.y_m[i] + (vy_mps * half_s - base_y_m)
        z_m = orbits.z_m[i] + (vz_mps * half_s - base_z_m)
        distance_m = sky.place(i, x_m, y_m, z_m)
        closing = orbits.outward_m2ps[i] - (
            vx_mps * base_x_m + vy_mps * base_y_m + vz_mps * base_z_m
        )
        rate_mps = closing / (distance_m - closing / distance_m * half_s)
        rate_mps += SAGNAC_PER_M * (vx_mps * base_y_m - vy_mps * base_x_m) - orbits.clock_mps[i]
        self.motion_m[i] = motion_m = rate_mps * gap_s
        height_m = (
            self.frame.upward(x_m, y_m, z_m) - self.frame.upward(vx_mps, vy_mps, vz_mps) * gap_s
        )
        self.base_sine[i] = sine = height_m / (distance_m - motion_m)
        sky.is_usable[i] = orbits.is_found[i] * (sine > self._min_sine)
        sky.measured_m[i], sky.weight[i] = single_m - motion_m, 1.0
