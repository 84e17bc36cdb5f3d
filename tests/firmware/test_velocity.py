"""Speed and course of a simulated rover, and Doppler as each protocol brings it."""

import functools
import math
import struct

import numpy as np
import pytest
from pyubx2 import calc_checksum
from rig import ROVER_ID, Rig, Spy, fields_of, scene

from lanefix.embed import Positioner
from lanefix.kernels.checksums import crc16
from lanefix_host.rtcm.msm import MsmEncoder
from lanefix_host.simulation.baseline import Baseline
from lanefix_host.simulation.scenario import Scenario

MOVING = {"epochs": 4, "speed_m_s": 20.0, "radius_m": 500.0}
L1_M = 299792458 / 1575.42e6


@functools.cache
def rover_epochs(**options):
    scenario = Scenario(baseline_km=0.5, signals="G E", interval_s=1.0, **options)
    return [moment.rover for moment in Baseline(scenario).moments()]


def altered(epoch, change):
    """The epoch's messages, with `change(index of the satellite, Doppler)` for each Doppler."""
    satellites = {
        name: {
            code: s._replace(doppler_hz=change(index, s.doppler_hz)) for code, s in signals.items()
        }
        for index, (name, signals) in enumerate(epoch.satellites.items())
    }
    return MsmEncoder(ROVER_ID).encode(type(epoch)(epoch.time_ns, satellites))


def without_doppler(**options):
    return [altered(epoch, lambda *_: None) for epoch in rover_epochs(**options)]


def true_mps(elapsed_s):
    angle = elapsed_s * MOVING["speed_m_s"] / MOVING["radius_m"]
    return MOVING["speed_m_s"] * np.array([math.cos(angle), math.sin(angle), 0.0])


def velocities(start, bases, rovers, **settings):
    fixes = []
    positioner = Positioner(fixes.append, **settings)
    positioner.feed_base(start)
    for base, rover in zip(bases, rovers, strict=True):
        positioner.feed_base(base)
        positioner.feed_rover(rover)
    assert positioner.counters["internal_errors"] == 0
    return [fix.velocity_enu_mps for fix in fixes]


@pytest.mark.parametrize("has_base", [True, False])
def test_doppler_gives_the_velocity_of_the_instant(has_base):
    sky = scene(**MOVING)
    found = velocities(sky.start, sky.base if has_base else [b""] * 4, sky.rover)
    assert max(math.dist(each, true_mps(at)) for at, each in enumerate(found)) < 0.06


def test_at_rest_the_speed_is_under_3_cm_a_second():
    sky = scene()
    speeds = [math.hypot(*each[:2]) for each in velocities(sky.start, sky.base, sky.rover)]
    assert 0 < np.sqrt(np.mean(np.square(speeds))) < 0.03


def test_a_base_that_is_half_a_minute_old_changes_nothing():
    sky = scene(epochs=2, interval_s=30.0, doppler_sigma_m_s=0.0)
    (found,) = velocities(sky.start, sky.base[:1], sky.rover[1:])
    assert math.hypot(*found) < 0.01


def test_any_one_bad_satellite_is_thrown_out_and_so_are_three():
    sky, epoch = scene(**MOVING), rover_epochs(**MOVING)[0]
    faults = [{index: 10.0} for index in range(len(epoch.satellites))] + [{0: 900, 3: -20, 8: 9}]
    rovers = [altered(epoch, lambda at, hz, f=f: hz + f.get(at, 0)) for f in faults]
    for rover in rovers:
        (found,) = velocities(sky.start, [b""], [rover])
        assert math.dist(found[:2], true_mps(0)[:2]) < 0.05


@pytest.mark.parametrize(
    "change",
    [lambda at, hz: -hz, lambda at, hz: hz if at < 4 else None, lambda at, hz: hz + at * 9],
)
def test_dopplers_that_disagree_or_cannot_be_checked_give_nothing(change):
    rover = altered(rover_epochs(**MOVING)[0], change)
    assert velocities(scene(**MOVING).start, [b""], [rover]) == [None]


def test_without_doppler_two_fixes_in_a_row_give_the_mean_between_them():
    sky = scene(**MOVING)
    for rovers, source in ((without_doppler(**MOVING), "auto"), (sky.rover, "fixes")):
        first, *rest = velocities(sky.start, sky.base, rovers, velocity=source)
        assert first is None
        assert max(math.dist(each, true_mps(at + 0.5)) for at, each in enumerate(rest)) < 0.05


def test_code_positions_old_fixes_and_the_setting_none_give_nothing():
    sky, rovers = scene(**MOVING), without_doppler(**MOVING)
    assert velocities(sky.start, [b""] * 4, rovers) == [None] * 4
    assert velocities(sky.start, sky.base[::3], rovers[::3]) == [None] * 2
    assert velocities(sky.start, sky.base, sky.rover, velocity="none") == [None] * 4


def test_a_base_position_that_is_corrected_is_no_motion():
    sky, rig = scene(), Rig(velocity="fixes")
    rig.from_base(sky.start)
    for index in range(3):
        if index == 1:
            rig.settings.set("base_position", " ".join(map(str, sky.base_m + 0.5)))
            rig.apply_settings()
        rig.from_base(sky.base[index])
        rig.from_rover(sky.rover[index])
    assert [bool(rmc[6]) for rmc in fields_of(rig.lines, "GNRMC")] == [False, False, True]


def rawx(doppler_hz):
    body = struct.pack("<dHbBB3x", 100.0, 2300, 18, 1, 1)
    body += struct.pack("<ddfBBBxHB3xBx", 2.1e7, 1.1e8, doppler_hz, 0, 5, 0, 900, 44, 7)
    message = b"\x02\x15" + struct.pack("<H", len(body)) + body
    return b"\xb5\x62" + message + calc_checksum(message)


def meas_epoch(doppler_hz):
    doppler = round(doppler_hz * 1e4) if abs(doppler_hz) < 2e5 else -(2**31)
    body = struct.pack("<HHIHBBB3x", 4027, 40, 100_000, 2300, 1, 20, 12)
    body += struct.pack("<BBBBIiHbBHBB", 1, 0, 5, 5, 0, doppler, 0, 0, 136, 9, 0, 0)
    return b"$@" + struct.pack("<H", crc16(bytearray(body), 0, len(body))) + body


@pytest.mark.parametrize("message", [rawx, meas_epoch])
@pytest.mark.parametrize("doppler_hz", [0.0, 0.31, -7.7, 4321.987, -15999.5, 1e9, math.nan])
def test_ubx_and_sbf_doppler_becomes_a_range_rate(message, doppler_hz):
    spy = Spy()
    spy.from_rover(message(doppler_hz))
    epoch = spy.rover.receiver.epoch
    expected_mm_s = -1000 * L1_M * doppler_hz if abs(doppler_hz) < 2e4 else 0
    assert (epoch.rows, epoch.rate_cn0[0]) == (1, 176)
    assert epoch.rate[0] == pytest.approx(expected_mm_s, abs=2, rel=2e-6)


def test_a_heap_without_room_for_doppler_counts_that_and_uses_the_fixes(monkeypatch):
    monkeypatch.setattr("lanefix.heap.free_heap", lambda: 20_000)
    sky, rig = scene(**MOVING), Rig()
    rig.from_base(sky.start)
    for base, rover in zip(sky.base, sky.rover, strict=True):
        rig.from_base(base)
        rig.from_rover(rover)
    assert [bool(rmc[6]) for rmc in fields_of(rig.lines, "GNRMC")] == [False, True, True, True]
    assert rig.count("dopplers_without_room") == 4
