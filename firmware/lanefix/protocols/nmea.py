"""NMEA 0183 output. Positions are formatted from integers, so 32-bit floats lose nothing."""

from math import atan2, degrees, sqrt

from lanefix.gnss.geodesy import to_geodetic
from lanefix.gnss.gpstime import DAY_MS, Clock, to_date
from lanefix.kernels.checksums import xor
from lanefix.solver.solution import CODE, LANE_NAMES, NONE, Solution

# By lane.
_GGA_QUALITY = "01255554"
_RMC_MODE = "NADFFFFR"


def sentence(body: str) -> bytes:
    """Add the dollar, the checksum and the line end."""
    data = body.encode()
    return f"${body}*{xor(data, 0, len(data)):02X}\r\n".encode()


def field(text: str) -> str:
    """Make any text safe inside one field of a sentence."""
    safe = [c if " " <= c <= "~" and c not in "$*" else "?" for c in text[:200]]
    return "".join(safe).replace(",", ";")


def decimal(units: int, places: int) -> str:
    """Write an integer count of 10**-places."""
    digits = str(abs(units))
    digits = "0" * (places + 1 - len(digits)) + digits
    return ("-" if units < 0 else "") + digits[:-places] + "." + digits[-places:]


def position_sentences(solution: Solution, clock: Clock, separation_m: float) -> bytes:
    """GGA, RMC and GST for the clock's time."""
    time, date = _utc(clock)
    lane = solution.lane
    if lane == NONE:
        gga, rmc, gst = ",,,,0,00,,,,,,,", "V,,,,", ",,,,,,"
    else:
        latitude, longitude, height = to_geodetic(solution.position)
        place = _angle(latitude, 2, "NS") + "," + _angle(longitude, 3, "EW")
        separation = round(separation_m * 1000) * 10
        age = f"{abs(solution.base_age_ms) / 1000:.1f}" if lane >= CODE else ""
        gga = f"{place},{_GGA_QUALITY[lane]},{solution.satellites:02d},{solution.hdop:.1f},"
        gga += f"{decimal(height - separation, 4)},M,{decimal(separation // 10, 3)},M,{age},"
        rmc, gst = "A," + place, _errors(solution)
    return (
        sentence(f"GNGGA,{time},{gga}")
        + sentence(f"GNRMC,{time},{rmc},,,{date},,,{_RMC_MODE[lane]},V")
        + sentence(f"GNGST,{time},{gst}")
    )


def status_sentence(
    solution: Solution, clock: Clock, age_ms: "int | None", solve_us: int, free_bytes: str
) -> bytes:
    figures = ",,,,,"
    if solution.lane != NONE:
        figures = f"{solution.satellites},{solution.fixed},{solution.ambiguities},"
        figures += f"{solution.confidence:.4f},{min(solution.ratio, 999.9):.1f},"
        figures += f"{solution.adop_cycles:.3f}"
    age = "" if age_ms is None else decimal((age_ms + 5) // 10, 2)
    head = f"PLFXS,{_utc(clock)[0]},{LANE_NAMES[solution.lane]},{figures},{age},{solution.reason}"
    return sentence(f"{head},{decimal(solve_us // 100, 1)},{free_bytes}")


def _utc(clock: Clock) -> "tuple[str, str]":
    """hhmmss.ss, and ddmmyy or nothing. Rounding comes first, so it carries into the date."""
    day, time_ms = divmod(clock.time_ms - clock.leap_s * 1000 + 5, DAY_MS)
    minutes, hundredths = divmod(time_ms // 10, 6000)
    time = f"{minutes // 60:02d}{minutes % 60:02d}{hundredths // 100:02d}.{hundredths % 100:02d}"
    if clock.week < 0:
        return time, ""
    year, month, day = to_date(clock.week * 7 + day)
    return time, f"{day:02d}{month:02d}{year % 100:02d}"


def _angle(units: int, degree_digits: int, hemispheres: str) -> str:
    minutes, fraction = divmod(abs(units), 10_000_000)
    whole = f"{minutes // 60 * 100 + minutes % 60:05d}"[3 - degree_digits :]
    return f"{whole}.{fraction:07d},{hemispheres[units < 0]}"


def _errors(solution: Solution) -> str:
    """The fields of GST: residual, the error ellipse, then sigmas north, east and up."""
    east, cross, north, _, _, up = solution.covariance
    mean, half_gap = 0.5 * (north + east), 0.5 * (north - east)
    spread = sqrt(half_gap * half_gap + cross * cross)
    bearing_deg = 0.5 * degrees(atan2(cross, half_gap)) % 180.0
    ellipse = f"{_sigma(mean + spread)},{_sigma(mean - spread)},{bearing_deg:.1f}"
    return f"{solution.residual_rms_m:.3f},{ellipse},{_sigma(north)},{_sigma(east)},{_sigma(up)}"


def _sigma(variance: float) -> str:
    return f"{sqrt(max(variance, 0.0)):.4f}"
