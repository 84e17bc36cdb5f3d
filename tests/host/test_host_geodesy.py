import math

import numpy as np
import pytest

from lanefix_host import geodesy

EQUATOR_M = (6_378_137.0, 0.0, 0.0)


def test_the_local_axes_on_the_equator():
    assert geodesy.enu_rotation(EQUATOR_M) == pytest.approx(np.eye(3)[[1, 2, 0]])
    target_m = geodesy.from_enu((-1e3, 0, 1e3), EQUATOR_M)
    angles = geodesy.azimuth_elevation(target_m, EQUATOR_M)
    assert angles == pytest.approx((1.5 * math.pi, math.pi / 4))


def test_round_trips_hold_to_a_hundredth_of_a_millimetre():
    random = np.random.default_rng(1)
    places_m = geodesy.to_ecef(*random.uniform((-1.57, -3.14, -400), (1.57, 3.14, 9e3), (99, 3)).T)
    assert geodesy.to_ecef(*geodesy.to_geodetic(places_m)) == pytest.approx(places_m, abs=1e-5)
    local_m = geodesy.to_enu(places_m, places_m[0])
    assert geodesy.from_enu(local_m, places_m[0]) == pytest.approx(places_m, abs=1e-5)
