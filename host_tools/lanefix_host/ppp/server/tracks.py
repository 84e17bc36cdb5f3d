"""The network's observations as ionosphere-free and geometry-free combinations, cut into arcs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from lanefix_host.bands import Band
from lanefix_host.geodesy import Array
from lanefix_host.gpstime import SECOND_NS
from lanefix_host.ppp.measurements import Channel, Channels
from lanefix_host.ppp.reduction import Reduced
from lanefix_host.ppp.slips import Arc, melbourne_wubbena_m

INTERVAL_NS = 30 * SECOND_NS
_OFF_GRID_NS = 20_000_000
_LONGEST_GAP_S = 120.0
_LEAST_EPOCHS = 20


def prediction(channels: list[Channel], band: Band | None) -> tuple[float, float]:
    """The weights by which the main pair gives what a band should measure; with no band, what
    would be measured without an ionosphere."""
    first, second = (channel.band.ionosphere_factor for channel in channels[:2])
    share = ((band.ionosphere_factor if band else 0.0) - first) / (second - first)
    return 1 - share, share


@dataclass
class Track:
    """One unbroken arc of the main pair, or of a third signal within such an arc."""

    station: int
    satellite: str
    channels: list[Channel]
    steps: list[int] = field(default_factory=list)  # times, in intervals since 1980
    sines: list[float] = field(default_factory=list)  # of the elevation
    # Of the main pair, free of the ionosphere; of a third signal, less what the pair predicts.
    code_m: list[float] = field(default_factory=list)
    phase_m: list[float] = field(default_factory=list)
    wide_lane_m: list[float] = field(default_factory=list)
    wet_mapping: list[float] = field(default_factory=list)
    thirds: list[tuple[int, "Track"]] = field(default_factory=list)  # with their channel's place

    def mean(self, values: list[float]) -> tuple[float, float]:
        """The mean by elevation, less any outliers, and the scatter about it."""
        array: Array = np.array(values)
        sines = np.array(self.sines)
        apart = np.abs(array - np.median(array)) * sines
        weights = sines**2 * (apart <= 6 * np.median(apart))
        mean = np.average(array, weights=weights)
        return float(mean), float(np.sqrt(np.average((array - mean) ** 2, weights=weights)))

    @property
    def weight(self) -> float:
        return float(np.square(self.sines).sum())


def follow(station: int, channels: Channels, epochs: Iterable[Reduced]) -> Iterator[Track]:
    """One station's tracks that are long enough to use. Its clock is roughly taken out."""
    arcs: dict[str, Arc] = {}
    open_tracks: dict[str, dict[int, Track]] = {}
    tracks: list[Track] = []
    start_ns = None
    for epoch in epochs:
        rows, start_ns = epoch.rows, start_ns or epoch.time_ns
        time_s = (epoch.time_ns - start_ns) / SECOND_NS
        step, off_ns = divmod(epoch.time_ns + _OFF_GRID_NS, INTERVAL_NS)
        clock_m = median(np.nanmin(rows.code_m, axis=1).tolist() or [0.0])
        for row, name in enumerate(rows.satellites.tolist()):
            if name not in arcs or time_s - arcs[name].time_s > _LONGEST_GAP_S:
                arcs[name] = Arc(channels[name[0]])
            code_m, phase_m = ((a[row] - clock_m).tolist() for a in (rows.code_m, rows.phase_m))
            flags = rows.lost_lock[row].tolist(), rows.phase_bias_m[row].tolist()
            slipped = arcs[name].slipped(time_s, code_m, phase_m, *flags)
            if slipped & {0, 1} or name not in open_tracks:
                open_tracks[name] = {0: Track(station, name, channels[name[0]])}
                tracks.append(open_tracks[name][0])
            for place in slipped - {0}:
                open_tracks[name].pop(place, None)
            if off_ns <= 2 * _OFF_GRID_NS and np.isfinite(sum(code_m[:2] + phase_m[:2])):
                sine = float(np.sin(rows.elevation_rad[row]))
                _record(open_tracks[name], step, sine, rows.partials[row, 3], code_m, phase_m)
    for track in tracks:
        track.thirds = [third for third in track.thirds if len(third[1].steps) >= _LEAST_EPOCHS]
        if len(track.steps) >= _LEAST_EPOCHS:
            yield track


def _record(
    tracks: dict[int, Track],
    step: int,
    sine: float,
    wet: float,
    code_m: list[float],
    phase_m: list[float],
) -> None:
    main = tracks[0]
    main.wet_mapping.append(wet)
    main.wide_lane_m.append(melbourne_wubbena_m(main.channels, (0, 1), code_m, phase_m))
    for place, own in enumerate(main.channels):
        if place == 1 or not np.isfinite(code_m[place] + phase_m[place]):
            continue
        if place not in tracks:
            tracks[place] = Track(main.station, main.satellite, main.channels)
            main.thirds.append((place, tracks[place]))
        track = tracks[place]
        first, second = prediction(main.channels, own.band if place else None)
        track.steps.append(step)
        track.sines.append(sine)
        for series, values_m in (track.code_m, code_m), (track.phase_m, phase_m):
            predicted_m = first * values_m[0] + second * values_m[1]
            series.append(values_m[place] - predicted_m if place else predicted_m)
