"""Tracks written as GPX 1.1."""

import math
from itertools import groupby
from pathlib import Path
from typing import TextIO
from xml.sax.saxutils import escape

from lanefix import __version__
from lanefix_host.formats.fields import printable
from lanefix_host.formats.track import Point, Track


def write_gpx(file: TextIO, track: Track) -> None:
    """One track, with a new segment after each run of epochs that have no position."""
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<gpx version="1.1" creator="lanefix {__version__}"'
        ' xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<trk><name>{escape(printable(Path(track.name).name))}</name>\n"
    )
    for positioned, points in groupby(track, lambda point: point.quality > 0):
        if positioned:
            file.write("<trkseg>\n")
            file.writelines(_track_point(track, point) for point in points)
            file.write("</trkseg>\n")
    file.write("</trk>\n</gpx>\n")


def _track_point(track: Track, point: Point) -> str:
    geoid_m = 0.0 if math.isnan(point.geoid_m) else point.geoid_m
    elements = {  # in the order that the schema demands
        "ele": f"{point.height_m - geoid_m:.4f}",
        "time": track.utc_text(point.time_ns) if track.dated else "",
        "geoidheight": f"{geoid_m:.4f}",
        "type": escape(printable(point.lane)),
        "fix": "3d" if point.lane == "SINGLE" else "dgps",
        "sat": f"{point.satellites:.0f}" if point.satellites >= 0 else "",
    }
    latitude = math.degrees(point.latitude_rad)
    longitude = (math.degrees(point.longitude_rad) + 180) % 360 - 180
    body = "".join(f"<{tag}>{text}</{tag}>" for tag, text in elements.items() if text)
    return f'<trkpt lat="{latitude:.9f}" lon="{longitude:.9f}">{body}</trkpt>\n'
