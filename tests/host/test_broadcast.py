import gzip

import numpy as np
import pyrtklib5
import pytest

from lanefix_host import broadcast, gpstime
from lanefix_host.formats.rinex_nav import read_navigation
from lanefix_host.simulation.baseline import Baseline
from lanefix_host.simulation.scenario import Scenario


def test_real_ephemerides_agree_with_rtklib(data, tmp_path):
    path = tmp_path / "base.nav"
    path.write_bytes(gzip.decompress((data / "rtk/nagoya-mosaic-1m/base.nav.gz").read_bytes()))
    theirs = pyrtklib5.nav_t()
    pyrtklib5.readrnx(str(path), 0, "", pyrtklib5.obs_t(), theirs, pyrtklib5.sta_t())
    by_elements = {(e.M0, e.f0): e for e in (theirs.eph[i] for i in range(theirs.n))}
    position, clock, variance = (pyrtklib5.Arr1Ddouble(3) for _ in range(3))
    compared = set()
    for record in read_navigation(path).records:
        if ephemeris := by_elements.get((record.m0, record.af0)):
            time = pyrtklib5.timeadd(ephemeris.toe, 3000.25)
            pyrtklib5.eph2pos(time, ephemeris, position, clock, variance)
            ours = broadcast.state(record, record.toe_ns + 3001 * gpstime.SECOND_NS, 0.75)
            assert ours.position_m == pytest.approx([position[i] for i in range(3)], abs=1e-4)
            assert ours.clock_s == pytest.approx(clock[0], abs=1e-14)
            compared.add(record.satellite[0] + record.message)
    assert compared >= {"GLNAV", "JLNAV", "EINAV", "CD1", "CD2"}


def test_each_time_takes_the_nearest_ephemeris_or_none():
    baseline = Baseline(Scenario(signals="J"))
    start_ns, hour_ns = baseline.scenario.start_ns, 3600 * gpstime.SECOND_NS
    early = baseline.satellites[0].ephemeris(start_ns)
    late = baseline.satellites[0].ephemeris(start_ns + 2 * hour_ns)._replace(af0=1e-3)
    orbits = broadcast.Broadcast([late, early._replace(sqrt_a=0.0), early])
    times_ns = start_ns + hour_ns * np.array([-41, 9, 11, 61]) // 10
    assert [orbits.select("J02", t) for t in times_ns] == [None, early, late, None]
    assert orbits.select("G01", start_ns) is None
    clocks_s = orbits.orbit("J02")(times_ns, 0.0).clock_s
    assert clocks_s == pytest.approx([np.nan, early.af0, 1e-3, np.nan], abs=1e-6, nan_ok=True)
