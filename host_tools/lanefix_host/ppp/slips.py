"""Cycle slips that show in one satellite's own measurements.

Slips that move every frequency alike pass here, and are caught by the filter's residuals.
"""

import math
from dataclasses import dataclass, field
from statistics import median

from lanefix.gnss.signals import LIGHT_M_PER_MS
from lanefix_host.ppp.measurements import Channel
from lanefix_host.ppp.reduction import Rows

_SIGMAS = 5.0
_LEAST_JUMP_M = 0.035  # a slip of one cycle on both L1 and L2 shows as 0.054 m
_START_JUMP_M_PER_S = 0.008  # until the ionosphere's trend is known
_LEAST_WIDE_JUMP_M = 1.2
_MEMORY = 0.15  # weight of the newest epoch in the running means
_BIAS_JUMP_M = 0.03


@dataclass
class _Pair:
    """The history of one signal against the satellite's first."""

    difference_m: float  # geometry-free
    wide_lane_m: float  # Melbourne-Wübbena, smoothed
    rate_mps: float | None = None
    surprise_m2: float = 0.02**2  # mean square of what the trend failed to predict
    wide_scatter_m2: float = 0.5**2
    wide_strikes: int = 0

    def follows(self, difference_m: float, wide_lane_m: float, step_s: float) -> bool:
        surprise_m = difference_m - self.difference_m - (self.rate_mps or 0.0) * step_s
        limit_m = max(_LEAST_JUMP_M, _SIGMAS * math.sqrt(self.surprise_m2))
        if self.rate_mps is None:
            limit_m += _START_JUMP_M_PER_S * step_s
        rate_mps = (difference_m - self.difference_m) / step_s
        steady = abs(surprise_m) < limit_m
        if self.rate_mps is not None:
            self.surprise_m2 += _MEMORY * (min(surprise_m**2, limit_m**2) - self.surprise_m2)
            rate_mps = (rate_mps + self.rate_mps) / 2
        self.difference_m, self.rate_mps = difference_m, rate_mps if steady else None
        return self._wide_lane_follows(wide_lane_m) and steady

    def _wide_lane_follows(self, wide_lane_m: float) -> bool:
        """A jump that does not last into the next epoch is a code outlier."""
        jump_m = wide_lane_m - self.wide_lane_m
        if abs(jump_m) > max(_LEAST_WIDE_JUMP_M, _SIGMAS * math.sqrt(self.wide_scatter_m2)):
            self.wide_strikes += 1
            return self.wide_strikes < 2
        self.wide_strikes = 0
        if not math.isnan(jump_m):
            self.wide_lane_m += _MEMORY * jump_m
            self.wide_scatter_m2 += _MEMORY / 3 * (jump_m**2 - self.wide_scatter_m2)
        return True

    def restart(self, wide_lane_m: float) -> None:
        self.wide_lane_m, self.wide_strikes = wide_lane_m, 0


@dataclass
class Arc:
    """One satellite's unbroken tracking."""

    channels: list[Channel]
    time_s: float = -math.inf
    pairs: dict[tuple[int, int], _Pair] = field(default_factory=dict)
    biases_m: dict[int, float] = field(default_factory=dict)

    def slipped(
        self,
        time_s: float,
        code_m: list[float],
        phase_m: list[float],
        lost_lock: list[bool],
        bias_m: list[float],
    ) -> set[int]:
        """The places whose ambiguity must start afresh. NaN stands for a missing value."""
        present = [place for place, value in enumerate(phase_m) if not math.isnan(value)]
        broken = {p for p in present if lost_lock[p] or not self._same_bias(p, bias_m[p])}
        self.biases_m = {place: bias_m[place] for place in present}
        pairs, verdicts = {}, {}
        for place in present[1:]:
            key = present[0], place
            difference_m = phase_m[key[0]] - phase_m[place]
            wide_lane_m = melbourne_wubbena_m(self.channels, key, code_m, phase_m)
            pair = pairs[key] = self.pairs.get(key) or _Pair(difference_m, wide_lane_m)
            if key in self.pairs:
                verdicts[place] = pair.follows(difference_m, wide_lane_m, time_s - self.time_s)
            if broken.intersection(key) or not verdicts.get(place) or math.isnan(pair.wide_lane_m):
                pair.restart(wide_lane_m)
        self.time_s, self.pairs = time_s, pairs
        # The first signal is in every pair: it is cleared if any one of them holds.
        if not any(verdicts.values()):
            return set(present)
        return broken | {place for place in present[1:] if not verdicts.get(place)}

    def _same_bias(self, place: int, bias_m: float) -> bool:
        """A product that jumps, as at midnight, redefines the ambiguity."""
        before_m = self.biases_m.get(place, math.inf)
        return abs(bias_m - before_m) < _BIAS_JUMP_M or (
            math.isnan(bias_m) and math.isnan(before_m)
        )


def melbourne_wubbena_m(
    channels: list[Channel], places: tuple[int, int], code_m: list[float], phase_m: list[float]
) -> float:
    a, b = places
    first, second = channels[a].band.frequency_hz, channels[b].band.frequency_hz
    wide_m = (first * phase_m[a] - second * phase_m[b]) / (first - second)
    return wide_m - (first * code_m[a] + second * code_m[b]) / (first + second)


class ClockJumps:
    """Some receivers step their codes by a millisecond and leave their phases running."""

    def __init__(self) -> None:
        self._apart_m: dict[str, float] = {}
        self._stepped_m = 0.0

    def mend(self, rows: Rows) -> None:
        """Step the phases too. A millisecond is a whole number of cycles on every band."""
        names, values_m = rows.satellites.tolist(), (rows.code_m - rows.phase_m)[:, 0].tolist()
        apart_m = {name: m for name, m in zip(names, values_m, strict=True) if not math.isnan(m)}
        changes_m = [
            m - self._apart_m[name] for name, m in apart_m.items() if name in self._apart_m
        ]
        steps = median(changes_m or [0.0]) / LIGHT_M_PER_MS
        if abs(steps - round(steps)) < 1e-4:
            self._stepped_m += round(steps) * LIGHT_M_PER_MS
        self._apart_m = apart_m or self._apart_m
        rows.phase_m += self._stepped_m
