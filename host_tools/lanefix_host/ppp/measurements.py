"""Which signals a run uses, and their observations as arrays."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lanefix.gnss import signals
from lanefix_host.bands import BANDS, Band
from lanefix_host.errors import LanefixError
from lanefix_host.formats.rinex_obs import HALF_CYCLE, LOST_LOCK, Epoch
from lanefix_host.formats.systems import SYSTEM_NAMES
from lanefix_host.geodesy import Array
from lanefix_host.rtcm.msm import SIGNAL_IDS

PLACES = signals.SLOTS
# The clock's two bands come first. L2C stands in for L2 where a receiver tracks it instead.
_USUAL_ORDER = {
    "G": ("L1", "L2", "L2C", "L5"),
    "E": ("E1", "E5a", "E5b", "E5", "E6"),
    "C": ("B1I", "B3I", "B2a", "B1C", "B2"),
    "J": ("L1", "L2C", "L5"),
}


class Channel(NamedTuple):
    """A band with one tracking code for all satellites, so that they share the receiver's bias."""

    band: Band
    phase: str  # RINEX codes, such as "1C"
    code: str


Channels = dict[str, list[Channel]]  # by system letter


@dataclass
class Block:
    """Some epochs, with a row for each satellite in each and a column for each channel."""

    times_ns: np.ndarray  # by epoch
    epoch: np.ndarray  # by row, as the rest
    satellites: np.ndarray
    code_m: Array  # NaN where there is none
    phase_m: Array
    lost_lock: np.ndarray


def choose_channels(
    epochs: Sequence[Epoch], systems: str, wanted: Iterable[tuple[Band, ...]], most: int
) -> Channels:
    """Up to `most` bands for each system that has two or more in these epochs."""
    codes: Counter[tuple[str, str]] = Counter()
    phases: Counter[tuple[str, str]] = Counter()
    for epoch in epochs:
        for name, observed in epoch.satellites.items():
            codes.update((name[0], code) for code, seen in observed.items() if seen.code_m)
            phases.update((name[0], code) for code, seen in observed.items() if seen.phase_cycles)
    named = {bands[0].system: bands for bands in wanted}
    channels = {}
    for system in systems:
        by_name = {band.name: band for band in BANDS[system]}
        found: dict[float, Channel] = {}
        for band in named.get(system) or [by_name[name] for name in _USUAL_ORDER[system]]:
            channel = _channel(band, codes, phases)
            if channel is None and system in named:
                raise LanefixError(f"the observations have no {SYSTEM_NAMES[system]} {band.name}")
            rival = found.get(band.frequency_hz)
            if channel and not (
                rival and 2 * phases[system, rival.phase] > phases[system, channel.phase]
            ):
                found[band.frequency_hz] = channel
        if len(found) >= 2:
            channels[system] = list(found.values())[:most]
    if not channels:
        names = " or ".join(SYSTEM_NAMES[system] for system in systems)
        raise LanefixError(f"PPP needs code and phase on two frequencies of {names}")
    return channels


def _channel(band: Band, codes: Counter, phases: Counter) -> Channel | None:
    system = band.system
    ids = signals.BANDS[signals.SYSTEM_LETTERS.index(system)][BANDS[system].index(band)][2]
    choices = [code for wanted in ids for code, id_ in SIGNAL_IDS[system].items() if id_ == wanted]
    phase = max(choices, key=lambda code: phases[system, code])
    code = max([phase, *choices], key=lambda code: codes[system, code])
    # GPS clocks refer to the P code, which needs no bias, though its phase is seldom recorded.
    if system + code == "G1C" and codes["G", "1W"] > 0.9 * codes["G", "1C"]:
        code = "1W"
    return Channel(band, phase, code) if phases[system, phase] and codes[system, code] else None


def tabulate(epochs: Sequence[Epoch], channels: Channels) -> Block:
    """Leave out satellites with fewer than two codes, and phases that may be half a cycle off."""
    rows, names, values = [], [], []
    for index, epoch in enumerate(epochs):
        for name, observed in epoch.satellites.items():
            row = [np.nan] * (2 * PLACES) + [0.0] * PLACES
            count = 0
            for place, channel in enumerate(channels.get(name[0], ())):
                if (seen := observed.get(channel.code)) and seen.code_m:
                    row[place] = seen.code_m
                    count += 1
                seen = observed.get(channel.phase)
                if seen and seen.phase_cycles and not seen.lli & HALF_CYCLE:
                    row[PLACES + place] = seen.phase_cycles * channel.band.wavelength_m
                    row[2 * PLACES + place] = seen.lli & LOST_LOCK
            if count >= 2:
                rows.append(index)
                names.append(name)
                values.append(row)
    code_m, phase_m, lost = np.hsplit(np.reshape(values, (-1, 3 * PLACES)), 3)
    times_ns = np.array([epoch.time_ns for epoch in epochs], dtype=np.int64)
    return Block(times_ns, np.array(rows, int), np.array(names, "U3"), code_m, phase_m, lost > 0)
