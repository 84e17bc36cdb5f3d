"""An antenna's ANTEX calibration, as settings for the board."""

import math

from lanefix.gnss.antennas import PATTERN_POINTS, PATTERN_STEP_DEG
from lanefix_host.bands import BANDS
from lanefix_host.formats.antex import Antenna
from lanefix_host.formats.systems import FREQUENCIES_KHZ


def antenna_settings(end: str, antenna: Antenna) -> tuple[list[tuple[str, str]], set[str]]:
    """The settings for the `end` rover or base, and the frequencies that stood in for others."""
    settings, stand_ins = [], set()
    zeniths_rad = [math.radians(PATTERN_STEP_DEG * point) for point in range(PATTERN_POINTS)]
    for system, bands in BANDS.items():
        digits = {khz * 1e3: digit for digit, khz in FREQUENCIES_KHZ[system].items()}
        for band in bands:
            digit = digits[band.frequency_hz]
            pattern = antenna.pattern(system, digit)
            if pattern.frequency != f"{system}0{digit}":
                stand_ins.add(pattern.frequency)
            values_m = [*pattern.offset_m, *map(pattern.variation_m, zeniths_rad)]
            text = " ".join(f"{value_m * 1000:.1f}" for value_m in values_m)
            settings.append((f"{end}_antenna.{system}.{band.name}", text))
    return settings, stand_ins
