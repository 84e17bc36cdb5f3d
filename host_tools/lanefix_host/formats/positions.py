"""Reading positions from whichever kind of file holds them."""

from pathlib import Path

from lanefix_host.errors import LanefixError
from lanefix_host.formats.nmea import read_nmea
from lanefix_host.formats.pos import read_pos
from lanefix_host.formats.source import Kind, open_lines
from lanefix_host.formats.track import Track
from lanefix_host.formats.track_csv import read_csv

# NMEA may lie among a receiver's binary messages, or start only after much other text.
_READERS = {
    Kind.NMEA: read_nmea,
    Kind.POS: read_pos,
    Kind.CSV_TRACK: read_csv,
    Kind.RAW: read_nmea,
    Kind.TEXT: read_nmea,
}


def read_track(path: str | Path) -> Track:
    """An NMEA log, an RTKLIB solution or a CSV track."""
    with open_lines(path, *_READERS) as lines:
        track = Track(lines.name, _READERS[lines.kind](lines))
    if not len(track):
        raise LanefixError(f"{track.name}: the file holds no epoch")
    return track
