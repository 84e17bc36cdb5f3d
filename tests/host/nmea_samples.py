"""NMEA logs with known errors, written by pynmeagps and placed by pymap3d."""

from datetime import datetime, timedelta

import pymap3d
from pynmeagps import calc_checksum

PLACE = (-35.3, -149.0, 800.0)
TRUTH_M = pymap3d.geodetic2ecef(*PLACE)
START = datetime(2021, 12, 31, 23, 59, 58)
QUALITIES = {"NL": 4, "WL": 5, "FLOAT": 5, "CODE": 2, "SINGLE": 1, "NONE": 0}


def sentence(body):
    return f"${body}*{calc_checksum(body)}\n"


def _angle(degrees, digits, hemispheres):
    whole, part = divmod(abs(degrees), 1)
    return f"{whole:0{digits}.0f}{part * 60:011.8f},{hemispheres[int(degrees < 0)]}"


def epoch(second, enu_m=(0, 0, 0), lane="NL", reason="", ellipse="0.02,0.01,0", dated=True):
    moment = START + timedelta(seconds=second)
    time = moment.strftime("%H%M%S.%f")[:-4]
    latitude, longitude, height = pymap3d.enu2geodetic(*enu_m, *PLACE)
    place = f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')}"
    gga = f"{place},{QUALITIES[lane]},12,0.9,{height - 20:.5f},M,20.0,M,1.0,"
    bodies = [
        f"GNGGA,{time},{',,,,0,00,,,,,,,' if lane == 'NONE' else gga}",
        f"GNRMC,{time},A,{place},,,{moment.strftime('%d%m%y') if dated else ''},,,R,V",
        f"GNGST,{time},0.3,{ellipse},0.02,0.01,0.05",
        f"PLFXS,{time},{lane},12,20,22,0.9990,8.5,0.04,1.00,{reason},70.1,40000",
    ]
    return "".join(map(sentence, bodies))


# Three right fixes, two wrong ones, and one epoch of each of three other lanes.
MIXED = "".join(
    [
        epoch(0, (0.003, 0.004, 0.01)),
        epoch(1, (-0.003, 0.004, -0.01)),
        epoch(2, (0.07, 0.07, 0.19)),
        epoch(3, (0.08, 0.08, 0)),
        epoch(4, (0, 0, -0.21)),
        epoch(5, (0.3, 0.4, 1), "WL", "LOW_CONFIDENCE", "0.5,0.5,0"),
        epoch(6, (3, 4, 5), "SINGLE", "NO_BASE"),
        epoch(7, lane="NONE", reason="NO_BASE"),
    ]
)
