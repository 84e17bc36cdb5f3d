"""Code multipath and noise, from the code less two carrier phases (Liu et al. 2022, equation 11).

Range, clocks, troposphere and ionosphere cancel. What remains is constant while neither phase
slips, apart from the code's own errors, so the mean of each unbroken arc is taken out.
"""

from typing import NamedTuple

import numpy as np

from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.formats.rinex_obs import LOST_LOCK
from lanefix_host.formats.systems import frequency_hz
from lanefix_host.geodesy import Array
from lanefix_host.quality.blocks import Series

_LEAST_APART_HZ = 40e6  # nearer frequencies would magnify the phase noise to that of the code
_WELL_APART_HZ = 200e6
_LEAST_ARC_EPOCHS = 10
_LONGEST_GAP_S = 60.0
# How far the two phases may part between epochs without a slip: noise, and the ionosphere's drift.
_SLIP_M, _SLIP_M_PER_S = 0.05, 0.003
_JUMP_M = 100.0  # of the code alone, as when a receiver steps its clock


class Multipath(NamedTuple):
    errors_m: Array  # NaN where there is no estimate
    slips: np.ndarray  # whether either phase slipped before each epoch


def multipath(system: str, code: str, signals: dict[str, Series], elapsed_s: Array) -> Multipath:
    found = Multipath(np.full(len(elapsed_s), np.nan), np.zeros(len(elapsed_s), dtype=bool))
    # A code without a phase of its own borrows one on the same carrier.
    carriers = (signals[name] for name in (code, *signals) if name[0] == code[0])
    own = next((series for series in carriers if np.isfinite(series.phase_cycles).any()), None)
    if own is None or (partner := _partner(system, code, own, signals)) is None:
        return found
    other = signals[partner]
    own_hz, other_hz = frequency_hz(system, code), frequency_hz(system, partner)
    phase_m = own.phase_cycles * LIGHT_M_PER_S / own_hz
    apart_m = phase_m - other.phase_cycles * LIGHT_M_PER_S / other_hz
    raw_m = signals[code].code_m - phase_m - 2 * apart_m / ((own_hz / other_hz) ** 2 - 1)
    rows = np.flatnonzero(np.isfinite(raw_m))
    if len(rows) < 2:
        return found

    gaps_s = np.diff(elapsed_s[rows])
    paused = gaps_s > max(_LONGEST_GAP_S, 1.5 * np.median(np.diff(elapsed_s)))
    slipped = np.abs(np.diff(apart_m[rows])) > _SLIP_M + _SLIP_M_PER_S * gaps_s
    slipped |= np.diff(np.cumsum(own.flagged(LOST_LOCK) | other.flagged(LOST_LOCK))[rows]) > 0
    found.slips[rows[1:]] = slipped & ~paused
    breaks = paused | slipped | (np.abs(np.diff(raw_m[rows])) > _JUMP_M)
    for arc in np.split(rows, np.flatnonzero(breaks) + 1):
        if len(arc) >= _LEAST_ARC_EPOCHS:
            found.errors_m[arc] = raw_m[arc] - raw_m[arc].mean()
    return found


def _partner(system: str, code: str, own: Series, signals: dict[str, Series]) -> str | None:
    """The second phase: well apart in frequency, then the most complete, then the farthest."""
    has_own = np.isfinite(own.phase_cycles)
    choices = []
    for other, series in signals.items():
        apart_hz = abs(frequency_hz(system, other) - frequency_hz(system, code))
        common = np.isfinite(series.phase_cycles[has_own]).sum()
        if common and apart_hz > _LEAST_APART_HZ:
            choices.append((apart_hz > _WELL_APART_HZ, common, apart_hz, other))
    return max(choices)[-1] if choices else None
