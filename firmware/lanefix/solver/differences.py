"""Rover less base for every common signal, with the model taken out and a variance put on."""

from array import array
from math import sqrt

from lanefix.counters import Counters
from lanefix.gnss.atmosphere import ionosphere_mapping, troposphere_mapping, zenith_delay_m
from lanefix.gnss.epoch import HALF_CYCLE, HAS_CODE, HAS_PHASE, Epoch
from lanefix.gnss.signals import FREQUENCY_KHZ, GPS, SLOTS
from lanefix.gnss.station import BASE, ROVER, Stations
from lanefix.kernels.compat import const
from lanefix.solver.measurements import CYCLES_PER_M, Measurements
from lanefix.solver.pairing import M_PER_FINE, M_PER_ROUGH, Pairing
from lanefix.solver.sky import Sky
from lanefix.solver.weights import Weights

_L2 = const(1)  # GPS has L2 P(Y) in this slot and L2C in the next
_ZENITH_LAPSE_PER_M = 1.35e-4  # the share of the zenith delay that is lost with a metre of height
_PHASE_FLAGS = HAS_PHASE | HALF_CYCLE


class Differences:
    """Fills `Measurements` from a paired sky whose rover has been found."""

    def __init__(
        self, sky: Sky, pairing: Pairing, stations: Stations, weights: Weights, counters: Counters
    ) -> None:
        self._sky, self._pairing, self._stations = sky, pairing, stations
        self._weights, self._counters = weights, counters
        counters.declare("signals_over_limit", "phases_half_cycle")
        self._local = [0.0, 0.0, 0.0]  # east, north and up towards the satellite in hand
        self._base_sine = self._mapping = 0.0  # and its ionosphere's mapping at the rover
        self._cells = array("h", [0] * 2 * SLOTS)  # its signals: rover cell, base cell, ...
        self._l2_votes = bytearray(4)  # by `2 * rover's L2 slot + base's`, counting from _L2
        self._left_out = bytearray(len(sky.satellite))  # signals that a satellite has to give up

    def fill(self, out: Measurements, rover: Epoch, base: Epoch, age_ms: int) -> None:
        sky, pairing, local, weights = self._sky, self._pairing, self._local, self._weights
        x_m, y_m, z_m = sky.rover_m
        length_m = sqrt(float(x_m) ** 2 + float(y_m) ** 2 + float(z_m) ** 2)
        rise_m = pairing.frame.upward(x_m, y_m, z_m)
        rise_m += (length_m - rise_m) * (length_m + rise_m) / 12.74e6  # the Earth falls away
        base_zenith_m = zenith_delay_m(pairing.frame.height_m)
        zenith_m = zenith_delay_m(pairing.frame.height_m + rise_m)
        out.clear()
        weights.begin_epoch(out, length_m, rise_m, age_ms * 1e-3, self._stations.calibrated)
        self._vote_on_l2(rover, base)
        self._share_room(rover, base, len(out.band))
        for index in range(sky.count):
            if not sky.usable[index]:
                continue
            model_m = sky.farther(index) + pairing.motion_m[index]
            direction = sky.direction
            sky.frame.to_local(direction[0], direction[1], direction[2], local)
            east, north, sine = local
            if sine < 0.01:
                self._counters.add("satellites_too_low")
                continue
            self._base_sine = pairing.base_sine[index]
            mapping = troposphere_mapping(sine)
            partials = out.partials[out.satellites]
            partials[0], partials[1], partials[2] = sine, -east, -north
            partials[3] = -sine - _ZENITH_LAPSE_PER_M * zenith_m * mapping
            # Even a uniform ionosphere delays the ends differently, for their verticals differ.
            self._mapping = ionosphere_mapping(sine)
            partials[4], partials[5] = mapping, self._mapping - ionosphere_mapping(self._base_sine)
            # Whole rough units leave as an integer, so that every carrier sees the same rounding.
            whole = round(model_m / M_PER_ROUGH)
            rest_m = model_m - whole * M_PER_ROUGH
            rest_m += zenith_m * mapping - base_zenith_m * troposphere_mapping(self._base_sine)
            self._add_satellite(out, rover, base, index, whole, rest_m)

    def _add_satellite(
        self, out: Measurements, rover: Epoch, base: Epoch, index: int, whole: int, rest_m: float
    ) -> None:
        satellite, cells, weights = self._sky.satellite[index], self._cells, self._weights
        count = self._match(rover, base, satellite) - self._left_out[index]
        if not count:
            return
        row = rover.row_of[satellite]
        rough = rover.rough[row] - base.rough[base.row_of[satellite]] - self._pairing.clock_rough
        rough_m = (rough - whole) * M_PER_ROUGH
        weights.begin_satellite(self._local[2], rover.cn0, base.cn0, cells, count)
        band_less_cell = ((satellite >> 6) - row) * SLOTS
        for at in range(0, 2 * count, 2):
            cell, base_cell = cells[at], cells[at + 1]
            band = band_less_cell + cell
            model_m = rest_m + self._antennas_m(band) if self._stations.calibrated else rest_m
            signal = out.add_signal(
                band,
                rover.signal_id[cell] << 8 | base.signal_id[base_cell],
                (rover.fine[cell] - base.fine[base_cell]) * M_PER_FINE + rough_m - model_m,
            )
            if signal < 0:
                self._counters.add("signals_over_limit")
                continue
            flags, base_flags = rover.flags[cell], base.flags[base_cell]
            has_phase = flags & _PHASE_FLAGS == HAS_PHASE == base_flags & _PHASE_FLAGS
            if has_phase:
                # A rough unit is kHz / 1024 cycles, and the phase counts 1 / 65536.
                turned = (whole & 1023) * (FREQUENCY_KHZ[band] & 1023) << 6
                phase = (rover.phase[cell] - base.phase[base_cell] - turned) & 0xFFFF
                out.phase_cycles[signal] = (phase / 65536.0 - model_m * CYCLES_PER_M[band]) % 1.0
            elif flags & base_flags & HAS_PHASE:
                self._counters.add("phases_half_cycle")
            weights.weigh_signal(out, signal, rover.cn0[cell], base.cn0[base_cell], has_phase)
        weights.end_satellite(out, self._mapping, self._pairing.orbit_age_s[index])
        out.close_satellite(satellite)

    def _match(self, rover: Epoch, base: Epoch, satellite: int) -> int:
        """List the cells of the signals with code at both ends, and return how many there are."""
        first, base_first = rover.row_of[satellite] * SLOTS, base.row_of[satellite] * SLOTS
        cells, flags, base_flags = self._cells, rover.flags, base.flags
        is_gps, at = satellite >> 6 == GPS, 0
        for slot in range(SLOTS):
            cell, base_cell = first + slot, base_first + slot
            if is_gps and slot == _L2:
                way = self._choose_l2(rover, base, cell, base_cell)
                cell, base_cell = cell + (way >> 1), base_cell + (way & 1)
            elif is_gps and slot == _L2 + 1:
                continue
            if flags[cell] & base_flags[base_cell] & HAS_CODE:
                cells[at], cells[at + 1] = cell, base_cell
                at += 2
        return at >> 1

    def _vote_on_l2(self, rover: Epoch, base: Epoch) -> None:
        """Count the satellites with phase for each way to pair GPS L2 codes across the ends.

        Each way is a group of its own, since the codes may lie a quarter cycle apart. So it pays
        to put as many satellites as possible on the same one.
        """
        sky, votes = self._sky, self._l2_votes
        votes[0] = votes[1] = votes[2] = votes[3] = 0
        for index in range(sky.count):
            satellite = sky.satellite[index]
            if satellite >> 6 == GPS:
                cell = rover.row_of[satellite] * SLOTS + _L2
                base_cell = base.row_of[satellite] * SLOTS + _L2
                for way in range(4):
                    if (
                        rover.flags[cell + (way >> 1)]
                        & base.flags[base_cell + (way & 1)]
                        & HAS_PHASE
                    ):
                        votes[way] += 1

    def _choose_l2(self, rover: Epoch, base: Epoch, cell: int, base_cell: int) -> int:
        chosen = highest = 0
        for way in (0, 3, 1, 2):  # like with like wins a tie
            both = rover.flags[cell + (way >> 1)] & base.flags[base_cell + (way & 1)]
            merit = (2 + self._l2_votes[way] if both & HAS_PHASE else 1) if both & HAS_CODE else 0
            if merit > highest:
                chosen, highest = way, merit
        return chosen

    def _share_room(self, rover: Epoch, base: Epoch, room: int) -> None:
        """If there are more signals than room, have the lowest satellites give theirs up."""
        sky, sine, left_out = self._sky, self._pairing.base_sine, self._left_out
        excess = -room
        for index in range(sky.count):
            left_out[index] = 0
            if sky.count * SLOTS > room and sky.usable[index]:
                excess += self._match(rover, base, sky.satellite[index])
        while excess > 0:
            lowest = -1
            for index in range(sky.count):
                if sky.usable[index] and not left_out[index]:
                    if lowest < 0 or sine[index] < sine[lowest]:
                        lowest = index
            left_out[lowest] = given = min(excess, self._match(rover, base, sky.satellite[lowest]))
            self._counters.add("signals_over_limit", given)
            excess -= given

    def _antennas_m(self, band: int) -> float:
        """What the rover's antenna adds to the range, less what the base's does."""
        east, north, up = self._local
        rover_m = self._stations.antenna_m(ROVER, band, east, north, up)
        return rover_m - self._stations.antenna_m(BASE, band, east, north, self._base_sine)
