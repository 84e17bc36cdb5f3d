import math
import re
from pathlib import Path

import pymap3d
import pytest
from rig import GPS, msm4, scene

from lanefix.embed import Positioner

MANUAL = Path(__file__).parents[2] / "docs" / "embedding.md"


def test_a_fix_and_every_public_name_is_in_the_manual():
    fixes, data = [], scene()
    positioner = Positioner(fixes.append, learn=False, max_satellites=20)
    positioner.feed_base(data.start + data.base[0])
    positioner.feed_rover(data.rover[0])
    (fix,) = fixes
    assert (fix.lane, fix.reason, fix.week, fix.time_ms) == ("NL", "", 2369, 0)
    assert math.dist(fix.ecef, data.truth_m * 1e4) < 300
    latitude, longitude, height = fix.geodetic
    position_m = pymap3d.geodetic2ecef(latitude / 6e8, longitude / 6e8, height / 1e4)
    assert math.dist(position_m, data.truth_m) < 0.03
    assert 0 < fix.sigma_enu_m[0] < fix.sigma_enu_m[2] < 0.05
    assert fix.nmea.count(b"\r\n") == 4 and positioner.counters["epochs"] == 1
    public = {name for name in dir(positioner) + dir(fix) if name[0] != "_"}
    assert public == set(re.findall(r"^\| `\.(\w+)", MANUAL.read_text(), re.M))


def test_an_epoch_without_a_position():
    fixes = []
    positioner = Positioner(fixes.append)
    positioner.feed_rover(msm4(GPS, 5, last=False))
    positioner.flush()
    assert [(fix.lane, fix.ecef, fix.week) for fix in fixes] == [("NONE", None, None)]
    assert fixes[0].reason


def test_settings_change_but_limits_do_not():
    fixes, data = [], scene()
    positioner = Positioner(fixes.append)
    positioner.set("stop_lane", "float")
    positioner.feed_base(data.start + data.base[0])
    positioner.feed_rover(data.rover[0])
    assert fixes[0].lane == "FLOAT"
    with pytest.raises(ValueError, match="sizes the buffers"):
        positioner.set("max_satellites", 10)
