"""The firmware's orbits against the host's, which share no code with them."""

import math
from array import array
from types import SimpleNamespace

import numpy as np
import pytest
from single_precision import in_single_precision

from lanefix.counters import Counters
from lanefix.gnss import orbits as orbits_module
from lanefix.gnss.ephemerides import Ephemerides
from lanefix.gnss.ephemeris import Ephemeris
from lanefix.gnss.orbits import Orbits
from lanefix.gnss.signals import SYSTEM_LETTERS
from lanefix.kernels import paired
from lanefix.solver import long_ranges
from lanefix_host import broadcast
from lanefix_host.formats.rinex_nav import read_navigation

LIGHT_M_PER_S = 299792458.0
WEEK_MS = 604_800_000
BITS = {"sqrt_a": 19, "eccentricity": 33, "crc": 6, "crs": 6, "af0": 34, "af1": 50, "af2": 66}
BITS |= dict.fromkeys(("cuc", "cus", "cic", "cis"), 31)
SEMICIRCLE_BITS = dict.fromkeys(("m0", "omega0", "i0", "omega"), 31)
SEMICIRCLE_BITS |= dict.fromkeys(("delta_n", "omega_dot", "i_dot"), 43)


def ephemeris_of(record):
    raw = Ephemeris()
    raw.satellite = SYSTEM_LETTERS.index(record.satellite[0]) * 64 + int(record.satellite[1:]) - 1
    raw.toe_s = round(record.toe_s)
    raw.toc_s = (raw.toe_s + round((record.toc_ns - record.toe_ns) / 1e9)) % 604800
    for name, bits in BITS.items():
        setattr(raw, name, round(getattr(record, name) * 2**bits))
    for name, bits in SEMICIRCLE_BITS.items():
        setattr(raw, name, round(getattr(record, name) / math.pi * 2**bits))
    return raw


def as_broadcast(record):
    """Some files have fewer digits than the message had, and some were never broadcast."""
    raw = vars(ephemeris_of(record))
    values = {name: raw[name] / 2**bits for name, bits in BITS.items()}
    values |= {name: raw[name] / 2**bits * math.pi for name, bits in SEMICIRCLE_BITS.items()}
    return record._replace(**values)


def plain(satellite=0, **fields):
    raw = Ephemeris()
    vars(raw).update({"satellite": satellite, "sqrt_a": 5153 << 19, "toe_s": 7200} | fields)
    return raw


@pytest.fixture(scope="module")
def records(data, cases):
    """All four systems, geostationary and eccentric orbits, and a toc that is not toe."""
    paths = [data / cases[name]["nav"][0] for name in ("nagoya", "geonet", "pasa")]
    by_satellite = {
        (path, r.satellite): r for path in paths for r in read_navigation([path]).records
    }
    return list(map(as_broadcast, by_satellite.values()))


def locate(store, satellite, time_ms, sent_s=0.0, kind=Orbits):
    """The columns' values for one satellite, or None if it is not found."""
    orbits = kind(store, 1)
    orbits.satellite[0], orbits.sent_s[0] = satellite, sent_s
    orbits.locate(1, time_ms)
    values = {name: column[0] for name, column in vars(orbits).items() if type(column) is array}
    return SimpleNamespace(**values) if orbits.is_found[0] else None


def store_of(capacity, counters=None):
    return Ephemerides(capacity, counters or Counters(), "d")


@pytest.mark.parametrize("typecode, position_m, speed_mps", [("d", 2e-3, 1e-5), ("f", 15, 3e-3)])
def test_position_velocity_and_clock(records, typecode, position_m, speed_mps):
    assert {"C01", "C59", "J02", "G05"} <= {record.satellite for record in records}
    kind = Orbits if typecode == "d" else in_single_precision(orbits_module).Orbits
    for record, age_ms in zip(records, [-7_100_250, 333, 13_000_999] * len(records), strict=False):
        store = Ephemerides(1, Counters(), typecode)
        store.store(raw := ephemeris_of(record))
        time_ns = record.toe_ns + age_ms * 10**6
        found = locate(store, raw.satellite, time_ns // 10**6 % WEEK_MS, -0.07, kind)
        delay_s = 0.07 + (found.clock_m / LIGHT_M_PER_S)
        before, now, after = (
            broadcast.state(record, time_ns, delay_s + s) for s in (0.25, 0, -0.25)
        )
        found_m = found.x_m, found.y_m, found.z_m
        velocity = 2 * (after.position_m - before.position_m)
        assert np.linalg.norm(found_m - now.position_m) < position_m
        assert (found.vx_mps, found.vy_mps, found.vz_mps) == pytest.approx(velocity, abs=speed_mps)
        assert found.outward_m2ps == pytest.approx(now.position_m @ velocity, abs=3e7 * 3e-4)
        assert found.clock_m == pytest.approx(now.clock_s * LIGHT_M_PER_S, abs=position_m / 10)
        drift_mps = 2 * (after.clock_s - before.clock_s) * LIGHT_M_PER_S
        assert found.clock_mps == pytest.approx(drift_mps, abs=1e-5)


def test_paired_floats_find_the_direction_of_a_satellite_to_a_decimetre(records):
    """Its distance hardly matters to a baseline. Eccentric orbits come out worst."""
    kind, twin = in_single_precision(orbits_module).Orbits, in_single_precision(long_ranges)
    twin.Paired = in_single_precision(paired).Paired
    twin._TURN_RAD = twin.Paired(twin._TURN_RAD.high, twin._TURN_RAD.low)
    errors_m = []
    for record in records:
        orbits = kind(Ephemerides(1, Counters(), "f"), 1)
        orbits.store.store(raw := ephemeris_of(record))
        time_ns = record.toe_ns - 7_100_250 * 10**6
        orbits.satellite[0], orbits.sent_s[0] = raw.satellite, -0.07
        orbits.locate(1, time_ns // 10**6 % WEEK_MS)
        ranges = twin.LongRanges(SimpleNamespace(orbits=orbits), None, b"", [], [], [])
        found_m = [axis.high + axis.low for axis in ranges._follow_orbit(0)]
        delay_s = 0.07 + orbits.clock_m[0] / LIGHT_M_PER_S
        true_m = broadcast.state(record, time_ns, delay_s).position_m
        errors_m.append(np.linalg.norm(np.cross(found_m, true_m)) / np.linalg.norm(true_m))
    assert np.median(errors_m) < 0.1 and max(errors_m) < 2


def test_an_ephemeris_serves_across_the_week_and_for_four_hours():
    store = store_of(4)
    store.store(plain(toe_s=0))
    assert locate(store, 0, WEEK_MS - 1000).age_s == -1
    assert locate(store, 0, 14_400_000) and not locate(store, 0, 14_401_000)


def test_last_weeks_ephemeris_does_not_come_back():
    store = store_of(4)
    store.store(plain())
    for _ in range(4):
        store.begin_epoch(WEEK_MS // 2)
    assert not locate(store, 0, 7_200_000)


def test_a_change_of_health_gets_through_among_repeats():
    store = store_of(4)
    store.store(plain(iode=5))
    assert store.holds(plain(iode=5, fnav=True)) and not store.holds(plain(iode=6))
    assert store.holds(plain(iode=5)) and not store.holds(plain(iode=5, healthy=False))
    store.store(plain(iode=5, healthy=False))
    assert not locate(store, 0, 7_200_000)


@pytest.mark.parametrize("field", [{"sqrt_a": 0}, {"eccentricity": 1 << 32}, {"toe_s": 604800}])
def test_an_absurd_ephemeris_is_counted_and_the_old_one_stays(field):
    store = store_of(4, counters := Counters())
    store.store(plain())
    store.store(plain(**field))
    assert counters.values["ephemerides_absurd"] == 1
    assert locate(store, 0, 7_200_000)


def test_a_flood_of_ephemerides_does_not_push_out_those_in_view():
    store, in_view = store_of(8), (11, 17, 20, 23, 29)
    for _ in range(2):
        for satellite in range(60):
            if not store.holds(plain(satellite)):
                store.store(plain(satellite))
        store.begin_epoch(7_200_000)
        found = [locate(store, satellite, 7_200_000) for satellite in in_view]
    assert all(found)
