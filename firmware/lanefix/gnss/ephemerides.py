"""The store of broadcast ephemerides: which one each satellite has, as columns for formulas."""

from array import array
from math import pi, sqrt

from lanefix.counters import Counters
from lanefix.gnss.angles import split_angle
from lanefix.gnss.ephemeris import Ephemeris
from lanefix.gnss.signals import BEIDOU, GALILEO, SATELLITES, is_geostationary_beidou
from lanefix.kernels.compat import const, micropython, ptr32

LIGHT_M_PER_S = 299792458.0
MAX_AGE_S = const(14400)
FNAV = const(0x10000)  # in `issue`, above the IODE

_WEEK_S = const(604800)
_HALF_WEEK_S = const(302400)
_BEIDOU_LAG_S = const(14)
_CUTOVER_S = const(60)  # after an upload, GPS sets toe back a little
_SUCCESSOR_S = const(7300)  # the longest usual step from one toe to the next
_LEAD_S = const(7500)  # how far ahead a toe that is being broadcast can lie
_USE_MASK = const(0x3FFFFF)
_LONG_AGO = const(0x200000)  # epochs since the use of an empty slot
_ROOT_MU = 19964981.0  # of the Earth's gravity in m**3/s**2


def _wrap_s(seconds: int) -> int:
    return (seconds + _HALF_WEEK_S) % _WEEK_S - _HALF_WEEK_S


def _is_plausible(ephemeris: Ephemeris) -> bool:
    """Whether a navigation satellite could have it."""
    return (
        4500 <= ephemeris.sqrt_a >> 19 <= 7000
        and 0 <= ephemeris.eccentricity >> 23 <= 256
        and 0 <= ephemeris.toe_s < _WEEK_S
        and 0 <= ephemeris.toc_s < _WEEK_S
        and abs(ephemeris.af0 >> 24) <= 64
        and abs(ephemeris.omega_dot) + abs(ephemeris.delta_n) < 1 << 24
    )


def _toe_s(ephemeris: Ephemeris) -> int:
    return ephemeris.toe_s + (_BEIDOU_LAG_S if ephemeris.satellite >> 6 == BEIDOU else 0)


def _week(ephemeris: Ephemeris) -> int:
    """Near the week's end, senders differ on whether it is the week of toe or of transmission."""
    return ephemeris.week if MAX_AGE_S < ephemeris.toe_s < _WEEK_S - MAX_AGE_S else -1


@micropython.viper
def _idlest(last_use: ptr32, capacity: int, uses: int, least_idle: int) -> int:
    """The first empty slot, else the one that has lain unused longest; 0 if none is so idle."""
    best = 0
    for slot in range(1, capacity + 1):
        idle = (uses - last_use[slot]) & _USE_MASK
        if idle >= _LONG_AGO:
            return slot
        if idle >= least_idle:
            best = slot
            least_idle = idle + 1
    return best


class Ephemerides:
    """A slot for each satellite's best ephemeris. Slot 0 stands for none, and is never usable."""

    def __init__(self, capacity: int, counters: Counters, typecode: str) -> None:
        def reals() -> "array[float]":
            return array(typecode, [0] * (capacity + 1))

        def integers() -> "array[int]":
            return array("i", [0] * (capacity + 1))

        self.capacity, self.typecode, self._counters = capacity, typecode, counters
        counters.declare("ephemerides_absurd", "ephemerides_evicted", "ephemerides_stale")
        self.slot_of = bytearray(SATELLITES)
        self.is_wanted = bytearray(SATELLITES)  # looked for, whether or not it was found
        self.uses = _LONG_AGO  # counts epochs, to tell which slot has lain idle longest
        self._now_s = -1  # of the latest epoch
        self._rivals: dict[int, int] = {}  # by satellite, the slot of one that awaits judgement

        self.satellite, self.is_geostationary = bytearray(capacity + 1), bytearray(capacity + 1)
        self.warnings = bytearray(capacity + 1)  # 1 from the main message, 2 from F/NAV
        self._warned_s = integers()  # the toe that the latest warning came with
        self.toe_s, self.issue, self.last_use, self._week = (integers() for _ in range(4))
        self.axis_m, self.eccentricity, self.minor = reals(), reals(), reals()  # b over a
        # Each angle and rate is in two parts, as `split_angle` gives them.
        self.anomaly, self.anomaly_rest, self.motion, self.motion_rest = (reals() for _ in range(4))
        self.node, self.node_rest, self.node_rate, self.node_rate_rest = (reals() for _ in range(4))
        self.perigee, self.perigee_rest = reals(), reals()
        self.inclination, self.inclination_rest, self.i_dot = reals(), reals(), reals()
        self.cuc, self.cus, self.cic, self.cis, self.crc, self.crs = (reals() for _ in range(6))
        self.af0, self.af1, self.af2, self.toc_to_toe_s = (reals() for _ in range(4))  # in metres
        self.group_delay_m, self.relativity_m = reals(), reals()
        self.warnings[0], self.axis_m[0], self.minor[0] = 1, 2.6e7, 1.0

    def holds(self, ephemeris: Ephemeris) -> bool:
        """Whether a decoder may skip the elements of an ephemeris whose head it has read."""
        slot = self.slot_of[ephemeris.satellite]
        if self.warnings[slot] or not ephemeris.is_usable() or self._later_s(ephemeris, slot):
            return False
        issue = self.issue[slot]
        return issue == ephemeris.iode or (ephemeris.fnav and issue == ephemeris.iode | FNAV)

    def store(self, ephemeris: Ephemeris) -> None:
        """Swap an ephemeris in whole, unless it is absurd or the one held may be better."""
        if not _is_plausible(ephemeris):
            self._counters.add("ephemerides_absurd")
            return
        held = self.slot_of[ephemeris.satellite]
        slot = self._place_beside(ephemeris, held) if held else self.claim_slot(ephemeris.satellite)
        if not slot:
            self._counters.add("ephemerides_stale")
            return
        is_twin = slot == held and not self._later_s(ephemeris, held)
        if not (is_twin and ephemeris.fnav and not self.issue[held] & FNAV):  # I/NAV is preferred
            self._convert(ephemeris, slot)
        self._note_health(ephemeris, slot, held)

    def _later_s(self, ephemeris: Ephemeris, slot: int) -> int:
        """How much later a toe is than the one held."""
        later_s, week = _toe_s(ephemeris) - self.toe_s[slot], _week(ephemeris)
        if week < 0 or self._week[slot] < 0:
            return _wrap_s(later_s)
        return later_s + ((week - self._week[slot] + 512) % 1024 - 512) * _WEEK_S

    def _place_beside(self, ephemeris: Ephemeris, held: int) -> int:
        """The slot for an ephemeris of a satellite that has one already; 0 if it is stale."""
        later_s = self._later_s(ephemeris, held)
        if later_s < -_HALF_WEEK_S:
            has_expired = abs(_wrap_s(self._now_s - self.toe_s[held])) > MAX_AGE_S
            return held if self._now_s >= 0 and has_expired else 0
        if -_CUTOVER_S <= later_s <= _SUCCESSOR_S or later_s > _HALF_WEEK_S:
            return held
        # Only the time of the next epoch can tell a gap in the data from a sender that is wrong.
        slot = self._rivals.get(ephemeris.satellite) or self._vacate(2)
        if not slot:
            return held if later_s > 0 else 0
        self._rivals[ephemeris.satellite], self.last_use[slot] = slot, self.uses
        return slot

    def _note_health(self, ephemeris: Ephemeris, slot: int, before: int) -> None:
        """Galileo's two messages each speak of their own signals, so neither clears the other."""
        own, toe_s, warned_s = 1 + ephemeris.fnav, _toe_s(ephemeris), self._warned_s[before]
        is_recent = before and abs(_wrap_s(toe_s - warned_s)) <= MAX_AGE_S
        warnings = self.warnings[before] & ~own if is_recent else 0
        if not ephemeris.is_usable():
            warnings, warned_s = warnings | own, toe_s
        self.warnings[slot], self._warned_s[slot] = warnings, warned_s

    def begin_epoch(self, time_ms: int) -> None:
        """Age the store. Times repeat weekly, so what is long out of date has to be forgotten."""
        self._now_s = time_ms // 1000
        self.uses = (self.uses + 1) & _USE_MASK
        while self._rivals:
            self._settle(*self._rivals.popitem())
        slot = 1 + self.uses % self.capacity
        if abs(_wrap_s(self._now_s - self.toe_s[slot])) > 6 * MAX_AGE_S:
            self._release(slot)

    def _settle(self, satellite: int, rival: int) -> None:
        """The later of two wins, unless it lies further ahead than satellites broadcast."""
        held = self.slot_of[satellite]
        if held:
            rival_s = _wrap_s(self.toe_s[rival] - self._now_s)
            held_s = _wrap_s(self.toe_s[held] - self._now_s)
            is_later_best = max(rival_s, held_s) <= max(_LEAD_S, -min(rival_s, held_s))
            if is_later_best != (rival_s > held_s):
                self._counters.add("ephemerides_stale")
                self._release(rival)
                return
            self._release(held)
        self.slot_of[satellite] = rival

    def _release(self, slot: int) -> None:
        satellite = self.satellite[slot]
        if self.slot_of[satellite] == slot:
            self.slot_of[satellite] = self.is_wanted[satellite] = 0
        if self._rivals.get(satellite) == slot:
            del self._rivals[satellite]
        self.last_use[slot] = (self.uses - _LONG_AGO) & _USE_MASK

    def _vacate(self, least_idle: int) -> int:
        """Empty the slot that has lain unused longest, if that is at least so many epochs."""
        slot = _idlest(self.last_use, self.capacity, self.uses, least_idle)
        if slot:
            idle = (self.uses - self.last_use[slot]) & _USE_MASK
            self._release(slot)
            self._counters.add("ephemerides_evicted", idle < _LONG_AGO)
        return slot

    def claim_slot(self, satellite: int) -> int:
        """A caster sends every satellite's ephemeris. The rest must not push out one in view."""
        slot = self.slot_of[satellite] = self._vacate(0)
        self.last_use[slot] = (self.uses - 1 + self.is_wanted[satellite]) & _USE_MASK
        return slot

    def _convert(self, raw: Ephemeris, slot: int) -> None:
        """Work out all that does not depend on time. Rates are in 2**-61 turn a second here."""
        system = raw.satellite >> 6
        root_mu = 13647367319205350 if system in (GALILEO, BEIDOU) else 13647368315537347
        spin = 26761063971675 if system == BEIDOU else 26761064510044
        motion = (root_mu << 86) // raw.sqrt_a**3 + (raw.delta_n << 17)
        node = (raw.omega0 << 29) - spin * raw.toe_s
        self.satellite[slot], self.issue[slot] = raw.satellite, raw.iode | raw.fnav * FNAV
        self.is_geostationary[slot] = is_geostationary_beidou(raw.satellite)
        self.toe_s[slot], self._week[slot] = _toe_s(raw), _week(raw)
        self.axis_m[slot] = (raw.sqrt_a * raw.sqrt_a >> 18) / 2**20
        self.eccentricity[slot] = eccentricity = raw.eccentricity / 2**33
        self.minor[slot] = sqrt(1.0 - eccentricity * eccentricity)
        self.anomaly[slot], self.anomaly_rest[slot] = split_angle(raw.m0, 32)
        self.motion[slot], self.motion_rest[slot] = split_angle(motion, 61)
        self.perigee[slot], self.perigee_rest[slot] = split_angle(raw.omega, 32)
        self.node[slot], self.node_rest[slot] = split_angle(node, 61)
        node_rate = (raw.omega_dot << 17) - spin
        self.node_rate[slot], self.node_rate_rest[slot] = split_angle(node_rate, 61)
        self.inclination[slot], self.inclination_rest[slot] = split_angle(raw.i0, 32)
        self.i_dot[slot] = raw.i_dot * pi / 2**43
        self.cuc[slot], self.cus[slot] = raw.cuc / 2**31, raw.cus / 2**31
        self.cic[slot], self.cis[slot] = raw.cic / 2**31, raw.cis / 2**31
        self.crc[slot], self.crs[slot] = raw.crc / 64, raw.crs / 64
        self.af0[slot] = raw.af0 * LIGHT_M_PER_S / 2**34
        self.af1[slot] = raw.af1 * LIGHT_M_PER_S / 2**50
        self.af2[slot] = raw.af2 * LIGHT_M_PER_S / 2**66
        self.toc_to_toe_s[slot] = _wrap_s(raw.toe_s - raw.toc_s)
        self.group_delay_m[slot] = raw.group_delay_ps * LIGHT_M_PER_S * 1e-12
        self.relativity_m[slot] = raw.sqrt_a / 2**19 * (2.0 * _ROOT_MU / LIGHT_M_PER_S)
