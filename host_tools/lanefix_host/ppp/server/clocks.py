"""Satellite clocks and float ambiguities of a network, by one least-squares adjustment.

The unknowns that last are an ambiguity for each track, and for each station hourly wet delays and
an offset for each system. Each epoch's clocks are eliminated as soon as the epoch is in.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lanefix_host.geodesy import Array
from lanefix_host.ppp.server.tracks import Track

_CODE_SIGMA_M, _PHASE_SIGMA_M = 0.7, 0.007  # free of the ionosphere, over the sine of elevation
_FREE_M, _HELD_M = 100.0, 0.01  # how far a satellite clock may be from the one given
_WET_SIGMA_M, _WET_HOURLY_M = 0.2, 0.01
_STEPS_PER_NODE = 120
_THINNING = 4  # errors that last minutes make closer epochs worthless to the lasting unknowns
_CODE_OUTLIER_M = 10.0
_BAD_TRACK_SIGMAS = 3.0
_MAX_PASSES = 4


@dataclass
class Adjustment:
    tracks: list[Track]  # those that fit
    ambiguities_m: Array  # by track
    corrections_m: dict[str, dict[int, float]]  # to the given clocks, by satellite and step
    phase_rms_m: float


def adjust(tracks: list[Track], hold_clocks: bool) -> Adjustment:
    """A track that does not fit has an unseen slip or worse. It goes, and the rest are redone."""
    for passes in range(1, _MAX_PASSES + 1):
        adjustment, misfits = _Network(tracks, _HELD_M if hold_clocks else _FREE_M).solve()
        limit = max(_BAD_TRACK_SIGMAS, 3 * np.median(misfits), misfits.max() / 2)
        if passes == _MAX_PASSES or misfits.max() <= limit:
            break
        tracks = [track for track, misfit in zip(tracks, misfits, strict=True) if misfit <= limit]
    return adjustment


class _Network:
    """The arrays have a row for each epoch of each track."""

    def __init__(self, tracks: list[Track], clock_sigma_m: float) -> None:
        self._tracks, self._clock_sigma_m = tracks, clock_sigma_m
        lengths = [len(track.steps) for track in tracks]
        self._track = np.repeat(np.arange(len(tracks)), lengths)
        self._step, sine, self._code_m, phase_m, wet = (
            np.concatenate([getattr(track, name) for track in tracks])
            for name in ("steps", "sines", "code_m", "phase_m", "wet_mapping")
        )
        self._first_guess_m = np.array(
            [np.median(np.subtract(t.phase_m, t.code_m)) for t in tracks]
        )
        self._phase_m = phase_m - self._first_guess_m[self._track]
        sound = np.abs(self._phase_m - self._code_m) * sine < _CODE_OUTLIER_M / 3
        self._weights = sound * (sine / _CODE_SIGMA_M) ** 2, (sine / _PHASE_SIGMA_M) ** 2

        self._station = np.repeat([track.station for track in tracks], lengths)
        self._satellite = np.repeat([track.satellite for track in tracks], lengths)
        stations = self._station.max() + 1
        node, share = np.divmod((self._step - self._step.min()) / _STEPS_PER_NODE, 1)
        self._nodes = int(node.max()) + 2
        wet_column = len(tracks) + self._station * self._nodes + node.astype(int)
        self._wet_columns = len(tracks) + np.arange(stations * self._nodes).reshape(stations, -1)
        system = np.unique(self._satellite.astype("U1"), return_inverse=True)[1]
        offset_column = self._wet_columns.max() + 1 + self._station * 4 + system
        self._size = self._wet_columns.max() + 1 + stations * 4
        self._columns = np.column_stack([wet_column, wet_column + 1, offset_column, self._track])
        self._partials = np.column_stack([wet * (1 - share), wet * share, system > 0, 1 + 0 * wet])

    def solve(self) -> tuple[Adjustment, Array]:
        """Also give each track's phase residuals, as an RMS in standard deviations."""
        normal, right = self._priors(), np.zeros(self._size)
        for rows in self._epochs():
            if self._step[rows[0]] % _THINNING == 0:
                columns, own_normal, own_right = self._reduced(rows)
                normal[np.ix_(columns, columns)] += own_normal
                right[columns] += own_right
        lasting = np.linalg.solve(normal, right)
        corrections_m: dict[str, dict[int, float]] = defaultdict(dict)
        terms_m = lasting[self._columns] * self._partials
        left_m = self._code_m - terms_m[:, :3].sum(axis=1), self._phase_m - terms_m.sum(axis=1)
        residuals_m = np.zeros(len(self._step))
        for rows in self._epochs():
            names, design, clock_normal = self._clock_equations(rows)
            pull = sum(
                weight[rows] * m[rows] for weight, m in zip(self._weights, left_m, strict=True)
            )
            clocks_m = np.linalg.solve(clock_normal, design.T @ pull)
            residuals_m[rows] = left_m[1][rows] - design @ clocks_m
            for name, clock_m in zip(names, clocks_m.tolist(), strict=False):
                corrections_m[name][int(self._step[rows[0]])] = clock_m
        squares = np.bincount(self._track, residuals_m**2 * self._weights[1])
        ambiguities_m = self._first_guess_m + lasting[: len(self._tracks)]
        rms_m = float(np.sqrt(np.mean(residuals_m**2)))
        adjustment = Adjustment(self._tracks, ambiguities_m, corrections_m, rms_m)
        return adjustment, np.sqrt(squares / np.bincount(self._track))

    def _epochs(self) -> Iterator[np.ndarray]:
        order = np.argsort(self._step, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(self._step[order])) + 1)

    def _priors(self) -> Array:
        normal = np.eye(self._size) / _FREE_M**2
        change = np.diff(np.eye(self._nodes), axis=0) / _WET_HOURLY_M
        own = change.T @ change + np.eye(self._nodes) / (_WET_SIGMA_M**2 * self._nodes)
        for columns in self._wet_columns:
            normal[np.ix_(columns, columns)] += own
        return normal

    def _clock_equations(self, rows: np.ndarray) -> tuple[Sequence[str], Array, Array]:
        """An epoch's satellites, and the design and normal matrices of their clocks followed by
        the stations'."""
        names, satellite = np.unique(self._satellite[rows], return_inverse=True)
        stations, station = np.unique(self._station[rows], return_inverse=True)
        design = np.hstack([-np.eye(len(names))[satellite], np.eye(len(stations))[station]])
        normal = design.T * sum(weight[rows] for weight in self._weights) @ design
        normal[np.diag_indices(len(names))] += self._clock_sigma_m**-2
        return names.tolist(), design, normal

    def _reduced(self, rows: np.ndarray) -> tuple[np.ndarray, Array, Array]:
        """An epoch's normal equations for the lasting unknowns that it touches."""
        columns, places = np.unique(self._columns[rows], return_inverse=True)
        phase = np.zeros((len(rows), len(columns) + 1))
        np.put_along_axis(phase, places.reshape(len(rows), -1), self._partials[rows], axis=1)
        code = phase * np.append(columns >= len(self._tracks), True)
        code[:, -1], phase[:, -1] = self._code_m[rows], self._phase_m[rows]
        code_weight, phase_weight = (weight[rows] for weight in self._weights)
        _, design, clock_normal = self._clock_equations(rows)
        coupling = design.T * code_weight @ code + design.T * phase_weight @ phase
        normal = code.T * code_weight @ code + phase.T * phase_weight @ phase
        normal -= coupling.T @ np.linalg.solve(clock_normal, coupling)
        return columns, normal[:-1, :-1], normal[:-1, -1]
