"""Positions and antenna calibrations, read exactly. It is loaded only if one of them is set."""

from lanefix.gnss.antennas import ANTENNA_VALUES
from lanefix.gnss.geodesy import is_near_surface


def split_position(text: str) -> "list[str]":
    """The three numbers, whether spaces, commas or semicolons part them, in brackets or not."""
    text = text.strip("()[]").replace(";", ",")
    words = [word.strip() for word in text.split(",")] if "," in text else text.split()
    if len(words) != 3 or any([len(word.split()) != 1 for word in words]):
        raise ValueError("needs three numbers with decimal points")
    return words


def parse_position(text: str) -> "tuple[int, int, int]":
    """No point of the Earth's surface has ECEF coordinates that pass for degrees and a height."""
    words = split_position(text)
    x, y, z = [parse_decimal(word, 4) for word in words]
    if abs(x) <= 900_000 and abs(y) <= 3_600_000 and abs(z) <= 100_000_000 and (x or y):
        from lanefix.settings.geodetic import to_ecef

        latitude, longitude = [parse_decimal(word, 11) for word in words[:2]]
        return to_ecef(latitude, longitude, z)
    if not is_near_surface((x, y, z)):
        raise ValueError(
            "must be ECEF X Y Z near the Earth's surface; or latitude longitude height"
        )
    return x, y, z


def parse_decimal(word: str, places: int) -> int:
    """Read a number as a count of 10**-places, without the rounding of a float."""
    digits, has_power, power = word.lower().partition("e")
    whole, _, fraction = _unsigned(digits).partition(".")
    if not (whole + fraction).isdigit() or (has_power and not _unsigned(power).isdigit()):
        raise ValueError(f"has {word[:30]} where a number belongs")
    shift = min(max(places + 1 - len(fraction) + int(power or "0"), -400), 400)
    size = (int(whole + fraction) * 10 ** max(shift, 0) // 10 ** max(-shift, 0) + 5) // 10
    return int(-size if word[0] == "-" else size)


def _unsigned(word: str) -> str:
    return word[1:] if word[:1] in ("+", "-") else word


def parse_calibration(text: str) -> "list[int]":
    values = [parse_decimal(word, 1) for word in text.split()]
    if len(values) in (1, 2) or len(values) > ANTENNA_VALUES:
        raise ValueError("needs east north up and at most 19 pattern values")
    if any([abs(value) > 30000 for value in values]):
        raise ValueError("must be in millimetres and at most 3000")
    return values
