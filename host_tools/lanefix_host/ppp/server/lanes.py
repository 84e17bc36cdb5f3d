"""Phase biases from the fractional parts of a network's ambiguities, lane by lane."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.geodesy import Array
from lanefix_host.ppp.server.clocks import Adjustment
from lanefix_host.ppp.server.tracks import Track, prediction

_PASSES = 20
_INTEGER_CYCLES = 0.25  # a track farther than this from an integer is not taken as fixed
_LEAST_AGREEMENT = 0.7  # length of the mean phasor; 0.7 is a scatter of 0.13 cycle
_STEADY_CYCLES = 0.06  # a third signal that drifts more, as GPS L5 may, has no constant bias


class Stretch(NamedTuple):
    """A time in which some station always has the satellite's phase, so that its estimated clock
    keeps one offset."""

    satellite: str
    first_step: int
    last_step: int


@dataclass
class Fractions:
    biases: dict[Hashable, float]  # of the satellites on which the stations agree; cycles
    integers: Array  # by value given; NaN where there is none
    residuals: Array


@dataclass
class LaneBiases:
    phases_m: dict[Stretch, dict[str, float]] = field(default_factory=dict)  # by RINEX code
    codes_m: dict[tuple[str, str], float] = field(default_factory=dict)  # of third signals
    residuals: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))


def split_fractions(
    cycles: Sequence[float],
    weights: Sequence[float],
    stations: Sequence[Hashable],
    satellites: Sequence[Hashable],
) -> Fractions:
    """Part values into an integer, a station's fraction and a satellite's.

    Fractions are averaged as phasors, so 0.49 and -0.49 agree. They spread from the station with
    the most weight, which has fraction zero until the rest pull on it.
    """
    names = list(dict.fromkeys(satellites))
    satellite, station = _numbered(satellites), _numbered(stations)
    values, weight = np.array(cycles), np.array(weights)
    phasors = weight * np.exp(2j * np.pi * values)
    of_station = np.zeros(station.max() + 1, complex)
    reached = -1
    for _ in range(_PASSES + len(of_station)):
        if np.count_nonzero(of_station) <= max(reached, 0) and not of_station.all():
            # Nothing links the rest to these, so they get a start of their own.
            of_station[(np.bincount(station, weight) * (of_station == 0)).argmax()] = 1
        reached = int(np.count_nonzero(of_station))
        of_satellite = _sums(satellite, phasors * _direction(of_station)[station].conj())
        of_station = _sums(station, phasors * _direction(of_satellite)[satellite].conj())
    biases = np.angle(of_satellite) / (2 * np.pi)
    whole = values - biases[satellite] - np.angle(of_station)[station] / (2 * np.pi)
    agreed = np.abs(of_satellite) > _LEAST_AGREEMENT * np.bincount(satellite, weight)
    residuals = whole - whole.round()
    fixed = agreed[satellite] & (np.abs(residuals) < _INTEGER_CYCLES)
    kept = {names[at]: float(biases[at]) for at in np.flatnonzero(agreed)}
    return Fractions(kept, np.where(fixed, whole.round(), np.nan), residuals)


def _numbered(keys: Sequence[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _sums(group: np.ndarray, phasors: np.ndarray) -> np.ndarray:
    return np.bincount(group, phasors.real) + 1j * np.bincount(group, phasors.imag)


def _direction(phasors: np.ndarray) -> np.ndarray:
    return phasors / np.maximum(np.abs(phasors), 1e-30)


def stretches(tracks: Sequence[Track]) -> list[Stretch]:
    """The stretch that each track lies in."""
    spans: dict[str, list[list[int]]] = defaultdict(list)
    own: dict[int, list[int]] = {}
    for index in sorted(range(len(tracks)), key=lambda index: tracks[index].steps[0]):
        steps, merged = tracks[index].steps, spans[tracks[index].satellite]
        if not merged or steps[0] > merged[-1][1]:
            merged.append([steps[0], steps[-1]])
        merged[-1][1] = max(merged[-1][1], steps[-1])
        own[index] = merged[-1]
    return [Stretch(track.satellite, *own[index]) for index, track in enumerate(tracks)]


def estimate_biases(adjustment: Adjustment) -> LaneBiases:
    found = LaneBiases()
    for system in sorted({track.satellite[0] for track in adjustment.tracks}):
        own = [at for at, track in enumerate(adjustment.tracks) if track.satellite[0] == system]
        _System([adjustment.tracks[at] for at in own], adjustment.ambiguities_m[own], found)
    return found


class _System:
    """The wide lane by Melbourne-Wübbena; given it, the narrow lane from the adjustment; given
    both, each extra-wide lane from the phases alone."""

    def __init__(self, tracks: list[Track], ambiguities_m: Array, found: LaneBiases) -> None:
        self._tracks, self._found, self._stretches = tracks, found, stretches(tracks)
        self._pair = pair = tracks[0].channels[:2]
        first_hz, second_hz = (channel.band.frequency_hz for channel in pair)
        wide_m, narrow_m = (
            LIGHT_M_PER_S / hz for hz in (first_hz - second_hz, first_hz + second_hz)
        )

        wide_cycles = [track.mean(track.wide_lane_m)[0] / wide_m for track in tracks]
        wide = self._split("WL", tracks, wide_cycles, [track.satellite for track in tracks])
        fixed = np.flatnonzero(np.isfinite(wide.integers))
        if not len(fixed):
            return
        narrow_cycles = ambiguities_m / narrow_m - wide.integers * second_hz / (
            first_hz - second_hz
        )
        narrow = self._split(
            "NL",
            [tracks[at] for at in fixed],
            narrow_cycles[fixed].tolist(),
            [self._stretches[at] for at in fixed],
        )
        # The two biases in metres that have these wide-lane and ionosphere-free parts.
        parts = [np.array([first_hz, -second_hz]) / (first_hz - second_hz), prediction(pair, None)]
        self._pair_m = {}
        for stretch in set(self._stretches) & narrow.biases.keys():
            lanes_m = wide.biases[stretch.satellite] * wide_m, narrow.biases[stretch] * narrow_m
            self._pair_m[stretch] = biases_m = np.linalg.solve(parts, lanes_m)
            found.phases_m[stretch] = {c.phase: b for c, b in zip(pair, biases_m, strict=True)}
        integers = np.column_stack([narrow.integers, narrow.integers - wide.integers[fixed]])
        self._add_thirds(fixed, integers * [channel.band.wavelength_m for channel in pair])
        self._add_third_codes()

    def _split(self, lane: str, tracks: list[Track], cycles: list[float], nodes: list) -> Fractions:
        weights, stations = [track.weight for track in tracks], [track.station for track in tracks]
        fractions = split_fractions(cycles, weights, stations, nodes)
        self._found.residuals[lane] += fractions.residuals.tolist()
        return fractions

    def _add_thirds(self, indices: np.ndarray, integers_m: Array) -> None:
        by_band = defaultdict(list)
        for index, whole_m in zip(indices, integers_m, strict=True):
            for place, third in self._tracks[index].thirds if np.isfinite(whole_m[0]) else ():
                channel = third.channels[place]
                mean_m, scatter_m = third.mean(third.phase_m)
                mean_m += whole_m @ prediction(self._pair, channel.band)
                cycles = mean_m / channel.band.wavelength_m, scatter_m / channel.band.wavelength_m
                by_band[channel.band].append(
                    (third, self._stretches[index], *cycles, channel.phase)
                )
        for band, members in by_band.items():
            tracks, nodes, means, scatters, codes = map(list, zip(*members, strict=True))
            for stretch, bias in self._split("EWL", tracks, means, nodes).biases.items():
                own = [at for at, node in enumerate(nodes) if node == stretch]
                if (
                    np.average(np.take(scatters, own), weights=[tracks[at].weight for at in own])
                    < _STEADY_CYCLES
                ):
                    bias_m = bias * band.wavelength_m + self._pair_m[nodes[own[0]]] @ prediction(
                        self._pair, band
                    )
                    self._found.phases_m[nodes[own[0]]][codes[0]] = bias_m

    def _add_third_codes(self) -> None:
        """What each third code has beyond the pair's prediction is a station's part and a
        satellite's. The satellites' parts sum to zero."""
        by_code = defaultdict(list)
        for track in self._tracks:
            for place, third in track.thirds:
                by_code[third.channels[place].code].append(third)
        for code, tracks in by_code.items():
            names = list(dict.fromkeys(track.satellite for track in tracks))
            satellite, station = (
                _numbered([t.satellite for t in tracks]),
                _numbered([t.station for t in tracks]),
            )
            design = np.hstack([np.eye(len(names))[satellite], np.eye(station.max() + 1)[station]])
            scale = np.sqrt([track.weight for track in tracks])
            means_m = np.array([track.mean(track.code_m)[0] for track in tracks])
            parts_m = np.linalg.lstsq(design * scale[:, None], means_m * scale)[0][: len(names)]
            for name, part_m in zip(names, parts_m - parts_m.mean(), strict=True):
                self._found.codes_m[name, code] = float(part_m)
